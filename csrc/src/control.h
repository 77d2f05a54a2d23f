/* One tick of control: the compensator, with the ramps, the limiters and the guard around it. */
#ifndef RTANC_CONTROL_H
#define RTANC_CONTROL_H

#include "compensator_state.h"
#include "cone.h"
#include "guard.h"
#include "tick.h"

typedef struct {
    rtanc_compensator *compensator;
    guard guard;
    cone_limiter cones[MOST];
    rtanc_channel_counts counts;
    double rate, limit;
    uint64_t now, start_at;
    bool wanted, running, frozen, chases_offset;
    double ramp;      /* 0 to 1 */
    double limiter;   /* its gain, 1 when idle */
    size_t unsettled; /* ticks until the error again reflects the weights */
} control_stage;

control_stage rtanc_control_make(double rate, double limit, rtanc_channel_counts counts);
void rtanc_control_obey(control_stage *self, const rtanc_command *command);

/* Takes the tick's inputs and probes, and fills in its controls, anti-noises, gain and flags. */
void rtanc_control_act(control_stage *self, wide_tick *tick);

/* Takes the tick's errors. */
void rtanc_control_learn(control_stage *self, wide_tick *tick);

#endif
