/* One frame of the engine, in two halves.
 *
 * The speakers never depend on what they add to the same frame's error, so a simulated duct can
 * compute that error in between, from a secondary path with no delay at all. */
#ifndef RTANC_ENGINE_FRAME_H
#define RTANC_ENGINE_FRAME_H

#include "rtanc/multichannel.h"

/* `inputs` are the reference microphones. Where there are none, they are the error microphones as
 * they stand before this frame's control. `speakers` gets the controls, then the noise speakers. */
void rtanc_engine_drive(rtanc_engine *engine, const double *inputs, double *speakers);
void rtanc_engine_listen(rtanc_engine *engine, const double *errors);

#endif
