/* Substrings in series, with bypass diodes, and strings in parallel.
 *
 * Between two currents at which a bypass diode starts to conduct, a string's curve is smooth and
 * concave. Its substrings are kept sorted by that current, so the active ones are always a tail.
 */
#include <float.h>
#include <math.h>

#include "internal.h"

enum { MAX_ITERATIONS = 200, BATCH = 4 * PV_WIDEST };

/* Of the open-circuit voltage. Newton's step from this near leaves no error that a table shows. */
#define NEAR_ENOUGH 1e-5

static double substring_v(const pv_substring *s, double current_a, double *slope_v_a)
{
    if (s->split == 0.0)
        return pv_solve_voltage_v(&s->halves[0], current_a, slope_v_a);

    /* Whatever way the current is shared, the common voltage lies between the halves' own. */
    const double spare_a = current_a - s->halves[0].photocurrent_a - s->halves[1].photocurrent_a;
    double voltage_v = -1e9;
    for (int k = 0; k < 2; k++)
        voltage_v = fmax(voltage_v,
                         pv_voltage_v(&s->halves[k], s->halves[k].photocurrent_a + spare_a / 2.0));

    /* Their current is concave, so Newton's method from above falls steadily to the root. */
    for (int n = 0; n < MAX_ITERATIONS; n++) {
        const pv_local one = pv_solve_local(&s->halves[0], voltage_v);
        const pv_local other = pv_solve_local(&s->halves[1], voltage_v);
        *slope_v_a = 1.0 / (one.slope_a_v + other.slope_a_v);
        const double step_v = (one.current_a + other.current_a - current_a) * *slope_v_a;
        if (!(step_v > 0.0 && voltage_v - step_v > -1e9))
            break;
        voltage_v -= step_v;
        if (step_v <= 1e-9 * s->halves[0].modified_ideality_v[0])
            break;
    }
    return voltage_v;
}

/* With the substrings before `first_active` bypassed. */
static double string_v(const pv_array *array, const pv_string *string, size_t first_active,
                       double current_a, double *slope_v_a)
{
    const double floor_v = -array->bypass_drop_v;
    double voltage_v = -fmax(0.0, array->blocking_drop_v), sum_v_a = 0.0, z[BATCH], y[BATCH];
    for (size_t k = 0; k < first_active; k++)
        voltage_v += string->substrings[k].copies * floor_v;

    for (size_t start = first_active; start < string->count; start += BATCH) {
        const pv_substring *s = string->substrings + start;
        const size_t count = string->count - start < BATCH ? string->count - start : BATCH;
        for (size_t k = 0; k < count; k++) {
            const pv_diode *d = s[k].halves;
            y[k] = NAN;
            z[k] = s[k].log_ratio + (d->photocurrent_a - current_a + d->saturation_current_a[0]) /
                                        (d->shunt_conductance_s * d->modified_ideality_v[0]);
        }
        pv_log_omega(z, y, count);
        for (size_t k = 0; k < count; k++) {
            const pv_diode *d = s[k].halves;
            const double rs = d->series_resistance_ohm;
            double own_v = d->modified_ideality_v[0] * (y[k] - s[k].log_ratio) - current_a * rs;
            double own_v_a = -rs - 1.0 / (d->shunt_conductance_s * (1.0 + (z[k] - y[k])));
            if (isnan(y[k]))
                own_v = substring_v(&s[k], current_a, &own_v_a);
            voltage_v += s[k].copies * (own_v > floor_v ? own_v : floor_v);
            sum_v_a += s[k].copies * own_v_a;
        }
    }
    *slope_v_a = sum_v_a;
    return voltage_v;
}

