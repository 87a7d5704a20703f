/* Placing a diode curve's table points.
 *
 * A chord of length s misses an arc of curvature k by k s^2 / 8. Equal steps in the integral of
 * sqrt(k) ds therefore give every segment the same error, which is the least worst case.
 */
#include <math.h>

#include "internal.h"

enum { CELLS = 96 }; /* of the quadrature, on each side of the MPP */

/* Keeps points apart on a straight curve. A knee's density is about 1. */
#define LEAST_DENSITY 0.01

typedef struct {
    double from_v, to_v;
    double sum[CELLS + 1];
} side;

/* Cells shrink towards the high end, where the bend of either side is the sharper for its width. */
static double cell_edge_v(const side *s, double index)
{
    const double rest = 1.0 - index / CELLS;
    return s->to_v - (s->to_v - s->from_v) * rest * (0.25 + 0.75 * rest);
}

static void integrate(const pv_diode *diode, const pv_key_points *key, side *s)
{
    const double ohm = key->voc_v / key->isc_a;
    s->sum[0] = 0.0;
    for (int k = 0; k < CELLS; k++) {
        const pv_local local = pv_solve_local(diode, cell_edge_v(s, k + 0.5));
        const double bend = -local.curvature_a_v2 * ohm * key->voc_v;
        const double density = sqrt(bend / hypot(1.0, local.slope_a_v * ohm)) + LEAST_DENSITY;
        const double width = (cell_edge_v(s, k + 1) - cell_edge_v(s, k)) / key->voc_v;
        s->sum[k + 1] = s->sum[k] + density * width;
    }
}

static void place(const side *s, size_t segments, double *voltage_v)
{
    int k = 0;
    voltage_v[0] = s->from_v;
    for (size_t n = 1; n < segments; n++) {
        const double goal = s->sum[CELLS] * (double)n / (double)segments;
        while (k < CELLS - 1 && s->sum[k + 1] < goal)
            k++;
        voltage_v[n] = cell_edge_v(s, k + (goal - s->sum[k]) / (s->sum[k + 1] - s->sum[k]));
    }
    voltage_v[segments] = s->to_v;
}

pv_status pv_table_fill(const pv_diode *diode, pv_table *table)
{
    if (table->count < 2)
        return PV_BAD_ARGUMENT;
    const size_t last = table->count - 1;
    const pv_key_points key = pv_find_key_points(diode);

    if (!(key.imp_a * key.vmp_v > 0.0)) {
        for (size_t n = 0; n <= last; n++)
            table->voltage_v[n] = table->current_a[n] = 0.0;
        return PV_OK;
    }
    if (last > 1) {
        side left = {0.0, key.vmp_v, {0.0}}, right = {key.vmp_v, key.voc_v, {0.0}};
        integrate(diode, &key, &left);
        integrate(diode, &key, &right);
        const double share = left.sum[CELLS] / (left.sum[CELLS] + right.sum[CELLS]);
        const size_t mpp = (size_t)fmin((double)last - 1.0, fmax(1.0, share * (double)last + 0.5));
        place(&left, mpp, table->voltage_v);
        place(&right, last - mpp, table->voltage_v + mpp);
    }
    table->voltage_v[0] = 0.0;
    table->current_a[0] = key.isc_a;
    for (size_t n = 1; n < last; n++) /* fmin: rounding must not make a flat stretch rise */
        table->current_a[n] =
            fmin(table->current_a[n - 1], pv_current_a(diode, table->voltage_v[n]));
    table->voltage_v[last] = key.voc_v;
    table->current_a[last] = 0.0;
    return PV_OK;
}

typedef struct {
    const pv_diode *diode;
    double slope_a_v;
} chord;

static double slope_above_chord(double voltage_v, const void *context)
{
    const chord *c = context;
    return pv_slope_a_v(c->diode, voltage_v) - c->slope_a_v;
}

double pv_table_max_error(const pv_diode *diode, const pv_table *table)
{
    const double *v = table->voltage_v, *i = table->current_a;
    const double isc_a = i[0], voc_v = v[table->count - 1];
    double worst = 0.0;

    for (size_t n = 0; n + 1 < table->count; n++) {
        const double width_v = v[n + 1] - v[n];
        if (!(width_v > 0.0))
            continue;
        /* A concave arc is farthest from its chord where the two are parallel. */
        const chord c = {diode, (i[n + 1] - i[n]) / width_v};
        const double at_v = pv_find_root(slope_above_chord, &c, v[n], v[n + 1], 1e-7 * width_v);
        const double gap_a = pv_current_a(diode, at_v) - (i[n] + c.slope_a_v * (at_v - v[n]));
        worst = fmax(worst, fabs(gap_a) / hypot(isc_a, c.slope_a_v * voc_v));
    }
    return worst;
}
