/* Shared between the core's source files; not part of its interface. */
#ifndef PVCORE_INTERNAL_H
#define PVCORE_INTERNAL_H

#include "pvcore.h"

/* Voc/a for the sharpest knee of a fit. Past about 700, the saturation current underflows. */
#define SHARPEST_KNEE 600.0

/* The current at one terminal voltage, with its first two derivatives. */
typedef struct {
    double current_a, slope_a_v, curvature_a_v2;
} pv_local;

pv_local pv_solve_local(const pv_diode *diode, double voltage_v);

/* Inverse of pv_solve_local: the voltage at a current, and dV/dI there. */
double pv_solve_voltage_v(const pv_diode *diode, double current_a, double *slope_v_a);

/* ln(I0 / (Gsh a)) for a curve whose voltage can be had from pv_log_omega; otherwise NaN. */
double pv_log_ratio(const pv_diode *diode);

/* The y for which y + exp(y) = z, or NaN where z is out of range. Both arrays have room for `count`
 * rounded up to a multiple of PV_WIDEST. */
enum { PV_WIDEST = 8 };
void pv_log_omega(double *z, double *y, size_t count);

/* An array's current, and its slope just above that voltage (or just below, if `from_below`). */
double pv_array_solve_a(const pv_array *array, double voltage_v, int from_below, double *slope_a_v);

/* An array's current. `strings_a` has a guess or NaN for each string, and gets that string's own. */
double pv_array_refine_a(const pv_array *array, double voltage_v, double *strings_a);

typedef double (*pv_function)(double x, const void *context);

/* A root of `f` between `a` and `b`, to `tolerance` or rounding error.
 * Where the ends do not bracket one, the end with the smaller residual. */
double pv_find_root(pv_function f, const void *context, double a, double b, double tolerance);

#endif
