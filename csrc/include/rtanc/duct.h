/* A simulated duct:
 *
 *   error = primary * noise + secondary * control
 *   reference = source * noise + reverse * control */
#ifndef RTANC_DUCT_H
#define RTANC_DUCT_H

#include "rtanc/engine.h"

/* The control speaker's faults. All zeros make it linear. */
typedef struct {
    double compression;   /* the force is u / sqrt(1 + compression u^2) */
    double inverse_limit; /* of the cone's travel, which is 1 for a steady full-scale drive */
    double suspension[2]; /* a1 and a2 of the poles that lead from force to travel */
} rtanc_loudspeaker;

typedef struct {
    rtanc_path_model source, primary, secondary;
    rtanc_path_model reverse; /* must have nothing at lag 0 */
    size_t max_latency;
    rtanc_loudspeaker loudspeaker;
    size_t glide_reach; /* the longest lag of any duct that this one will glide through */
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

/* Take on the paths and the loudspeaker of `from`, and pass evenly to those of `to` in `frames`.
 * Both are only read, and must last until the next glide. Refused if either reaches too far. */
bool rtanc_duct_glide(rtanc_duct *duct, const rtanc_duct *from, const rtanc_duct *to,
                      size_t frames);

/* Close the loop around an engine, frame by frame. */
void rtanc_duct_run(rtanc_duct *duct, rtanc_engine *engine, const rtanc_ambience *ambience,
                    rtanc_duct_frame *truth, size_t frames);

/* Answer given speakers (control, noise) with microphones (reference, error), interleaved. */
void rtanc_duct_respond(rtanc_duct *duct, const float *speakers, float *microphones,
                        const rtanc_ambience *ambience, rtanc_duct_frame *truth, size_t frames);

#endif
