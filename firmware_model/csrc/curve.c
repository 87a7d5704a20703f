/* Where a device's line meets a curve that is given as points. */
#include "internal.h"

typedef struct {
    double voltage_v, current_a;
} point;

static point point_at(const sim_curve *curve, double weight, int32_t index)
{
    const double *start = curve->start + index, *end = curve->end + index;
    const int32_t n = curve->points;
    const point mixed = {start[0] + weight * (end[0] - start[0]),
                         start[n] + weight * (end[n] - start[n])};
    return mixed;
}

/* It rises along the curve, and is zero at the answer. */
static double shortfall_a(point at, const sim_line *line, double conductance_s, double source_a)
{
    return sim_drawn_a(line, at.voltage_v) + conductance_s * at.voltage_v - source_a - at.current_a;
}

double sim_meet_curve_v(sim_curve *curve, double weight, const sim_line *line,
                        double conductance_s, double source_a, double *curve_a)
{
    /* The answer is nearly always on the last segment or next to it. The outer two extend. */
    const int32_t last = curve->points - 2;
    int32_t k = curve->segment >= 0 && curve->segment <= last ? curve->segment : 0;
    point low = point_at(curve, weight, k), high = point_at(curve, weight, k + 1);
    while (k > 0 && shortfall_a(low, line, conductance_s, source_a) > 0.0) {
        high = low;
        low = point_at(curve, weight, --k);
    }
    while (k < last && shortfall_a(high, line, conductance_s, source_a) <= 0.0) {
        low = high;
        high = point_at(curve, weight, ++k + 1);
    }
    curve->segment = k;

    const double run_v = high.voltage_v - low.voltage_v;
    const double slope_s = (low.current_a - high.current_a) / greater(run_v, 1e-9);
    const double at_zero_a = low.current_a + slope_s * low.voltage_v;
    const double voltage_v = sim_settle_v(line, conductance_s + slope_s, source_a + at_zero_a);
    *curve_a = at_zero_a - slope_s * voltage_v;
    return voltage_v;
}
