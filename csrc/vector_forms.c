/* Choosing a vector kernel for a curve, and working out its coefficients. */
#include "vector_forms.h"

#include <math.h>

#include "internal.h"

/* In near darkness, or behind a huge resistance, the answer is a difference of large terms. */
static int keeps_its_digits(const pv_diode *diode, double i0, double a)
{
    const double iph = diode->photocurrent_a;
    return iph > 10.0 * i0 && i0 > 1e-100 * iph && i0 > 1e-200 &&
           diode->series_resistance_ohm * iph < 200.0 * a && diode->shunt_conductance_s * a < iph;
}

static int suits_omega(const pv_diode *diode)
{
    const double *i0 = diode->saturation_current_a;
    return i0[1] == 0.0 && keeps_its_digits(diode, i0[0], diode->modified_ideality_v[0]);
}

static int suits_two_diodes(const pv_diode *diode)
{
    const double *i0 = diode->saturation_current_a, *a = diode->modified_ideality_v;
    const double knee_v = a[0] < a[1] ? a[0] : a[1];
    return keeps_its_digits(diode, i0[1], knee_v) && keeps_its_digits(diode, i0[0], knee_v);
}

static pv_omega_form omega_for_current(const pv_diode *diode)
{
    const double i0 = diode->saturation_current_a[0], a = diode->modified_ideality_v[0];
    const double source_a = diode->photocurrent_a + i0, gsh = diode->shunt_conductance_s;
    /* This stands in for no resistance, as long as the voltage across it stays negligible. */
    const double least_ohm = 1e-22 * a / source_a;
    const double rs = fmax(diode->series_resistance_ohm, least_ohm), share = 1.0 / (1.0 + rs * gsh);
    return (pv_omega_form){
        .origin = -rs * source_a,
        .z_offset = log(rs * i0 * share / a),
        .z_slope = share / a,
        .most_z = rs > least_ohm ? PV_MOST_Z : -36.0,
        .offset = source_a * share,
        .per_x = -gsh * share,
        .per_w = -a / rs,
    };
}

double pv_log_ratio(const pv_diode *diode)
{
    const double unit_a = diode->shunt_conductance_s * diode->modified_ideality_v[0];
    if (!suits_omega(diode) || !(unit_a > 1e-9 * diode->photocurrent_a))
        return NAN;
    return log(diode->saturation_current_a[0] / unit_a);
}

static pv_omega_form omega_for_voltage(const pv_diode *diode, double log_ratio)
{
    const double a = diode->modified_ideality_v[0];
    return (pv_omega_form){
        .origin = diode->photocurrent_a,
        .z_offset = log_ratio + exp(log_ratio),
        .z_slope = -1.0 / (diode->shunt_conductance_s * a),
        .most_z = PV_MOST_Z,
        .offset = -a * log_ratio,
        .per_x = -diode->series_resistance_ohm,
        .per_y = a,
    };
}

static pv_diode steeper_first(const pv_diode *diode)
{
    pv_diode sorted = *diode;
    const int steep = diode->modified_ideality_v[1] < diode->modified_ideality_v[0];
    for (int k = 0; k < 2; k++) {
        sorted.saturation_current_a[k] = diode->saturation_current_a[k ^ steep];
        sorted.modified_ideality_v[k] = diode->modified_ideality_v[k ^ steep];
    }
    return sorted;
}

/* The left side of a pv_two_diode_form, in which the diodes' current counts `per_a` times. */
static pv_two_diode_form left_side(const pv_diode *sorted, double linear, double per_a)
{
    const double *i0 = sorted->saturation_current_a, *a = sorted->modified_ideality_v;
    const double rate = a[0] / a[1];
    /* Omega needs both kinds of term. These stand-ins move only the starting point. */
    const double z_slope = 1.0 / fmax(linear, 1e-30);
    const double z_per_a = z_slope * fmax(per_a, 1e-30 / sorted->photocurrent_a);
    const double gentle_z = log(z_per_a * i0[1] * rate);
    return (pv_two_diode_form){
        .linear = linear,
        .weight = {per_a * i0[0], per_a * i0[1]},
        .rate = rate,
        .z_slope = z_slope,
        .z_offset = {log(z_per_a * i0[0]), gentle_z},
        .per_rate = 1.0 / rate,
        /* A small rate magnifies the rough y's error, and a start far too low would overshoot. */
        .gentle_offset = fmax(0.0, 0.1 / rate - 0.5) - gentle_z / rate,
    };
}

static pv_two_diode_form two_diodes_for_current(const pv_diode *diode)
{
    const pv_diode sorted = steeper_first(diode);
    const double *i0 = sorted.saturation_current_a, a = sorted.modified_ideality_v[0];
    const double rs = diode->series_resistance_ohm, gsh = diode->shunt_conductance_s;
    const double source_a = diode->photocurrent_a + (i0[0] + i0[1]);
    pv_two_diode_form form = left_side(&sorted, 1.0 + rs * gsh, rs / a);
    form.origin = -rs * source_a;
    form.target_slope = 1.0 / a;
    form.offset = source_a;
    form.per_u = -gsh * a;
    form.per_exp[0] = -i0[0];
    form.per_exp[1] = -i0[1];
    return form;
}

static pv_two_diode_form two_diodes_for_voltage(const pv_diode *diode)
{
    const pv_diode sorted = steeper_first(diode);
    const double *i0 = sorted.saturation_current_a, a = sorted.modified_ideality_v[0];
    const double per_a = 1.0 / diode->photocurrent_a;
    pv_two_diode_form form = left_side(&sorted, diode->shunt_conductance_s * a * per_a, per_a);
    form.origin = diode->photocurrent_a;
    form.target_offset = (i0[0] + i0[1]) * per_a;
    form.target_slope = -per_a;
    /* u has to make up that offset's rounding error, and the rise's cube must not underflow. */
    form.least_rise = fmax(0.01 * form.target_offset, 1e-50);
    form.per_x = -diode->series_resistance_ohm;
    form.per_u = a;
    return form;
}

pv_form pv_form_for_current(const pv_diode *diode)
{
    if (suits_omega(diode))
        return (pv_form){PV_OMEGA, {.omega = omega_for_current(diode)}};
    if (suits_two_diodes(diode))
        return (pv_form){PV_TWO_DIODES, {.two_diodes = two_diodes_for_current(diode)}};
    return (pv_form){.kind = PV_NO_FORM};
}

pv_form pv_form_for_voltage(const pv_diode *diode)
{
    const double log_ratio = pv_log_ratio(diode);
    if (!isnan(log_ratio))
        return (pv_form){PV_OMEGA, {.omega = omega_for_voltage(diode, log_ratio)}};
    if (suits_two_diodes(diode))
        return (pv_form){PV_TWO_DIODES, {.two_diodes = two_diodes_for_voltage(diode)}};
    return (pv_form){.kind = PV_NO_FORM};
}
