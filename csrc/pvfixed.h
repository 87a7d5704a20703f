/* Integer-only lookup in an I-V table. C99; it calls no library and keeps no state. */
#ifndef PVFIXED_H
#define PVFIXED_H

#include <stdint.h>

/* One curve for each irradiance and temperature, from (0, Isc) to (Voc, 0). */
typedef struct {
    const uint16_t *voltage;         /* [irradiance][temperature][point] */
    const uint16_t *current;         /* likewise */
    const int32_t *irradiance_mw_m2; /* rising */
    const int32_t *cell_temp_mc;     /* rising, in thousandths of a degree Celsius */
    uint16_t irradiances, temperatures, points;
    uint8_t voltage_shift, current_shift; /* left shifts to microvolts and microamps; at most 15 */
} pv_fixed_table;

/* The four curves around some conditions, with weights that add up to 65536. */
typedef struct {
    uint32_t start[4], weight[4];
} pv_fixed_mix;

/* part / whole in 65536ths, for part <= whole, with one 32-bit division. */
static inline uint32_t pv_fixed_fraction(uint32_t part, uint32_t whole)
{
    for (unsigned bits = 8; bits; bits /= 2)
        if (whole >> (15 + bits))
            part >>= bits, whole >>= bits;
    if (whole >> 16)
        part >>= 1, whole >>= 1;
    return whole ? (part << 16) / whole : 0;
}

static inline uint32_t pv_fixed_locate(const int32_t *axis, uint32_t count, int32_t value,
                                       uint32_t *fraction)
{
    uint32_t low = 0;
    while (low + 1 < count && axis[low + 1] <= value)
        low++;
    *fraction = 0;
    if (low + 1 < count && value > axis[low])
        *fraction = pv_fixed_fraction((uint32_t)(value - axis[low]),
                                      (uint32_t)(axis[low + 1] - axis[low]));
    return low;
}

/* Call this when the conditions change. Outside the table they are held at its edge. */
static inline pv_fixed_mix pv_fixed_select(const pv_fixed_table *table, int32_t irradiance_mw_m2,
                                           int32_t cell_temp_mc)
{
    uint32_t light, heat;
    const uint32_t row =
        pv_fixed_locate(table->irradiance_mw_m2, table->irradiances, irradiance_mw_m2, &light);
    const uint32_t column =
        pv_fixed_locate(table->cell_temp_mc, table->temperatures, cell_temp_mc, &heat);
    const uint32_t both = (uint32_t)((uint64_t)light * heat >> 16);
    pv_fixed_mix mix;
    mix.start[0] = (row * table->temperatures + column) * table->points;
    mix.start[1] = mix.start[0] + (heat ? table->points : 0u);
    mix.start[2] = mix.start[0] + (light ? (uint32_t)table->temperatures * table->points : 0u);
    mix.start[3] = mix.start[1] + mix.start[2] - mix.start[0];
    mix.weight[0] = 65536 + both - light - heat;
    mix.weight[1] = heat - both;
    mix.weight[2] = light - both;
    mix.weight[3] = both;
    return mix;
}

static inline uint32_t pv_fixed_value(const pv_fixed_mix *mix, const uint16_t *values,
                                      uint32_t point, unsigned shift)
{
    values += point;
    if (mix->weight[0] == 65536)
        return (uint32_t)values[mix->start[0]] << shift;
    return (mix->weight[0] * values[mix->start[0]] + mix->weight[1] * values[mix->start[1]] +
            mix->weight[2] * values[mix->start[2]] + mix->weight[3] * values[mix->start[3]]) >>
           (16 - shift);
}

/* Along the points from `low` to `high`, x never falls and y never rises. */
static inline int32_t pv_fixed_find(const pv_fixed_mix *mix, const uint16_t *xs, unsigned x_shift,
                                    const uint16_t *ys, unsigned y_shift, uint32_t low,
                                    uint32_t high, int32_t wanted)
{
    const uint32_t x = wanted > 0 ? (uint32_t)wanted : 0;
    uint32_t low_x = 0, high_x = pv_fixed_value(mix, xs, high, x_shift);
    if (x >= high_x)
        return 0;
    for (uint32_t middle; middle = (low + high) / 2, middle != low && middle != high;) {
        const uint32_t middle_x = pv_fixed_value(mix, xs, middle, x_shift);
        if (middle_x < x)
            low = middle, low_x = middle_x;
        else
            high = middle, high_x = middle_x;
    }
    const uint32_t low_y = pv_fixed_value(mix, ys, low, y_shift);
    const uint64_t fall = low_y - pv_fixed_value(mix, ys, high, y_shift);
    return (int32_t)(low_y - (uint32_t)(fall * pv_fixed_fraction(x - low_x, high_x - low_x) >> 16));
}

/* Isc below 0 V, and 0 from Voc on. */
static inline int32_t pv_fixed_current_ua(const pv_fixed_table *table, const pv_fixed_mix *mix,
                                          int32_t voltage_uv)
{
    return pv_fixed_find(mix, table->voltage, table->voltage_shift, table->current,
                         table->current_shift, 0, table->points - 1u, voltage_uv);
}

/* Voc below 0 A, and 0 from Isc on. */
static inline int32_t pv_fixed_voltage_uv(const pv_fixed_table *table, const pv_fixed_mix *mix,
                                          int32_t current_ua)
{
    return pv_fixed_find(mix, table->current, table->current_shift, table->voltage,
                         table->voltage_shift, table->points - 1u, 0, current_ua);
}

#endif
