/* Lets time pass in a main loop that never waits, such as one that polls `in->time_ms`.
 *
 * The compiler calls these functions at each comparison in the firmware (-fsanitize-coverage).
 */
#include "board_state.h"
#include "pvemu_tracker.h"
#include "stall.h"

#define FREE_COMPARISONS 20000   /* after each wait, so that plain work takes no time */
#define COMPARISONS_PER_POLL 199 /* a prime, so that the looks fall all over a loop */

static void count(uint64_t state, int may_hang, void *address)
{
    static double polled_s = -1.0;
    static unsigned left;
    static stall seen;
    pvemu_host *host = pvemu_the_host;
    if (!host)
        return;
    if (host->in->time_s != polled_s) {
        seen.since_s = polled_s = host->in->time_s;
        left = FREE_COMPARISONS;
    }
    if (--left)
        return;
    board_state *board = host->board;
    if (!may_hang)
        seen.since_s = polled_s;
    else if (stall_look(&seen, state, polled_s) > board->hang_s)
        host->hang(host, address);
    polled_s = pvemu_time_s();
    left = COMPARISONS_PER_POLL;
}

/* A comparison of real numbers may wait for a reading, which can stay the same all night. */
#define ON_COMPARISON(name, type, may_hang)                                                        \
    void __sanitizer_cov_trace_##name(type a, type b);                                             \
    void __sanitizer_cov_trace_##name(type a, type b)                                              \
    {                                                                                              \
        count(may_hang ? (uint64_t)a * 0x9e3779b97f4a7c15u + (uint64_t)b : 0, may_hang,            \
              __builtin_return_address(0));                                                        \
    }

ON_COMPARISON(cmp1, uint8_t, 1)
ON_COMPARISON(cmp2, uint16_t, 1)
ON_COMPARISON(cmp4, uint32_t, 1)
ON_COMPARISON(cmp8, uint64_t, 1)
ON_COMPARISON(const_cmp1, uint8_t, 1)
ON_COMPARISON(const_cmp2, uint16_t, 1)
ON_COMPARISON(const_cmp4, uint32_t, 1)
ON_COMPARISON(const_cmp8, uint64_t, 1)
ON_COMPARISON(cmpf, float, 0)
ON_COMPARISON(cmpd, double, 0)

void __sanitizer_cov_trace_switch(uint64_t value, void *cases);
void __sanitizer_cov_trace_switch(uint64_t value, void *cases)
{
    (void)cases;
    count(value, 1, __builtin_return_address(0));
}
