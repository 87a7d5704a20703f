#include "mppt_q24.h"

static q24 multiply(q24 a, q24 b) { return (q24)((int64_t)a * b >> 24); }

void mppt_start(mppt_state *state, q24 open_circuit)
{
    state->reference = multiply(open_circuit, Q24(0.85));
    state->step = -Q24(0.005);
    state->last_power = 0;
}

q24 mppt_run(mppt_state *state, q24 voltage, q24 current)
{
    const q24 power = multiply(voltage, current);
    if (current < Q24(0.005))
        state->step = -Q24(0.005); /* at open circuit, the only way is down */
    else if (power < state->last_power)
        state->step = -state->step;
    state->last_power = power;
    return state->reference += state->step;
}
