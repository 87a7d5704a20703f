#include "pvemu_tracker.h"
#include "solar.h"

PVEMU_TRACKER(step)
{
    const solar_readings readings = {1000 * in->input_v, 1000 * in->input_a, 1000 * in->battery_v,
                                     in->temperature_c, in->at_limit};
    if (in->first_call)
        solar_init(readings.solar_mv);
    solar_task_10ms(&readings);
    if (in->time_ms % 250 == 240)
        solar_task_250ms();
    out->reference_v = solar_reference_mv / 1000.0;
    out->enable = solar_enabled;
}
