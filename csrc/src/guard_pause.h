/* Was it the speaker, or the noise?
 *
 * Once the models are wrong, no signal tells a howl from a louder noise. So after an alarm the
 * speakers fall silent, and the guard listens to what is left. */
#ifndef RTANC_GUARD_PAUSE_H
#define RTANC_GUARD_PAUSE_H

#include "guard_meters.h"

typedef struct {
    double noise_before; /* the known noise's power at the alarm */
    bool among_bursts;
    double time;                   /* seconds since the alarm */
    double alarm_power;            /* the most that the error or the anti-noise reached */
    bool speaker_was_heard;        /* at that moment */
    double energy, clipped, ticks; /* of the error, once the speakers had died away */
} listening_pause;

typedef struct {
    double noise; /* the power that was heard */
    bool noise_rose, duct_calmed, inputs_clip;
} pause_findings;

/* In each tick of the pause. Returns whether it has heard enough. */
bool rtanc_pause_listen(listening_pause *pause, const guard_meters *meters);
pause_findings rtanc_pause_findings(const listening_pause *pause);

#endif
