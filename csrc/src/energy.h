/* The sum of squares over a sliding window, exactly, at a constant cost for each sample.
 *
 * A running sum that subtracts what leaves keeps the rounding errors of loud samples long gone.
 * This one only adds: the squares that came since the window was last summed, and a partial sum
 * of those that were there then and still are. */
#ifndef RTANC_ENERGY_H
#define RTANC_ENERGY_H

#include "arena.h"

typedef struct {
    /* Below `remaining`, [i] sums the newest i squares as they were when last summed. From there
     * on stand the squares that came since, newest first. */
    double *partial;
    double since;
    size_t length, remaining;
} sliding_energy;

static inline sliding_energy energy_make(arena *memory, size_t length) {
    return (sliding_energy){arena_take(memory, length, sizeof(double)), 0, length, length};
}

/* Takes the square that enters the window. */
static inline double energy_slide(sliding_energy *energy, double square) {
    energy->since += square;
    double sum = energy->since + energy->partial[--energy->remaining];
    energy->partial[energy->remaining] = square;
    if (!energy->remaining) {
        double partial = energy->since = 0;
        for (size_t i = 0; i < energy->length; i++) {
            double next = partial + energy->partial[i];
            energy->partial[i] = partial;
            partial = next;
        }
        energy->remaining = energy->length;
    }
    return sum;
}

/* Both have one length. */
static inline void energy_copy(sliding_energy *energy, const sliding_energy *other) {
    memcpy(energy->partial, other->partial, energy->length * sizeof(double));
    energy->since = other->since;
    energy->remaining = other->remaining;
}

#endif
