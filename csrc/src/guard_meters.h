/* The powers that the guard judges by. Each is a mean square, summed over its channels. */
#ifndef RTANC_GUARD_METERS_H
#define RTANC_GUARD_METERS_H

#include "tick.h"

/* A tick, and what the compensator knew of it. */
typedef struct {
    const wide_tick *tick;
    const double *sources, *feedbacks;              /* v, and the speakers' share in each input */
    double (*anti_noise_parts)[RTANC_MAX_CHANNELS]; /* [error][speaker] */
    bool controlling;
} guard_sample;

/* A tick's sounds, without the inputs' offsets. */
typedef struct {
    double errors[RTANC_MAX_CHANNELS], anti_noises[RTANC_MAX_CHANNELS], sources[RTANC_MAX_CHANNELS];
} guard_signals;

typedef struct {
    double error, anti_noise;
    double noise; /* the error less the anti-noise, which is the noise if the model is right */
    double control;
    double source, feedback, input; /* v, and the two terms that it is the difference of */
    double clipping;                /* 1 for a tick in which an input clipped */
} guard_powers;

typedef struct {
    rtanc_channel_counts counts;
    double period, age; /* seconds: of a tick, and since the meters were made */
    guard_signals offsets, signals;
    guard_powers now, recent;
    struct {
        double error, noise, source, anti_noise;
        double control; /* only as far as it achieves something */
    } slow;
    double usual_error;
} guard_meters;

/* Moves a running mean on by one tick. */
static inline void follow(double *mean, double value, double weight) {
    *mean += weight * (value - *mean);
}

void rtanc_meters_read(guard_meters *meters, const guard_sample *sample);

#endif
