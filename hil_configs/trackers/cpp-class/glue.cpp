#include "charger.hpp"
#include "pvemu_tracker.h"

static Charger charger;

PVEMU_TRACKER(step)
{
    if (in->first_call)
        charger = Charger();
    charger.step_counts = int(pvemu_parameter(in, "step_counts", charger.step_counts));
    const int counts = charger.update(in->input_v, in->battery_v, in->battery_a);
    out->duty = double(counts) / Charger::period_counts;
    pvemu_record(out, "constant_voltage", charger.mode() == Charger::Mode::constant_voltage);
}