/* `near_a` is NaN, or else a close guess. The slope is then only about right. */
static double string_a(const pv_array *array, const pv_string *string, double voltage_v,
                       int from_below, double near_a, double *slope_a_v)
{
    const pv_substring *s = string->substrings;
    *slope_a_v = 0.0;
    if (array->blocking_drop_v >= 0.0 &&
        (from_below ? voltage_v > string->open_v : voltage_v >= string->open_v))
        return 0.0;

    size_t first = 0;
    while (first < string->count &&
           (from_below ? s[first].bypass_v >= voltage_v : s[first].bypass_v > voltage_v))
        first++;
    if (first == string->count) {
        *slope_a_v = -HUGE_VAL;
        return HUGE_VAL; /* every bypass diode conducts */
    }

    /* Newton's method, which bisects where it would leave the bracket. Near a bypass current the
     * curve is all but vertical, so a step from there is no sign of convergence. */
    double low_a = first ? s[first - 1].bypass_a : -HUGE_VAL, high_a = s[first].bypass_a;
    const double scale_a =
        s[string->count - 1].halves[0].photocurrent_a + s[0].halves[0].saturation_current_a[0];
    double current_a = first ? (low_a + high_a) / 2.0 : fmin(0.0, high_a), slope_v_a = -HUGE_VAL;
    if (near_a > low_a && near_a < high_a)
        current_a = near_a;
    if (voltage_v == s[first].bypass_v)
        current_a = high_a;
    else if (first && voltage_v == s[first - 1].bypass_v)
        current_a = low_a;

    for (int n = 0; n < MAX_ITERATIONS; n++) {
        const double excess_v = string_v(array, string, first, current_a, &slope_v_a) - voltage_v;
        if (fabs(excess_v) <= 1e-13 * (fabs(voltage_v) + string->open_v))
            break;
        if (excess_v > 0.0)
            low_a = current_a;
        else
            high_a = current_a;
        if (high_a - low_a <= 4.0 * DBL_EPSILON * (fabs(current_a) + scale_a))
            break;
        const double next_a = current_a - excess_v / slope_v_a;
        if (next_a > low_a && next_a < high_a) {
            current_a = next_a;
            if (!isnan(near_a) && fabs(excess_v) <= NEAR_ENOUGH * string->open_v)
                break;
        } else if (isfinite(high_a - low_a))
            current_a = (low_a + high_a) / 2.0;
        else if (next_a == current_a)
            break;
        else
            current_a += copysign(fabs(current_a) + scale_a, excess_v);
    }
    *slope_a_v = 1.0 / slope_v_a;
    return current_a;
}

double pv_array_solve_a(const pv_array *array, double voltage_v, int from_below, double *slope_a_v)
{
    double current_a = 0.0, slope;
    *slope_a_v = isnan(voltage_v) ? NAN : 0.0;
    if (!isfinite(voltage_v))
        return -voltage_v;
    for (size_t k = 0; k < array->count; k++) {
        const pv_string *string = &array->strings[k];
        current_a += string->copies * string_a(array, string, voltage_v, from_below, NAN, &slope);
        *slope_a_v += string->copies * slope;
    }
    return current_a;
}

double pv_array_refine_a(const pv_array *array, double voltage_v, double *strings_a)
{
    double current_a = 0.0, slope;
    for (size_t k = 0; k < array->count; k++) {
        strings_a[k] = string_a(array, &array->strings[k], voltage_v, 0, strings_a[k], &slope);
        current_a += array->strings[k].copies * strings_a[k];
    }
    return current_a;
}

static double array_v(const pv_array *array, double current_a)
{
    double copies = 0.0, low_v = HUGE_VAL, high_v = -HUGE_VAL, slope;
    if (isnan(current_a) || (current_a < 0.0 && array->blocking_drop_v >= 0.0))
        return current_a < 0.0 ? HUGE_VAL : NAN;
    for (size_t k = 0; k < array->count; k++)
        copies += array->strings[k].copies;
    for (size_t k = 0; k < array->count; k++) {
        const double own_v = string_v(array, &array->strings[k], 0, current_a / copies, &slope);
        low_v = fmin(low_v, fmax(-1e12, own_v));
        high_v = fmax(high_v, own_v);
    }
    if (low_v >= high_v || (current_a == 0.0 && array->blocking_drop_v >= 0.0))
        return high_v;

    /* Newton's method, which bisects where it would leave the bracket or gains too little. */
    double voltage_v = (low_v + high_v) / 2.0, last_step_v = high_v - low_v;
    for (int n = 0; n < MAX_ITERATIONS && high_v - low_v > 1e-14 * fabs(high_v); n++) {
        const double excess_a = pv_array_solve_a(array, voltage_v, 0, &slope) - current_a;
        *(excess_a > 0.0 ? &low_v : &high_v) = voltage_v;
        double step_v = -excess_a / slope;
        if (fabs(step_v) <= 1e-9 * fabs(voltage_v))
            return voltage_v + step_v;
        if (!(voltage_v + step_v > low_v && voltage_v + step_v < high_v &&
              fabs(step_v) < fabs(last_step_v) / 2.0))
            step_v = (low_v + high_v) / 2.0 - voltage_v;
        voltage_v += last_step_v = step_v;
    }
    return voltage_v;
}

