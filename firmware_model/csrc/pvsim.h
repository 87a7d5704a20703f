/* The virtual bench's circuits: a device, and the supply or the ideal source that feeds it.
 *
 * C99 with no heap, globals or I/O. The Python binding reads its declarations from this file.
 */
#ifndef PVSIM_H
#define PVSIM_H

#include <stdint.h>

#include "pvemu_tracker.h"

typedef enum { SIM_LINEAR, SIM_CONSTANT_POWER, SIM_CONVERTER, SIM_BUCK, SIM_BOOST } sim_kind;
typedef enum { SIM_BY_VOLTAGE, SIM_BY_CURRENT, SIM_BY_DUTY } sim_control;

/* Why a call has returned. */
typedef enum {
    SIM_DONE,
    SIM_ROWS_FULL,
    SIM_NEEDS_SPAN,
    SIM_TRACKER_DUE,
    SIM_NOT_FINITE, /* this and those after it are faults of the tracker */
    SIM_WRONG_OUTPUT,
    SIM_NOT_A_DUTY,
    SIM_LOOKS_LIKE_FLOAT
} sim_status;

enum { SIM_INPUT_V, SIM_INPUT_A, SIM_BATTERY_V, SIM_BATTERY_A, SIM_ADC_CHANNELS };
/* What is recorded: these four, and then the tracker's named values. */
enum { SIM_TRUE_BATTERY_V, SIM_TRUE_BATTERY_A, SIM_CHARGE, SIM_COMMAND, SIM_OWN_VALUES };
#define SIM_VALUES 20

typedef struct {
    double full_counts; /* 0 for readings with no steps and no range */
    double range[SIM_ADC_CHANNELS], noise[SIM_ADC_CHANNELS]; /* in volts or amps */
    double offset_counts, window_s;
    int32_t samples, taken;
    double sum[SIM_ADC_CHANNELS];
    uint64_t seed;
} sim_adc;

typedef enum { SIM_WAITING, SIM_TESTING, SIM_FEEDING, SIM_THROTTLED } sim_inverter_state;

/* A converter is an inverter if `ac_w` is not zero. The first two rows are the Sandia model's. */
typedef struct {
    double ac_w, dc_w, nominal_v, self_use_w, night_w;
    double c0_per_w, c1_per_v, c2_per_v, c3_per_v;
    double start_v, start_w, stop_w, low_v, high_v, limit_a;
    double floor_v, weak_s; /* the lowest reference for now, and the time with too little power */
    double share;           /* of the rating that this input has for now; 1 is an equal share */
    sim_inverter_state state;
} sim_inverter;

/* It holds no pointer, since two processes can share it. */
typedef struct {
    sim_kind kind;
    sim_control control;
    double capacitance_f, offset_a, conductance_s, max_a;
    double power_w, restart_s, min_voltage_v;
    double rate_hz, period_s, start_delay_s, bandwidth_rad_s, efficiency, standby_w;
    double inductance_h, resistance_ohm, pwm_steps;
    int32_t reverses_current;
    double start_battery_v, battery_ohm, start_charge, charge_per_c, battery_v_per_charge;
    double ripple_ratio, ripple_rad_s;
    sim_adc adc;
    sim_inverter inverter;

    double wake_s, call_s, steady_s, last_input_v, start_v;
    int32_t running, enabled, has_commanded;
    double command; /* a duty or a reference */
    double inner_a; /* the inductor's current, or the regulator's integral */
    double charge, battery_v, battery_a, output_w;
    double input_v, input_a, metered_s, input_j, output_j; /* for meters and telemetry */
    uint64_t calls, calls_at_start;
    double values[SIM_VALUES], least[SIM_VALUES], most[SIM_VALUES];
    pvemu_inputs inputs;
    pvemu_outputs outputs;
} sim_device;

/* Compiled firmware, in either form. */
typedef struct {
    void (*reset)(void);
    double (*simple)(double voltage_v, double current_a);
    void (*full)(pvemu_inputs *in, pvemu_outputs *out);
} sim_tracker;

void sim_device_stop(sim_device *device);
/* After a tracker has set the outputs, or has returned a value. SIM_DONE if they can be used. */
sim_status sim_device_obey(sim_device *device);
sim_status sim_device_obey_value(sim_device *device, double value);
sim_status sim_device_call(sim_device *device, const sim_tracker *tracker);

