/* A simulated duct with any number of channels, whose paths may change as it runs:
 *
 *   microphones = paths * inputs
 *
 * The microphones are the references, then the errors. The inputs are the noise sources, then the
 * control speakers. duct.h is the case with one of each. */
#ifndef RTANC_PLANT_H
#define RTANC_PLANT_H

#include "rtanc/engine.h"

enum { RTANC_PLANT_SIDE = 2 * RTANC_MAX_CHANNELS };

/* The control speakers' faults. All zeros make them linear. */
typedef struct {
    double compression;   /* the force is u / sqrt(1 + compression u^2) */
    double inverse_limit; /* of the cone's travel, which is 1 for a steady full-scale drive */
    double suspension[2]; /* a1 and a2 of the poles that lead from force to travel */
} rtanc_loudspeaker;

typedef struct {
    size_t references, errors, sources, speakers;
    /* By microphone and input. From a speaker to a reference there must be nothing at lag 0. */
    rtanc_path_model paths[RTANC_PLANT_SIDE][RTANC_PLANT_SIDE];
    rtanc_loudspeaker loudspeaker;
    size_t max_latency;
    size_t glide_reach; /* the longest lag of any plant that this one will glide through */
    /* 0, or a power of two from 16 on: the FIR taps from this lag on are then applied by FFT, in
     * single precision. That adds no latency. */
    size_t block;
} rtanc_plant_config;

/* The state of the electronics, which faults change. */
typedef struct {
    size_t latency; /* frames, ahead of the speakers */
    double speaker_gains[RTANC_MAX_CHANNELS], microphone_gains[RTANC_PLANT_SIDE];
    double clip_level;
    bool swapped; /* each reference with the error of the same number */
} rtanc_plant_condition;

/* Interleaved frames. */
typedef struct {
    const double *ambience;   /* the noise sources, then each microphone's own hiss */
    const double *turbulence; /* more sound at each microphone, or NULL */
    /* Gets the microphones, the controls, and the errors with no control, whatever the
     * electronics made of them. */
    double *truth;
    size_t frames;
} rtanc_plant_signals;

typedef struct rtanc_plant rtanc_plant;

size_t rtanc_plant_size(const rtanc_plant_config *config);
rtanc_plant *rtanc_plant_init(void *memory, const rtanc_plant_config *config);
void rtanc_plant_set_condition(rtanc_plant *plant, const rtanc_plant_condition *condition);

/* Take on the paths and the loudspeaker of `from`, and pass evenly to those of `to` in `frames`.
 * Both are only read, and must last until the next glide. It is refused if either has other
 * counts, another block, or lags past `glide_reach`. */
bool rtanc_plant_glide(rtanc_plant *plant, const rtanc_plant *from, const rtanc_plant *to,
                       size_t frames);

/* Close the loop around an engine, frame by frame. It is refused unless the engine has the plant's
 * speakers and errors, and its references or none. */
bool rtanc_plant_run(rtanc_plant *plant, rtanc_engine *engine, const rtanc_plant_signals *signals);

/* Answer frames of outputs (the controls, then a speaker for each source) with the microphones. */
void rtanc_plant_respond(rtanc_plant *plant, const float *outputs, float *microphones,
                         const rtanc_plant_signals *signals);

#endif
