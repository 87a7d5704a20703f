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
#include <stddef.h>
#include <string.h>

#include "internal.h"

#define GAMMA 0.29289321881345248 /* 1 - sqrt(1/2) */
#define SHORTEST_STEP_S 1e-6
#define MOST_GROWTH 5.0
#define MOST_SHRINKING 0.1

typedef struct {
    sim_point point;
    double quantity[SIM_QUANTITIES];
} substep;

static void solve_stage(sim_ideal *ideal, double time_s, double step_s, const sim_point *from,
                        const sim_point *near, substep *found)
{
    const sim_device *device = &ideal->device;
    sim_span *span = &ideal->span;
    const double weight = (time_s - span->start_s) / (span->end_s - span->start_s);
    const double storage_s = (device->capacitance_f + SIM_STRAY_CAPACITANCE_F) / step_s;
    sim_step step;
    double current_a;

    sim_device_step(device, time_s, step_s, from, near, &step);
    const double voltage_v = sim_meet_curve_v(&span->curve, weight, &step.line, storage_s,
                                              storage_s * from->input_v, &current_a);
    sim_device_solve(device, &step, voltage_v, &found->point);
    found->quantity[SIM_POWER_W] = voltage_v * current_a;
    found->quantity[SIM_VOLTAGE_V] = voltage_v;
    found->quantity[SIM_CURRENT_A] = current_a;
    for (int k = 0; k < 3; k++)
        found->quantity[SIM_AVAILABLE_W + k] =
            span->first[k] + weight * (span->last[k] - span->first[k]);
}

/* It returns the difference between the two answers, in tolerances. */
static double try_step(sim_ideal *ideal, double step_s, substep *first, substep *second)
{
    const sim_device *device = &ideal->device;
    const sim_point *from = &device->now, *near = &first->point, *end = &second->point;
    solve_stage(ideal, ideal->time_s + GAMMA * step_s, GAMMA * step_s, from, from, first);
    const double rise_v = (near->input_v - from->input_v) / GAMMA;
    const double rise_a = (near->inner_a - from->inner_a) / GAMMA;
    const double output_rise_v = (near->battery_v - from->battery_v) * (1.0 / GAMMA);
    sim_point later;
    later.inner_a = sim_device_possible_a(device, from->inner_a + (1.0 - GAMMA) * rise_a);
    /* A sudden collapse must not be carried on below zero, where nothing would bring it back. */
    later.input_v = greater(from->input_v + (1.0 - GAMMA) * rise_v, 0.0);
    later.battery_v = from->battery_v + (1.0 - GAMMA) * output_rise_v;
    later.surface_v = from->surface_v + (1.0 - GAMMA) / GAMMA * (near->surface_v - from->surface_v);
    solve_stage(ideal, ideal->time_s + step_s, GAMMA * step_s, &later, near, second);

    const double rough_a = sim_device_possible_a(device, from->inner_a + rise_a);
    double error_v = fabs(end->input_v - from->input_v - rise_v);
    if (device->output_capacitance_f > 0.0)
        error_v = greater(error_v, fabs(end->battery_v - from->battery_v - output_rise_v));
    return greater(error_v / ideal->tolerance_v, fabs(end->inner_a - rough_a) / ideal->tolerance_a);
}

static void account(sim_ideal *ideal, double time_s, double duration_s, substep *found)
{
    sim_device_account(&ideal->device, time_s, duration_s, &found->point);
    found->quantity[SIM_OUTPUT_W] = ideal->device.output_w;
}

