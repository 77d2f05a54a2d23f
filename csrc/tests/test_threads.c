/* The four rings, with the audio thread, the supervisor and the recorder all at work.
 *
 * Frames and playback carry serial numbers, so a lost, repeated or torn item shows even without
 * ThreadSanitizer. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "rig.h"

enum { ROUNDS = 150, BLOCK = 23, PLAYBACK = 40 };
static const double UNIT = 0x1p-24; /* serial numbers stay exact in a float */

static rtanc_engine *engine;
static rtanc_stream *stream;
static atomic_bool supervising = true, streaming = true;
static uint64_t ticks_read, frames_read;

static void rest(void) {
    nanosleep(&(struct timespec){.tv_nsec = 50000}, NULL);
}

static void *play_the_sound_card(void *unused) {
    float input[2 * BLOCK], output[2 * BLOCK];
    for (uint32_t serial = 0; supervising; rest()) {
        for (size_t i = 0; i < BLOCK; i++) {
            input[2 * i] = (float)(UNIT * ++serial);
            input[2 * i + 1] = -input[2 * i];
        }
        rtanc_stream_callback(input, output, BLOCK, NULL, 0, stream);
    }
    streaming = false;
    return unused;
}

static void *record(void *unused) {
    float frame[3], previous = 0;
    for (bool more = true; more; rest()) {
        more = streaming;
        for (; rtanc_engine_read_recording(engine, frame, 1); frames_read++) {
            CHECK(frame[0] > previous && frame[1] == -frame[0]);
            previous = frame[0];
        }
        CHECK(rtanc_stream_count(stream).frames + BLOCK >= frames_read);
    }
    return unused;
}

static void read_ticks(void) {
    static double reference, played;
    static bool lost; /* whether ticks were dropped since the last one with playback */
    rtanc_tick ticks[RIG_TICKS];
    size_t count = rtanc_engine_read(engine, ticks, RIG_TICKS);
    for (const rtanc_tick *tick = ticks; tick < ticks + count; tick++, ticks_read++) {
        bool gap = tick->flags & RTANC_GAP;
        CHECK(gap ? tick->reference > reference + UNIT : tick->reference == reference + UNIT);
        CHECK(tick->error == -tick->reference);
        lost |= gap;
        reference = tick->reference;
        if (tick->noise_speaker != 0) {
            CHECK(lost ? tick->noise_speaker > played : tick->noise_speaker == played + UNIT);
            played = tick->noise_speaker;
            lost = false;
        }
    }
}

static void queue_playback(void) {
    static size_t queued;
    double pairs[2 * PLAYBACK];
    for (size_t i = 0; i < PLAYBACK; i++) {
        pairs[2 * i] = 0;
        pairs[2 * i + 1] = UNIT * (double)(queued + i + 1);
    }
    queued += rtanc_engine_play(engine, pairs, PLAYBACK);
}

/* Memory that commands point to is written before them, and read and freed straight after. */
static void swap_the_compensator(size_t round) {
    static void *installed;
    rtanc_compensator_config config = compensator_config(CONTROL_RATE);
    void *memory = malloc(rtanc_compensator_size(&config));
    double *weights = calloc(2 * RIG_TAPS, sizeof *weights), *copy = weights + RIG_TAPS;
    for (size_t i = 0; i < RIG_TAPS; i++)
        weights[i] = UNIT * (double)(round + i);
    const rtanc_command orders[] = {
        {.kind = RTANC_INSTALL, .compensator = rtanc_compensator_init(memory, &config)},
        {.kind = RTANC_LOAD, .weights = weights},
        {.kind = RTANC_SNAPSHOT, .weights = copy},
        {.kind = RTANC_START},
    };
    for (size_t i = 0; i < COUNT(orders); i++)
        command(engine, orders[i]);
    for (; rtanc_engine_count(engine).commands_done < 1 + (round + 1) * COUNT(orders); rest()) {
        queue_playback();
        if (round % 10) /* now and then, let the ring overflow */
            read_ticks();
    }
    for (size_t i = 0; i < RIG_TAPS; i++)
        CHECK(copy[i] == weights[i]);
    free(weights);
    free(installed);
    installed = memory;
}

int main(void) {
    pthread_t audio, recorder;
    engine = make_engine(CONTROL_RATE);
    stream = make_stream(engine, CONTROL_RATE);
    command(engine, (rtanc_command){.kind = RTANC_RECORD});
    CHECK(pthread_create(&audio, NULL, play_the_sound_card, NULL) == 0);
    CHECK(pthread_create(&recorder, NULL, record, NULL) == 0);
    for (size_t round = 0; round < ROUNDS; round++)
        swap_the_compensator(round);
    supervising = false;
    CHECK(pthread_join(audio, NULL) == 0 && pthread_join(recorder, NULL) == 0);
    read_ticks();

    rtanc_engine_counters counters = rtanc_engine_count(engine);
    CHECK(ticks_read > RIG_TICKS && ticks_read + counters.dropped_ticks == counters.ticks);
    CHECK(frames_read + counters.dropped_recording_frames == counters.ticks);
    return 0;
}
