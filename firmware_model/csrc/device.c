/* The electrical side of a device: plain loads, and converters averaged over a switching period.
 *
 * A buck or a boost obeys L di/dt = a V - b Vout - R i, draws a i and gives b i. For a buck, a is
 * the duty and b is 1. For a boost, a is 1 and b is 1 minus the duty. With a diode, it never draws
 * less than the pulses of a current that starts from zero in each period.
 */
#include <math.h>

#include "internal.h"

#define SHORT_S 1000.0 /* no load can pull harder than this */
#define LEAST_OHM 1e-6
#define STEPS_PER_RADIAN 3.0 /* of the ripple, at the least */
#define NUDGE_V 1e-5         /* for a slope */

static double ripple(const sim_device *device, double time_s)
{
    return device->ripple_ratio > 0.0 ? device->ripple_ratio * sin(device->ripple_rad_s * time_s)
                                      : 0.0;
}

static void turns(const sim_device *device, double *input_share, double *output_share)
{
    const double duty = device->enabled ? device->command : 0.0;
    *input_share = device->kind == SIM_BUCK ? duty : 1.0;
    *output_share = device->kind == SIM_BUCK ? 1.0 : 1.0 - duty;
}

static int has_diode_pulses(const sim_device *device)
{
    return device->control == SIM_BY_DUTY && device->is_switching && !device->reverses_current;
}

typedef struct {
    double input_a, output_a;
} currents;

/* The means of a triangle of current: it rises for the duty, and falls until it is zero. */
static currents pulses(const sim_device *device, double period_s, double input_v, double output_v)
{
    const int is_buck = device->kind == SIM_BUCK;
    const double duty = device->command, on_s = duty * period_s, ohm = device->resistance_ohm;
    const double rising_v = is_buck ? input_v - output_v : input_v;
    const double half_a = rising_v * on_s / (2.0 * device->inductance_h + ohm * on_s);
    const double falling_v = (is_buck ? output_v : output_v - input_v) + ohm * half_a;
    const double fall = duty * (rising_v - ohm * half_a) / greater(falling_v, 1e-9);
    const double rising_a = duty * half_a, falling_a = held(fall, 0.0, 1.0 - duty) * half_a;
    return is_buck ? (currents){rising_a, rising_a + falling_a}
                   : (currents){rising_a + falling_a, falling_a};
}

/* The pulses as a line, by one step of Newton's method that takes in the output's answer. */
static void add_pulses(const sim_device *device, const sim_point *near, sim_step *step)
{
    const double period_s = device->switching_s, input_v = near->input_v, output_v = near->battery_v;
    const currents at = pulses(device, period_s, input_v, output_v);
    const currents by_input = pulses(device, period_s, input_v + NUDGE_V, output_v);
    const currents by_output = pulses(device, period_s, input_v, output_v + NUDGE_V);
    const double in_by_in_s = (by_input.input_a - at.input_a) / NUDGE_V;
    const double in_by_out_s = (by_output.input_a - at.input_a) / NUDGE_V;
    const double out_by_in_s = (by_input.output_a - at.output_a) / NUDGE_V;
    const double out_by_out_s = (by_output.output_a - at.output_a) / NUDGE_V;

    const double ohm = step->efficiency * step->output.terminals.ohm;
    const double share = 1.0 / (1.0 - ohm * out_by_out_s);
    const double moved_v = share * (step->output.terminals.open_v + ohm * at.output_a - output_v);
    const double follows = share * ohm * out_by_in_s;
    step->line.diode_s = greater(in_by_in_s + in_by_out_s * follows, 1e-9);
    step->line.diode_v = input_v - (at.input_a + in_by_out_s * moved_v) / step->line.diode_s;
    step->pulses_s = out_by_in_s + out_by_out_s * follows;
    step->pulses_offset_a = at.output_a + out_by_out_s * moved_v - step->pulses_s * input_v;
}