/* A mix of two curves with as many points each. A curve is its voltages, then its currents. */
typedef struct {
    const double *start, *end;
    int32_t points, segment;
} sim_curve;

typedef enum { SIM_OFF, SIM_CV, SIM_CC, SIM_UNREGULATED } sim_mode;
typedef enum { SIM_NO_TRIP, SIM_VOLTAGE_TRIP, SIM_CURRENT_TRIP, SIM_WATCHDOG_TRIP } sim_trip;

#define SIM_HISTORY 512

/* The integrals of a voltage and a current over time, at the last multiples of `period_s`. */
typedef struct {
    double period_s, time_s, total[2];
    int64_t count;
    double past[SIM_HISTORY][2];
} sim_history;

void sim_history_add(sim_history *history, double time_s, double voltage_v, double current_a);
/* `which` is 0 for the voltage and 1 for the current. */
double sim_history_mean(const sim_history *history, int which, double start_s, double end_s);

/* A covered module across a supply's terminals, if its curve has points. The curve's currents are
 * those that it gives, so they are negative. Its second curve is for `span_k` warmer. */
typedef struct {
    sim_curve curve;
    double span_k, warmer_k, surroundings_k, heat_capacity_j_k, cooling_s;
} sim_dark_module;

/* A supply's power stage. It follows `curve` if that has points. */
typedef struct {
    double rise_s, fall_s, capacitance_f, bleed_s, sink_a, lead_ohm, small_v, small_a;
    double diode_v; /* the drop of a series diode, taken as constant */
    double trip_voltage_v, trip_current_a;
    double time_s, step_s, goal_v, goal_a, reference_v, reference_a;
    double voltage_v, current_a, energy_j; /* at its terminals */
    double load_v, load_a;                 /* at the far end of the leads */
    int32_t on;
    sim_mode mode;
    sim_trip tripped;
    sim_curve curve;
    sim_dark_module dark;
    sim_history history; /* kept only if it has a period */
} sim_stage;

void sim_stage_program(sim_stage *stage, double goal_v, double goal_a);
void sim_stage_switch(sim_stage *stage, int on);
sim_status sim_stage_advance(sim_stage *stage, sim_device *device, double time_s);

/* The quantities that the ideal source integrates. A span gives the last three. */
enum {
    SIM_POWER_W,
    SIM_VOLTAGE_V,
    SIM_CURRENT_A,
    SIM_OUTPUT_W,
    SIM_AVAILABLE_W,
    SIM_IRRADIANCE_W_M2,
    SIM_CELL_TEMP_C,
    SIM_QUANTITIES
};

typedef struct {
    double start_s, end_s;
    double first[3], last[3];
    sim_curve curve;
} sim_span;

/* Every field is a double. */
typedef struct {
    double end_s, interval_s;
    double mean[SIM_QUANTITIES];
    double least_v, most_v, most_w, most_a;
    double values[SIM_VALUES];
} sim_row;

#define SIM_MOST_ROWS 2048

/* Rows at one rate. None is made while `period_s` is zero. */
typedef struct {
    double start_s, period_s, periods;
    sim_row open;
    int32_t count, wanted;
    sim_row closed[SIM_MOST_ROWS];
} sim_rows;

enum { SIM_RECORDED, SIM_WATCHED, SIM_ROW_KINDS };

typedef struct {
    sim_device device;
    sim_span span;
    double tolerance_v, tolerance_a;
    double time_s, end_s, voltage_v, current_a;
    double step_s, step_after_call_s;
    int32_t follows_call;
    uint64_t steps;

    /* The last step, as straight lines over time. Rows have been made of it up to `recorded_s`. */
    double step_start_s, step_start_v, step_start_a, recorded_s;
    double level[SIM_QUANTITIES], slope[SIM_QUANTITIES];
    sim_rows rows[SIM_ROW_KINDS];
} sim_ideal;

/* Until `end_s`, or until it needs something. With no `tracker`, the caller makes each call. */
sim_status sim_ideal_run(sim_ideal *ideal, const sim_tracker *tracker);

#endif
