/* Solving the one- and two-diode equation. */
#include <float.h>
#include <math.h>

#include "internal.h"

/* Ordinary inputs take under ten. A current just short of Iph + I0 with no shunt takes the most. */
enum { MAX_ITERATIONS = 100 };

/* The diodes' current at a junction voltage, with its first two derivatives. */
typedef struct {
    double current_a, conductance_s, curvature_a_v2;
} junction;

static junction junction_at(const pv_diode *diode, double junction_v)
{
    junction sum = {0.0, 0.0, 0.0};
    for (int k = 0; k < 2; k++) {
        const double i0 = diode->saturation_current_a[k], a = diode->modified_ideality_v[k];
        if (i0 == 0.0)
            continue;
        const double u = junction_v / a;
        double forward_a, current_a;
        if (fabs(u) < 1.0) { /* exp(u) - 1 would lose every digit in near darkness */
            current_a = i0 * expm1(u);
            forward_a = current_a + i0;
        } else { /* exp(u) can overflow where the product does not */
            forward_a = u < 700.0 ? i0 * exp(u) : exp(u + log(i0));
            current_a = forward_a - i0;
        }
        sum.current_a += current_a;
        sum.conductance_s += forward_a / a;
        sum.curvature_a_v2 += forward_a / (a * a);
    }
    return sum;
}

/* A junction voltage at or above the root of solve_junction_v's equation. */
static double upper_bound_v(const pv_diode *diode, double scale, double linear, double target)
{
    const double *i0 = diode->saturation_current_a, *a = diode->modified_ideality_v;
    double bound = target / (linear + scale * (i0[0] / a[0] + i0[1] / a[1]));

    if (target < 0.0) {
        const double saturated = target + scale * (i0[0] + i0[1]);
        if (linear > 0.0)
            return fmin(bound, saturated / linear);
        return saturated > 0.0 ? bound : -HUGE_VAL;
    }
    for (int k = 0; k < 2; k++) {
        if (i0[k] == 0.0)
            continue;
        const double ratio = target / scale / i0[k];
        const double u = isfinite(ratio) ? log1p(ratio) : log(target) - log(scale) - log(i0[k]);
        bound = fmin(bound, a[k] * u);
    }
    return bound;
}

/* Solve scale * diodes(x) + linear * x = target. The left side is convex and rising, so Newton's
 * method from above falls steadily to the root and never overflows. */
static double solve_junction_v(const pv_diode *diode, double scale, double linear, double target)
{
    if (target == 0.0 || !isfinite(target))
        return target;

    const double knee_v = fmin(diode->modified_ideality_v[0], diode->modified_ideality_v[1]);
    double x = upper_bound_v(diode, scale, linear, target);
    for (int n = 0; n < MAX_ITERATIONS && isfinite(x); n++) {
        const junction j = junction_at(diode, x);
        const double step =
            (scale * j.current_a + linear * x - target) / (scale * j.conductance_s + linear);
        if (!isfinite(step))
            break;
        x -= step;
        /* Convergence is quadratic, so what remains after this step is rounding error. */
        if (step <= 1e-8 * fmin(knee_v, fabs(x)) + 4.0 * DBL_EPSILON * fabs(x))
            break;
    }
    return x;
}

