/* Is a louder noise on its way?
 *
 * A louder noise reaches the reference microphones first, and the speakers' sound reaches the error
 * microphones first. So a rise in v that nothing downstream explains is a warning. */
#ifndef RTANC_GUARD_SURGE_H
#define RTANC_GUARD_SURGE_H

#include "guard_meters.h"

typedef struct {
    double source;                      /* the power of v, over a moment */
    double feedback_peak, arrived_peak; /* lately: in the inputs, and at the error microphones */
    double power; /* that the noise is about to have at the error microphones */
} surge_detector;

/* With `is_credible` false, as when a reference clips, it only keeps its meters. */
void rtanc_surge_watch(surge_detector *detector, const guard_meters *meters, bool is_credible);

#endif
