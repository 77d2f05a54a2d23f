/* The engine's state. engine_layout.c makes it, engine.c is the audio thread's side, and
 * engine_queues.c the other threads'. */
#ifndef RTANC_ENGINE_STATE_H
#define RTANC_ENGINE_STATE_H

#include "control.h"
#include "converter.h"
#include "ring.h"

struct rtanc_engine {
    rtanc_multichannel_wiring wiring;
    rtanc_channel_counts counts;
    double output_limit;
    bool converting, recording, flushing, noise_speakers_used;
    converter clock;
    modes references_down[MOST], errors_down[MOST];
    modes speakers_up[2 * MOST]; /* the controls, then the noise speakers */
    control_stage control;
    wide_tick tick;
    uint64_t pending_flags;
    float frame[3 * MOST]; /* as it is recorded */
    double playback_gain;
    ring commands, playback, ticks, recorded;
    _Atomic uint64_t tick_count, commands_done, dropped_ticks, dropped_frames;
};

/* Ticks and recordings keep a place for a reference microphone where there is none. */
static inline size_t reference_places(const rtanc_channel_counts *counts) {
    return counts->references ? counts->references : 1;
}

#endif
