/* Telling a loop that goes round for ever from one that counts, or that waits for the clock. */
#ifndef PVEMU_STALL_H
#define PVEMU_STALL_H

#include <stdint.h>

#define STALL_STATES 32

typedef struct {
    uint64_t states[STALL_STATES];
    unsigned next;
    double since_s;
} stall;

/* Takes one look at the loop's state, and returns for how long it has shown no new one. */
static inline double stall_look(stall *seen, uint64_t state, double time_s)
{
    for (unsigned k = 0; k < STALL_STATES; k++)
        if (seen->states[k] == state)
            return time_s - seen->since_s;
    seen->states[seen->next++ % STALL_STATES] = state;
    seen->since_s = time_s;
    return 0.0;
}

#endif
