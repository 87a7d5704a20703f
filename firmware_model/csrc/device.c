/* The electrical side of a device: plain loads, and converters averaged over a switching period.
 *
 * A buck or a boost obeys L di/dt = a V - b Vbattery - R i, draws a i and gives b i. For a buck,
 * a is the duty and b is 1. For a boost, a is 1 and b is 1 minus the duty.
 */
#include <math.h>

#include "internal.h"

#define SHORT_S 1000.0 /* no load can pull harder than this */
#define LEAST_OHM 1e-6
#define STEPS_PER_RADIAN 3.0 /* of the ripple, at the least */

static int has_battery(const sim_device *device) { return device->kind >= SIM_BUCK; }

static double ripple(const sim_device *device, double time_s)
{
    return device->ripple_ratio > 0.0 ? device->ripple_ratio * sin(device->ripple_rad_s * time_s)
                                      : 0.0;
}

static double resting_battery_v(const sim_device *device, double time_s)
{
    const double gained = device->charge - device->start_charge;
    const double resting_v = device->start_battery_v + gained * device->battery_v_per_charge;
    return device->control == SIM_BY_DUTY ? resting_v * (1.0 + ripple(device, time_s)) : resting_v;
}

static void turns(const sim_device *device, double *input_share, double *output_share)
{
    const double duty = device->enabled ? device->command : 0.0;
    *input_share = device->kind == SIM_BUCK ? duty : 1.0;
    *output_share = device->kind == SIM_BUCK ? 1.0 : 1.0 - duty;
}

static void duty_line(const sim_device *device, double time_s, double step_s, double inner_a,
                      sim_line *line)
{
    double a, b;
    turns(device, &a, &b);
    const double inductor_ohm = device->inductance_h / step_s;
    const double total_s =
        1.0 / (inductor_ohm + device->resistance_ohm + b * b * device->battery_ohm);
    line->inner_offset_a = (inductor_ohm * inner_a - b * resting_battery_v(device, time_s)) * total_s;
    line->inner_s = a * total_s;
    line->offset_a = a * line->inner_offset_a;
    line->conductance_s = a * line->inner_s;
    line->max_a = HUGE_VAL;
    line->min_a = device->reverses_current && device->enabled ? -HUGE_VAL : 0.0;
}

/* A critically damped PI loop around the input capacitor. */
static void voltage_line(const sim_device *device, double time_s, double step_s, double inner_a,
                         sim_line *line)
{
    const double reference_v = device->command * (1.0 + ripple(device, time_s));
    const double proportional_s = device->capacitance_f * device->bandwidth_rad_s;
    line->inner_s = proportional_s * device->bandwidth_rad_s / 4.0 * step_s;
    line->inner_offset_a = inner_a - line->inner_s * reference_v;
    line->conductance_s = proportional_s + line->inner_s;
    line->offset_a = inner_a - line->conductance_s * reference_v;
    if (device->ripple_ratio > 0.0) /* fed forward, so that the loop need not follow it alone */
        line->offset_a -= device->capacitance_f * device->command * device->ripple_ratio *
                          device->ripple_rad_s * cos(device->ripple_rad_s * time_s);
}

static void current_line(const sim_device *device, double time_s, double step_s, double inner_a,
                         sim_line *line)
{
    const double reference_a = device->command * (1.0 + ripple(device, time_s));
    const double pull = device->bandwidth_rad_s * step_s;
    line->offset_a = line->inner_offset_a = (inner_a + pull * reference_a) / (1.0 + pull);
}

/* A buck cannot pull its input below the battery, nor can a boost keep it above. */
static void add_topology(const sim_device *device, double time_s, sim_line *line)
{
    const double through_s = 1.0 / greater(device->resistance_ohm + device->battery_ohm, LEAST_OHM);
    if (device->kind == SIM_BUCK) {
        line->full_on_v = resting_battery_v(device, time_s);
        line->full_on_s = through_s;
    } else {
        line->full_on_s = 1.0 / greater(device->resistance_ohm, 1.0 / SHORT_S);
        line->diode_v = resting_battery_v(device, time_s);
        line->diode_s = through_s;
    }
}

