/* Many points of one curve at once.
 *
 * With one diode, current and voltage are both linear in y and w = exp(y), where y + w = z and z is
 * linear in the input; w is Wright's omega function. Curves and points for which that form would
 * lose digits, and values that are not finite, go to the solver in diode.c instead.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "internal.h"

#define LN2 0.6931471805599453
#define LN2_HIGH 0.6931471803691238 /* with room to be multiplied exactly */
#define LN2_LOW 1.9082149292705877e-10
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: adding it leaves a whole number in the low bits */
#define MOST_Z 1e12

enum { BLOCK = 16 };

/* z = z_offset + z_slope (x - origin), and the answer is offset + per_x x + per_y y + per_w w. */
typedef struct {
    double origin, z_offset, z_slope, most_z;
    double offset, per_x, per_y, per_w;
} omega_form;

/* `count` is a multiple of PV_WIDEST. Refused points come back as NaN; true if there are any. */
typedef int (*kernel)(const omega_form *form, const double *in, double *out, size_t count);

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

static kernel kernel_for(pv_path most, pv_path *path)
{
#ifdef HAS_AVX
    if (most >= PV_AVX512 && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq"))
        return *path = PV_AVX512, solve_omega_x8;
    if (most >= PV_AVX2 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return *path = PV_AVX2, solve_omega_x4;
#endif
#ifdef HAS_PAIRS
    if (most >= PV_PAIRS)
        return *path = PV_PAIRS, solve_omega_x2;
#endif
    if (most >= PV_PORTABLE)
        return *path = PV_PORTABLE, solve_omega_x1;
    return *path = PV_GENERAL, (kernel)NULL;
}

pv_path pv_widest_path(void)
{
    pv_path path;
    kernel_for(PV_AVX512, &path);
    return path;
}

/* In near darkness, or behind a huge resistance, the answer is a difference of large terms. */
static int keeps_its_digits(const pv_diode *diode)
{
    const double iph = diode->photocurrent_a, i0 = diode->saturation_current_a[0];
    const double a = diode->modified_ideality_v[0];
    return diode->saturation_current_a[1] == 0.0 && iph > 10.0 * i0 && i0 > 1e-100 * iph &&
           i0 > 1e-200 && diode->series_resistance_ohm * iph < 200.0 * a &&
           diode->shunt_conductance_s * a < iph;
}

static void solve_all(const pv_diode *diode, const omega_form *form, pv_path most,
                      double (*solve)(const pv_diode *, double), const double *in, double *out,
                      size_t count)
{
    pv_path path;
    const kernel wide = form ? kernel_for(most, &path) : NULL;
    const size_t whole = wide ? count - count % PV_WIDEST : 0;
    if (whole && wide(form, in, out, whole))
        for (size_t k = 0; k < whole; k++)
            if (isnan(out[k]))
                out[k] = solve(diode, in[k]);
    for (size_t k = whole; k < count; k++)
        out[k] = solve(diode, in[k]);
}

void pv_current_array_by(const pv_diode *diode, const double *voltage_v, double *out, size_t count,
                         pv_path most)
{
    const double i0 = diode->saturation_current_a[0], a = diode->modified_ideality_v[0];
    const double source_a = diode->photocurrent_a + i0, gsh = diode->shunt_conductance_s;
    /* This stands in for no resistance, as long as the voltage across it stays negligible. */
    const double least_ohm = 1e-22 * a / source_a;
    const double rs = fmax(diode->series_resistance_ohm, least_ohm), share = 1.0 / (1.0 + rs * gsh);
    const omega_form form = {
        .origin = -rs * source_a,
        .z_offset = log(rs * i0 * share / a),
        .z_slope = share / a,
        .most_z = rs > least_ohm ? MOST_Z : -36.0,
        .offset = source_a * share,
        .per_x = -gsh * share,
        .per_w = -a / rs,
    };
    solve_all(diode, keeps_its_digits(diode) ? &form : NULL, most, pv_current_a, voltage_v, out,
              count);
}

double pv_log_ratio(const pv_diode *diode)
{
    const double unit_a = diode->shunt_conductance_s * diode->modified_ideality_v[0];
    if (!keeps_its_digits(diode) || !(unit_a > 1e-9 * diode->photocurrent_a))
        return NAN;
    return log(diode->saturation_current_a[0] / unit_a);
}

void pv_log_omega(double *z, double *y, size_t count)
{
    const omega_form form = {.z_slope = 1.0, .most_z = MOST_Z, .per_y = 1.0};
    pv_path path;
    while (count % PV_WIDEST)
        z[count++] = 0.0;
    kernel_for(PV_AVX512, &path)(&form, z, y, count);
}

void pv_voltage_array_by(const pv_diode *diode, const double *current_a, double *out, size_t count,
                         pv_path most)
{
    const double a = diode->modified_ideality_v[0], log_ratio = pv_log_ratio(diode);
    const omega_form form = {
        .origin = diode->photocurrent_a,
        .z_offset = log_ratio + exp(log_ratio),
        .z_slope = -1.0 / (diode->shunt_conductance_s * a),
        .most_z = MOST_Z,
        .offset = -a * log_ratio,
        .per_x = -diode->series_resistance_ohm,
        .per_y = a,
    };
    solve_all(diode, isnan(log_ratio) ? NULL : &form, most, pv_voltage_v, current_a, out, count);
}

void pv_current_array(const pv_diode *diode, const double *voltage_v, double *out, size_t count)
{
    pv_current_array_by(diode, voltage_v, out, count, PV_AVX512);
}

void pv_voltage_array(const pv_diode *diode, const double *current_a, double *out, size_t count)
{
    pv_voltage_array_by(diode, current_a, out, count, PV_AVX512);
}
