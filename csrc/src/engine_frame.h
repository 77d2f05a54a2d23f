/* One frame of the engine, in two halves.
 *
 * The speakers never depend on the same frame's error, so a simulated duct can compute that error
 * in between, from a secondary path with no delay at all. */
#ifndef RTANC_ENGINE_FRAME_H
#define RTANC_ENGINE_FRAME_H

#include "rtanc/engine.h"

typedef struct {
    double control, noise;
} speaker_frame;

speaker_frame rtanc_engine_drive(rtanc_engine *engine, double reference);
void rtanc_engine_listen(rtanc_engine *engine, double error);

#endif
