#include "solar.h"

#define STEP_MV 300
#define HOTTEST_C 60

uint16_t solar_reference_mv;
uint8_t solar_enabled;

static solar_readings latest;
static uint32_t sum_mw, last_sum_mw;
static int16_t step_mv;

void solar_init(uint16_t open_circuit_mv)
{
    solar_reference_mv = open_circuit_mv / 100 * 82;
    step_mv = -STEP_MV;
    sum_mw = last_sum_mw = 0;
}

/* Measures, and protects. */
void solar_task_10ms(const solar_readings *readings)
{
    latest = *readings;
    sum_mw += (uint32_t)latest.solar_mv * latest.solar_ma / 1000;
    solar_enabled = latest.temperature_c < HOTTEST_C;
}

/* Tracks. */
void solar_task_250ms(void)
{
    if (!solar_enabled)
        return;
    if (latest.regulator_at_limit)
        step_mv = latest.solar_mv < solar_reference_mv ? -STEP_MV : STEP_MV;
    else if (sum_mw < last_sum_mw)
        step_mv = -step_mv;
    last_sum_mw = sum_mw;
    sum_mw = 0;
    solar_reference_mv += step_mv;
}
