/* A curve's equation, rearranged for a vector kernel. x is the input: a voltage or a current. */
#ifndef PVCORE_VECTOR_FORMS_H
#define PVCORE_VECTOR_FORMS_H

#include "pvcore.h"

#define PV_MOST_Z 1e12

/* One diode. y + w = z = z_offset + z_slope (x - origin), where w = exp(y) is Wright's omega
 * function of z. The answer is offset + per_x x + per_y y + per_w w. */
typedef struct {
    double origin, z_offset, z_slope, most_z;
    double offset, per_x, per_y, per_w;
} pv_omega_form;

/* Two diodes. u is the junction voltage over the smaller ideality, so rate <= 1. It is the root of
 *     linear u + weight[0] exp(u) + weight[1] exp(rate u) = target,
 * where target = target_offset + target_slope (x - origin). The answer is
 *     offset + per_x x + per_u u + per_exp[0] exp(u) + per_exp[1] exp(rate u). */
typedef struct {
    double linear, weight[2], rate, origin, target_offset, target_slope;
    double z_slope, z_offset[2];    /* each diode alone, as Wright's omega */
    double per_rate, gentle_offset; /* from the second one's y to u */
    double least_rise;              /* where the left side is flatter, u loses digits */
    double offset, per_x, per_u, per_exp[2];
} pv_two_diode_form;

typedef struct {
    enum { PV_NO_FORM, PV_OMEGA, PV_TWO_DIODES } kind;
    union {
        pv_omega_form omega;
        pv_two_diode_form two_diodes;
    } as;
} pv_form;

/* PV_NO_FORM for a curve that would lose digits in either. */
pv_form pv_form_for_current(const pv_diode *diode);
pv_form pv_form_for_voltage(const pv_diode *diode);

#endif
