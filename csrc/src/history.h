/* A delay line that is always one contiguous window, newest first: each sample is stored twice. */
#ifndef RTANC_HISTORY_H
#define RTANC_HISTORY_H

#include "arena.h"

typedef struct {
    double *samples;
    size_t length, newest;
} history;

static inline history history_make(arena *memory, size_t length) {
    length = length ? length : 1;
    return (history){arena_take(memory, 2 * length, sizeof(double)), length, 0};
}

static inline const double *history_window(const history *line) {
    return line->samples + line->newest;
}

static inline const double *history_push(history *line, double sample) {
    line->newest = (line->newest ? line->newest : line->length) - 1;
    line->samples[line->newest] = line->samples[line->newest + line->length] = sample;
    return history_window(line);
}

/* Takes over as many of another line's newest samples as it holds. */
static inline void history_inherit(history *line, const history *old) {
    size_t bytes = (line->length < old->length ? line->length : old->length) * sizeof(double);
    memcpy(line->samples, history_window(old), bytes);
    memcpy(line->samples + line->length, history_window(old), bytes);
    line->newest = 0;
}

#endif
