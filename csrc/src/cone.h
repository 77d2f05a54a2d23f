/* Keeps infrasound from the speaker.
 *
 * A gust at the reference microphone is mostly below 30 Hz, where the filter has much gain and the
 * speaker makes no sound: the cone only travels. So the drive below 30 Hz is held to a share of the
 * drive above it, by a high-pass whose corner rises from nothing as far as it must. Until then the
 * control passes untouched, since any high-pass shifts the phase that cancellation depends on. */
#ifndef RTANC_CONE_H
#define RTANC_CONE_H

typedef struct {
    double band, low; /* the two integrators of a state-variable filter */
} cone_section;

typedef struct {
    double period;    /* seconds */
    double allowance; /* the infrasound's power that is allowed, over the useful drive's */
    double corner;    /* Hz, summed over the two high-passes; 0 while it is idle */
    cone_section high_pass[2], below[2], above[2]; /* the limiter, and its meter's two halves */
    double infrasound, useful;                     /* powers of the drive */
    double excess;                                 /* seconds' worth of the useful drive's energy */
} cone_limiter;

cone_limiter rtanc_cone_make(double rate);

/* Takes each sample of the control, and returns what the speaker may have. */
double rtanc_cone_limit(cone_limiter *self, double control);

#endif
