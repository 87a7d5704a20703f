/* Perturb and observe in fixed point. Every value is a share of the ADC's full scale. */
#include <stdint.h>

typedef int32_t q24;
#define Q24(value) ((q24)((value) * (1 << 24)))

typedef struct {
    q24 reference, step, last_power;
} mppt_state;

void mppt_start(mppt_state *state, q24 open_circuit);
/* It returns the reference for the input voltage. */
q24 mppt_run(mppt_state *state, q24 voltage, q24 current);
