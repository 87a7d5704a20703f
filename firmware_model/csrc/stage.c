/* A supply's power stage: a CV/CC source, its output capacitor, the leads, and the device.
 *
 * Both capacitors are taken to lie at the device, since with the leads they settle in microseconds.
 * Time steps are implicit, so any length is stable. They shorten while the output moves.
 */
#include <math.h>

#include "internal.h"

#define SHORTEST_PLAIN_STEP_S 1e-4
#define SHORTEST_RINGING_STEP_S 1e-5 /* where an inductor rings with the capacitors */
#define SHORTEST_OUTPUT_STEP_S 2e-6  /* where the height of its ringing is a result */
#define LONGEST_STEP_S 1.0
#define STIFF_S 1e7
#define CHANGE_PER_STEP 0.005 /* of the voltage or the current */

void sim_stage_program(sim_stage *stage, double goal_v, double goal_a)
{
    if (fabs(goal_v - stage->goal_v) > CHANGE_PER_STEP * goal_v ||
        fabs(goal_a - stage->goal_a) > CHANGE_PER_STEP * goal_a)
        stage->step_s = 0.0;
    stage->goal_v = goal_v;
    stage->goal_a = goal_a;
}

void sim_stage_switch(sim_stage *stage, int on)
{
    stage->on = on;
    stage->step_s = 0.0;
    if (!on) {
        stage->reference_v = stage->reference_a = 0.0;
        stage->mode = SIM_OFF;
    }
}

static double dark_a(sim_dark_module *dark, double voltage_v)
{
    const sim_line nothing = {0};
    double given_a = 0.0;
    if (dark->curve.points)
        sim_meet_curve_v(&dark->curve, dark->warmer_k / dark->span_k, &nothing, STIFF_S,
                         STIFF_S * voltage_v, &given_a);
    return -given_a;
}

/* It fades with the voltage, so that an empty output reads zero. */
static double diode_drop_v(const sim_stage *stage, double load_v)
{
    return held(load_v, 0.0, stage->diode_v);
}

/* As sim_settle_v. A covered module is before the leads, whose drop is that of the last step. */
static double settle_v(sim_stage *stage, const sim_line *line, double conductance_s, double source_a)
{
    sim_dark_module *dark = &stage->dark;
    if (!dark->curve.points)
        return sim_settle_v(line, conductance_s, source_a);
    const double drop_v = stage->lead_ohm * stage->load_a + diode_drop_v(stage, stage->load_v);
    sim_line shifted = *line;
    shifted.offset_a -= line->conductance_s * drop_v;
    shifted.full_on_v += drop_v;
    shifted.diode_v += drop_v;
    double given_a;
    return sim_meet_curve_v(&dark->curve, dark->warmer_k / dark->span_k, &shifted, conductance_s,
                            source_a + conductance_s * drop_v, &given_a) -
           drop_v;
}

static void warm(sim_dark_module *dark, double power_w, double step_s)
{
    const double steady_k = dark->surroundings_k + power_w * dark->cooling_s / dark->heat_capacity_j_k;
    dark->warmer_k += (steady_k - dark->warmer_k) * step_s / (dark->cooling_s + step_s);
}

/* Over one step, the capacitors act as a conductance `storage_s` to the old voltage. */
static double regulated_v(sim_stage *stage, const sim_line *line, double storage_s)
{
    const double stored_a = storage_s * stage->load_v;
    double wanted_v = stage->reference_v - diode_drop_v(stage, stage->reference_v / 2.0);
    if (stage->lead_ohm > 0.0)
        wanted_v = sim_settle_v(line, storage_s + 1.0 / stage->lead_ohm,
                                stored_a + wanted_v / stage->lead_ohm);
    const double needed_a = sim_drawn_a(line, wanted_v) + storage_s * wanted_v - stored_a +
                            dark_a(&stage->dark, stage->reference_v);
    stage->mode = stage->on ? SIM_CV : SIM_OFF;
    if (!stage->on || needed_a < 0.0) {
        const double left_a = stored_a - held(stage->sink_a, 0.0, stored_a);
        const double free_v = settle_v(stage, line, storage_s + stage->bleed_s, left_a);
        if (stage->on && free_v <= wanted_v)
            return wanted_v;
        stage->mode = stage->on ? SIM_UNREGULATED : SIM_OFF;
        return free_v;
    }
    if (stage->curve.points && needed_a > 0.0) {
        double curve_a;
        stage->mode = SIM_CC;
        return lesser(wanted_v,
                      sim_meet_curve_v(&stage->curve, 0.0, line, storage_s, stored_a, &curve_a));
    }
    if (needed_a <= stage->reference_a)
        return wanted_v;
    stage->mode = SIM_CC;
    return settle_v(stage, line, storage_s, stored_a + stage->reference_a);
}