static void duty_line(const sim_device *device, double step_s, double inner_a, sim_step *step)
{
    const sim_source *output = &step->output.terminals;
    sim_line *line = &step->line;
    double a, b;
    turns(device, &a, &b);
    const double inductor_ohm = device->inductance_h / step_s;
    const double total_s =
        1.0 / (inductor_ohm + device->resistance_ohm + b * b * step->efficiency * output->ohm);
    line->inner_offset_a = (inductor_ohm * inner_a - b * output->open_v) * total_s;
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

/* A buck cannot pull its input below its output, nor can a boost keep it above. */
static void add_topology(const sim_device *device, sim_step *step)
{
    const sim_source *output = &step->output.terminals;
    const double through_s =
        1.0 / greater(device->resistance_ohm + step->efficiency * output->ohm, LEAST_OHM);
    sim_line *line = &step->line;
    if (device->kind == SIM_BUCK) {
        line->full_on_v = output->open_v;
        line->full_on_s = through_s;
    } else {
        line->full_on_s = 1.0 / greater(device->resistance_ohm, 1.0 / SHORT_S);
        line->diode_v = output->open_v;
        line->diode_s = through_s;
    }
}

static void add_processor(const sim_device *device, double input_v, sim_step *step)
{
    sim_line *line = &step->line;
    const double drawn_a = device->processor_w / greater(input_v, device->brownout_v);
    step->processor_a = drawn_a;
    line->offset_a += drawn_a;
    line->max_a += drawn_a;
    line->min_a += drawn_a;
    line->full_on_v -= drawn_a / line->full_on_s;
    line->diode_v -= line->diode_s > 0.0 ? drawn_a / line->diode_s : 0.0;
}

void sim_device_step(const sim_device *device, double time_s, double step_s, const sim_point *from,
                     const sim_point *near, sim_step *step)
{
    const sim_line plain = {.offset_a = device->offset_a, .conductance_s = device->conductance_s,
                            .max_a = device->max_a, .full_on_s = SHORT_S};
    const int is_by_duty = device->control == SIM_BY_DUTY;
    sim_line *line = &step->line;
    *line = plain;
    step->processor_a = 0.0;
    if (device->kind == SIM_CONSTANT_POWER && device->running)
        line->offset_a = device->power_w / greater(near->input_v, device->min_voltage_v);
    if (device->kind < SIM_CONVERTER)
        return;
    if (sim_has_battery(device)) {
        const double scale = is_by_duty ? 1.0 + ripple(device, time_s) : 1.0;
        sim_output_step(device, time_s, step_s, scale, from, near, &step->output);
        step->efficiency = near->inner_a < 0.0 ? 1.0 : device->efficiency;
    }
    if (is_by_duty)
        duty_line(device, step_s, from->inner_a, step);
    else if (device->enabled && device->control == SIM_BY_VOLTAGE)
        voltage_line(device, time_s, step_s, from->inner_a, line);
    else if (device->enabled)
        current_line(device, time_s, step_s, from->inner_a, line);
    if (sim_has_battery(device) && !is_by_duty)
        add_topology(device, step);
    if (device->switching_s > 0.0 && has_diode_pulses(device))
        add_pulses(device, near, step);
    if (device->brownout_v > 0.0 && device->running)
        add_processor(device, near->input_v, step);
}

double sim_device_possible_a(const sim_device *device, double inner_a)
{
    if (device->control != SIM_BY_DUTY)
        return held(inner_a, 0.0, device->max_a);
    return device->reverses_current && device->enabled ? inner_a : greater(inner_a, 0.0);
}

/* The current that a power drives through a resistance into a source. */
static double charging_a(double power_w, double open_v, double ohm)
{
    if (power_w <= 0.0)
        return 0.0;
    return 2.0 * power_w / greater(open_v + sqrt(open_v * open_v + 4.0 * ohm * power_w), 1e-9);
}

static double given_by_duty_a(const sim_device *device, const sim_step *step, sim_point *found)
{
    const sim_line *line = &step->line;
    double a, b;
    turns(device, &a, &b);
    const double drawn_a = found->input_a - step->processor_a;
    found->is_discontinuous =
        line->diode_s > 0.0 && found->input_a > line->offset_a + line->conductance_s * found->input_v;
    if (!found->is_discontinuous)
        return b * found->inner_a;
    found->inner_a = drawn_a / a;
    return drawn_a > 0.0 ? greater(step->pulses_offset_a + step->pulses_s * found->input_v, 0.0) : 0.0;
}

static double given_a(const sim_device *device, const sim_step *step, sim_point *found)
{
    if (device->control == SIM_BY_DUTY)
        return given_by_duty_a(device, step, found);
    const sim_source *output = &step->output.terminals;
    const double drawn_a = found->input_a - step->processor_a, ohm = step->efficiency * output->ohm;
    if (device->kind == SIM_BUCK)
        return charging_a(found->input_v * drawn_a, output->open_v, device->resistance_ohm + ohm);
    return charging_a((found->input_v - device->resistance_ohm * drawn_a) * drawn_a, output->open_v,
                      ohm);
}

void sim_device_solve(const sim_device *device, const sim_step *step, double voltage_v,
                      sim_point *found)
{
    const sim_line *line = &step->line;
    double inner_a = line->inner_offset_a + line->inner_s * voltage_v;
    if (sim_has_battery(device) && device->control == SIM_BY_VOLTAGE) /* no winding up at full duty */
        inner_a = lesser(inner_a, (voltage_v - line->full_on_v) * line->full_on_s);
    *found = (sim_point){.inner_a = sim_device_possible_a(device, inner_a),
                         .input_v = voltage_v,
                         .input_a = sim_drawn_a(line, voltage_v)};
    if (sim_has_battery(device))
        sim_output_solve(&step->output, step->efficiency * given_a(device, step, found), found);
}

void sim_device_account(sim_device *device, double time_s, double duration_s, const sim_point *at)
{
    const double voltage_v = at->input_v, power_w = voltage_v * at->input_a;
    device->now = *at;
    device->time_s = time_s;
    if (sim_has_battery(device)) {
        device->output_w = at->battery_v * at->battery_a;
        sim_battery_account(&device->battery, at, duration_s);
    } else if (sim_is_inverter(device)) {
        device->output_w = sim_inverter_output_w(&device->inverter, voltage_v, power_w);
    } else if (device->kind == SIM_CONVERTER) {
        device->output_w = greater(device->efficiency * power_w - device->standby_w, 0.0);
    } else if (device->kind == SIM_CONSTANT_POWER) {
        if (voltage_v < device->min_voltage_v) {
            device->running = 0;
            device->wake_s = HUGE_VAL;
        } else if (!device->running && device->wake_s == HUGE_VAL) {
            device->wake_s = time_s + device->restart_s;
        }
    }
    device->metered_s += duration_s;
    device->input_j += power_w * duration_s;
    device->output_j += device->output_w * duration_s;
}

double sim_device_longest_step_s(const sim_device *device)
{
    const int ripples = device->ripple_ratio > 0.0 && device->enabled;
    return ripples ? 1.0 / (STEPS_PER_RADIAN * device->ripple_rad_s) : HUGE_VAL;
}

void sim_device_follow_duty(sim_device *device)
{
    sim_point *now = &device->now;
    if (now->is_discontinuous)
        now->inner_a = 0.0;
    if (device->switching_s > 0.0 && has_diode_pulses(device)) {
        const double drawn_a = pulses(device, device->switching_s, now->input_v, now->battery_v).input_a;
        now->inner_a = greater(now->inner_a, drawn_a / (device->kind == SIM_BUCK ? device->command : 1.0));
    }
}

int sim_device_is_lightly_loaded(const sim_device *device, double period_s)
{
    const sim_point *now = &device->now;
    const double rising_v = device->kind == SIM_BUCK ? now->input_v - now->battery_v : now->input_v;
    return has_diode_pulses(device) &&
           rising_v * device->command * period_s > 2.0 * device->inductance_h * now->inner_a;
}
