/* Reading a table. Nothing here knows what kind of curve filled it. */
#include <math.h>

#include "pvcore.h"

/* Where weight_v * V - weight_a * I, which never falls along a table, reaches `level`. */
static pv_point find_level(const pv_table *table, double weight_v, double weight_a, double level,
                           size_t *segment)
{
    const double *v = table->voltage_v, *i = table->current_a;
    size_t low = 0, high = table->count - 1;
    while (high - low > 1) {
        const size_t middle = low + (high - low) / 2;
        if (weight_v * v[middle] - weight_a * i[middle] < level)
            low = middle;
        else
            high = middle;
    }
    const double below = level - (weight_v * v[low] - weight_a * i[low]);
    const double above = weight_v * v[high] - weight_a * i[high] - level;
    pv_point point = {v[low], i[low]};
    *segment = low;

    if (below <= 0.0)
        return point;
    if (above <= 0.0) {
        point.voltage_v = v[high];
        point.current_a = i[high];
        return point;
    }
    const double fraction = below / (below + above);
    point.voltage_v += fraction * (v[high] - v[low]);
    point.current_a += fraction * (i[high] - i[low]);
    return point;
}

double pv_table_current_a(const pv_table *table, double voltage_v)
{
    size_t segment;
    return find_level(table, 1.0, 0.0, voltage_v, &segment).current_a;
}

double pv_table_voltage_v(const pv_table *table, double current_a)
{
    size_t segment;
    return find_level(table, 0.0, 1.0, -current_a, &segment).voltage_v;
}

void pv_table_current_array(const pv_table *table, const double *voltage_v, double *out,
                            size_t count)
{
    for (size_t k = 0; k < count; k++)
        out[k] = pv_table_current_a(table, voltage_v[k]);
}

void pv_table_voltage_array(const pv_table *table, const double *current_a, double *out,
                            size_t count)
{
    for (size_t k = 0; k < count; k++)
        out[k] = pv_table_voltage_v(table, current_a[k]);
}

pv_point pv_table_meet_line(const pv_table *table, double voltage_v, double current_a,
                            double direction_v, double direction_a)
{
    size_t segment;
    return find_level(table, direction_a, direction_v,
                      direction_a * voltage_v - direction_v * current_a, &segment);
}

/* Squared distance from (x, y) to one segment, in units of Voc and Isc. */
static double segment_distance2(const pv_table *table, size_t n, double x, double y)
{
    const double *v = table->voltage_v, *i = table->current_a;
    const double voc_v = v[table->count - 1], isc_a = i[0];
    const double run = (v[n + 1] - v[n]) / voc_v, rise = (i[n + 1] - i[n]) / isc_a;
    const double dx = x - v[n] / voc_v, dy = y - i[n] / isc_a, length2 = run * run + rise * rise;
    const double dot = dx * run + dy * rise;
    const double along = dot <= 0.0 || !(length2 > 0.0) ? 0.0 : dot < length2 ? dot / length2 : 1.0;
    return (dx - along * run) * (dx - along * run) + (dy - along * rise) * (dy - along * rise);
}

double pv_table_distance(const pv_table *table, double voltage_v, double current_a)
{
    const double *v = table->voltage_v, *i = table->current_a;
    const double voc_v = v[table->count - 1], isc_a = i[0];
    if (!(voc_v > 0.0 && isc_a > 0.0))
        return NAN;

    const double x = voltage_v / voc_v, y = current_a / isc_a;
    size_t start;
    find_level(table, 1.0 / voc_v, 1.0 / isc_a, x - y, &start);
    double best2 = segment_distance2(table, start, x, y);

    /* The table is monotone, so each search ends once either axis alone is too far away. */
    for (size_t n = start + 1; n + 1 < table->count; n++) {
        const double past = fmax(v[n] / voc_v - x, y - i[n] / isc_a);
        if (past > 0.0 && past * past >= best2)
            break;
        best2 = fmin(best2, segment_distance2(table, n, x, y));
    }
    for (size_t n = start; n > 0; n--) {
        const double past = fmax(x - v[n] / voc_v, i[n] / isc_a - y);
        if (past > 0.0 && past * past >= best2)
            break;
        best2 = fmin(best2, segment_distance2(table, n - 1, x, y));
    }
    return sqrt(best2);
}