void sim_device_line(const sim_device *device, double time_s, double step_s, double voltage_v,
                     double inner_a, sim_line *line)
{
    const sim_line plain = {.offset_a = device->offset_a, .conductance_s = device->conductance_s,
                            .max_a = device->max_a, .full_on_s = SHORT_S};
    *line = plain;
    if (device->kind == SIM_CONSTANT_POWER && device->running)
        line->offset_a = device->power_w / greater(voltage_v, device->min_voltage_v);
    if (device->kind < SIM_CONVERTER)
        return;
    if (device->control == SIM_BY_DUTY) {
        duty_line(device, time_s, step_s, inner_a, line);
        return;
    }
    if (device->enabled && device->control == SIM_BY_VOLTAGE)
        voltage_line(device, time_s, step_s, inner_a, line);
    else if (device->enabled)
        current_line(device, time_s, step_s, inner_a, line);
    if (has_battery(device))
        add_topology(device, time_s, line);
}

double sim_device_possible_a(const sim_device *device, double inner_a)
{
    if (device->control != SIM_BY_DUTY)
        return held(inner_a, 0.0, device->max_a);
    return device->reverses_current && device->enabled ? inner_a : greater(inner_a, 0.0);
}

double sim_device_inner_a(const sim_device *device, const sim_line *line, double voltage_v)
{
    double inner_a = line->inner_offset_a + line->inner_s * voltage_v;
    if (has_battery(device) && device->control == SIM_BY_VOLTAGE) /* no winding up at full duty */
        inner_a = lesser(inner_a, (voltage_v - line->full_on_v) * line->full_on_s);
    return sim_device_possible_a(device, inner_a);
}

/* The current that a power drives through a resistance into a battery. */
static double charging_a(double power_w, double resting_v, double ohm)
{
    return 2.0 * power_w / (resting_v + sqrt(resting_v * resting_v + 4.0 * ohm * power_w));
}

static double converted_a(const sim_device *device, double resting_v, double voltage_v,
                          double drawn_a, double inner_a)
{
    if (device->control == SIM_BY_DUTY) {
        double a, b;
        turns(device, &a, &b);
        return b * inner_a;
    }
    if (device->kind == SIM_BUCK)
        return charging_a(greater(voltage_v * drawn_a, 0.0), resting_v,
                          device->resistance_ohm + device->battery_ohm);
    const double power_w = (voltage_v - device->resistance_ohm * drawn_a) * drawn_a;
    return charging_a(greater(power_w, 0.0), resting_v, device->battery_ohm);
}

void sim_device_account(sim_device *device, double time_s, double duration_s, double voltage_v,
                        double drawn_a, double inner_a)
{
    device->inner_a = inner_a;
    if (has_battery(device)) {
        const double resting_v = greater(resting_battery_v(device, time_s), 1e-3);
        const double gross_a = converted_a(device, resting_v, voltage_v, drawn_a, inner_a);
        device->battery_a = (gross_a > 0.0 ? device->efficiency * gross_a : gross_a) -
                            device->standby_w / resting_v;
        device->battery_v = resting_v + device->battery_ohm * device->battery_a;
        device->output_w = device->battery_v * device->battery_a;
        device->charge += device->battery_a * duration_s * device->charge_per_c;
        device->charge = greater(device->charge, 0.0);
    } else if (sim_is_inverter(device)) {
        device->output_w = sim_inverter_output_w(&device->inverter, voltage_v, voltage_v * drawn_a);
    } else if (device->kind == SIM_CONVERTER) {
        device->output_w = greater(device->efficiency * voltage_v * drawn_a - device->standby_w, 0.0);
    } else if (device->kind == SIM_CONSTANT_POWER) {
        if (voltage_v < device->min_voltage_v) {
            device->running = 0;
            device->wake_s = HUGE_VAL;
        } else if (!device->running && device->wake_s == HUGE_VAL) {
            device->wake_s = time_s + device->restart_s;
        }
    }
    device->input_v = voltage_v;
    device->input_a = drawn_a;
    device->metered_s += duration_s;
    device->input_j += voltage_v * drawn_a * duration_s;
    device->output_j += device->output_w * duration_s;
}

double sim_device_longest_step_s(const sim_device *device)
{
    const int ripples = device->ripple_ratio > 0.0 && device->enabled;
    return ripples ? 1.0 / (STEPS_PER_RADIAN * device->ripple_rad_s) : HUGE_VAL;
}
