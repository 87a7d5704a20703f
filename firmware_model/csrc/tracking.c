/* When a converter starts, stops and calls its tracker, and what it does with the answer. */
#include <math.h>
#include <string.h>

#include "internal.h"

#define LOOK_S 0.01     /* between a waiting converter's looks at its input */
#define STEADY 0.001    /* change per look under which the open-circuit voltage has settled */
#define AT_LIMIT 0.005  /* distance from the reference */
#define LARGEST 1e12    /* of a reference */
#define NO_DUTY 1.5     /* a first duty above this is in other units */

void sim_device_stop(sim_device *device)
{
    device->running = device->enabled = device->is_switching = 0;
    device->steady_s = 0.0;
    device->inverter.state = SIM_WAITING;
    if (device->control != SIM_BY_DUTY || device->now.is_discontinuous)
        device->now.inner_a = 0.0;
}

/* The conversions of one reading are spread over the window that ends at the call. */
static void schedule(sim_device *device)
{
    const sim_adc *adc = &device->adc;
    const int32_t after_next = adc->samples - adc->taken - 1;
    const double window_s = lesser(adc->window_s, device->period_s);
    device->wake_s = device->call_s - (after_next > 0 ? window_s * after_next / adc->samples : 0.0);
}

void sim_device_call_after(sim_device *device, double wait_s)
{
    device->period_s = wait_s;
    device->call_s = device->time_s + wait_s;
    schedule(device);
}

static void start(sim_device *device, double voltage_v)
{
    device->running = device->outputs.enable = 1;
    device->has_commanded = 0;
    device->calls_at_start = device->calls;
    device->started_s = device->time_s;
    device->was_reset |= device->has_main_loop && device->calls;
    device->outputs.duty = device->outputs.reference_a = 0.0;
    device->outputs.reference_v = device->start_v = voltage_v;
}

static int is_at_limit(const sim_device *device, double voltage_v, double current_a)
{
    const double found = device->control == SIM_BY_VOLTAGE ? voltage_v : current_a;
    return device->enabled && device->control != SIM_BY_DUTY &&
           fabs(found - device->command) > (AT_LIMIT + device->ripple_ratio) * fabs(device->command);
}

/* Once the voltage has been steady for its start delay. Until then it keeps looking. */
static int may_start(sim_device *device, double time_s, double voltage_v)
{
    const double least_v = greater(device->min_voltage_v, device->inverter.start_v);
    const int is_steady = fabs(voltage_v - device->last_input_v) < STEADY * voltage_v &&
                          voltage_v >= greater(least_v, device->brownout_v);
    const double left_s = device->start_delay_s - device->steady_s;
    if (is_steady && left_s <= 1e-9)
        return 1;
    const double next_s = is_steady ? lesser(LOOK_S, left_s) : LOOK_S;
    device->steady_s = is_steady ? device->steady_s + next_s : 0.0;
    device->wake_s = device->call_s = time_s + next_s;
    return 0;
}

int sim_device_wake(sim_device *device, double time_s, double voltage_v, double current_a)
{
    if (device->kind == SIM_CONSTANT_POWER) {
        device->running = 1;
        device->wake_s = HUGE_VAL;
        return 0;
    }
    const double truth[] = {voltage_v, current_a, device->now.battery_v, device->now.battery_a};
    device->time_s = time_s;
    if (time_s < device->call_s) {
        sim_adc_convert(device, truth);
        schedule(device);
        return 0;
    }
    sim_adc_read(device, truth);
    device->call_s = time_s + device->period_s;
    schedule(device);
    sim_note_battery(device);
    device->inputs.temperature_c = sim_setting(&device->events, SIM_TEMPERATURE_C, time_s);

    if (device->running && device->min_voltage_v > 0.0 && voltage_v < device->min_voltage_v)
        sim_device_stop(device);
    const int waits = !device->running && !may_start(device, time_s, voltage_v);
    device->last_input_v = voltage_v;
    if (waits)
        return 0;
    device->inputs.first_call = !device->running;
    if (!device->running)
        start(device, voltage_v);
    if (sim_is_inverter(device) && !sim_inverter_supervise(device, voltage_v, current_a))
        return 0;
    const double calls = (double)(device->calls++ - device->calls_at_start);
    const double own_s = device->has_main_loop ? time_s - device->started_s : calls / device->rate_hz;
    device->inputs.time_s = own_s;
    device->inputs.time_ms = (uint32_t)(uint64_t)(1000.0 * own_s + 1e-6);
    device->inputs.at_limit = is_at_limit(device, voltage_v, current_a);
    return 1;
}

