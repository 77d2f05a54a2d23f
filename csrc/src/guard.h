/* Keeps the speakers from making the duct louder, with no help from the supervisor.
 *
 *               an alarm              the speaker caused it, again
 *   WATCHING ------------> LISTENING ------------------------------> TRIPPED
 *      ^                       | it was the noise, or a first alarm
 *      +------- RESTING <------+
 *
 * guard_meters.h turns each tick into powers. guard_noise.h and guard_surge.h say how loud the
 * noise is, and guard_detectors.h raises an alarm when the duct or the drive is louder than that.
 * guard_pause.h then finds the cause, and guard_locator.h the channel. guard_thresholds.h has all
 * their numbers. A new detector goes in guard_detectors.c, and `detect` in guard.c calls it. */
#ifndef RTANC_GUARD_H
#define RTANC_GUARD_H

#include "guard_detectors.h"
#include "guard_locator.h"
#include "guard_pause.h"
#include "guard_surge.h"

typedef enum { GUARD_WATCHING, GUARD_LISTENING, GUARD_RESTING, GUARD_TRIPPED } guard_state;

typedef struct {
    guard_state state;
    guard_meters meters;
    noise_evidence evidence;
    noise_levels noise;
    surge_detector surge;
    struct {
        double divergence, howl, howl_among_bursts, overdrive;
    } excess;
    listening_pause pause;
    fault_locator locator;
    struct {
        uint64_t trip;     /* the RTANC_TRIPPED_... flag that it would become */
        uint64_t channels; /* RTANC_AT_... flags, once the pause has found them */
        bool while_resuming, after_surge;
    } alarm;
    bool resuming;           /* control is fading in after a pause */
    double unbroken;         /* seconds of control without a pause */
    unsigned speaker_alarms; /* in a row, with little control between them */
} guard;

guard rtanc_guard_make(double rate, rtanc_channel_counts counts);

/* Clears a trip. */
void rtanc_guard_arm(guard *self);
void rtanc_guard_expect_bursts(guard *self, double mean_power, double peak_power);

/* Returns the tick's flags: none, RTANC_DUCKED, or RTANC_TRIPPED_... with the faulty channel. */
uint64_t rtanc_guard_observe(guard *self, const guard_sample *sample);

static inline bool guard_allows_control(const guard *self) {
    return self->state == GUARD_WATCHING;
}

/* The largest sum of squares of the controls that the noise so far can justify. */
double rtanc_guard_control_ceiling(const guard *self, double secondary_power);

/* The errors to adapt on. They are cut off where only a bang could take them, so that one does not
 * wreck the weights. */
void rtanc_guard_plausible_errors(const guard *self, bool with_offsets, const double *errors,
                                  double *plausible);

#endif
