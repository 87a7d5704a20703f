/* Many points of one curve at once, with the widest kernel that the processor has.
 *
 * Curves and points on which a kernel would lose digits or not settle, and values that are not
 * finite, go to the solver in diode.c instead.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "internal.h"
#include "vector_forms.h"

#define LN2 0.6931471805599453
#define LN2_HIGH 0.6931471803691238 /* with room to be multiplied exactly */
#define LN2_LOW 1.9082149292705877e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves a whole number in the low bits */
#define MOST_U 200.0      /* the cube of its exponential is still a double */
#define SETTLED_STEP 3e-4 /* a last step this short leaves under 1e-15 */

enum { BLOCK = 16, MOST_PASSES = 8 };

/* `count` is a multiple of PV_WIDEST. Refused points come back as NaN; true if there are any. */
typedef struct {
    pv_path path;
    int (*omega)(const pv_omega_form *form, const double *in, double *out, size_t count);
    int (*two_diodes)(const pv_two_diode_form *form, const double *in, double *out, size_t count);
} kernels;

typedef union {
    double real;
    uint64_t whole;
} either;

#define LANES 1
#define TARGET
#include "vector_lanes.h"

#if defined(__GNUC__) && (defined(__x86_64__) || defined(__aarch64__))
#define HAS_PAIRS
#define LANES 2
#define TARGET
#include "vector_lanes.h"
#endif

/* On Windows, GCC does not align the stack for wider vectors. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_AVX
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#include "vector_lanes.h"
#define LANES 8
#define TARGET __attribute__((target("avx512f,avx512dq")))
#include "vector_lanes.h"
#endif

static kernels kernels_for(pv_path most)
{
#ifdef HAS_AVX
    if (most >= PV_AVX512 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return (kernels){PV_AVX512, solve_omega_x8, solve_two_diodes_x8};
    if (most >= PV_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return (kernels){PV_AVX2, solve_omega_x4, solve_two_diodes_x4};
#endif
#ifdef HAS_PAIRS
    if (most >= PV_PAIRS)
        return (kernels){PV_PAIRS, solve_omega_x2, solve_two_diodes_x2};
#endif
    if (most >= PV_PORTABLE)
        return (kernels){PV_PORTABLE, solve_omega_x1, solve_two_diodes_x1};
    return (kernels){PV_GENERAL, NULL, NULL};
}

pv_path pv_widest_path(void)
{
    return kernels_for(PV_AVX512).path;
}

void pv_log_omega(double *z, double *y, size_t count)
{
    const pv_omega_form form = {.z_slope = 1.0, .most_z = PV_MOST_Z, .per_y = 1.0};
    while (count % PV_WIDEST)
        z[count++] = 0.0;
    kernels_for(PV_AVX512).omega(&form, z, y, count);
}

static void solve_all(const pv_diode *diode, const pv_form *form, pv_path most,
                      double (*solve)(const pv_diode *, double), const double *in, double *out,
                      size_t count)
{
    const kernels wide = kernels_for(form->kind == PV_NO_FORM ? PV_GENERAL : most);
    const size_t whole = wide.path == PV_GENERAL ? 0 : count - count % PV_WIDEST;
    if (whole && (form->kind == PV_OMEGA ? wide.omega(&form->as.omega, in, out, whole)
                                         : wide.two_diodes(&form->as.two_diodes, in, out, whole)))
        for (size_t k = 0; k < whole; k++)
            if (isnan(out[k]))
                out[k] = solve(diode, in[k]);
    for (size_t k = whole; k < count; k++)
        out[k] = solve(diode, in[k]);
}

void pv_current_array_by(const pv_diode *diode, const double *voltage_v, double *out, size_t count,
                         pv_path most)
{
    const pv_form form = pv_form_for_current(diode);
    solve_all(diode, &form, most, pv_current_a, voltage_v, out, count);
}

void pv_voltage_array_by(const pv_diode *diode, const double *current_a, double *out, size_t count,
                         pv_path most)
{
    const pv_form form = pv_form_for_voltage(diode);
    solve_all(diode, &form, most, pv_voltage_v, current_a, out, count);
}

void pv_current_array(const pv_diode *diode, const double *voltage_v, double *out, size_t count)
{
    pv_current_array_by(diode, voltage_v, out, count, PV_AVX512);
}

void pv_voltage_array(const pv_diode *diode, const double *current_a, double *out, size_t count)
{
    pv_voltage_array_by(diode, current_a, out, count, PV_AVX512);
}
