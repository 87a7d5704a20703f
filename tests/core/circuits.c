/* Random devices with a random tracker, on the ideal source and on a supply. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pvsim.h"

static double uniform(double low, double high) { return low + (high - low) * rand() / RAND_MAX; }
static double decades(double low, double high) { return pow(10, uniform(low, high)); }

static void erratic(pvemu_inputs *in, pvemu_outputs *out)
{
    char name[64];
    memset(name, 'a' + rand() % 26, sizeof name - 1);
    name[sizeof name - 1] = 0;
    pvemu_record(out, name, pvemu_parameter(in, name, NAN));
    out->duty = uniform(-0.2, 1.2);
    out->reference_v = uniform(-5, 50);
    out->reference_a = uniform(-1, 20);
    out->enable = rand() % 8;
}

static sim_device any_device(void)
{
    sim_device device = {.kind = (sim_kind)(rand() % 5), .max_a = HUGE_VAL, .efficiency = 0.95};
    device.control = (sim_control)(rand() % (device.kind >= SIM_BUCK ? 3 : 2));
    device.wake_s = device.kind >= SIM_CONVERTER ? 0 : HUGE_VAL;
    device.capacitance_f = decades(-6, -2);
    device.conductance_s = device.kind == SIM_LINEAR ? decades(-3, 3) : 0;
    device.power_w = decades(0, 3), device.min_voltage_v = 1, device.restart_s = 0.001;
    device.rate_hz = decades(2, 4), device.period_s = 1 / device.rate_hz;
    device.bandwidth_rad_s = decades(1, 4), device.inductance_h = decades(-6, -3);
    device.resistance_ohm = rand() % 2 * 0.05, device.reverses_current = rand() % 2;
    device.battery = (sim_battery){.points = 2,
                                   .charges = {0, 1},
                                   .volts = {uniform(3, 30), 60},
                                   .accepted_s = {50, 0.1},
                                   .ohm = decades(-3, 0),
                                   .most_charge = 1,
                                   .surface_f = rand() % 2 * 5.0,
                                   .charge_per_c = rand() % 2 * 5.0};
    device.switching_s = rand() % 2 * 2e-5, device.usual_switching_s = 2e-5;
    device.brownout_v = rand() % 2 * 20.0, device.processor_w = 0.1, device.standby_w = rand() % 2;
    device.output_capacitance_f = rand() % 2 * decades(-6, -2);
    device.events =
        (sim_events){.first = {1}, .is_asked = 1, .asked_until_s = 1, .count = rand() % 9};
    for (int k = 0; k < device.events.count; k++) {
        const int setting = rand() % SIM_SETTINGS, is_switch = setting == SIM_CONNECTED;
        const double value =
            is_switch ? !device.output_capacitance_f || rand() % 2 : uniform(1, 40);
        device.events.changes[k] =
            (sim_change){0.005 * k, is_switch ? 0 : rand() % 2 * 0.01, value, 0, setting};
    }
    device.scope.is_armed = rand() % 2;
    device.ripple_ratio = rand() % 2 * 0.05, device.ripple_rad_s = 628;
    device.adc.samples = 1 + rand() % 4, device.adc.window_s = uniform(0, device.period_s);
    for (int k = 0; k < SIM_ADC_CHANNELS; k++)
        device.adc.channels[k] = (sim_adc_channel){decades(0, 2),       0.01, rand() % 2 * -4096.0,
                                                   rand() % 2 * 4095.0, 0.02, 0};
    sim_device_prepare(&device);
    return device;
}

int main(void)
{
    static sim_ideal ideal;
    const double lit[] = {0, 25, 30, 33, 40, 8, 7.5, 5, 0, -30},
                 dark[] = {0, 0, 0, 0, 40, 0, 0, 0, 0, -30};
    const sim_tracker tracker = {.full = erratic};
    srand(1);
    for (int round = 0; round < 300; round++) {
        memset(&ideal, 0, sizeof ideal);
        ideal.device = any_device();
        ideal.span = (sim_span){.end_s = 0.05, .curve = {lit, rand() % 2 ? lit : dark, 5, 0}};
        ideal.voltage_v = ideal.device.last_input_v = 33;
        ideal.tolerance_v = ideal.tolerance_a = 1e-2, ideal.end_s = 0.05;
        for (int k = 0; k < SIM_ROW_KINDS; k++)
            ideal.rows[k].period_s = decades(-5.5, -1), ideal.rows[k].wanted = 1 + rand() % 3000;
        for (sim_status status; (status = sim_ideal_run(&ideal, &tracker)) != SIM_DONE;) {
            assert(status == SIM_ROWS_FULL || status == SIM_TRACKER_DUE);
            ideal.rows[0].count = ideal.rows[1].count = ideal.device.was_reset = 0;
        }
        sim_device_capture(&ideal.device);
        assert(ideal.time_s == 0.05 && isfinite(ideal.voltage_v + ideal.device.now.battery_v));

        sim_device device = any_device();
        sim_stage stage = {.rise_s = 1e-3,
                           .lead_ohm = rand() % 2 * 0.1,
                           .history.period_s = 1e-5,
                           .capacitance_f = 1e-4,
                           .bleed_s = 1e-4,
                           .small_v = 0.1,
                           .small_a = 0.2,
                           .trip_voltage_v = 60,
                           .trip_current_a = HUGE_VAL,
                           .curve = {lit, lit, rand() % 2 * 4, 0}};
        sim_stage_program(&stage, 33, 8);
        sim_stage_switch(&stage, 1);
        while (sim_stage_advance(&stage, &device, 0.05) == SIM_TRACKER_DUE)
            sim_device_call(&device, &tracker);
        assert(isfinite(sim_history_mean(&stage.history, 1, uniform(-1, 0.049), 0.05)));
    }
    puts("done");
    return 0;
}