/* Shell's sort: it needs no memory, which qsort may. */
#define SORT(type, items, count, key)                                                    \
    for (size_t gap = (count) / 2; gap > 0; gap = gap == 2 ? 1 : gap * 5 / 11)           \
        for (size_t at = gap; at < (count); at++) {                                      \
            const type moved = (items)[at];                                              \
            size_t to = at;                                                              \
            for (; to >= gap && (items)[to - gap] key > moved key; to -= gap)            \
                (items)[to] = (items)[to - gap];                                         \
            (items)[to] = moved;                                                         \
        }

static void prepare_string(const pv_array *array, pv_string *string)
{
    const int bypassed = isfinite(array->bypass_drop_v);
    double slope;
    for (size_t k = 0; k < string->count; k++) {
        pv_substring *s = &string->substrings[k];
        s->log_ratio = s->split == 0.0 ? pv_log_ratio(s->halves) : NAN;
        s->bypass_a = bypassed ? 0.0 : HUGE_VAL;
        for (int half = 0; bypassed && half < (s->split != 0.0 ? 2 : 1); half++)
            s->bypass_a += pv_current_a(&s->halves[half], -array->bypass_drop_v);
    }
    SORT(pv_substring, string->substrings, string->count, .bypass_a)
    for (size_t k = 0; k < string->count; k++) {
        pv_substring *s = &string->substrings[k];
        s->bypass_v = bypassed ? string_v(array, string, k + 1, s->bypass_a, &slope) : -HUGE_VAL;
    }
    string->open_v = string_v(array, string, 0, 0.0, &slope);
}

void pv_array_prepare(pv_array *array)
{
    for (size_t k = 0; k < array->count; k++)
        prepare_string(array, &array->strings[k]);

    const double voc_v = fmax(0.0, array_v(array, 0.0));
    double *corners_v = array->corners_v;
    size_t count = 0;
    corners_v[count++] = 0.0;
    for (size_t k = 0; k < array->count; k++) {
        const pv_string *string = &array->strings[k];
        for (size_t n = 0; n <= string->count; n++) {
            const double blocked_v = array->blocking_drop_v >= 0.0 ? string->open_v : 0.0;
            const double corner_v = n < string->count ? string->substrings[n].bypass_v : blocked_v;
            if (corner_v > 0.0 && corner_v < voc_v)
                corners_v[count++] = corner_v;
        }
    }
    corners_v[count++] = voc_v;
    SORT(double, corners_v, count, +0.0)
    array->corner_count = 1;
    for (size_t k = 1; k < count; k++)
        if (corners_v[k] > corners_v[array->corner_count - 1])
            corners_v[array->corner_count++] = corners_v[k];
}

void pv_array_current(const pv_array *array, const double *voltage_v, double *out, size_t count)
{
    double slope;
    for (size_t k = 0; k < count; k++)
        out[k] = pv_array_solve_a(array, voltage_v[k], 0, &slope);
}

void pv_array_voltage(const pv_array *array, const double *current_a, double *out, size_t count)
{
    for (size_t k = 0; k < count; k++)
        out[k] = array_v(array, current_a[k]);
}

void pv_array_slope(const pv_array *array, const double *voltage_v, double *out, size_t count)
{
    for (size_t k = 0; k < count; k++)
        pv_array_solve_a(array, voltage_v[k], 0, &out[k]);
}
