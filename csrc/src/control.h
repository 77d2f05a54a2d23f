/* One tick of control: the compensator, with the ramps, the limiters and the guard around it. */
#ifndef RTANC_CONTROL_H
#define RTANC_CONTROL_H

#include "compensator_state.h"
#include "cone.h"
#include "guard.h"
#include "rtanc/engine.h"

typedef struct {
    rtanc_compensator *compensator;
    guard guard;
    cone_limiter cone;
    double rate, limit;
    uint64_t now, start_at;
    bool wanted, running, frozen, chases_offset;
    double ramp;      /* 0 to 1 */
    double limiter;   /* its gain, 1 when idle */
    size_t unsettled; /* ticks until the error again reflects the weights */
} control_stage;

control_stage rtanc_control_make(double rate, double limit);
void rtanc_control_obey(control_stage *self, const rtanc_command *command);

/* Takes the tick's reference and probe, and fills in its control, anti-noise and gain. */
void rtanc_control_act(control_stage *self, rtanc_tick *tick);

/* Takes the tick's error. */
void rtanc_control_learn(control_stage *self, rtanc_tick *tick);

#endif
