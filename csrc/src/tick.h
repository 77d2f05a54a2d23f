/* One tick with all its channels, as the engine works on it. rtanc_tick describes each value. */
#ifndef RTANC_TICK_H
#define RTANC_TICK_H

#include "rtanc/multichannel.h"

typedef struct {
    double references[RTANC_MAX_CHANNELS], errors[RTANC_MAX_CHANNELS];
    double controls[RTANC_MAX_CHANNELS], probes[RTANC_MAX_CHANNELS];
    double noise_speakers[RTANC_MAX_CHANNELS], anti_noises[RTANC_MAX_CHANNELS];
    double gain;
    uint64_t flags;
} wide_tick;

/* The flag that names a channel, given that of the first of its kind. A lone one needs no name. */
static inline uint64_t channel_flag(uint64_t first, size_t channel, size_t count) {
    return count > 1 ? first << channel : 0;
}

static inline double sum_of_squares(const double *values, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i] * values[i];
    return sum;
}

#endif
