/* A charger's output: its capacitor, a load, and a battery that may be disconnected. */
#include "internal.h"

#define KNEE_V 1.0 /* under it, a load's current falls with the voltage */

static void read_curves(sim_battery *battery)
{
    /* The outer two segments extend. */
    const int32_t last = battery->points - 2;
    int32_t k = battery->segment >= 0 && battery->segment <= last ? battery->segment : 0;
    while (k > 0 && battery->charge < battery->charges[k])
        k--;
    while (k < last && battery->charge > battery->charges[k + 1])
        k++;
    battery->segment = k;
    const double *charges = battery->charges + k, *volts = battery->volts + k;
    const double *accepted_s = battery->accepted_s + k;
    const double share = (battery->charge - charges[0]) / (charges[1] - charges[0]);
    battery->resting_v = volts[0] + share * (volts[1] - volts[0]);
    battery->leak_s = accepted_s[0] + share * (accepted_s[1] - accepted_s[0]);
}

static sim_source surface_step(const sim_battery *battery, double step_s, double from_v, double near_v)
{
    if (battery->surface_f == 0.0)
        return (sim_source){0.0, 0.0};
    const double storage_s = battery->surface_f / step_s;
    const double ohm = 1.0 / (storage_s + (near_v > 0.0 ? battery->leak_s : 1.0 / battery->ohm));
    return (sim_source){ohm * storage_s * from_v, ohm};
}

static sim_source terminals(const sim_output *output, sim_source battery)
{
    const double across_s = output->storage_s + output->sunk_s;
    const double source_a = output->storage_s * output->from_v - output->sunk_a;
    if (!output->is_connected)
        return (sim_source){source_a / across_s, 1.0 / across_s};
    const double share = across_s > 0.0 ? 1.0 / (1.0 + battery.ohm * across_s) : 1.0;
    return (sim_source){share * (battery.open_v + battery.ohm * source_a), share * battery.ohm};
}

void sim_output_step(const sim_device *device, double time_s, double step_s, double scale,
                     const sim_point *from, const sim_point *near, sim_output *output)
{
    const sim_battery *battery = &device->battery;
    const sim_events *events = &device->events;
    if ((output->is_bare = device->has_bare_battery)) { /* the usual case, made quick */
        output->terminals = (sim_source){scale * battery->resting_v, battery->ohm};
        return;
    }
    const double load_a = sim_setting(events, SIM_LOAD_A, time_s);
    const double resting_v = scale * (battery->resting_v + sim_setting(events, SIM_SHIFT_V, time_s));
    const double capacitance_f = device->output_capacitance_f;
    const int is_connected = output->is_connected = events->ramps[SIM_CONNECTED].to > 0.0;
    double standby_a = 0.0;
    if (device->standby_w > 0.0)
        standby_a = device->standby_w / greater(is_connected ? resting_v : near->battery_v, KNEE_V);

    output->sunk_a = load_a + standby_a;
    output->sunk_s = 0.0;
    output->standby_share = standby_a > 0.0 ? standby_a / output->sunk_a : 0.0;
    output->storage_s = capacitance_f > 0.0 ? capacitance_f / step_s : 0.0;
    output->from_v = from->battery_v;
    output->others_a = is_connected ? battery->others_a - battery->other_loads * load_a : 0.0;
    output->surface = surface_step(battery, step_s, from->surface_v, near->surface_v);
    const double ohm = battery->ohm + output->surface.ohm;
    const sim_source own = {resting_v + output->surface.open_v + ohm * output->others_a, ohm};
    output->terminals = terminals(output, own);
    if (output->terminals.open_v + output->terminals.ohm * greater(near->battery_a, 0.0) < KNEE_V) {
        output->sunk_s = output->sunk_a / KNEE_V;
        output->sunk_a = 0.0;
        output->terminals = terminals(output, own);
    }
}

void sim_output_solve(const sim_output *output, double given_a, sim_point *found)
{
    const double voltage_v = output->terminals.open_v + output->terminals.ohm * given_a;
    found->battery_v = voltage_v;
    found->battery_a = found->stored_a = given_a;
    if (output->is_bare)
        return;
    const double sunk_a = output->sunk_a + output->sunk_s * voltage_v;
    const double own_a = given_a - sunk_a - output->storage_s * (voltage_v - output->from_v);
    found->battery_a -= output->standby_share * sunk_a;
    found->stored_a = output->is_connected ? own_a + output->others_a : 0.0;
    found->surface_v = output->surface.open_v + output->surface.ohm * found->stored_a;
}

void sim_battery_account(sim_battery *battery, const sim_point *at, double duration_s)
{
    battery->given_c += at->battery_a * duration_s;
    if (battery->charge_per_c == 0.0)
        return;
    const double charge = battery->charge + at->stored_a * duration_s * battery->charge_per_c;
    battery->charge = held(charge, 0.0, battery->most_charge);
    read_curves(battery);
}

void sim_device_prepare(sim_device *device)
{
    sim_events *events = &device->events;
    sim_battery *battery = &device->battery;
    if (sim_has_battery(device))
        read_curves(battery);
    device->has_bare_battery =
        !(events->count || events->first[SIM_LOAD_A] > 0.0 || device->standby_w > 0.0 ||
          device->output_capacitance_f > 0.0 || battery->surface_f > 0.0 || battery->other_loads > 0.0);
    sim_events_rewind(events);
    sim_events_happen(device, 0.0);
    if (events->ramps[SIM_CONNECTED].to > 0.0)
        device->now.battery_v = battery->resting_v + sim_setting(events, SIM_SHIFT_V, 0.0);
    sim_device_forget(device);
}
