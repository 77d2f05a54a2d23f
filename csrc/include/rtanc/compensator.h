/* The FIR Youla-Kucera compensator, at the control rate.
 *
 * With y the reference microphone, u the control, M = B_M / A_M the reverse path and G the
 * secondary path:
 *
 *   v = B_M u - A_M y      u = Q v      r = the last samples of G v      e0 = -(error microphone)
 *
 * and Q adapts by DAG-VSLMS. */
#ifndef RTANC_COMPENSATOR_H
#define RTANC_COMPENSATOR_H

#include "rtanc/adaptive.h"
#include "rtanc/path.h"

typedef struct {
    rtanc_adaptive_config adaptation;
    rtanc_path_model secondary;
    rtanc_path_model reverse; /* must have nothing at lag 0 */
} rtanc_compensator_config;

typedef struct rtanc_compensator rtanc_compensator;

size_t rtanc_compensator_size(const rtanc_compensator_config *config);
rtanc_compensator *rtanc_compensator_init(void *memory, const rtanc_compensator_config *config);

/* The paper's step alone, with no limit, ramp or guard. Drive a loudspeaker through the engine. */
void rtanc_compensator_process(rtanc_compensator *compensator, const double *reference,
                               const double *error, double *control, size_t count);

#endif
