/* Bracketed root finding by the method of Chandrupatla (1997). */
#include <float.h>
#include <math.h>

#include "internal.h"

enum { MAX_ITERATIONS = 120 };

double pv_find_root(pv_function f, const void *context, double a, double b, double tolerance)
{
    double fa = f(a, context), fb = f(b, context);
    double fraction = 0.5;

    for (int n = 0; n < MAX_ITERATIONS && fa != 0.0 && fb != 0.0 && (fa < 0.0) != (fb < 0.0); n++) {
        const double x = a + fraction * (b - a), fx = f(x, context);
        double c = a, fc = fa;
        if ((fx < 0.0) != (fa < 0.0)) {
            c = b;
            fc = fb;
            b = a;
            fb = fa;
        }
        a = x;
        fa = fx;

        const double least = (2.0 * DBL_EPSILON * fabs(x) + tolerance) / fabs(b - a);
        if (!(least < 0.5))
            break;

        /* Interpolate only where the three points lie on a monotone inverse parabola. */
        const double xi = (a - b) / (c - b), phi = (fa - fb) / (fc - fb);
        fraction = 0.5;
        if (phi * phi < xi && (1.0 - phi) * (1.0 - phi) < 1.0 - xi)
            fraction = fa / (fb - fa) * (fc / (fb - fc)) +
                       (c - a) / (b - a) * (fa / (fc - fa)) * (fb / (fc - fb));
        fraction = fmin(1.0 - least, fmax(least, fraction));
    }
    return fabs(fa) < fabs(fb) ? a : b;
}
