#ifdef __linux__
#define _DEFAULT_SOURCE /* clock_gettime and syscall */
#include <sys/syscall.h>
#include <unistd.h>
#endif

#include "rtanc/stream.h"

#include <math.h>
#include <stdatomic.h>
#include <time.h>

#include "arena.h"

/* PortAudio's values: input and output underflow and overflow, and paContinue. */
enum { XRUN_FLAGS = 0xF, CONTINUE = 0 };
static const double NANOSECOND = 1e-9, MILLIONTH = 1e-6;

/* The reported round trip jitters by a USB packet, so it is averaged over windows this long. */
static const double WINDOW_SECONDS = 0.1;
static const double STEP_SHARE = 0.75; /* of a period: a smaller step is what is left of jitter */
enum { WINDOW_CALLBACKS = 16 };

/* PaStreamCallbackTimeInfo, in seconds. */
typedef struct {
    double input, now, output;
} time_stamps;

typedef struct {
    double sum, earlier[2]; /* of this window, and the means of the two before it */
    size_t callbacks, frames, windows;
} round_trip_history;

struct rtanc_stream {
    rtanc_stream_config config;
    bool watches_round_trip;
    uint64_t longest_gap; /* nanoseconds */
    round_trip_history round_trip;
    _Atomic uint64_t callbacks, frames, xruns, thread, busy, last_return, peak_load;
    atomic_bool muted;
};

static uint64_t nanoseconds(void) {
    struct timespec now;
#ifdef CLOCK_MONOTONIC
    clock_gettime(CLOCK_MONOTONIC, &now);
#else
    timespec_get(&now, TIME_UTC);
#endif
    return (uint64_t)now.tv_sec * 1000000000u + (uint64_t)now.tv_nsec;
}

/* The fallback clock can be set back. */
static uint64_t elapsed(uint64_t start, uint64_t end) {
    return end > start ? end - start : 0;
}

static uint64_t this_thread(void) {
#ifdef __linux__
    return (uint64_t)syscall(SYS_gettid);
#else
    return 0;
#endif
}

/* PortAudio on ALSA drops a period of input, with no flag, when the output has no room. The round
 * trip then steps by that period. The window before this one may straddle the step, so this one is
 * compared with the one before that. */
static bool round_trip_has_stepped(round_trip_history *history, const time_stamps *stamps,
                                   size_t frames, double rate) {
    history->sum += stamps->output - stamps->input;
    history->callbacks++;
    history->frames += frames;
    if (history->callbacks < WINDOW_CALLBACKS || (double)history->frames < WINDOW_SECONDS * rate)
        return false;
    double mean = history->sum / (double)history->callbacks;
    double period = (double)history->frames / (double)history->callbacks / rate;
    bool stepped = history->windows >= 2 && fabs(mean - history->earlier[0]) > STEP_SHARE * period;
    *history = (round_trip_history){.earlier = {history->earlier[1], mean},
                                    .windows = history->windows + 1};
    return stepped;
}

static bool is_xrun(rtanc_stream *stream, unsigned long status, const time_stamps *stamps,
                    size_t frames, uint64_t now) {
    if (status & XRUN_FLAGS)
        return true;
    if (stream->longest_gap && elapsed(stream->last_return, now) > stream->longest_gap)
        return true;
    return stream->watches_round_trip && stamps &&
           round_trip_has_stepped(&stream->round_trip, stamps, frames, stream->config.rate);
}

size_t rtanc_stream_size(const rtanc_stream_config *config) {
    arena memory = arena_over(NULL);
    arena_take(&memory, 1, sizeof(rtanc_stream));
    return config->engine && config->outputs && config->rate ? arena_size(&memory) : 0;
}

rtanc_stream *rtanc_stream_init(void *memory, const rtanc_stream_config *config) {
    arena pieces = arena_over(memory);
    rtanc_stream *stream =
        rtanc_stream_size(config) ? arena_take(&pieces, 1, sizeof *stream) : NULL;
    if (stream) {
        stream->config = *config;
        stream->last_return = nanoseconds();
    }
    return stream;
}

void rtanc_stream_watch(rtanc_stream *stream, bool round_trip, double longest_gap) {
    stream->watches_round_trip = round_trip;
    stream->longest_gap = longest_gap > 0 ? (uint64_t)(longest_gap / NANOSECOND) : 0;
}

int rtanc_stream_callback(const void *input, void *output, unsigned long frames,
                          const void *time_info, unsigned long status, void *user_data) {
    rtanc_stream *stream = user_data;
    const rtanc_stream_config *config = &stream->config;
    uint64_t start = nanoseconds();
    if (!output || !frames)
        return CONTINUE;
    if (!input || stream->muted) {
        memset(output, 0, frames * config->outputs * sizeof(float));
        return CONTINUE;
    }
    if (!stream->callbacks) {
        /* Its flags tell of what came before the stream. */
        stream->thread = this_thread();
    } else if (is_xrun(stream, status, time_info, frames, start)) {
        stream->round_trip = (round_trip_history){0};
        stream->xruns++;
        rtanc_engine_note_xrun(config->engine);
    }
    rtanc_engine_process(config->engine, input, output, frames);

    uint64_t end = nanoseconds(), busy = elapsed(start, end);
    uint64_t load = busy * config->rate / frames / 1000; /* in millionths */
    if (load > stream->peak_load)
        stream->peak_load = load;
    stream->busy += busy;
    stream->last_return = end;
    stream->frames += frames;
    stream->callbacks++;
    return CONTINUE;
}

rtanc_stream_counters rtanc_stream_count(const rtanc_stream *stream) {
    rtanc_stream *shared = (rtanc_stream *)stream; /* C11's atomic_load takes no const */
    uint64_t last_return = shared->last_return;
    return (rtanc_stream_counters){
        .callbacks = shared->callbacks,
        .frames = shared->frames,
        .xruns = shared->xruns,
        .thread = shared->thread,
        .busy_seconds = NANOSECOND * (double)shared->busy,
        .idle_seconds = NANOSECOND * (double)elapsed(last_return, nanoseconds()),
        .peak_load = MILLIONTH * (double)shared->peak_load};
}

void rtanc_stream_mute(rtanc_stream *stream) {
    stream->muted = true;
}
