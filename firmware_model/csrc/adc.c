/* What a converter's firmware is told of its voltages and currents. */
#include <math.h>

#include "internal.h"

#define LEAST_CLIPPED 0.005 /* of the range */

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

/* Noise and a standby current that fall just outside the range are no cause for a report. */
static void note_clipping(sim_device *device, int k, double truth, double counts)
{
    const sim_adc_channel *channel = &device->adc.channels[k];
    const double limit = counts * channel->range / channel->full_counts;
    const double excess = counts > 0.0 ? truth - limit : limit - truth;
    sim_clipping *worst = &device->seen.clipped[k];
    if (excess > greater(worst->excess, LEAST_CLIPPED * channel->range))
        *worst = (sim_clipping){excess, device->time_s, truth, limit};
}

void sim_adc_convert(sim_device *device, const double truth[SIM_ADC_CHANNELS])
{
    sim_adc *adc = &device->adc;
    for (int k = 0; k < SIM_ADC_CHANNELS; k++) {
        sim_adc_channel *channel = &adc->channels[k];
        double value = truth[k] * (1.0 + channel->gain_error);
        if (channel->noise > 0.0)
            value += channel->noise * gaussian(&adc->seed);
        if (channel->full_counts > 0.0) {
            const double counts =
                floor(value / channel->range * channel->full_counts + adc->offset_counts + 0.5);
            value = held(counts, channel->least_counts, channel->full_counts);
            if (value != counts)
                note_clipping(device, k, truth[k], value);
        }
        channel->sum += value;
    }
    adc->taken++;
}

void sim_adc_read(sim_device *device, const double truth[SIM_ADC_CHANNELS])
{
    sim_adc *adc = &device->adc;
    pvemu_inputs *inputs = &device->inputs;
    double *const readings[] = {&inputs->input_v, &inputs->input_a, &inputs->battery_v,
                                &inputs->battery_a};
    int32_t *const counts[] = {&inputs->input_v_counts, &inputs->input_a_counts,
                               &inputs->battery_v_counts, &inputs->battery_a_counts};
    do
        sim_adc_convert(device, truth);
    while (adc->taken < adc->samples);
    for (int k = 0; k < SIM_ADC_CHANNELS; k++) {
        sim_adc_channel *channel = &adc->channels[k];
        const double mean = channel->sum / adc->taken;
        const int stepped = channel->full_counts > 0.0;
        *readings[k] = stepped ? mean * channel->range / channel->full_counts : mean;
        *counts[k] = stepped ? (int32_t)(mean + (mean < 0.0 ? -0.5 : 0.5)) : 0;
        channel->sum = 0.0;
    }
    adc->taken = 0;
}
