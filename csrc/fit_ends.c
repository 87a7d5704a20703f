/* Moving a diode curve to another Isc, Voc and Pmp, as a change of temperature does. */
#include <math.h>

#include "internal.h"

#define MOST_LOSS 0.6 /* Rs in units of Voc/Isc, and the shunt's conductance in Isc/Voc */

pv_status pv_fit_ends(pv_diode *diode, double isc_a, double voc_v)
{
    if (!(isc_a > 0.0 && voc_v > 0.0))
        return PV_BAD_ARGUMENT;
    double *i0 = diode->saturation_current_a, *a = diode->modified_ideality_v;
    diode->series_resistance_ohm = fmin(diode->series_resistance_ohm, MOST_LOSS * voc_v / isc_a);
    diode->shunt_conductance_s = fmin(diode->shunt_conductance_s, MOST_LOSS * isc_a / voc_v);
    const double short_v = isc_a * diode->series_resistance_ohm;

    /* Each diode's current at open circuit, relative to the first's. */
    double open[2] = {1.0, 0.0}, rise = 0.0;
    for (int k = 0; k < 2; k++)
        a[k] = fmax(a[k], voc_v / SHARPEST_KNEE);
    if (i0[1] > 0.0)
        open[1] = exp(fmin(300.0, log(i0[1] / i0[0]) + voc_v * (1.0 / a[1] - 1.0 / a[0])));
    for (int k = 0; k < 2; k++)
        rise -= open[k] * expm1((short_v - voc_v) / a[k]);

    const double first_a = (isc_a - diode->shunt_conductance_s * (voc_v - short_v)) / rise;
    diode->photocurrent_a = diode->shunt_conductance_s * voc_v;
    for (int k = 0; k < 2; k++) {
        i0[k] = first_a * open[k] * exp(-voc_v / a[k]);
        diode->photocurrent_a += first_a * open[k] - i0[k];
    }
    return PV_OK;
}

typedef struct {
    pv_diode start;
    double isc_a, voc_v, pmp_w;
} problem;

/* A positive `loss` is Rs in units of Voc/Isc; a negative one shrinks the idealities. */
static pv_diode with_loss(const problem *p, double loss)
{
    pv_diode diode = p->start;
    diode.series_resistance_ohm = fmax(0.0, loss) * p->voc_v / p->isc_a;
    for (int k = 0; k < 2; k++)
        diode.modified_ideality_v[k] *= 1.0 + 5.0 * fmin(0.0, loss);
    pv_fit_ends(&diode, p->isc_a, p->voc_v);
    return diode;
}

static double excess_power_w(double loss, const void *context)
{
    const problem *p = context;
    const pv_diode diode = with_loss(p, loss);
    const pv_key_points key = pv_find_key_points(&diode);
    return key.imp_a * key.vmp_v - p->pmp_w;
}

pv_status pv_fit_power(pv_diode *diode, double isc_a, double voc_v, double pmp_w)
{
    if (!(isc_a > 0.0 && voc_v > 0.0))
        return PV_BAD_ARGUMENT;
    const problem p = {*diode, isc_a, voc_v, pmp_w};
    *diode = with_loss(&p, pv_find_root(excess_power_w, &p, -0.15, MOST_LOSS, 1e-13));
    return PV_OK;
}
