/* The engine: device frames in, device frames out, in blocks of any size.
 *
 *   microphones -> rate down -> compensator -> limiters -> guard -> rate up -> speaker
 *
 * One thread calls `process`, which never allocates, locks or blocks. One other thread
 * supervises: it sends commands and playback, and reads ticks. A third may read the recording.
 * A tick is one sample at the control rate. multichannel.h makes an engine with more channels. */
#ifndef RTANC_ENGINE_H
#define RTANC_ENGINE_H

#include <stdint.h>

#include "rtanc/compensator.h"

/* Channels count from 0. */
typedef struct {
    size_t inputs, outputs;
    size_t reference, error, control;
    size_t noise; /* `outputs` or more when there is no noise speaker */
} rtanc_wiring;

typedef struct {
    unsigned device_rate;
    unsigned control_rate; /* at most the device rate; when equal there are no converters */
    double output_limit;
    rtanc_wiring wiring;
    size_t tick_capacity;      /* of the tick ring, and of the playback ring */
    size_t recording_capacity; /* frames */
} rtanc_engine_config;

typedef enum {
    RTANC_INSTALL,  /* `compensator`: silences control at once, so fade out first */
    RTANC_START,    /* fade control in at `tick`, or now if that has passed; clears a trip */
    RTANC_STOP,     /* fade control out */
    RTANC_SILENCE,  /* fade out control and playback, and drop what playback is queued */
    RTANC_LOAD,     /* cross-fade to `weights` */
    RTANC_SNAPSHOT, /* copy the weights to `weights` */
    RTANC_TUNE,     /* `step_size` and `norm_floor` */
    RTANC_EXPECT,   /* bursts of noise, for the guard: `mean_power` and `peak_power` */
    RTANC_FREEZE,   /* stop adapting */
    RTANC_ADAPT,    /* adapt again */
    RTANC_MARK,     /* flag this tick */
    RTANC_RECORD,   /* flag this tick, and record from it on */
    /* Go on without a pause with `compensator`, which has other models but as many taps. It takes
     * over the signals and the weights, and adds `weights` to those. */
    RTANC_REMODEL,
    /* Allow the drive below RTANC_INFRASOUND_HZ `mean_power` times the power of the rest. */
    RTANC_ALLOW_INFRASOUND
} rtanc_command_kind;

/* What a command points to must live until `commands_done` has counted it, and a compensator
 * until the next one is installed. */
typedef struct {
    rtanc_command_kind kind;
    rtanc_compensator *compensator;
    double *weights;
    double step_size, norm_floor, mean_power, peak_power;
    bool chase_offset; /* with `compensator`: adapt on the error as it is, as the paper does */
    uint64_t tick;
} rtanc_command;

enum {
    RTANC_REFERENCE_CLIPPED = 1,
    RTANC_ERROR_CLIPPED = 2,
    RTANC_XRUN = 4,
    RTANC_LIMITED = 8,
    RTANC_MARKED = 16,
    RTANC_GAP = 32,    /* ticks were dropped before this one */
    RTANC_DUCKED = 64, /* the guard has paused control to listen */
    RTANC_NOT_FINITE = 128,
    RTANC_TRIPPED_HOWL = 256,
    RTANC_TRIPPED_DIVERGENCE = 512,
    RTANC_TRIPPED_CLIPPING = 1024,
    RTANC_TRIPPED_NOT_FINITE = 2048,
    RTANC_CONE_LIMITED = 4096 /* infrasound is being kept from the speaker */
};

/* The corner of the fourth-order Butterworth low-pass that measures infrasound. */
enum { RTANC_INFRASOUND_HZ = 32 };

typedef struct {
    double reference, error;
    double control;       /* all that the control speaker was given, playback included */
    double probe;         /* the playback in it */
    double noise_speaker; /* playback */
    double anti_noise;    /* the secondary-path model applied to `control` */
    double gain;          /* of control: 0 off, 1 on */
    uint64_t flags;
} rtanc_tick;

typedef struct {
    uint64_t ticks, commands_done, dropped_ticks, dropped_recording_frames;
} rtanc_engine_counters;

typedef struct rtanc_engine rtanc_engine;

size_t rtanc_engine_size(const rtanc_engine_config *config);
rtanc_engine *rtanc_engine_init(void *memory, const rtanc_engine_config *config);

/* The audio thread. Frames are interleaved. */
void rtanc_engine_process(rtanc_engine *engine, const float *input, float *output, size_t frames);
void rtanc_engine_note_xrun(rtanc_engine *engine);

/* The supervising thread. Each returns how much fitted, or how much there was. */
bool rtanc_engine_send(rtanc_engine *engine, const rtanc_command *command);
size_t rtanc_engine_play(rtanc_engine *engine, const double *control_and_noise, size_t ticks);
size_t rtanc_engine_read(rtanc_engine *engine, rtanc_tick *ticks, size_t most);

/* Frames of reference, error and control at the device rate. */
size_t rtanc_engine_read_recording(rtanc_engine *engine, float *frames, size_t most);

/* Any thread. */
rtanc_engine_counters rtanc_engine_count(const rtanc_engine *engine);
double rtanc_engine_control_limit(const rtanc_engine *engine); /* the largest `control` of a tick */

/* The response of either rate converter, at a frequency given as a share of the control rate. */
void rtanc_converter_response(double frequency, double *real, double *imaginary);

#endif
