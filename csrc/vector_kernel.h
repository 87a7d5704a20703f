/* One vector kernel. vector.c includes this once for each width, with KERNEL, LANES and TARGET set.
 * It has no branch and calls no library, so that every lane does the same work. */

TARGET static int KERNEL(const omega_form *form, const double *in, double *out, size_t count)
{
#if LANES == 1
    typedef double reals;
    typedef uint64_t bits;
#define BITS(x) (((either){.real = (x)}).whole)
#define REALS(x) (((either){.whole = (x)}).real)
#define MASK(condition) ((condition) ? UINT64_MAX : 0)
#else
    typedef double reals __attribute__((vector_size(8 * LANES)));
    typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
#define BITS(x) ((bits)(x))
#define REALS(x) ((reals)(x))
#define MASK(condition) ((bits)(condition))
#endif
#define PICK(test, yes, no) REALS((MASK(test) & BITS(yes)) | (~MASK(test) & BITS(no)))
/* Within 0.03: a double's bits are a piecewise linear logarithm. */
#define ROUGH_LOG(x) (REALS((BITS(x) >> 12) | 0x40b0000000000000u) * LN2 - 5118.957 * LN2)

    const omega_form f = *form;
    const reals zero = {0.0};
    bits refused = {0};

    /* Short passes over a block, so that the processor can overlap many vectors' work. */
    for (size_t start = 0; start < count; start += BLOCK * LANES) {
        const size_t left = (count - start) / LANES, vectors = left < BLOCK ? left : BLOCK;
        reals x[BLOCK], z[BLOCK], y[BLOCK], w[BLOCK];

        /* A first y, within 0.1 of the root of y + exp(y) = z. */
        for (size_t k = 0; k < vectors; k++) {
            memcpy(&x[k], in + start + k * LANES, sizeof *x);
            const reals at = z[k] = f.z_offset + f.z_slope * (x[k] - f.origin);
            const reals low = PICK(at < -3.0, at, -0.567 + at * (0.641 - 0.066 * at));
            y[k] = PICK(at > 3.0, ROUGH_LOG(at - 0.8 * ROUGH_LOG(at)), low);
        }

        /* w = exp(y), as a power of two times a Taylor series in what is left. */
        for (size_t k = 0; k < vectors; k++) {
            const reals held = PICK(y[k] < -700.0, zero - 700.0, y[k]);
            const reals shifted = held * (1.0 / LN2) + ROUNDER, n = shifted - ROUNDER;
            const reals r = held - n * LN2_HIGH - n * LN2_LOW, r2 = r * r, r4 = r2 * r2;
            reals sum = (1.0 / 40320 + r * (1.0 / 362880)) +
                        r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) + r4 * (1.0 / 479001600);
            sum = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040)) + r4 * sum;
            sum = 1.0 + (r + r2 * (0.5 + r * (1.0 / 6)) + r4 * sum);
            w[k] = REALS(BITS(sum) + (BITS(shifted) << 52));
        }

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

            const bits good = MASK(z[k] > -MOST_Z) & MASK(z[k] < f.most_z);
            const bits marked = BITS(found) | ~good; /* all ones is a NaN */
            refused |= ~good;
            memcpy(out + start + k * LANES, &marked, sizeof marked);
        }
    }
    const bits none = {0};
    return memcmp(&refused, &none, sizeof none) != 0;
}

#undef BITS
#undef REALS
#undef MASK
#undef PICK
#undef ROUGH_LOG
#undef KERNEL
#undef LANES
#undef TARGET
