/* The detectors that raise an alarm. Each answers one question, in each tick of control.
 *
 * `excess` is a detector's whole state: the energy by which a power has lately been over its limit,
 * in seconds' worth of the noise. It starts at 0. So a large excess is found at once, a small one
 * in time, and a waver never. */
#ifndef RTANC_GUARD_DETECTORS_H
#define RTANC_GUARD_DETECTORS_H

#include "guard_noise.h"

/* Do the inputs clip so often that the models no longer hold? */
bool rtanc_detect_clipping(const guard_meters *meters);

/* Does control add more than it removes? Holds if the secondary model is right, in any noise. */
bool rtanc_detect_divergence(double *excess, const guard_meters *meters, const noise_levels *noise);

/* Is the duct louder than the known noise? Needs no model. */
bool rtanc_detect_howl(double *excess, const guard_meters *meters, const noise_levels *noise);

/* Is a burst the speakers' own? Counts only the error that their anti-noise could have made. */
bool rtanc_detect_howl_among_bursts(double *excess, const guard_meters *meters,
                                    const noise_levels *noise);

/* Are the speakers driven harder than the noise calls for? Needs no error microphone. */
bool rtanc_detect_overdrive(double *excess, const guard_meters *meters, const noise_levels *noise);

#endif
