/* The virtual bench's circuits: a device, and the supply or the ideal source that feeds it.
 *
 * C99. Only main_loop.c uses globals or the operating system.
 * The Python binding reads its declarations from this file.
 */
#ifndef PVSIM_H
#define PVSIM_H

#include <stdint.h>

#include "board_state.h"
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
    SIM_LOOKS_LIKE_FLOAT,
    SIM_NO_STACK,
    SIM_FAILED /* as board.failure says */
} sim_status;

enum { SIM_INPUT_V, SIM_INPUT_A, SIM_BATTERY_V, SIM_BATTERY_A, SIM_ADC_CHANNELS };
/* What is recorded: these four, and then the tracker's named values. */
enum { SIM_TRUE_BATTERY_V, SIM_TRUE_BATTERY_A, SIM_CHARGE, SIM_COMMAND, SIM_OWN_VALUES };
#define SIM_VALUES 20

typedef struct {
    double range, noise; /* in volts or amps */
    double least_counts, full_counts; /* both 0 for readings with no steps and no range */
    double gain_error, sum;
} sim_adc_channel;

typedef struct {
    sim_adc_channel channels[SIM_ADC_CHANNELS];
    double offset_counts, window_s;
    int32_t samples, taken;
    uint64_t seed;
} sim_adc;

#define SIM_BATTERY_POINTS 16

/* A resting voltage, a resistance and a surface charge in series. The last is a capacitor, which
 * leaks through `accepted_s` while it is charged and through `ohm` otherwise. */
typedef struct {
    int32_t points, segment;
    double charges[SIM_BATTERY_POINTS], volts[SIM_BATTERY_POINTS], accepted_s[SIM_BATTERY_POINTS];
    double ohm, surface_f, charge_per_c, most_charge;
    double charge, resting_v, leak_s; /* the last two are those of the curves at that charge */
    double others_a, other_loads;     /* of the chargers that share it */
    double given_c;                   /* so far, by this charger */
} sim_battery;

/* What an event can set. The battery's voltage is kept as a shift from its curve. */
enum { SIM_CONNECTED, SIM_SHIFT_V, SIM_LOAD_A, SIM_TEMPERATURE_C, SIM_SETTINGS };
#define SIM_MOST_CHANGES 400

typedef struct {
    double at_s, ramp_s, value; /* on the profile's clock */
    double happened_s;          /* on the device's */
    int32_t setting;
} sim_change;

typedef struct {
    double from, to, at_s, ramp_s;
} sim_ramp;

typedef struct {
    /* Set these three to have the profile's clock go on from one time, as far as another. */
    double asked_s, asked_until_s;
    int32_t is_asked;

    double zero_s, until_s, due_s; /* the first and the last are on the device's clock */
    int32_t count, done;
    double first[SIM_SETTINGS];
    sim_ramp ramps[SIM_SETTINGS];
    sim_change changes[SIM_MOST_CHANGES]; /* in the order of their times */
} sim_events;

#define SIM_MOST_STATES 32

/* A value is a state while it has had only a few whole numbers. `count` is -1 after that. */
typedef struct {
    double least, most, least_s, most_s;
    int32_t count;
    double states[SIM_MOST_STATES];
} sim_range;

typedef struct {
    int32_t count;
    double first_s, last_s;
} sim_count;

typedef struct {
    double excess, time_s, truth, limit;
} sim_clipping;

#define SIM_SCOPE_POINTS 512

typedef struct {
    double time_s, input_v, input_a, battery_v, battery_a;
} sim_scope_point;

/* The steps around an extreme that lies past `limit`. The oldest is at `end`, as in a ring. */
typedef struct {
    double limit;
    uint64_t due, end;
    sim_scope_point points[SIM_SCOPE_POINTS];
} sim_capture;

enum { SIM_HIGH_V, SIM_LOW_A, SIM_CAPTURES };

typedef struct {
    int32_t is_armed;
    uint64_t count;
    sim_scope_point ring[SIM_SCOPE_POINTS];
    sim_capture captures[SIM_CAPTURES];
} sim_scope;

/* What has happened inside a converter since sim_device_forget. */
typedef struct {
    sim_count restarts, resets;
    double switching_s, light_load_s; /* the second is with a current too low to flow throughout */
    double fed_back_j, fed_back_w, fed_back_s;
    sim_clipping clipped[SIM_ADC_CHANNELS];
    sim_range lasting_a, ranges[SIM_VALUES];
} sim_seen;

/* A device's circuit at one moment. The first three are what it stores. */
typedef struct {
    double inner_a; /* the inductor's mean current, or the regulator's integral */
    double battery_v, surface_v;
    double input_v, input_a;
    double battery_a; /* out of the converter, before its capacitor and the load */
    double stored_a;  /* into the battery itself */
    int32_t is_discontinuous;
} sim_point;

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

/* It holds no pointer, since two processes can share it. A tracker's stray write can reach it,
 * so counts and indices are kept in range where they are used. */
typedef struct {
    sim_kind kind;
    sim_control control;
    double capacitance_f, offset_a, conductance_s, max_a;
    double power_w, restart_s, min_voltage_v;
    double rate_hz, period_s, start_delay_s, bandwidth_rad_s, efficiency, standby_w;
    double inductance_h, resistance_ohm, pwm_steps;
    int32_t reverses_current, has_bare_battery; /* the second with nothing else at the output */
    double switching_s, usual_switching_s; /* periods; the first is 0 if it is not known */
    double output_capacitance_f, brownout_v, processor_w;
    double ripple_ratio, ripple_rad_s;
    sim_adc adc;
    sim_inverter inverter;
    sim_battery battery;
    int32_t has_main_loop; /* `period_s` is then its last wait */

    double time_s, started_s, wake_s, call_s, steady_s, last_input_v, start_v;
    int32_t running, enabled, has_commanded, is_switching, has_switched;
    int32_t was_reset; /* its firmware must be loaded afresh before the next call */
    double command;    /* a duty or a reference */
    sim_point now;
    double lasting_a; /* the battery's current, without the ringing of a few milliseconds */
    double output_w, metered_s, input_j, output_j; /* for meters and telemetry */
    uint64_t calls, calls_at_start;
    double values[SIM_VALUES];
    pvemu_inputs inputs;
    pvemu_outputs outputs;
    sim_seen seen;
    sim_events events;
    sim_scope scope;
    board_state board;
} sim_device;

/* Compiled firmware, in one of its three forms. */
typedef struct {
    void (*reset)(void);
    double (*simple)(double voltage_v, double current_a);
    void (*full)(pvemu_inputs *in, pvemu_outputs *out);
    void (*main)(pvemu_host *host);
} sim_tracker;

/* Once its settings have been filled in. */
void sim_device_prepare(sim_device *device);
void sim_device_stop(sim_device *device);
/* Finishes the scope's captures. */
void sim_device_capture(sim_device *device);
/* Clears what it has seen, and those captures. */
void sim_device_forget(sim_device *device);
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

    /* The last step, as straight lines over time. Rows have been made of it up to `recorded_s`. */
    double step_start_s, step_start_v, step_start_a, recorded_s;
    double level[SIM_QUANTITIES], slope[SIM_QUANTITIES];
    sim_rows rows[SIM_ROW_KINDS];
} sim_ideal;

/* Until `end_s`, or until it needs something. The caller makes each call if there is no `tracker`,
 * and the first one after a reset. */
sim_status sim_ideal_run(sim_ideal *ideal, const sim_tracker *tracker);

#endif
