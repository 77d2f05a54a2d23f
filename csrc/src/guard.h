/* Keeps the speaker from making the duct louder, with no help from the supervisor.
 *
 * Once the models are wrong, no signal tells a howl from a louder noise. So on suspicion the guard
 * ducks: it fades control out and listens. If the duct stays loud, that was the noise, and control
 * resumes. If the duct calms down, and does so again on the next try, the guard trips.
 *
 * All powers are mean squares. */
#ifndef RTANC_GUARD_H
#define RTANC_GUARD_H

#include "tick.h"

typedef struct {
    const wide_tick *tick;
    const double *sources, *feedbacks; /* v, and the speakers' share in each input */
    bool controlling;
} guard_sample;

typedef struct {
    rtanc_channel_counts counts;
    double period;        /* seconds */
    uint64_t verdict;     /* 0, RTANC_DUCKED or one of RTANC_TRIPPED_... */
    double age, unbroken; /* seconds since it was made, and of control without a pause */

    struct {
        double noise, error, input, control, anti_noise;
    } slow;
    struct {
        double noise, error, anti_noise, clipping, input, reference;
    } recent;
    struct {
        double error[RTANC_MAX_CHANNELS], input[RTANC_MAX_CHANNELS], anti_noise[RTANC_MAX_CHANNELS];
    } offset;
    struct {
        double mean, peak;
    } bursts; /* of noise, which the supervisor has heard recur */
    double input_now, feedback_peak, arrived_peak;

    double proven;  /* the loudest that the noise is known to be */
    double loudest; /* the most anti-noise that ever worked */
    double surge;   /* how loud the reference microphone says the noise is about to be */
    double level_excess, harm_excess, drive_excess; /* seconds' worth of the noise's energy */

    struct {
        uint64_t charge; /* the trip it would be */
        double time, noise_before, loudness, heard, clipped, count, rest;
        bool speaker_was_loud, relapsed, announced; /* by a surge */
    } duck;
    bool resuming;    /* just after a duck */
    double probation; /* seconds in which a second offence trips */
} guard;

guard rtanc_guard_make(double rate, rtanc_channel_counts counts);

/* Clears a trip. */
void rtanc_guard_arm(guard *self);
void rtanc_guard_observe(guard *self, const guard_sample *sample);

/* The largest control sample that the noise so far can justify, squared. */
double rtanc_guard_control_ceiling(const guard *self, double secondary_power);

/* The error, cut off where only a bang could take it, so that one does not wreck the weights. */
void rtanc_guard_plausible_errors(const guard *self, const double *errors, bool with_offset,
                                  double *plausible);

#endif