static void take_step(sim_ideal *ideal, double until_s)
{
    const double start_s = ideal->time_s, room_s = until_s - start_s;
    const double longest_s = sim_device_longest_step_s(&ideal->device);
    substep first, second;
    double step_s, error;
    ideal->device.now.input_v = ideal->voltage_v;
    do {
        const double allowed_s = held(ideal->step_s, SHORTEST_STEP_S, longest_s);
        step_s = lesser(allowed_s, room_s);
        error = try_step(ideal, step_s, &first, &second);
        const double growth = error < 0.03 ? MOST_GROWTH : 0.9 / sqrt(error + 1e-12);
        const double next_s = step_s * held(growth, MOST_SHRINKING, MOST_GROWTH);
        /* A step that an event has cut short says nothing against a longer one. */
        ideal->step_s = error <= 1.0 && step_s < allowed_s ? greater(next_s, allowed_s) : next_s;
    } while (error > 1.0 && step_s > SHORTEST_STEP_S);
    if (ideal->follows_call)
        ideal->step_after_call_s = ideal->step_s;
    ideal->follows_call = 0;

    ideal->time_s = step_s < room_s ? start_s + step_s : until_s;
    account(ideal, start_s + GAMMA * step_s, (1.0 - GAMMA) * step_s, &first);
    account(ideal, ideal->time_s, GAMMA * step_s, &second);
    sim_device_watch(&ideal->device, step_s);
    /* The line through the two stages has the same integral as the method's own quadrature. */
    const double per_s = 1.0 / ((1.0 - GAMMA) * step_s);
    for (int k = 0; k < SIM_QUANTITIES; k++) {
        ideal->slope[k] = (second.quantity[k] - first.quantity[k]) * per_s;
        ideal->level[k] = second.quantity[k] - ideal->slope[k] * step_s;
    }
    ideal->step_start_s = start_s;
    ideal->step_start_v = ideal->voltage_v;
    ideal->step_start_a = ideal->current_a;
    ideal->voltage_v = second.quantity[SIM_VOLTAGE_V];
    ideal->current_a = second.quantity[SIM_CURRENT_A];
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

/* The part of the last step that has no row yet, with its integrals in place of means. */
static void cut_piece(const sim_ideal *ideal, double until_s, sim_row *piece)
{
    const double duration_s = until_s - ideal->recorded_s;
    const double middle_s = ideal->recorded_s - ideal->step_start_s + duration_s / 2.0;
    piece->least_v = HUGE_VAL;
    piece->most_v = piece->most_w = piece->most_a = -HUGE_VAL;
    for (int k = 0; k < SIM_QUANTITIES; k++)
        piece->mean[k] = (ideal->level[k] + ideal->slope[k] * middle_s) * duration_s;
    note_extremes(ideal, piece, ideal->recorded_s);
    note_extremes(ideal, piece, until_s);
    piece->interval_s = duration_s;
    piece->end_s = until_s;
}

static void add_to_row(sim_row *row, const sim_row *piece)
{
    if (row->interval_s == 0.0) {
        memcpy(row, piece, offsetof(sim_row, values));
        return;
    }
    for (int k = 0; k < SIM_QUANTITIES; k++)
        row->mean[k] += piece->mean[k];
    row->least_v = lesser(row->least_v, piece->least_v);
    row->most_v = greater(row->most_v, piece->most_v);
    row->most_w = greater(row->most_w, piece->most_w);
    row->most_a = greater(row->most_a, piece->most_a);
    row->interval_s += piece->interval_s;
    row->end_s = piece->end_s;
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
        sim_row piece;
        cut_piece(ideal, until_s, &piece);
        for (sim_rows *rows = ideal->rows; rows < end; rows++) {
            if (!(rows->period_s > 0.0))
                continue;
            add_to_row(&rows->open, &piece);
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
        if (sim_events_are_due(&device->events, ideal->time_s))
            sim_events_happen(device, ideal->time_s);
        if (ideal->time_s < device->wake_s) {
            const double next_s = lesser(device->wake_s, device->events.due_s);
            take_step(ideal, lesser(next_s, lesser(ideal->span.end_s, ideal->end_s)));
        } else if (sim_device_wake(device, ideal->time_s, ideal->voltage_v, ideal->current_a)) {
            /* A new command starts the same kind of transient as the last one did. */
            ideal->step_s = ideal->step_after_call_s;
            ideal->follows_call = 1;
            const sim_status status =
                tracker && !device->was_reset ? sim_device_call(device, tracker) : SIM_TRACKER_DUE;
            if (status != SIM_DONE)
                return status;
        }
    }
}