static double *own_output(sim_device *device)
{
    pvemu_outputs *out = &device->outputs;
    if (device->control == SIM_BY_DUTY)
        return &out->duty;
    return device->control == SIM_BY_VOLTAGE ? &out->reference_v : &out->reference_a;
}

/* Whether it has set another output, and never the one that this converter obeys. */
static int sets_wrong_output(sim_device *device)
{
    const pvemu_outputs *out = &device->outputs;
    const int is_set[] = {out->reference_v != device->start_v, out->reference_a != 0.0,
                          out->duty != 0.0};
    device->has_commanded |= is_set[device->control == SIM_BY_DUTY ? 2 : device->control & 1];
    return !device->has_commanded && (is_set[0] || is_set[1] || is_set[2]);
}

static void note_switching(sim_device *device)
{
    const int was_switching = device->is_switching;
    device->is_switching =
        device->enabled && (device->control != SIM_BY_DUTY || device->command > 0.0);
    if (device->is_switching && !was_switching && device->has_switched)
        sim_count_one(&device->seen.restarts, device->time_s);
    device->has_switched |= device->is_switching;
}

sim_status sim_device_obey(sim_device *device)
{
    const int is_first = !device->has_commanded;
    double command = *own_output(device);
    if (!(fabs(command) < LARGEST))
        return SIM_NOT_FINITE;
    if (is_first && sets_wrong_output(device))
        return SIM_WRONG_OUTPUT;
    if (device->control == SIM_BY_DUTY) {
        if (is_first && command > NO_DUTY)
            return SIM_NOT_A_DUTY;
        command = held(command, 0.0, 1.0);
        if (device->pwm_steps > 0.0)
            command = floor(command * device->pwm_steps + 0.5) / device->pwm_steps;
    }
    if (sim_is_inverter(device))
        command = held(command, device->inverter.floor_v, device->inverter.high_v);
    device->command = command;
    device->enabled = device->outputs.enable != 0;
    if (!device->enabled && device->control != SIM_BY_DUTY)
        device->now.inner_a = 0.0;
    note_switching(device);
    sim_device_follow_duty(device);

    sim_note_value(device, SIM_COMMAND, command);
    for (int k = 0; k < device->outputs.value_count && k < PVEMU_MOST_VALUES; k++)
        sim_note_value(device, SIM_OWN_VALUES + k, device->outputs.values[k].value);
    return SIM_DONE;
}

sim_status sim_device_obey_value(sim_device *device, double value)
{
    *own_output(device) = value;
    return sim_device_obey(device);
}

/* A function that returns float fills only the low half of the register that holds a double. The
 * high half is then zero, or is left over from the first argument. */
static int looks_like_float(const sim_device *device, double returned)
{
    uint64_t bits, argument_bits;
    memcpy(&bits, &returned, sizeof bits);
    memcpy(&argument_bits, &device->inputs.input_v, sizeof bits);
    if (bits >> 32 == 0)
        return bits != 0;
    return device->inputs.first_call && bits != argument_bits && bits >> 32 == argument_bits >> 32;
}

sim_status sim_device_call(sim_device *device, const sim_tracker *tracker)
{
    if (tracker->main)
        return sim_main_loop_resume(device, tracker);
    if (device->inputs.first_call && tracker->reset)
        tracker->reset();
    if (tracker->full) {
        tracker->full(&device->inputs, &device->outputs);
        return sim_device_obey(device);
    }
    const double returned = tracker->simple(device->inputs.input_v, device->inputs.input_a);
    return looks_like_float(device, returned) ? SIM_LOOKS_LIKE_FLOAT
                                              : sim_device_obey_value(device, returned);
}
