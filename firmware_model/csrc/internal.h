/* Shared between the source files here; not part of the interface. */
#ifndef PVSIM_INTERNAL_H
#define PVSIM_INTERNAL_H

#include "pvsim.h"

#if defined(__GNUC__) && !defined(_WIN32)
#pragma GCC visibility push(hidden)
#endif

#define SIM_STRAY_CAPACITANCE_F 1e-9

/* fmin and fmax are library calls on some compilers. */
static inline double lesser(double a, double b) { return b < a ? b : a; }
static inline double greater(double a, double b) { return b > a ? b : a; }
static inline double held(double x, double low, double high) { return greater(low, lesser(x, high)); }

/* What a device draws at the end of an implicit step, as a function of its input voltage V:
 * offset_a + conductance_s V, but at most max_a and (V - full_on_v) full_on_s,
 * and at least min_a and, where diode_s is not zero, (V - diode_v) diode_s. */
typedef struct {
    double offset_a, conductance_s, max_a, full_on_v, full_on_s, min_a, diode_v, diode_s;
    double inner_offset_a, inner_s; /* the line of the device's inner_a */
} sim_line;

static inline double sim_drawn_a(const sim_line *line, double voltage_v)
{
    const double most_a = lesser(line->max_a, (voltage_v - line->full_on_v) * line->full_on_s);
    const double drawn_a = lesser(line->offset_a + line->conductance_s * voltage_v, most_a);
    const double diode_a = (voltage_v - line->diode_v) * line->diode_s;
    return greater(line->diode_s > 0.0 ? greater(drawn_a, diode_a) : drawn_a, line->min_a);
}

/* The voltage at which a current source, with a conductance across it, feeds the device. */
static inline double sim_settle_v(const sim_line *line, double conductance_s, double source_a)
{
    const double on_line_v = (source_a - line->offset_a) / (conductance_s + line->conductance_s);
    const double drawn_a = sim_drawn_a(line, on_line_v);
    if (drawn_a == line->offset_a + line->conductance_s * on_line_v)
        return on_line_v;
    const double full_on_v =
        (source_a + line->full_on_v * line->full_on_s) / (conductance_s + line->full_on_s);
    double voltage_v = greater(on_line_v, greater((source_a - line->max_a) / conductance_s, full_on_v));
    if (line->diode_s > 0.0)
        voltage_v = lesser(voltage_v, (source_a + line->diode_v * line->diode_s) /
                                          (conductance_s + line->diode_s));
    return lesser(voltage_v, (source_a - line->min_a) / conductance_s);
}

/* The same, with a curve in parallel with that source. `weight` is the share of its second curve. */
double sim_meet_curve_v(sim_curve *curve, double weight, const sim_line *line,
                        double conductance_s, double source_a, double *curve_a);

/* A source with a resistance: its voltage is open_v + ohm I, for a current I into it. */
typedef struct {
    double open_v, ohm;
} sim_source;

/* A charger's output at the end of an implicit step. */
typedef struct {
    sim_source terminals, surface;
    double sunk_a, sunk_s; /* the load and the standby current take sunk_a + sunk_s V */
    double standby_share;  /* of that */
    double storage_s, from_v, others_a;
    int32_t is_bare, is_connected;
} sim_output;

/* All that a device does in an implicit step, as functions of its input voltage V. */
typedef struct {
    sim_line line;
    sim_output output;
    double efficiency, processor_a;
    double pulses_offset_a, pulses_s; /* the line of its output in discontinuous conduction */
} sim_step;

/* For a step of `step_s` that ends at `time_s`. `near` is a guess at where it ends. */
void sim_device_step(const sim_device *device, double time_s, double step_s, const sim_point *from,
                     const sim_point *near, sim_step *step);
void sim_device_solve(const sim_device *device, const sim_step *step, double voltage_v,
                      sim_point *found);
/* Keeps an inner current within what the device allows. */
double sim_device_possible_a(const sim_device *device, double inner_a);
/* Takes in where a step has ended. Its effect on the battery counts for `duration_s`. */
void sim_device_account(sim_device *device, double time_s, double duration_s, const sim_point *at);
double sim_device_longest_step_s(const sim_device *device);
/* After a new duty. Pulses of current follow it at once. */
void sim_device_follow_duty(sim_device *device);
/* Whether the inductor's current would fall to zero in each period of this length. */
int sim_device_is_lightly_loaded(const sim_device *device, double period_s);

static inline int sim_has_battery(const sim_device *device) { return device->kind >= SIM_BUCK; }
/* `scale` is that of the battery's resting voltage. */
void sim_output_step(const sim_device *device, double time_s, double step_s, double scale,
                     const sim_point *from, const sim_point *near, sim_output *output);
void sim_output_solve(const sim_output *output, double given_a, sim_point *found);
void sim_battery_account(sim_battery *battery, const sim_point *at, double duration_s);

static inline double sim_setting(const sim_events *events, int setting, double time_s)
{
    const sim_ramp *ramp = &events->ramps[setting];
    if (ramp->ramp_s == 0.0)
        return ramp->to;
    const double passed_s = lesser(time_s - events->zero_s, events->until_s) - ramp->at_s;
    return ramp->from + held(passed_s / ramp->ramp_s, 0.0, 1.0) * (ramp->to - ramp->from);
}

static inline int sim_events_are_due(const sim_events *events, double time_s)
{
    return events->is_asked || time_s >= events->due_s;
}

/* Carries out those that are due. */
void sim_events_happen(sim_device *device, double time_s);
void sim_events_rewind(sim_events *events);

/* At the end of each step. */
void sim_device_watch(sim_device *device, double step_s);
void sim_note_value(sim_device *device, int index, double value);
void sim_note_battery(sim_device *device);
void sim_count_one(sim_count *count, double time_s);

/* At `wake_s`. True if the tracker must now be called. */
int sim_device_wake(sim_device *device, double time_s, double voltage_v, double current_a);

/* In place of the usual period. */
void sim_device_call_after(sim_device *device, double wait_s);
/* Runs it until it waits. */
sim_status sim_main_loop_resume(sim_device *device, const sim_tracker *tracker);

static inline int sim_is_inverter(const sim_device *device) { return device->inverter.ac_w > 0.0; }
double sim_inverter_output_w(const sim_inverter *inverter, double voltage_v, double power_w);
/* Before each call of the tracker. False if the inverter has stopped, or rests at a limit. */
int sim_inverter_supervise(sim_device *device, double voltage_v, double current_a);

void sim_adc_convert(sim_device *device, const double truth[SIM_ADC_CHANNELS]);
/* The mean of its conversions, after taking any that are still to come. */
void sim_adc_read(sim_device *device, const double truth[SIM_ADC_CHANNELS]);

#if defined(__GNUC__) && !defined(_WIN32)
#pragma GCC visibility pop
#endif

#endif
