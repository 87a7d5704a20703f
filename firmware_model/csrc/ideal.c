/* The ideal source: a curve feeds the device's input capacitor directly.
 *
 * The method is the two-stage, L-stable SDIRK of Alexander (1977). Each stage is a backward Euler
 * step, and is solved exactly, since the curve and the device are both piecewise linear. The first
 * stage alone gives a first-order answer. A step is taken again, shorter, if the two answers differ
 * by more than the tolerance; the error of the second-order one is far smaller than that.
 *
 * Rows are cut from the steps afterwards, so their rate has no effect on the circuit. There are two
 * kinds: those that are recorded, and those at a fixed rate from which times and extremes are taken.
 */
#include <math.h>

#include "internal.h"

#define GAMMA 0.29289321881345248 /* 1 - sqrt(1/2) */
#define SHORTEST_STEP_S 1e-6
#define MOST_GROWTH 5.0
#define MOST_SHRINKING 0.1

typedef struct {
    double inner_a, drawn_a;
    double quantity[SIM_QUANTITIES];
} stage;

static void solve_stage(sim_ideal *ideal, double time_s, double step_s, double from_v,
                        double from_a, double near_v, stage *found)
{
    const sim_device *device = &ideal->device;
    sim_span *span = &ideal->span;
    const double weight = (time_s - span->start_s) / (span->end_s - span->start_s);
    const double storage_s = (device->capacitance_f + SIM_STRAY_CAPACITANCE_F) / step_s;
    sim_line line;
    double current_a;

    sim_device_line(device, time_s, step_s, near_v, from_a, &line);
    const double voltage_v =
        sim_meet_curve_v(&span->curve, weight, &line, storage_s, storage_s * from_v, &current_a);
    found->inner_a = sim_device_inner_a(device, &line, voltage_v);
    found->drawn_a = sim_drawn_a(&line, voltage_v);
    found->quantity[SIM_POWER_W] = voltage_v * current_a;
    found->quantity[SIM_VOLTAGE_V] = voltage_v;
    found->quantity[SIM_CURRENT_A] = current_a;
    for (int k = 0; k < 3; k++)
        found->quantity[SIM_AVAILABLE_W + k] =
            span->first[k] + weight * (span->last[k] - span->first[k]);
}

/* It returns the difference between the two answers, in tolerances. */
static double try_step(sim_ideal *ideal, double step_s, stage *first, stage *second)
{
    const double time_s = ideal->time_s, from_v = ideal->voltage_v, from_a = ideal->device.inner_a;
    solve_stage(ideal, time_s + GAMMA * step_s, GAMMA * step_s, from_v, from_a, from_v, first);
    const double near_v = first->quantity[SIM_VOLTAGE_V];
    const double rise_v = (near_v - from_v) / GAMMA, rise_a = (first->inner_a - from_a) / GAMMA;
    const double later_a = sim_device_possible_a(&ideal->device, from_a + (1.0 - GAMMA) * rise_a);
    /* A sudden collapse must not be carried on below zero, where nothing would bring it back. */
    const double later_v = greater(from_v + (1.0 - GAMMA) * rise_v, 0.0);
    solve_stage(ideal, time_s + step_s, GAMMA * step_s, later_v, later_a, near_v, second);
    const double rough_a = sim_device_possible_a(&ideal->device, from_a + rise_a);
    return greater(fabs(second->quantity[SIM_VOLTAGE_V] - from_v - rise_v) / ideal->tolerance_v,
                   fabs(second->inner_a - rough_a) / ideal->tolerance_a);
}

static void account(sim_ideal *ideal, double time_s, double duration_s, stage *found)
{
    sim_device_account(&ideal->device, time_s, duration_s, found->quantity[SIM_VOLTAGE_V],
                       found->drawn_a, found->inner_a);
    found->quantity[SIM_OUTPUT_W] = ideal->device.output_w;
}

static void take_step(sim_ideal *ideal, double until_s)
{
    const double start_s = ideal->time_s, room_s = until_s - start_s;
    const double longest_s = sim_device_longest_step_s(&ideal->device);
    stage first, second;
    double step_s, error;
    do {
        const double allowed_s = held(ideal->step_s, SHORTEST_STEP_S, longest_s);
        step_s = lesser(allowed_s, room_s);
        error = try_step(ideal, step_s, &first, &second);
        const double next_s = step_s * held(0.9 / sqrt(error + 1e-12), MOST_SHRINKING, MOST_GROWTH);
        /* A step that an event has cut short says nothing against a longer one. */
        ideal->step_s = error <= 1.0 && step_s < allowed_s ? greater(next_s, allowed_s) : next_s;
    } while (error > 1.0 && step_s > SHORTEST_STEP_S);
    if (ideal->follows_call)
        ideal->step_after_call_s = ideal->step_s;
    ideal->follows_call = 0;

    ideal->time_s = step_s < room_s ? start_s + step_s : until_s;
    account(ideal, start_s + GAMMA * step_s, (1.0 - GAMMA) * step_s, &first);
    account(ideal, ideal->time_s, GAMMA * step_s, &second);
    /* The line through the two stages has the same integral as the method's own quadrature. */
    for (int k = 0; k < SIM_QUANTITIES; k++) {
        ideal->slope[k] = (second.quantity[k] - first.quantity[k]) / ((1.0 - GAMMA) * step_s);
        ideal->level[k] = second.quantity[k] - ideal->slope[k] * step_s;
    }
    ideal->step_start_s = start_s;
    ideal->step_start_v = ideal->voltage_v;
    ideal->step_start_a = ideal->current_a;
    ideal->voltage_v = second.quantity[SIM_VOLTAGE_V];
    ideal->current_a = second.quantity[SIM_CURRENT_A];
    ideal->steps++;
}

