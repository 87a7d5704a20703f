/* A solar charger for a 12 V battery. Its protections run at 2 kHz, and its tracker at 20 Hz. */
#include "pvemu_tracker.h"

enum { OFF, SWEEP, BULK, ABSORPTION, FLOAT };

#define CALLS_PER_STEP 100
#define STEP 0.001         /* of the duty */
#define SWEEP_STEP 0.0004
#define PAUSE_S 2.0        /* after each stop */
#define ABSORPTION_V 14.4
#define FLOAT_V 13.6
#define OVER_V 15.0
#define TAIL_A 0.8         /* under which absorption ends */
#define REVERSE_A (-0.3)
#define PROCESSOR_V 14.0   /* the least input that keeps the processor safe */
#define FULL_A 20.0
#define WARM_C 70.0        /* the current falls from here, to zero at HOT_C */
#define HOT_C 90.0

static int state, calls, reversed, direction = 1;
static double duty, best_duty, best_w, wake_s, idle_s;
static double first_j, second_j, last_j; /* in the two halves of this step, and before it */

static void stop(const pvemu_inputs *in)
{
    state = OFF;
    wake_s = in->time_s + PAUSE_S;
}

static void start_if_possible(const pvemu_inputs *in)
{
    const int has_battery = in->battery_v > 9.0 && in->battery_v < ABSORPTION_V;
    const int has_light = in->input_v > in->battery_v + 5.0;
    if (in->time_s >= wake_s && has_battery && has_light && in->temperature_c < WARM_C) {
        state = SWEEP;
        duty = best_duty = in->battery_v / in->input_v + 0.01; /* so that nothing flows back */
        best_w = idle_s = 0.0;
    }
}

static void protect(const pvemu_inputs *in)
{
    idle_s = in->input_a < 0.05 && in->battery_v < FLOAT_V - 0.3 ? idle_s + 0.0005 : 0.0;
    if (in->battery_v > OVER_V)
        stop(in);
    reversed = in->battery_a < REVERSE_A ? reversed + 1 : 0;
    if (reversed > 2 || idle_s > 1.0)
        stop(in);
    if (in->input_v < in->battery_v + 0.5 || in->temperature_c > HOT_C)
        stop(in);
}

static int is_over_limit(const pvemu_inputs *in)
{
    const double most_a = FULL_A * (HOT_C - in->temperature_c) / (HOT_C - WARM_C);
    return in->battery_v > (state == FLOAT ? FLOAT_V : ABSORPTION_V) || in->battery_a > FULL_A ||
           in->battery_a > most_a;
}

static int is_input_low(const pvemu_inputs *in)
{
    return in->input_v < in->battery_v + 1.0 || in->input_v < PROCESSOR_V;
}

/* It looks along the whole curve, and then returns to the best point. */
static void sweep(const pvemu_inputs *in)
{
    if (in->input_v * in->input_a > best_w) {
        best_w = in->input_v * in->input_a;
        best_duty = duty;
    }
    duty += SWEEP_STEP;
    if (is_input_low(in) || is_over_limit(in))
        state = BULK;
}

/* The second half of each step shows what the light did, and that is taken off. */
static void track(const pvemu_inputs *in)
{
    *(calls < CALLS_PER_STEP / 2 ? &first_j : &second_j) += in->input_v * in->input_a;
    if (++calls < CALLS_PER_STEP)
        return;
    if ((first_j - last_j) - (second_j - first_j) < 0.0)
        direction = -direction;
    if (in->battery_a < 0.1)
        direction = 1;
    duty += direction * STEP;
    last_j = second_j;
    first_j = second_j = calls = 0;
}

static void charge(const pvemu_inputs *in)
{
    if (best_duty > 0.0 && duty > best_duty) {
        duty -= SWEEP_STEP; /* a jump would make the current ring */
        return;
    }
    best_duty = 0.0;
    if (state == BULK && in->battery_v > ABSORPTION_V)
        state = ABSORPTION;
    if (state == ABSORPTION && in->battery_v > ABSORPTION_V && in->battery_a < TAIL_A)
        state = FLOAT;
    if (is_input_low(in) || is_over_limit(in))
        duty -= in->battery_a > 0.05 ? STEP / 20 : 0.0;
    else
        track(in);
}

PVEMU_TRACKER(charger_step)
{
    if (in->first_call)
        state = OFF, wake_s = 0.5;
    if (state == OFF)
        start_if_possible(in);
    else if (state == SWEEP)
        sweep(in);
    else
        charge(in);
    if (state != OFF)
        protect(in);
    out->duty = duty;
    out->enable = state != OFF;
    pvemu_record(out, "state", state);
}
