/* A simulated duct:
 *
 *   error = primary * noise + secondary * control
 *   reference = source * noise + reverse * control */
#ifndef RTANC_DUCT_H
#define RTANC_DUCT_H

#include "rtanc/engine.h"

typedef struct {
    rtanc_path_model source, primary, secondary;
    rtanc_path_model reverse; /* must have nothing at lag 0 */
    size_t max_latency;
} rtanc_duct_config;

/* The state of the electronics, which faults change. */
typedef struct {
    size_t latency; /* frames, ahead of the secondary and reverse paths */
    double speaker_gain, reference_gain, error_gain;
    double clip_level;
    bool swapped;
} rtanc_duct_condition;

/* The noise source, and what else each microphone picks up. */
typedef struct {
    double noise, reference, error;
} rtanc_ambience;

/* What there was at the microphones and the speaker, whatever the electronics made of it. */
typedef struct {
    double reference, error, control;
    double uncontrolled; /* the error with no control */
} rtanc_duct_frame;

typedef struct rtanc_duct rtanc_duct;

size_t rtanc_duct_size(const rtanc_duct_config *config);
rtanc_duct *rtanc_duct_init(void *memory, const rtanc_duct_config *config);
void rtanc_duct_set_condition(rtanc_duct *duct, const rtanc_duct_condition *condition);

/* Close the loop around an engine, frame by frame. */
void rtanc_duct_run(rtanc_duct *duct, rtanc_engine *engine, const rtanc_ambience *ambience,
                    rtanc_duct_frame *truth, size_t frames);

/* Answer given speakers (control, noise) with microphones (reference, error), interleaved. */
void rtanc_duct_respond(rtanc_duct *duct, const float *speakers, float *microphones,
                        const rtanc_ambience *ambience, rtanc_duct_frame *truth, size_t frames);

#endif
