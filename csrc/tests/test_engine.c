/* The engine on one thread: in a duct, cut into blocks, and given bad input. */
#include <math.h>
#include <string.h>

#include "rig.h"

static const unsigned RATES[] = {CONTROL_RATE, 8000, 44100, 48000};

/* The error's power over the uncontrolled noise's, for these seconds of two tones. */
static double residual(rtanc_duct *duct, rtanc_engine *engine, unsigned rate, unsigned seconds) {
    double before = 0, after = 0;
    uint64_t seed = 1;
    for (unsigned frame = 0; frame < seconds * rate; frame++) {
        double phase = 2 * 3.14159265358979 * frame / rate;
        rtanc_ambience ambience = {0.05 * (sin(100 * phase) + sin(140 * phase)),
                                   1e-4 * noise(&seed), 1e-4 * noise(&seed)};
        rtanc_duct_frame truth;
        rtanc_duct_run(duct, engine, &ambience, &truth, 1);
        before += truth.uncontrolled * truth.uncontrolled;
        after += truth.error * truth.error;
    }
    return after / before;
}

static void test_it_cancels_tones_until_stopped(unsigned rate) {
    rtanc_duct *duct = make_duct(rate);
    rtanc_engine *engine = make_running_engine(rate);
    residual(duct, engine, rate, 2);
    CHECK(residual(duct, engine, rate, 1) < 1e-3);
    command(engine, (rtanc_command){.kind = RTANC_STOP});
    CHECK(fabs(residual(duct, engine, rate, 1) - 1) < 0.1);
}

static float *noisy_frames(size_t frames) {
    float *samples = malloc(2 * frames * sizeof *samples);
    uint64_t seed = 2;
    for (size_t i = 0; i < 2 * frames; i++)
        samples[i] = (float)(0.1 * noise(&seed));
    return samples;
}

static void test_blocks_change_no_bit(unsigned rate) {
    size_t frames = rate / 4;
    float *input = noisy_frames(frames), *whole = noisy_frames(frames), *cut = noisy_frames(frames);
    rtanc_engine_process(make_running_engine(rate), input, whole, frames);
    rtanc_engine *engine = make_running_engine(rate);
    for (size_t done = 0, turn = 0, block; done < frames; done += block, turn++) {
        block = turn * turn % 67 < frames - done ? turn * turn % 67 : frames - done;
        rtanc_engine_process(engine, input + 2 * done, cut + 2 * done, block);
    }
    CHECK(whole[2 * (frames - 1)] != 0);
    CHECK(memcmp(whole, cut, 2 * frames * sizeof *whole) == 0);
    free(input), free(whole), free(cut);
}

static void test_no_input_breaks_the_output_limit(unsigned rate) {
    const float spoilt[] = {NAN, INFINITY, -INFINITY, 3e38f, 1e-42f, -1};
    const double loud[] = {1e6, -1e300, 1e300, NAN};
    size_t frames = rate / 2;
    for (size_t kind = 0; kind < COUNT(spoilt); kind++) {
        float *input = noisy_frames(frames), *output = noisy_frames(frames);
        for (size_t i = frames; i < 2 * frames; i += 7)
            input[i] = spoilt[kind];
        double weights[RIG_TAPS] = {loud[kind % COUNT(loud)], 1};
        rtanc_engine *engine = make_running_engine(rate);
        command(engine, (rtanc_command){.kind = RTANC_LOAD, .weights = weights});
        rtanc_engine_play(engine, (double[]){9, 9, 9, -9, -9, 9}, 3);
        rtanc_engine_process(engine, input, output, frames);
        for (size_t i = 0; i < 2 * frames; i++)
            CHECK(fabs(output[i]) <= RIG_LIMIT);
        free(input), free(output);
    }
}

static void test_full_rings_drop_and_say_so(void) {
    enum { FRAMES = RIG_FRAMES + 10 };
    float silence[2 * FRAMES] = {0}, output[2 * FRAMES], recording[3 * FRAMES];
    rtanc_tick ticks[FRAMES];
    rtanc_engine *engine = make_engine(CONTROL_RATE);
    command(engine, (rtanc_command){.kind = RTANC_RECORD});
    rtanc_engine_process(engine, silence, output, FRAMES);
    rtanc_engine_counters counters = rtanc_engine_count(engine);
    CHECK(counters.ticks == FRAMES && counters.dropped_ticks == FRAMES - RIG_TICKS);
    CHECK(counters.dropped_recording_frames == 10);
    CHECK(rtanc_engine_read_recording(engine, recording, FRAMES) == RIG_FRAMES);
    CHECK(rtanc_engine_read(engine, ticks, FRAMES) == RIG_TICKS && ticks[0].flags == RTANC_MARKED);
    rtanc_engine_process(engine, silence, output, 2);
    CHECK(rtanc_engine_read(engine, ticks, FRAMES) == 2);
    CHECK(ticks[0].flags == RTANC_GAP && ticks[1].flags == 0);
}

static void test_bad_engines_are_refused(void) {
    rtanc_engine_config bad[6];
    for (size_t i = 0; i < COUNT(bad); i++)
        bad[i] = engine_config(48000);
    bad[0].control_rate = 0;
    bad[1].control_rate = 48001;
    bad[2].output_limit = NAN;
    bad[3].wiring.error = 2;
    bad[4].wiring.control = 2;
    bad[5].wiring.noise = 0;
    for (size_t i = 0; i < COUNT(bad); i++)
        CHECK(!rtanc_engine_size(&bad[i]) && !rtanc_engine_init(memory_for(1), &bad[i]));
}

static void test_bad_compensators_are_refused(void) {
    rtanc_compensator_config bad[7];
    for (size_t i = 0; i < COUNT(bad); i++)
        bad[i] = compensator_config(CONTROL_RATE);
    bad[0].adaptation.taps = 0;
    bad[1].adaptation.taps = RTANC_MAX_TAPS + 1;
    bad[2].adaptation.step_size = NAN;
    bad[3].adaptation.leakage = 1;
    bad[4].adaptation.dag_c = NULL;
    bad[5].secondary.a_count = 1;
    bad[6].reverse.delay = 0;
    for (size_t i = 0; i < COUNT(bad); i++)
        CHECK(!rtanc_compensator_size(&bad[i]) && !rtanc_compensator_init(memory_for(1), &bad[i]));
}

int main(void) {
    for (size_t i = 0; i < COUNT(RATES); i++) {
        test_it_cancels_tones_until_stopped(RATES[i]);
        test_blocks_change_no_bit(RATES[i]);
        test_no_input_breaks_the_output_limit(RATES[i]);
    }
    test_full_rings_drop_and_say_so();
    test_bad_engines_are_refused();
    test_bad_compensators_are_refused();
    return 0;
}
