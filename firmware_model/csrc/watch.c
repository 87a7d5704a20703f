/* What is seen inside a converter at each step: its extremes, its resets, and a scope's picture. */
#include <math.h>
#include <string.h>

#include "internal.h"

#define LASTING_S 0.005

void sim_count_one(sim_count *count, double time_s)
{
    if (count->count++ == 0)
        count->first_s = time_s;
    count->last_s = time_s;
}

static void widen(sim_range *range, double value, double time_s)
{
    if (value < range->least) {
        range->least = value;
        range->least_s = time_s;
    }
    if (value > range->most) {
        range->most = value;
        range->most_s = time_s;
    }
}

static void note_state(sim_range *range, double value)
{
    for (int k = 0; k < range->count && k < SIM_MOST_STATES; k++)
        if (range->states[k] == value)
            return;
    if (range->count < SIM_MOST_STATES && value == floor(value))
        range->states[range->count++] = value;
    else
        range->count = -1;
}

void sim_note_value(sim_device *device, int index, double value)
{
    sim_range *range = &device->seen.ranges[index];
    device->values[index] = value;
    if (!isfinite(value))
        return;
    widen(range, value, device->time_s);
    if (index >= SIM_OWN_VALUES && range->count >= 0)
        note_state(range, value);
}

void sim_note_battery(sim_device *device)
{
    sim_note_value(device, SIM_TRUE_BATTERY_V, device->now.battery_v);
    sim_note_value(device, SIM_TRUE_BATTERY_A, device->now.battery_a);
    sim_note_value(device, SIM_CHARGE, device->battery.charge);
}

static void keep(const sim_scope *scope, sim_capture *capture)
{
    memcpy(capture->points, scope->ring, sizeof capture->points);
    capture->end = scope->count;
    capture->due = 0;
}

/* A capture is kept once half a ring of steps has passed with no new extreme. */
static void feed_scope(sim_device *device)
{
    sim_scope *scope = &device->scope;
    const sim_point *now = &device->now;
    const sim_range *volts = &device->seen.ranges[SIM_TRUE_BATTERY_V];
    const sim_range *amps = &device->seen.ranges[SIM_TRUE_BATTERY_A];
    sim_capture *captures = scope->captures;
    const int triggers[SIM_CAPTURES] = {
        now->battery_v > greater(volts->most, captures[SIM_HIGH_V].limit),
        now->battery_a < lesser(amps->least, captures[SIM_LOW_A].limit),
    };
    scope->ring[scope->count++ % SIM_SCOPE_POINTS] = (sim_scope_point){
        device->time_s, now->input_v, now->input_a, now->battery_v, now->battery_a};
    for (int k = 0; k < SIM_CAPTURES; k++) {
        if (triggers[k])
            captures[k].due = scope->count + SIM_SCOPE_POINTS / 2;
        if (captures[k].due == scope->count)
            keep(scope, &captures[k]);
    }
}

static void watch_charger(sim_device *device, double step_s)
{
    sim_seen *seen = &device->seen;
    const sim_point *now = &device->now;
    if (device->scope.is_armed)
        feed_scope(device);
    /* A plain battery changes only with a tracker's regular calls, so more rows would add nothing. */
    if (device->events.count || device->has_main_loop)
        sim_note_battery(device);
    widen(&seen->ranges[SIM_TRUE_BATTERY_V], now->battery_v, device->time_s);
    widen(&seen->ranges[SIM_TRUE_BATTERY_A], now->battery_a, device->time_s);
    device->lasting_a += (now->battery_a - device->lasting_a) * step_s / (LASTING_S + step_s);
    widen(&seen->lasting_a, device->lasting_a, device->time_s);
    if (now->input_a < 0.0) {
        const double power_w = -now->input_a * now->input_v;
        seen->fed_back_j += greater(power_w, 0.0) * step_s;
        seen->fed_back_s = power_w > seen->fed_back_w ? device->time_s : seen->fed_back_s;
        seen->fed_back_w = greater(seen->fed_back_w, power_w);
    }
    if (device->is_switching && device->switching_s == 0.0) {
        seen->switching_s += step_s;
        seen->light_load_s += step_s * sim_device_is_lightly_loaded(device, device->usual_switching_s);
    }
}

void sim_device_watch(sim_device *device, double step_s)
{
    if (sim_has_battery(device))
        watch_charger(device, step_s);
    if (device->brownout_v > 0.0 && device->running && device->now.input_v < device->brownout_v) {
        sim_device_stop(device);
        sim_count_one(&device->seen.resets, device->time_s);
        device->was_reset = 1;
        if (device->has_main_loop) /* its wait ends here */
            device->wake_s = device->call_s = device->time_s;
    }
}

void sim_device_capture(sim_device *device)
{
    for (int k = 0; k < SIM_CAPTURES; k++)
        if (device->scope.captures[k].due)
            keep(&device->scope, &device->scope.captures[k]);
}

void sim_device_forget(sim_device *device)
{
    memset(&device->seen, 0, sizeof device->seen);
    device->seen.lasting_a = (sim_range){.least = HUGE_VAL, .most = -HUGE_VAL};
    for (int k = 0; k < SIM_VALUES; k++)
        device->seen.ranges[k] = device->seen.lasting_a;
    for (int k = 0; k < SIM_CAPTURES; k++)
        device->scope.captures[k].due = device->scope.captures[k].end = 0;
}
