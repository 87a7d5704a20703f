/* The kernel for two diodes. It steps until a whole block has settled. A point that has settled
 * stays where it is, so its answer does not depend on its neighbours. */

/* Either diode alone would need a higher u than both do, so this is the lower of the two. */
TARGET static inline reals WIDE(first_u)(const pv_two_diode_form *f, reals target)
{
    const reals z = f->z_slope * target;
    const reals steep = WIDE(rough_log_omega)(z + f->z_offset[0]) - f->z_offset[0];
    const reals gentle =
        WIDE(rough_log_omega)(f->rate * z + f->z_offset[1]) * f->per_rate + f->gentle_offset;
    return PICK(steep < gentle, steep, gentle);
}

/* Householder's step of the fourth order, from a function's value and three derivatives. */
TARGET static inline reals WIDE(quartic_step)(reals excess, reals rise, reals bend, reals twist)
{
    const reals square = rise * rise, product = excess * bend;
    return excess * (0.5 * product - square) /
           (rise * (square - product) + (1.0 / 6) * excess * excess * twist);
}

/* value * exp(d), for a d within SETTLED_STEP. */
TARGET static inline reals WIDE(carried)(reals value, reals d)
{
    return value + value * d * (1.0 + d * (0.5 + d * (1.0 / 6)));
}

TARGET static int WIDE(solve_two_diodes)(const pv_two_diode_form *form, const double *in,
                                         double *out, size_t count)
{
    const pv_two_diode_form f = *form;
    const double rate2 = f.rate * f.rate, rate3 = rate2 * f.rate;
    bits refused = {0};

    for (size_t start = 0; start < count; start += BLOCK * LANES) {
        const size_t left = (count - start) / LANES, vectors = left < BLOCK ? left : BLOCK;
        reals target[BLOCK], u[BLOCK], steep[BLOCK], gentle[BLOCK], rise[BLOCK], last_step[BLOCK];

        for (size_t k = 0; k < vectors; k++) {
            const reals x = LOAD(in + start + k * LANES);
            target[k] = f.target_offset + f.target_slope * (x - f.origin);
            u[k] = WIDE(first_u)(&f, target[k]);
        }

        for (int pass = 0; pass < MOST_PASSES; pass++) {
            bits moved = {0};
            for (size_t k = 0; k < vectors; k++)
                steep[k] = WIDE(exp_above)(u[k], -MOST_U);
            for (size_t k = 0; k < vectors; k++)
                gentle[k] = WIDE(exp_above)(f.rate * u[k], -MOST_U);
            for (size_t k = 0; k < vectors; k++) {
                const reals first = f.weight[0] * steep[k], second = f.weight[1] * gentle[k];
                const reals excess = (f.linear * u[k] - target[k]) + first + second;
                rise[k] = f.linear + first + f.rate * second;
                const reals step = WIDE(quartic_step)(excess, rise[k], first + rate2 * second,
                                                      first + rate3 * second);
                /* Judged by Newton's step, because this one can also vanish far from the root. */
                const bits moves = MASK(MAGNITUDE(excess) > SETTLED_STEP * rise[k]);
                u[k] += REALS(moves & BITS(step));
                last_step[k] = NAN_UNLESS(~moves, step);
                moved |= moves;
            }
            if (!WIDE(any)(moved))
                break;
        }

        for (size_t k = 0; k < vectors; k++) {
            const reals x = LOAD(in + start + k * LANES), d = last_step[k];
            const reals found = f.offset + f.per_x * x + f.per_u * (u[k] + d) +
                                f.per_exp[0] * WIDE(carried)(steep[k], d) +
                                f.per_exp[1] * WIDE(carried)(gentle[k], f.rate * d);
            const bits good = MASK(MAGNITUDE(found) < HUGE_VAL) & MASK(u[k] < MOST_U) &
                              MASK(rise[k] * (1.0 + MAGNITUDE(u[k])) > f.least_rise);
            refused |= ~good;
            STORE(out + start + k * LANES, NAN_UNLESS(good, found));
        }
    }
    return WIDE(any)(refused);
}
