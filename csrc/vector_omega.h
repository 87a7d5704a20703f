/* The kernel for one diode. It has no branch, so that every lane does the same work. */

TARGET static int WIDE(solve_omega)(const pv_omega_form *form, const double *in, double *out,
                                    size_t count)
{
    const pv_omega_form f = *form;
    bits refused = {0};

    /* Short passes over a block, so that the processor can overlap many vectors' work. */
    for (size_t start = 0; start < count; start += BLOCK * LANES) {
        const size_t left = (count - start) / LANES, vectors = left < BLOCK ? left : BLOCK;
        reals x[BLOCK], z[BLOCK], y[BLOCK], w[BLOCK];

        for (size_t k = 0; k < vectors; k++) {
            x[k] = LOAD(in + start + k * LANES);
            z[k] = f.z_offset + f.z_slope * (x[k] - f.origin);
            y[k] = WIDE(rough_log_omega)(z[k]);
        }
        for (size_t k = 0; k < vectors; k++)
            w[k] = WIDE(exp_above)(y[k], -700.0);

        /* Two steps of Halley's method. Each is short, so a series carries w along. */
        for (size_t k = 0; k < vectors; k++) {
            const reals excess = (y[k] - z[k]) + w[k], rise = 1.0 + w[k];
            const reals d = excess * rise / (0.5 * excess * w[k] - rise * rise);
            const reals d2 = d * d, d4 = d2 * d2;
            const reals tail = (1.0 / 120 + d * (1.0 / 720)) +
                               d2 * (1.0 / 5040 + d * (1.0 / 40320)) + d4 * (1.0 / 362880);
            y[k] += d;
            w[k] += w[k] * d * ((1.0 + d * 0.5) + d2 * (1.0 / 6 + d * (1.0 / 24)) + d4 * tail);
        }
        for (size_t k = 0; k < vectors; k++) {
            const reals excess = (y[k] - z[k]) + w[k], rise = 1.0 + w[k];
            const reals d = excess * rise / (0.5 * excess * w[k] - rise * rise);
            const reals omega = w[k] + w[k] * d * (1.0 + d * (0.5 + d * (1.0 / 6)));
            const reals found = f.offset + f.per_x * x[k] + f.per_y * (y[k] + d) + f.per_w * omega;

            const bits good = MASK(z[k] > -PV_MOST_Z) & MASK(z[k] < f.most_z);
            refused |= ~good;
            STORE(out + start + k * LANES, NAN_UNLESS(good, found));
        }
    }
    return WIDE(any)(refused);
}
