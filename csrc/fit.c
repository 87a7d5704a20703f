/* The exact datasheet fit.
 *
 * With the idealities and Rs fixed, the three rated points are linear in the photocurrent, the
 * saturation current and the shunt conductance. Zero power slope at the MPP then fixes Rs.
 */
#include <math.h>

#include "internal.h"

enum { BISECTIONS = 40 };

typedef struct {
    const pv_key_points *rated;
    const double *ideality_v;
    double share[2]; /* each diode's part of their joint current at open circuit */
} problem;

typedef struct {
    double open_circuit_diode_a, shunt_conductance_s, slope_residual_a;
} trial;

/* How far the diodes' current lies below its open-circuit value, as a fraction of that. */
static double diode_drop(const problem *p, double below_voc_v, double *slope_per_v)
{
    double drop = 0.0;
    *slope_per_v = 0.0;
    for (int k = 0; k < 2; k++) {
        if (p->share[k] == 0.0)
            continue;
        const double change = expm1(-below_voc_v / p->ideality_v[k]);
        drop -= p->share[k] * change;
        *slope_per_v += p->share[k] * (1.0 + change) / p->ideality_v[k];
    }
    return drop;
}

static trial try_series_resistance(const problem *p, double rs)
{
    const pv_key_points *r = p->rated;
    const double sc_v = r->voc_v - r->isc_a * rs, mp_v = r->voc_v - r->vmp_v - r->imp_a * rs;
    double slope_per_v;
    const double sc_drop = diode_drop(p, sc_v, &slope_per_v);
    const double mp_drop = diode_drop(p, mp_v, &slope_per_v);
    const double determinant = sc_drop * mp_v - mp_drop * sc_v;

    trial t;
    t.open_circuit_diode_a = (r->isc_a * mp_v - r->imp_a * sc_v) / determinant;
    t.shunt_conductance_s = (sc_drop * r->imp_a - mp_drop * r->isc_a) / determinant;
    t.slope_residual_a = (t.open_circuit_diode_a * slope_per_v + t.shunt_conductance_s) *
                             (r->vmp_v - r->imp_a * rs) - r->imp_a;
    return t;
}

static double slope_residual_a(double rs, const void *p)
{
    return try_series_resistance(p, rs).slope_residual_a;
}

/* A concave curve lies under its MPP tangent, which cuts the axes at 2 Vmp and 2 Imp. */
static int can_be_concave(const pv_key_points *r)
{
    return r->imp_a < r->isc_a && r->isc_a < 2.0 * r->imp_a && r->vmp_v < r->voc_v &&
           r->voc_v < 2.0 * r->vmp_v;
}

pv_status pv_fit_exact(const pv_key_points *rated, pv_diode *diode)
{
    const double *a = diode->modified_ideality_v, *ratio = diode->saturation_current_a;
    if (!(a[0] > 0.0 && a[1] > 0.0 && ratio[0] > 0.0 && ratio[1] >= 0.0))
        return PV_BAD_ARGUMENT;
    if (!can_be_concave(rated))
        return PV_NO_SOLUTION;

    problem p = {rated, a, {1.0, 0.0}};
    if (ratio[1] > 0.0) {
        const double log_odds = log(ratio[1] / ratio[0]) + rated->voc_v * (1.0 / a[1] - 1.0 / a[0]);
        p.share[0] = 1.0 / (1.0 + exp(log_odds));
        p.share[1] = 1.0 / (1.0 + exp(-log_odds));
    }

    /* At this Rs the junction would be at Voc already at the MPP. */
    const double most_rs = (1.0 - 1e-9) * (rated->voc_v - rated->vmp_v) / rated->imp_a;
    if (!(slope_residual_a(0.0, &p) <= 0.0 && slope_residual_a(most_rs, &p) > 0.0))
        return PV_NO_SOLUTION;
    const double rs = pv_find_root(slope_residual_a, &p, 0.0, most_rs, 1e-16 * most_rs);
    const trial t = try_series_resistance(&p, rs);

    pv_diode fitted = *diode;
    fitted.series_resistance_ohm = rs;
    fitted.shunt_conductance_s = t.shunt_conductance_s;
    fitted.photocurrent_a = t.open_circuit_diode_a + t.shunt_conductance_s * rated->voc_v;
    for (int k = 0; k < 2; k++) {
        fitted.saturation_current_a[k] =
            t.open_circuit_diode_a * p.share[k] * exp(-rated->voc_v / a[k]);
        fitted.photocurrent_a -= fitted.saturation_current_a[k];
    }
    if (!(t.shunt_conductance_s >= 0.0 && fitted.saturation_current_a[0] > 0.0))
        return PV_NO_SOLUTION;
    *diode = fitted;
    return PV_OK;
}

static int has_exact_fit(const pv_key_points *rated, double ideality_v)
{
    pv_diode diode = {0.0, {1.0, 0.0}, {ideality_v, ideality_v}, 0.0, 0.0};
    return pv_fit_exact(rated, &diode) == PV_OK;
}

double pv_fit_max_ideality_v(const pv_key_points *rated)
{
    double fits_v = rated->voc_v / SHARPEST_KNEE, fails_v = rated->voc_v;
    if (!has_exact_fit(rated, fits_v))
        return 0.0;
    for (int n = 0; n < BISECTIONS; n++) {
        const double middle_v = sqrt(fits_v * fails_v);
        if (has_exact_fit(rated, middle_v))
            fits_v = middle_v;
        else
            fails_v = middle_v;
    }
    return fits_v;
}
