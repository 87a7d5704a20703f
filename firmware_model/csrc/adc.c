/* What a converter's firmware is told of its voltages and currents. */
#include <math.h>

#include "internal.h"

/* SplitMix64 (Steele, Lea and Flood, 2014), from -1 to 1. */
static double uniform(uint64_t *seed)
{
    uint64_t z = *seed += 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return (double)((z ^ (z >> 31)) >> 11) / 4503599627370496.0 - 1.0;
}

/* The polar method (Marsaglia and Bray, 1964). */
static double gaussian(uint64_t *seed)
{
    for (int tries = 0; tries < 100; tries++) {
        const double x = uniform(seed), y = uniform(seed), square = x * x + y * y;
        if (square < 1.0 && square > 0.0)
            return x * sqrt(-2.0 * log(square) / square);
    }
    return 0.0;
}

void sim_adc_convert(sim_adc *adc, const double truth[SIM_ADC_CHANNELS])
{
    for (int k = 0; k < SIM_ADC_CHANNELS; k++) {
        double value = truth[k];
        if (adc->noise[k] > 0.0)
            value += adc->noise[k] * gaussian(&adc->seed);
        if (adc->full_counts > 0.0) {
            const double counts = value / adc->range[k] * adc->full_counts + adc->offset_counts;
            value = held(floor(counts + 0.5), 0.0, adc->full_counts);
        }
        adc->sum[k] += value;
    }
    adc->taken++;
}

void sim_adc_read(sim_adc *adc, const double truth[SIM_ADC_CHANNELS], pvemu_inputs *inputs)
{
    double *const readings[] = {&inputs->input_v, &inputs->input_a, &inputs->battery_v,
                                &inputs->battery_a};
    int32_t *const counts[] = {&inputs->input_v_counts, &inputs->input_a_counts,
                               &inputs->battery_v_counts, &inputs->battery_a_counts};
    do
        sim_adc_convert(adc, truth);
    while (adc->taken < adc->samples);
    for (int k = 0; k < SIM_ADC_CHANNELS; k++) {
        const double mean = adc->sum[k] / adc->taken;
        const int stepped = adc->full_counts > 0.0;
        *readings[k] = stepped ? mean * adc->range[k] / adc->full_counts : mean;
        *counts[k] = stepped ? (int32_t)(mean + 0.5) : 0;
        adc->sum[k] = 0.0;
    }
    adc->taken = 0;
}