static double lagged(const sim_stage *stage, double value, double goal, double step_s)
{
    const double lag_s = goal > value ? stage->rise_s : stage->fall_s;
    return lag_s > 0.0 ? goal + (value - goal) * exp(-step_s / lag_s) : goal;
}

static void step_stage(sim_stage *stage, sim_device *device, double step_s)
{
    const double was_v = stage->load_v, was_a = stage->load_a;
    if (stage->on) {
        stage->reference_v = lagged(stage, stage->reference_v, stage->goal_v, step_s);
        stage->reference_a = lagged(stage, stage->reference_a, stage->goal_a, step_s);
    }
    const sim_point was = device->now;
    sim_point point;
    sim_step step;
    sim_device_step(device, stage->time_s, step_s, &was, &was, &step);
    const double capacitance_f =
        stage->capacitance_f + device->capacitance_f + SIM_STRAY_CAPACITANCE_F;
    const double voltage_v = stage->load_v = regulated_v(stage, &step.line, capacitance_f / step_s);
    sim_device_solve(device, &step, voltage_v, &point);
    const double load_a = stage->load_a =
        point.input_a + device->capacitance_f * (voltage_v - was_v) / step_s;
    const double terminal_v = stage->voltage_v =
        voltage_v + stage->lead_ohm * load_a + diode_drop_v(stage, voltage_v);
    const double module_a = dark_a(&stage->dark, terminal_v);
    const double current_a = stage->current_a = load_a + module_a;
    if (stage->dark.curve.points)
        warm(&stage->dark, terminal_v * module_a, step_s);
    stage->energy_j += terminal_v * current_a * step_s;
    if (stage->history.period_s > 0.0)
        sim_history_add(&stage->history, stage->time_s, terminal_v, current_a);
    sim_device_account(device, stage->time_s, step_s, &point);
    sim_device_watch(device, step_s);

    double change = fabs(voltage_v - was_v) / (fabs(voltage_v) + stage->small_v) +
                    fabs(load_a - was_a) / (fabs(load_a) + stage->small_a);
    if (device->output_capacitance_f > 0.0)
        change += fabs(point.battery_v - was.battery_v) / (fabs(point.battery_v) + stage->small_v) +
                  fabs(point.battery_a - was.battery_a) / (fabs(point.battery_a) + stage->small_a);
    const double fitting_s = step_s * CHANGE_PER_STEP / (change + 1e-12);
    stage->step_s = lesser(fitting_s, lesser(2.0 * stage->step_s, LONGEST_STEP_S));

    if (stage->on && (terminal_v > stage->trip_voltage_v || current_a > stage->trip_current_a)) {
        stage->tripped = terminal_v > stage->trip_voltage_v ? SIM_VOLTAGE_TRIP : SIM_CURRENT_TRIP;
        sim_stage_switch(stage, 0);
    }
}

sim_status sim_stage_advance(sim_stage *stage, sim_device *device, double time_s)
{
    const double shortest_s = device->output_capacitance_f > 0.0 ? SHORTEST_OUTPUT_STEP_S
                              : device->control == SIM_BY_DUTY   ? SHORTEST_RINGING_STEP_S
                                                                 : SHORTEST_PLAIN_STEP_S;
    while (stage->time_s < time_s) {
        if (sim_events_are_due(&device->events, stage->time_s)) {
            stage->step_s = 0.0;
            sim_events_happen(device, stage->time_s);
        }
        if (device->wake_s <= stage->time_s) {
            stage->step_s = 0.0;
            if (sim_device_wake(device, stage->time_s, stage->load_v, stage->load_a))
                return SIM_TRACKER_DUE;
            continue;
        }
        stage->step_s = greater(lesser(stage->step_s, sim_device_longest_step_s(device)), shortest_s);
        const double next_s = lesser(device->wake_s, device->events.due_s);
        const double end_s = lesser(stage->time_s + stage->step_s, lesser(time_s, next_s));
        const double step_s = end_s - stage->time_s;
        stage->time_s = end_s;
        if (step_s > 1e-9) /* shorter ones are rounding error, and C/dt would magnify it */
            step_stage(stage, device, step_s);
    }
    return SIM_DONE;
}