pv_local pv_solve_local(const pv_diode *diode, double voltage_v)
{
    const double rs = diode->series_resistance_ohm, gsh = diode->shunt_conductance_s;
    const double x = rs > 0.0 ? solve_junction_v(diode, rs, 1.0 + rs * gsh,
                                                 voltage_v + rs * diode->photocurrent_a)
                              : voltage_v;
    const junction j = junction_at(diode, x);
    const double conductance_s = j.conductance_s + gsh;
    const double through_junction_a =
        diode->photocurrent_a - j.current_a - (gsh > 0.0 ? gsh * x : 0.0);
    pv_local local = {through_junction_a, -conductance_s, -j.curvature_a_v2};

    if (rs > 0.0 && conductance_s > DBL_MAX) {
        local.current_a = isfinite(x) ? (x - voltage_v) / rs : -HUGE_VAL;
        local.slope_a_v = -1.0 / rs;
        local.curvature_a_v2 = 0.0;
    } else if (rs > 0.0) {
        const double share = 1.0 / (1.0 + rs * conductance_s);
        local.slope_a_v *= share;
        local.curvature_a_v2 *= share * share * share;
        /* This mix of the junction's and the resistor's current cancels the rounding error in x. */
        if (isfinite(x))
            local.current_a = share * through_junction_a - local.slope_a_v * (x - voltage_v);
    }
    return local;
}

double pv_current_a(const pv_diode *diode, double voltage_v)
{
    return pv_solve_local(diode, voltage_v).current_a;
}

double pv_slope_a_v(const pv_diode *diode, double voltage_v)
{
    return pv_solve_local(diode, voltage_v).slope_a_v;
}

double pv_voltage_v(const pv_diode *diode, double current_a)
{
    const double x = solve_junction_v(diode, 1.0, diode->shunt_conductance_s,
                                      diode->photocurrent_a - current_a);
    return isfinite(x) ? x - current_a * diode->series_resistance_ohm : x;
}

double pv_solve_voltage_v(const pv_diode *diode, double current_a, double *slope_v_a)
{
    const double rs = diode->series_resistance_ohm, voltage_v = pv_voltage_v(diode, current_a);
    const double conductance_s = junction_at(diode, voltage_v + current_a * rs).conductance_s;
    *slope_v_a = -rs - 1.0 / (conductance_s + diode->shunt_conductance_s);
    return voltage_v;
}

void pv_slope_array(const pv_diode *diode, const double *voltage_v, double *out, size_t count)
{
    for (size_t k = 0; k < count; k++)
        out[k] = pv_slope_a_v(diode, voltage_v[k]);
}

static double power_slope_a(double voltage_v, const void *diode)
{
    const pv_local local = pv_solve_local(diode, voltage_v);
    return local.current_a + voltage_v * local.slope_a_v;
}

/* Newton's method from the ideal diode's estimate. False unless it settles at once. */
static int find_usual_mpp(const pv_diode *diode, pv_key_points *key)
{
    const double knee_v = fmin(diode->modified_ideality_v[0], diode->modified_ideality_v[1]);
    double voltage_v = key->voc_v - knee_v * log1p(key->voc_v / knee_v) -
                       0.7 * key->isc_a * diode->series_resistance_ohm;
    for (int n = 0; n < 6 && voltage_v > 0.49 * key->voc_v && voltage_v < key->voc_v; n++) {
        const pv_local at = pv_solve_local(diode, voltage_v);
        const double bend = 2.0 * at.slope_a_v + voltage_v * at.curvature_a_v2;
        const double step = (at.current_a + voltage_v * at.slope_a_v) / bend;
        voltage_v -= step;
        if (isfinite(bend) && fabs(step) <= 1e-8 * fmin(knee_v, voltage_v)) {
            key->vmp_v = voltage_v;
            key->imp_a = at.current_a - at.slope_a_v * step;
            return 1;
        }
    }
    return 0;
}

pv_key_points pv_find_key_points(const pv_diode *diode)
{
    pv_key_points key = {pv_current_a(diode, 0.0), pv_voltage_v(diode, 0.0), 0.0, 0.0};
    if (key.isc_a > 0.0 && key.voc_v > 0.0 && !find_usual_mpp(diode, &key)) {
        /* A concave curve peaks in the upper half of its voltage range. */
        key.vmp_v = pv_find_root(power_slope_a, diode, 0.49 * key.voc_v, key.voc_v, 0.0);
        key.imp_a = pv_current_a(diode, key.vmp_v);
    }
    return key;
}
