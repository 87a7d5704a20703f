/* Shared between the core's source files; not part of its interface. */
#ifndef PVCORE_INTERNAL_H
#define PVCORE_INTERNAL_H

#include "pvcore.h"

/* The current at one terminal voltage, with its first two derivatives. */
typedef struct {
    double current_a, slope_a_v, curvature_a_v2;
} pv_local;

pv_local pv_solve_local(const pv_diode *diode, double voltage_v);

typedef double (*pv_function)(double x, const void *context);

/* A root of `f` between `a` and `b`, to `tolerance` or rounding error.
 * Where the ends do not bracket one, the end with the smaller residual. */
double pv_find_root(pv_function f, const void *context, double a, double b, double tolerance);

#endif
