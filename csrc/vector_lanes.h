/* Arithmetic on LANES doubles at once, and the kernels that are built from it. vector.c includes
 * this once for each width, with LANES and TARGET set. No lane takes a branch of its own. */

#define JOINED(name, lanes) name##_x##lanes
#define SUFFIXED(name, lanes) JOINED(name, lanes)
#define WIDE(name) SUFFIXED(name, LANES)
#define reals WIDE(reals)
#define bits WIDE(bits)

#if LANES == 1
typedef double reals;
typedef uint64_t bits;
#define BITS(x) (((either){.real = (x)}).whole)
#define REALS(x) (((either){.whole = (x)}).real)
#define MASK(condition) ((condition) ? UINT64_MAX : 0)
#define LOAD(address) (*(address))
#define STORE(address, x) (*(address) = (x))
#else
typedef double reals __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
#define BITS(x) ((bits)(x))
#define REALS(x) ((reals)(x))
#define MASK(condition) ((bits)(condition))
/* Not memcpy: for AVX2, GCC copies in halves, and reading the whole back stalls the processor. */
typedef double WIDE(unaligned) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define LOAD(address) (*(const WIDE(unaligned) *)(address))
#define STORE(address, x) (*(WIDE(unaligned) *)(address) = (x))
#endif

#define PICK(test, yes, no) REALS((MASK(test) & BITS(yes)) | (~MASK(test) & BITS(no)))
#define MAGNITUDE(x) REALS(BITS(x) & (UINT64_MAX >> 1))
#define NAN_UNLESS(mask, x) REALS(BITS(x) | ~(mask)) /* all ones is a NaN */

TARGET static inline int WIDE(any)(bits mask)
{
    const bits none = {0};
    return memcmp(&mask, &none, sizeof none) != 0;
}

/* Within 0.03: a double's bits are a piecewise linear logarithm. */
TARGET static inline reals WIDE(rough_log)(reals x)
{
    return REALS((BITS(x) >> 12) | 0x40b0000000000000u) * LN2 - 5118.957 * LN2;
}

/* Within 0.1 of the y for which y + exp(y) = z. */
TARGET static inline reals WIDE(rough_log_omega)(reals z)
{
    const reals low = PICK(z < -3.0, z, -0.567 + z * (0.641 - 0.066 * z));
    return PICK(z > 3.0, WIDE(rough_log)(z - 0.8 * WIDE(rough_log)(z)), low);
}

/* exp(max(y, least)), as a power of two times a Taylor series in what is left. That argument must
 * be within 700 of zero. */
TARGET static inline reals WIDE(exp_above)(reals y, double least)
{
    const reals zero = {0.0}, held = PICK(y < least, zero + least, y);
    const reals shifted = held * (1.0 / LN2) + ROUNDER, n = shifted - ROUNDER;
    const reals r = held - n * LN2_HIGH - n * LN2_LOW, r2 = r * r, r4 = r2 * r2;
    reals sum = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) +
                r4 * (1.0 / 479001600);
    sum = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040)) + r4 * sum;
    sum = 1.0 + (r + r2 * (0.5 + r * (1.0 / 6)) + r4 * sum);
    return REALS(BITS(sum) + (BITS(shifted) << 52));
}

#include "vector_omega.h"
#include "vector_two_diodes.h"

#undef JOINED
#undef SUFFIXED
#undef WIDE
#undef reals
#undef bits
#undef BITS
#undef REALS
#undef MASK
#undef LOAD
#undef STORE
#undef PICK
#undef MAGNITUDE
#undef NAN_UNLESS
#undef LANES
#undef TARGET
