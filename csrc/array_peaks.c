/* An array's power peaks and its table. Between two corners its power is concave. */
#include <math.h>
#include <string.h>

#include "internal.h"

typedef struct {
    const pv_array *array;
    double high_v;
} stretch;

static double power_slope_a(double voltage_v, const void *context)
{
    const stretch *s = context;
    double slope_a_v;
    const double current_a =
        pv_array_solve_a(s->array, voltage_v, voltage_v >= s->high_v, &slope_a_v);
    return current_a + voltage_v * slope_a_v;
}

static double current_at(const pv_array *array, double voltage_v)
{
    double slope_a_v;
    return pv_array_solve_a(array, voltage_v, 0, &slope_a_v);
}

/* Whether there is a peak between this corner and the next. */
static int find_peak(const pv_array *array, size_t corner, pv_point *peak)
{
    const double low_v = array->corners_v[corner];
    const stretch s = {array, array->corners_v[corner + 1]};
    if (power_slope_a(s.high_v, &s) >= 0.0 || power_slope_a(low_v, &s) <= 0.0)
        return 0;
    peak->voltage_v = pv_find_root(power_slope_a, &s, low_v, s.high_v, 1e-9 * s.high_v);
    peak->current_a = current_at(array, peak->voltage_v);
    return 1;
}

size_t pv_array_peaks(const pv_array *array, pv_point *out)
{
    size_t count = 0;
    for (size_t corner = 0; corner + 1 < array->corner_count; corner++)
        count += (size_t)find_peak(array, corner, &out[count]);
    return count;
}

/* Branch and bound: no power between two corners exceeds the first's current times the last's
 * voltage. The recursion is as deep as the logarithm of the number of corners. */
static void search(const pv_array *array, size_t low, double low_a, size_t high, pv_point *best)
{
    const double *corners_v = array->corners_v;
    if (low_a * corners_v[high] <= best->voltage_v * best->current_a)
        return;
    pv_point found = {0.0, 0.0};
    const size_t middle = low + (high - low) / 2;
    if (middle == low) {
        find_peak(array, low, &found);
    } else {
        found.voltage_v = corners_v[middle];
        found.current_a = current_at(array, found.voltage_v);
    }
    if (found.voltage_v * found.current_a > best->voltage_v * best->current_a)
        *best = found;
    if (middle == low)
        return;
    /* The likelier half goes first, so that its best rules out more of the other. */
    const int upper_first = found.current_a * corners_v[high] > low_a * found.voltage_v;
    if (upper_first)
        search(array, middle, found.current_a, high, best);
    search(array, low, low_a, middle, best);
    if (!upper_first)
        search(array, middle, found.current_a, high, best);
}

pv_key_points pv_array_key_points(const pv_array *array)
{
    const size_t last = array->corner_count - 1;
    pv_point best = {0.0, 0.0};
    const double isc_a = last ? current_at(array, 0.0) : 0.0;
    search(array, 0, isc_a, last, &best);
    const pv_key_points key = {isc_a, array->corners_v[last], best.current_a, best.voltage_v};
    return key;
}

/* What is known of the gap after each point so far. At its ends and its middle, that includes the
 * current of each string, which makes a close guess for the points between them. */
typedef struct {
    double middle_v, middle_a, error;
    const double *left_a, *strings_a, *right_a;
} gap;

typedef struct {
    const pv_array *array;
    const pv_key_points *key;
    const pv_table *table;
    double *unused; /* of the scratch */
} filling;

/* `whole` is the gap that this one is a half of, if any. Its bulge improves the guess. */
static gap examine(filling *f, size_t n, const double *left_a, const double *right_a,
                   const gap *whole)
{
    const pv_key_points *key = f->key;
    const double *v = f->table->voltage_v + n, *i = f->table->current_a + n;
    gap g = {(v[0] + v[1]) / 2.0, 0.0, 0.0, left_a, f->unused, right_a};
    for (size_t k = 0; k < f->array->count; k++) {
        f->unused[k] = (left_a[k] + right_a[k]) / 2.0;
        if (whole)
            f->unused[k] +=
                (2.0 * whole->strings_a[k] - whole->left_a[k] - whole->right_a[k]) / 8.0;
    }
    g.middle_a = fmin(i[0], fmax(i[1], pv_array_refine_a(f->array, g.middle_v, f->unused)));
    f->unused += f->array->count;
    const double run = (v[1] - v[0]) / key->voc_v, fall = (i[0] - i[1]) / key->isc_a;
    const double above = (g.middle_a - (i[0] + i[1]) / 2.0) / key->isc_a;
    /* The second term splits long gaps whose middle happens to lie on the chord. */
    const double length = sqrt(run * run + fall * fall);
    g.error = run > 0.0 ? fabs(above) * run / length + 1e-3 * run * (fall + 1e-3) : 0.0;
    return g;
}

pv_status pv_array_fill_table(const pv_array *array, const pv_key_points *key, pv_table *table,
                              double *scratch)
{
    double *v = table->voltage_v, *i = table->current_a;
    gap *gaps = (gap *)scratch;
    if (table->count < 2)
        return PV_BAD_ARGUMENT;
    if (!(key->imp_a * key->vmp_v > 0.0)) {
        for (size_t n = 0; n < table->count; n++)
            v[n] = i[n] = 0.0;
        return PV_OK;
    }

    /* Start from the ends, the MPP and, if they leave room, the corners. */
    const size_t last = array->corner_count - 1;
    const size_t stride = 3 * array->corner_count < table->count ? 1 : last;
    size_t count = 0;
    for (size_t corner = 0; corner <= last; corner += stride) {
        const double corner_v = array->corners_v[corner];
        if (count && table->count > 2 && v[count - 1] < key->vmp_v && key->vmp_v < corner_v)
            v[count++] = key->vmp_v;
        v[count++] = corner_v;
    }
    const size_t width = array->count;
    double *const first_a = (double *)(gaps + table->count);
    for (size_t k = 0; k < count * width; k++)
        first_a[k] = NAN;
    for (size_t n = 0; n < count; n++) {
        const double found_a = pv_array_refine_a(array, v[n], first_a + n * width);
        i[n] = n == 0 ? key->isc_a : n + 1 < count ? fmin(i[n - 1], fmax(0.0, found_a)) : 0.0;
    }
    filling f = {array, key, table, first_a + count * width};
    for (size_t n = 0; n + 1 < count; n++)
        gaps[n] = examine(&f, n, first_a + n * width, first_a + (n + 1) * width, NULL);

    for (; count < table->count; count++) {
        size_t worst = 0;
        double most = gaps[0].error;
        for (size_t n = 1; n + 1 < count; n++)
            if (gaps[n].error > most)
                most = gaps[worst = n].error;
        const gap split = gaps[worst];
        const size_t after = count - worst - 1;
        memmove(v + worst + 2, v + worst + 1, after * sizeof *v);
        memmove(i + worst + 2, i + worst + 1, after * sizeof *i);
        memmove(gaps + worst + 2, gaps + worst + 1, (after - 1) * sizeof *gaps);
        v[worst + 1] = split.middle_v;
        i[worst + 1] = split.middle_a;
        gaps[worst] = examine(&f, worst, split.left_a, split.strings_a, &split);
        gaps[worst + 1] = examine(&f, worst + 1, split.strings_a, split.right_a, &split);
    }
    return PV_OK;
}
