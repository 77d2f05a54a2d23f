/* The sum of squares over a sliding window, exactly, at a constant cost for each sample.
 *
 * A running sum that subtracts what leaves keeps the rounding errors of loud samples long gone.
 * This one only adds: the samples that came since the window was last summed, and a partial sum
 * of those that were there then and still are. */
#ifndef RTANC_ENERGY_H
#define RTANC_ENERGY_H

#include "arena.h"

typedef struct {
    double *partial; /* [i]: of the newest i samples, when last summed */
    double since;
    size_t length, remaining;
} sliding_energy;

static inline sliding_energy energy_make(arena *memory, size_t length) {
    return (sliding_energy){arena_take(memory, length, sizeof(double)), 0, length, length};
}

/* `window` is newest first, and has moved on by one sample since the last call. */
static inline double energy_slide(sliding_energy *energy, const double *window) {
    energy->since += window[0] * window[0];
    double sum = energy->since + energy->partial[--energy->remaining];
    if (!energy->remaining) {
        double partial = energy->since = 0;
        for (size_t i = 1; i < energy->length; i++)
            energy->partial[i] = partial += window[i - 1] * window[i - 1];
        energy->remaining = energy->length;
    }
    return sum;
}

#endif
