/* How loud is the noise known to be?
 *
 * The error less the modelled anti-noise is the noise only while the model is right. With a wrong
 * one it grows with a howl. So it counts only as far as it has been confirmed: heard with the
 * speakers silent, or met by anti-noise that vanished into it. */
#ifndef RTANC_GUARD_NOISE_H
#define RTANC_GUARD_NOISE_H

#include "guard_meters.h"

typedef struct {
    double confirmed;              /* the loudest that the noise is known to be */
    double loudest_cancelled;      /* the most anti-noise that ever worked */
    double burst_mean, burst_peak; /* of bursts that the supervisor has heard recur */
} noise_evidence;

/* What the detectors take the noise to be in this tick. All are powers at the error microphones. */
typedef struct {
    double known;
    double surge;      /* what the reference microphones warn of; 0 among bursts */
    double burst_peak; /* 0 for a steady noise */
    double burst;      /* how loud a burst may be taken to be just now */
    double hiss;       /* nothing quieter can be judged */
    double weakness; /* of control: 0 if it leaves nothing, 1 from WEAK_CONTROL_X of the noise on */
    bool hides_howls; /* it comes in bursts that are hardly cancelled, so a loud error is usual */
} noise_levels;

void rtanc_noise_forget_bursts(noise_evidence *evidence, double seconds);

/* In each tick of control. `surge` is the surge detector's warning. */
void rtanc_noise_confirm(noise_evidence *evidence, const guard_meters *meters, double surge);

bool rtanc_noise_comes_in_bursts(const noise_evidence *evidence);
noise_levels rtanc_noise_levels(const noise_evidence *evidence, const guard_meters *meters,
                                double surge);

#endif
