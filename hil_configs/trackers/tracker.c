/* A tracker in C. Use it as --tracker hil_configs/trackers/tracker.c:mppt_step, or build it with
 *     cc -O2 -shared -fPIC tracker.c -o tracker.so
 * and name tracker.so:mppt_step. */

static double reference_v, step_v, last_w;

/* Optional: called each time the converter starts. */
void mppt_step_reset(void)
{
    step_v = 0.0;
}

/* From the readings, the input voltage to regulate to. The first call is at open circuit. */
double mppt_step(double voltage_v, double current_a)
{
    const double power_w = voltage_v * current_a;
    if (step_v == 0.0 || power_w <= 0.0) {
        reference_v = 0.85 * voltage_v;
        step_v = -0.008 * voltage_v;
    } else if (power_w < last_w) {
        step_v = -step_v;
    }
    last_w = power_w;
    reference_v += step_v;
    return reference_v;
}
