/* The engine as a PortAudio callback, with what other threads need to know about its health.
 *
 * The callback has the signature of PaStreamCallback, for interleaved float32 frames, and its
 * user data is the stream. Nothing here needs PortAudio's header or library. */
#ifndef RTANC_STREAM_H
#define RTANC_STREAM_H

#include "rtanc/engine.h"

typedef struct {
    rtanc_engine *engine;
    size_t outputs;
    unsigned rate;
} rtanc_stream_config;

typedef struct {
    uint64_t callbacks, frames, xruns;
    uint64_t thread;     /* Linux's id of the audio thread; 0 elsewhere */
    double busy_seconds; /* spent in the callback */
    double idle_seconds; /* since the last callback, or since `init` */
    double peak_load;    /* the largest share of its block's duration that a callback took */
} rtanc_stream_counters;

typedef struct rtanc_stream rtanc_stream;

size_t rtanc_stream_size(const rtanc_stream_config *config);
rtanc_stream *rtanc_stream_init(void *memory, const rtanc_stream_config *config);

/* Before the first callback: also count the xruns that the driver does not flag. With
 * `round_trip`, one is a step in the round trip that `time_info` reports. With a `longest_gap`
 * above 0, one is a wait of more seconds than that for a callback. */
void rtanc_stream_watch(rtanc_stream *stream, bool round_trip, double longest_gap);

/* The audio thread. */
int rtanc_stream_callback(const void *input, void *output, unsigned long frames,
                          const void *time_info, unsigned long status, void *stream);

/* Any thread. A muted stream plays silence for good, and leaves the engine alone. */
rtanc_stream_counters rtanc_stream_count(const rtanc_stream *stream);
void rtanc_stream_mute(rtanc_stream *stream);

#endif
