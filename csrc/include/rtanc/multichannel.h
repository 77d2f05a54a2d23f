/* The compensator and the engine, with up to RTANC_MAX_CHANNELS of each kind of channel.
 *
 * These are the objects of compensator.h and engine.h, whose own configurations are the case with
 * counts of 1. With M the reverse paths and G the secondary paths, as matrices:
 *
 *   v = M u - y      u = Q v      r_e = the last samples of G_es v_i, for each speaker s and input
 * i
 *
 * and Q adapts by DAG-VSLMS on g(t) = -mu(t) sum r_e(t) e_e(t), over the error microphones e. The
 * norm r'r is summed over them too. With one reference and one speaker, v is multiplied by A_M, as
 * in the paper.
 *
 * With no reference microphone the inputs are the error microphones, and v = G u - e. That leaves
 * out G's lag 0, because this sample of u is made from v.
 *
 * Weights are ordered by speaker, then input, then tap. */
#ifndef RTANC_MULTICHANNEL_H
#define RTANC_MULTICHANNEL_H

#include "rtanc/engine.h"

typedef struct {
    rtanc_adaptive_config adaptation; /* `taps` is the length of each filter in Q */
    size_t references;                /* 0 for feedback only */
    size_t speakers, errors;
    rtanc_path_model secondary[RTANC_MAX_CHANNELS][RTANC_MAX_CHANNELS]; /* [error][speaker] */
    rtanc_path_model reverse[RTANC_MAX_CHANNELS][RTANC_MAX_CHANNELS];   /* [reference][speaker] */
} rtanc_multichannel_compensator_config;

/* `rtanc_compensator_process` then takes and gives interleaved channels. */
size_t rtanc_multichannel_compensator_size(const rtanc_multichannel_compensator_config *config);
rtanc_compensator *
rtanc_multichannel_compensator_init(void *memory,
                                    const rtanc_multichannel_compensator_config *config);

/* A compensator that takes only a part of the reverse paths out of its references. That part is
 * `paths.reverse`. The rest then reaches the errors by way of v, so the regressors are filtered by
 * G - P (M - part) in place of G, where P leads from the references to the errors. G itself,
 * `paths.secondary`, still gives the anti-noise that the engine's guard judges by. */
typedef struct {
    rtanc_multichannel_compensator_config paths;
    rtanc_path_model regressor[RTANC_MAX_CHANNELS][RTANC_MAX_CHANNELS]; /* [error][speaker] */
} rtanc_partial_compensator_config;

size_t rtanc_partial_compensator_size(const rtanc_partial_compensator_config *config);
rtanc_compensator *rtanc_partial_compensator_init(void *memory,
                                                  const rtanc_partial_compensator_config *config);

/* Channels of the device, counted from 0, in the order of the paths' rows or columns. */
typedef struct {
    size_t count;
    size_t channels[RTANC_MAX_CHANNELS];
} rtanc_channel_list;

typedef struct {
    size_t inputs, outputs;
    rtanc_channel_list references, errors, controls, noises; /* the first and last may be empty */
} rtanc_multichannel_wiring;

typedef struct {
    unsigned device_rate, control_rate;
    double output_limit;
    rtanc_multichannel_wiring wiring;
    size_t tick_capacity, recording_capacity;
} rtanc_multichannel_engine_config;

/* An engine never controls with a compensator whose counts are not its own. */
size_t rtanc_multichannel_engine_size(const rtanc_multichannel_engine_config *config);
rtanc_engine *rtanc_multichannel_engine_init(void *memory,
                                             const rtanc_multichannel_engine_config *config);

typedef struct {
    size_t references, speakers, errors;
    size_t noises; /* at least 1: playback has a place for a noise speaker, wired or not */
} rtanc_channel_counts;

rtanc_channel_counts rtanc_engine_channels(const rtanc_engine *engine);

/* Ticks, playback and recorded frames hold what engine.h says, with a value for each channel where
 * it has one. With no reference microphone, one silent value stands in its place.
 * `rtanc_engine_read` gives the first channel of each kind. */
size_t rtanc_engine_read_channels(rtanc_engine *engine, void *ticks, size_t most);

/* Where there are several of a kind, a tick's flags name those that clipped or were not finite, and
 * those at which the guard found the trouble. Shift each left by the channel's place in its list.
 */
enum { RTANC_AT_REFERENCE = 0x10000, RTANC_AT_ERROR = 0x100000, RTANC_AT_SPEAKER = 0x1000000 };

#endif
