/* Takes the whole core through seeded and awkward inputs, for the sanitizers to watch.
 * Every array is on the heap at its exact size, so that a step past its end is caught. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "pvcore.h"
#include "pvfixed.h"

#define NEW(type, count) ((type *)calloc((count), sizeof(type)))

static double uniform(double low, double high)
{
    return low + (high - low) * rand() / RAND_MAX;
}

static size_t whole(int low, int high)
{
    return (size_t)(low + rand() % (high - low + 1));
}

static double any_value(double scale)
{
    const double odd[] = {NAN, HUGE_VAL, -HUGE_VAL, 0.0, 1e300, -1e300, 5e-324};
    return rand() % 8 ? uniform(-scale, 2 * scale) : odd[rand() % 7];
}

static pv_diode any_diode(void)
{
    const pv_diode diode = {
        rand() % 8 ? uniform(0.1, 10) : 0.0,
        {pow(10, uniform(-12, -6)), rand() % 4 ? 0.0 : 1e-7},
        {uniform(0.4, 0.7), 1.0},
        rand() % 4 ? uniform(0, 0.3) : 0.0,
        rand() % 4 ? uniform(0, 0.05) : 0.0,
    };
    return diode;
}

static pv_table new_table(size_t count)
{
    const pv_table table = {NEW(double, count), NEW(double, count), count};
    return table;
}

/* Reads a table in every way, and frees it. */
static void use_up(pv_table table)
{
    pv_table out = new_table(table.count);
    pv_table_align(&table, &table, &out);
    pv_table_blend(&table, &out, 0.3, &out);
    pv_table_gap(&table, &out);
    pv_table one = new_table(2 * table.count), other = new_table(2 * table.count);
    pv_table_pair(&table, &out, &one, &other);
    free(one.voltage_v), free(one.current_a), free(other.voltage_v), free(other.current_a);
    pv_table_current_array(&table, out.voltage_v, out.current_a, out.count);
    pv_table_voltage_array(&table, out.current_a, out.voltage_v, out.count);
    pv_table_distance(&table, any_value(12), any_value(10));
    pv_table_meet_line(&table, any_value(12), any_value(10), 1.0, 0.5);
    free(table.voltage_v), free(table.current_a), free(out.voltage_v), free(out.current_a);
}

static void solve_on_every_path(const pv_diode *diode, size_t count)
{
    double *in = NEW(double, count), *out = NEW(double, count);
    for (size_t k = 0; k < count; k++)
        in[k] = any_value(12);
    for (int path = PV_GENERAL; path <= PV_AVX512; path++) {
        pv_current_array_by(diode, in, out, count, (pv_path)path);
        pv_voltage_array_by(diode, in, out, count, (pv_path)path);
    }
    pv_slope_array(diode, in, out, count);
    free(in), free(out);
}

/* Either may be the steeper, and the points fill several of the widest kernel's blocks. */
static void exercise_two_diodes(void)
{
    pv_diode diode = any_diode();
    diode.saturation_current_a[1] = pow(10, uniform(-14, -1));
    diode.modified_ideality_v[1] = pow(10, uniform(-2, 3));
    solve_on_every_path(&diode, whole(1, 300));
}

static void exercise_diode(void)
{
    pv_diode diode = any_diode();
    solve_on_every_path(&diode, whole(1, 40));

    pv_table table = new_table(whole(2, 70));
    pv_table_fill(&diode, &table);
    pv_table_max_error(&diode, &table);
    use_up(table);

    const pv_key_points key = pv_find_key_points(&diode);
    pv_fit_max_ideality_v(&key);
    pv_fit_exact(&key, &diode);
    pv_fit_power(&diode, key.isc_a, 0.9 * key.voc_v, uniform(0.5, 1.2) * key.imp_a * key.vmp_v);
}

static void exercise_array(void)
{
    const size_t strings = whole(1, 3), length = rand() % 4 ? whole(1, 9) : whole(30, 40);
    pv_array array = {
        NEW(pv_string, strings), strings, rand() % 4 ? 0.5 : HUGE_VAL, rand() % 2 ? 0.7 : -1.0,
        NEW(double, strings * (length + 1) + 2), 0,
    };
    for (pv_string *string = array.strings; string < array.strings + strings; string++) {
        *string = (pv_string){NEW(pv_substring, length), length, 2.0, 0.0};
        for (size_t k = 0; k < length; k++)
            string->substrings[k] = (pv_substring){
                .halves = {any_diode(), any_diode()}, .split = rand() % 9 == 0, .copies = 1.0};
    }
    pv_array_prepare(&array);
    const pv_key_points key = pv_array_key_points(&array);
    pv_point *peaks = NEW(pv_point, array.corner_count);
    pv_array_peaks(&array, peaks);
    double in = any_value(20), out;
    pv_array_current(&array, &in, &out, 1);
    pv_array_voltage(&array, &in, &out, 1);
    pv_array_slope(&array, &in, &out, 1);

    pv_table table = new_table(whole(2, 40));
    double *scratch = NEW(double, (6 + 2 * strings) * table.count);
    pv_array_fill_table(&array, &key, &table, scratch);
    use_up(table);
    for (size_t k = 0; k < strings; k++)
        free(array.strings[k].substrings);
    free(scratch), free(peaks), free(array.strings), free(array.corners_v);
}

static void exercise_fixed_point(void)
{
    static const uint16_t rising[] = {0, 9, 65535, 0, 9, 9, 0, 0, 0, 0, 60000, 65535};
    static const uint16_t falling[] = {65535, 9, 0, 9, 9, 0, 0, 0, 0, 65535, 65535, 0};
    static const int32_t axis[] = {-50000, 2000000};
    const uint8_t shift = (uint8_t)whole(0, 15);
    const pv_fixed_table table = {rising, falling, axis, axis, 2, 2, 3, shift, shift};
    const int32_t values[] = {INT32_MIN, INT32_MAX, rand(), rand() % 2000000, -1};
    const pv_fixed_mix mix = pv_fixed_select(&table, values[rand() % 5], values[rand() % 5]);
    if (pv_fixed_current_ua(&table, &mix, values[rand() % 5]) < 0 ||
        pv_fixed_voltage_uv(&table, &mix, values[rand() % 5]) < 0)
        abort();
}

int main(void)
{
    srand(1);
    for (int round = 0; round < 600; round++) {
        exercise_diode();
        exercise_two_diodes();
        exercise_fixed_point();
        if (round % 10 == 0)
            exercise_array();
    }
    puts("done");
    return 0;
}
