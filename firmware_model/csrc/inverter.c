/* What an inverter adds to a converter: its limits, and the Sandia model (King et al., 2007). */
#include "internal.h"

#define PATIENCE_S 5.0      /* with too little power, after which it stops */
#define FLOOR_STEP 0.01
#define ABOVE_STOP 1.002    /* its lowest reference, over its stop voltage */
#define ABOVE_REFERENCE 1.002
#define KEEP_ALIVE 0.02     /* of its rating, for which it will leave its window */

static double full_dc_w(const sim_inverter *inverter, double voltage_v)
{
    return inverter->dc_w * (1.0 + inverter->c1_per_v * (voltage_v - inverter->nominal_v));
}

double sim_inverter_output_w(const sim_inverter *inverter, double voltage_v, double power_w)
{
    power_w /= inverter->share;
    if (inverter->state < SIM_FEEDING || power_w < inverter->self_use_w)
        return -inverter->night_w;
    const double over_v = voltage_v - inverter->nominal_v;
    const double self_use_w = inverter->self_use_w * (1.0 + inverter->c2_per_v * over_v);
    const double bend_per_w = inverter->c0_per_w * (1.0 + inverter->c3_per_v * over_v);
    const double span_w = full_dc_w(inverter, voltage_v) - self_use_w, net_w = power_w - self_use_w;
    const double slope = inverter->ac_w / span_w + bend_per_w * (net_w - span_w);
    return inverter->share * lesser(slope * net_w, inverter->ac_w);
}

/* Where Voc is under its window, it goes lower, but only as far as it must to stay running. */
static void move_floor(sim_device *device, double voltage_v, double power_w)
{
    sim_inverter *inverter = &device->inverter;
    const double needed_w = greater(KEEP_ALIVE * inverter->dc_w, 1.5 * inverter->start_w);
    const double wanted_v = power_w < needed_w
                                ? (1.0 - FLOOR_STEP) * lesser(inverter->floor_v, voltage_v)
                                : inverter->floor_v + FLOOR_STEP * voltage_v;
    inverter->floor_v =
        greater(ABOVE_STOP * device->min_voltage_v, lesser(wanted_v, inverter->low_v));
}

int sim_inverter_supervise(sim_device *device, double voltage_v, double current_a)
{
    sim_inverter *inverter = &device->inverter;
    const double power_w = voltage_v * current_a;
    if (inverter->state == SIM_WAITING) {
        inverter->state = SIM_TESTING;
        inverter->floor_v = inverter->low_v;
        inverter->weak_s = 0.0;
    }
    const int is_weak =
        power_w < (inverter->state == SIM_TESTING ? inverter->start_w : inverter->stop_w);
    inverter->weak_s = is_weak ? inverter->weak_s + device->period_s : 0.0;
    if (inverter->weak_s > PATIENCE_S) {
        sim_device_stop(device);
        return 0;
    }
    const int is_limited = device->enabled && device->now.inner_a >= (1.0 - 1e-6) * device->max_a &&
                           voltage_v > ABOVE_REFERENCE * device->command;
    if (!is_weak || inverter->state != SIM_TESTING)
        inverter->state = is_limited ? SIM_THROTTLED : SIM_FEEDING;
    move_floor(device, voltage_v, power_w);
    const double full_a = inverter->share * full_dc_w(inverter, voltage_v) / greater(voltage_v, 1e-3);
    device->max_a = held(full_a, 0.0, inverter->limit_a);
    return !is_limited;
}
