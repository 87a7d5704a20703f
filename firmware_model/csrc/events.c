/* Steps and ramps of the battery, the load and the temperature, on the profile's clock. */
#include <math.h>

#include "internal.h"

#define ROUNDING_S 1e-9

void sim_events_rewind(sim_events *events)
{
    events->done = 0;
    for (int k = 0; k < SIM_SETTINGS; k++)
        events->ramps[k] = (sim_ramp){.to = events->first[k]};
}

static void begin(sim_device *device, sim_change *change, double time_s)
{
    sim_events *events = &device->events;
    const int setting = change->setting & (SIM_SETTINGS - 1);
    const double from = sim_setting(events, setting, events->zero_s + change->at_s);
    const double to = change->value - (setting == SIM_SHIFT_V ? device->battery.resting_v : 0.0);
    events->ramps[setting] = (sim_ramp){from, to, change->at_s, change->ramp_s};
    change->happened_s = time_s;
}

void sim_events_happen(sim_device *device, double time_s)
{
    sim_events *events = &device->events;
    if (events->is_asked) {
        events->is_asked = 0;
        if (events->asked_s < lesser(time_s - events->zero_s, events->until_s) - ROUNDING_S)
            sim_events_rewind(events);
        events->zero_s = time_s - events->asked_s;
        events->until_s = events->asked_until_s;
    }
    events->due_s = HUGE_VAL;
    for (; events->done >= 0 && events->done < lesser(events->count, SIM_MOST_CHANGES); events->done++) {
        sim_change *change = &events->changes[events->done];
        if (change->at_s > events->until_s)
            break;
        if (events->zero_s + change->at_s > time_s) {
            events->due_s = events->zero_s + change->at_s;
            break;
        }
        begin(device, change, time_s);
    }
}
