#include "mppt_q24.h"
#include "pvemu_tracker.h"

static mppt_state state;

PVEMU_TRACKER(step)
{
    const q24 voltage = in->input_v_counts << 12, current = in->input_a_counts << 12;
    if (in->first_call)
        mppt_start(&state, voltage);
    out->reference_v = FULL_SCALE_V * mppt_run(&state, voltage, current) / Q24(1);
}