/* Between the ends of the last step. At its very start, the current may be an earlier curve's. */
static void note_extremes(const sim_ideal *ideal, sim_row *row, double time_s)
{
    const double share = (time_s - ideal->step_start_s) / (ideal->time_s - ideal->step_start_s);
    const double voltage_v = ideal->step_start_v + share * (ideal->voltage_v - ideal->step_start_v);
    const double start_w = ideal->step_start_v * ideal->step_start_a;
    row->least_v = lesser(row->least_v, voltage_v);
    row->most_v = greater(row->most_v, voltage_v);
    if (share > 0.0) {
        row->most_w =
            greater(row->most_w, start_w + share * (ideal->voltage_v * ideal->current_a - start_w));
        row->most_a = greater(row->most_a,
                              ideal->step_start_a + share * (ideal->current_a - ideal->step_start_a));
    }
}

static void add_to_row(const sim_ideal *ideal, sim_row *row, double until_s)
{
    const double duration_s = until_s - ideal->recorded_s;
    const double middle_s = ideal->recorded_s - ideal->step_start_s + duration_s / 2.0;
    if (row->interval_s == 0.0) {
        const sim_row empty = {
            .least_v = HUGE_VAL, .most_v = -HUGE_VAL, .most_w = -HUGE_VAL, .most_a = -HUGE_VAL};
        *row = empty;
    }
    for (int k = 0; k < SIM_QUANTITIES; k++)
        row->mean[k] += (ideal->level[k] + ideal->slope[k] * middle_s) * duration_s;
    note_extremes(ideal, row, ideal->recorded_s);
    note_extremes(ideal, row, until_s);
    row->interval_s += duration_s;
    row->end_s = until_s;
}

static void close_row(const sim_ideal *ideal, sim_rows *rows)
{
    sim_row *row = &rows->closed[rows->count++];
    *row = rows->open;
    for (int k = 0; k < SIM_QUANTITIES; k++)
        row->mean[k] /= row->interval_s;
    for (int k = 0; k < SIM_VALUES; k++)
        row->values[k] = ideal->device.values[k];
    rows->open.interval_s = 0.0;
}

static int has_room(const sim_ideal *ideal)
{
    for (const sim_rows *rows = ideal->rows; rows < ideal->rows + SIM_ROW_KINDS; rows++)
        if (rows->period_s > 0.0 &&
            !(rows->count >= 0 && rows->count < rows->wanted && rows->count < SIM_MOST_ROWS))
            return 0;
    return 1;
}

/* No sliver is left before the end. */
static double row_end_s(const sim_ideal *ideal, const sim_rows *rows)
{
    const double end_s = rows->start_s + (rows->periods + 1.0) * rows->period_s;
    return end_s > ideal->end_s - 1e-3 * rows->period_s ? ideal->end_s : end_s;
}

static void record_step(sim_ideal *ideal)
{
    sim_rows *const end = ideal->rows + SIM_ROW_KINDS;
    while (ideal->recorded_s < ideal->time_s && has_room(ideal)) {
        double until_s = ideal->time_s;
        for (sim_rows *rows = ideal->rows; rows < end; rows++)
            if (rows->period_s > 0.0)
                until_s = lesser(until_s, row_end_s(ideal, rows));
        for (sim_rows *rows = ideal->rows; rows < end; rows++) {
            if (!(rows->period_s > 0.0))
                continue;
            add_to_row(ideal, &rows->open, until_s);
            if (until_s == row_end_s(ideal, rows)) {
                close_row(ideal, rows);
                /* An end that is only a pause can cut a period in two. */
                rows->periods = floor((until_s - rows->start_s) / rows->period_s + 2e-3);
            }
        }
        ideal->recorded_s = until_s;
    }
}

sim_status sim_ideal_run(sim_ideal *ideal, const sim_tracker *tracker)
{
    sim_device *device = &ideal->device;
    for (;;) {
        record_step(ideal);
        if (ideal->recorded_s >= ideal->end_s)
            return SIM_DONE;
        if (!has_room(ideal))
            return SIM_ROWS_FULL;
        if (ideal->time_s >= ideal->span.end_s)
            return SIM_NEEDS_SPAN;
        if (ideal->time_s < device->wake_s) {
            take_step(ideal, lesser(device->wake_s, lesser(ideal->span.end_s, ideal->end_s)));
        } else if (sim_device_wake(device, ideal->time_s, ideal->voltage_v, ideal->current_a)) {
            /* A new command starts the same kind of transient as the last one did. */
            ideal->step_s = ideal->step_after_call_s;
            ideal->follows_call = 1;
            const sim_status status = tracker ? sim_device_call(device, tracker) : SIM_TRACKER_DUE;
            if (status != SIM_DONE)
                return status;
        }
    }
}