double pv_table_gap(const pv_table *table, const pv_table *points)
{
    const double *v = table->voltage_v, voc_v = v[table->count - 1], isc_a = table->current_a[0];
    double worst = 0.0;
    for (size_t n = 0, above = 0; n < points->count; n++) {
        const double voltage_v = points->voltage_v[n], current_a = points->current_a[n];
        while (above + 2 < table->count && v[above + 1] < voltage_v)
            above++;
        /* Most points are near enough to the segment above or below them to need no search. */
        const double most2 = segment_distance2(table, above, voltage_v / voc_v, current_a / isc_a);
        if (!(most2 <= worst * worst))
            worst = fmax(worst, pv_table_distance(table, voltage_v, current_a));
    }
    return worst;
}

pv_status pv_table_align(const pv_table *table, const pv_table *like, pv_table *out)
{
    if (table->count != out->count || like->count != out->count)
        return PV_BAD_ARGUMENT;
    const size_t last = out->count - 1;
    const double voc_v = table->voltage_v[last], isc_a = table->current_a[0];
    const double like_v = like->voltage_v[last], like_a = like->current_a[0];
    const int lit = voc_v > 0.0 && isc_a > 0.0 && like_v > 0.0 && like_a > 0.0;

    for (size_t n = 0; n <= last; n++) {
        pv_point point = {table->voltage_v[n], table->current_a[n]};
        size_t segment;
        if (lit && n > 0 && n < last) /* V/Voc - I/Isc rises along any curve, flat or steep */
            point = find_level(table, 1.0 / voc_v, 1.0 / isc_a,
                               like->voltage_v[n] / like_v - like->current_a[n] / like_a, &segment);
        out->voltage_v[n] = point.voltage_v;
        out->current_a[n] = point.current_a;
    }
    return PV_OK;
}

/* A walk along a table, by a place that rises from about 0 to 1. */
typedef struct {
    const pv_table *table;
    double per_v, per_a;
    size_t next;
} walk;

static walk walk_along(const pv_table *table)
{
    const double slant = 1e-3; /* which tells the points of a vertical piece apart */
    const double voc_v = table->voltage_v[table->count - 1], isc_a = table->current_a[0];
    const walk w = {table, voc_v > 0.0 ? 1.0 / voc_v : 0.0, isc_a > 0.0 ? slant / isc_a : 0.0, 0};
    return w;
}

static double place_of(const walk *w, size_t n)
{
    if (n >= w->table->count)
        return HUGE_VAL;
    return w->per_v * w->table->voltage_v[n] - w->per_a * w->table->current_a[n];
}

/* Points that all but coincide count as one, or rounding would make a ripple of them. */
static void walk_to(walk *w, double place, pv_table *out, size_t n)
{
    const double *v = w->table->voltage_v, *i = w->table->current_a;
    while (w->next < w->table->count && !(place_of(w, w->next) > place + 1e-9))
        w->next++;
    const size_t low = w->next ? w->next - 1 : 0, high = w->next < w->table->count ? w->next : low;
    const double past = place - place_of(w, low);
    const double share =
        past > 0.0 && high > low ? past / (place_of(w, high) - place_of(w, low)) : 0.0;
    out->voltage_v[n] = v[low] + share * (v[high] - v[low]);
    out->current_a[n] = i[low] + share * (i[high] - i[low]);
}

size_t pv_table_pair(const pv_table *one, const pv_table *other, pv_table *one_out,
                     pv_table *other_out)
{
    walk a = walk_along(one), b = walk_along(other);
    size_t count = 0;
    while (count < one_out->count && count < other_out->count &&
           (count < 2 || a.next < one->count || b.next < other->count)) {
        const double place = fmin(place_of(&a, a.next), place_of(&b, b.next));
        walk_to(&a, place, one_out, count);
        walk_to(&b, place, other_out, count++);
    }
    return count;
}

pv_status pv_table_blend(const pv_table *from, const pv_table *to, double weight, pv_table *out)
{
    if (from->count != out->count || to->count != out->count || !(weight >= 0.0 && weight <= 1.0))
        return PV_BAD_ARGUMENT;
    for (size_t n = 0; n < out->count; n++) {
        out->voltage_v[n] = (1.0 - weight) * from->voltage_v[n] + weight * to->voltage_v[n];
        out->current_a[n] = (1.0 - weight) * from->current_a[n] + weight * to->current_a[n];
    }
    return PV_OK;
}
