/* Each part of the guard alone, on signals whose answer is plain. */
#include <math.h>

#include "../src/guard.h"
#include "rig.h"

static const double PERIOD = 1.0 / CONTROL_RATE, NEVER = 9;
static const rtanc_channel_counts ONE_OF_EACH = {1, 1, 1, 1}, TWO_OF_EACH = {2, 2, 2, 1};

typedef bool detector(double *excess, const guard_meters *meters, const noise_levels *noise);

/* Seconds until the alarm, when these powers hold in a noise known to have a power of 1. */
static double time_to_alarm(detector *detect, guard_powers powers, noise_levels noise) {
    guard_meters meters = {.period = PERIOD, .now = powers, .recent = powers};
    double excess = 0, time = 0;
    noise.known = 1;
    while (time < NEVER && !detect(&excess, &meters, &noise))
        time += PERIOD;
    return fmin(time, NEVER);
}

static const noise_levels STEADY = {.known = 1};

static void test_divergence(void) {
    guard_powers doubled = {.error = 4, .noise = 1}, louder_noise = {.error = 100, .noise = 100};
    CHECK(time_to_alarm(rtanc_detect_divergence, doubled, STEADY) < 0.03);
    CHECK(time_to_alarm(rtanc_detect_divergence, louder_noise, STEADY) == NEVER);
}

static void test_howl(void) {
    guard_powers twice = {.error = 2}, loud = {.error = 10};
    CHECK(time_to_alarm(rtanc_detect_howl, twice, STEADY) < 0.03);
    CHECK(time_to_alarm(rtanc_detect_howl, twice, (noise_levels){.weakness = 1}) == NEVER);
    CHECK(time_to_alarm(rtanc_detect_howl, loud, (noise_levels){.weakness = 1}) < 0.03);
    CHECK(time_to_alarm(rtanc_detect_howl, loud, (noise_levels){.surge = 10}) == NEVER);
    double among_bursts =
        time_to_alarm(rtanc_detect_howl, loud, (noise_levels){.weakness = 1, .burst_peak = 20});
    CHECK(among_bursts > 0.1 && among_bursts < 0.2);
}

static void test_howl_among_bursts(void) {
    guard_powers howl = {.error = 10, .anti_noise = 10}, knock = {.error = 10, .anti_noise = 0.05};
    guard_powers cancelled_knock = {.error = 0.5, .anti_noise = 10};
    CHECK(time_to_alarm(rtanc_detect_howl_among_bursts, howl, STEADY) < 0.04);
    CHECK(time_to_alarm(rtanc_detect_howl_among_bursts, knock, STEADY) == NEVER);
    CHECK(time_to_alarm(rtanc_detect_howl_among_bursts, cancelled_knock, STEADY) == NEVER);
}

static void test_overdrive(void) {
    guard_powers unheard = {.anti_noise = 10}, cancelling = {.anti_noise = 1.5};
    CHECK(time_to_alarm(rtanc_detect_overdrive, unheard, STEADY) < 0.04);
    CHECK(time_to_alarm(rtanc_detect_overdrive, cancelling, STEADY) == NEVER);
    CHECK(time_to_alarm(rtanc_detect_overdrive, unheard, (noise_levels){.burst = 5}) == NEVER);
}

static void test_clipping(void) {
    CHECK(rtanc_detect_clipping(&(guard_meters){.recent.clipping = 0.3}));
    CHECK(!rtanc_detect_clipping(&(guard_meters){.recent.clipping = 0.05}));
}

/* The warning after 5 ms in which v has 100 times its usual power. */
static double surge_with(double feedback, double error) {
    guard_meters meters = {.period = PERIOD,
                           .now = {.source = 100, .feedback = feedback, .error = error},
                           .slow = {.source = 1, .noise = 2}};
    surge_detector surge = {0};
    for (double time = 0; time < 0.005; time += PERIOD)
        rtanc_surge_watch(&surge, &meters, true);
    return surge.power;
}

static void test_surge(void) {
    CHECK(surge_with(1, 1) > 150 && surge_with(1, 1) < 200);
    CHECK(surge_with(50, 1) == 0);
    CHECK(surge_with(1, 100) == 0);
}

/* The known noise, which was 1, once anti-noise of power 8 has left this error. */
static double known_after(double error, double input, double burst_peak) {
    guard_meters meters = {.recent = {.anti_noise = 8, .error = error, .source = 1, .input = input},
                           .slow = {.noise = 8, .anti_noise = 2},
                           .counts = ONE_OF_EACH};
    noise_evidence evidence = {.confirmed = 1, .burst_peak = burst_peak};
    rtanc_noise_confirm(&evidence, &meters, 0);
    return rtanc_noise_levels(&evidence, &meters, 0).known;
}

static void test_noise(void) {
    CHECK(known_after(0.01, 1, 0) == 8);
    CHECK(known_after(4, 1, 0) == 1);       /* not cancelled */
    CHECK(known_after(0.01, 0.01, 0) == 1); /* not heard at the reference */
    CHECK(known_after(0.01, 1, 20) == 2);   /* a burst */
}

/* An alarm at 20 times the known noise, and then this power. */
static pause_findings after_hearing(double power, double clipping, bool among_bursts) {
    listening_pause pause = {.noise_before = 1, .among_bursts = among_bursts};
    guard_meters meters = {
        .period = PERIOD, .now = {.error = power, .clipping = clipping}, .recent.error = 20};
    while (!rtanc_pause_listen(&pause, &meters))
        meters.recent.error = power;
    CHECK(among_bursts ? pause.time > 1 : pause.time < 0.3);
    return rtanc_pause_findings(&pause);
}

static void test_pause(void) {
    CHECK(after_hearing(1, 0, false).duct_calmed && !after_hearing(1, 0, false).noise_rose);
    CHECK(!after_hearing(15, 0, false).duct_calmed && after_hearing(15, 0, false).noise == 15);
    CHECK(after_hearing(2.5, 0, false).duct_calmed && !after_hearing(2.5, 0, true).duct_calmed);
    CHECK(after_hearing(1, 0.1, false).inputs_clip && !after_hearing(1, 0, false).inputs_clip);
}

/* Each speaker cancels its own noise at one error microphone. After a second, the speakers and the
 * microphones (references first) get these gains. Returns the flags of the last tick. */
static uint64_t flags_with(const double *speakers, const double *microphones) {
    guard guarding = rtanc_guard_make(CONTROL_RATE, TWO_OF_EACH);
    uint64_t seed = 1, flags = 0;
    for (int t = 0; t < 4 * CONTROL_RATE; t++) {
        bool controlling = t > CONTROL_RATE / 2 && guard_allows_control(&guarding);
        bool faulty = t > CONTROL_RATE;
        double sources[2], feedbacks[2] = {0}, parts[2][RTANC_MAX_CHANNELS] = {{0}};
        wide_tick tick = {0};
        for (size_t i = 0; i < 2; i++) {
            double sound = noise(&seed);
            sources[i] = sound * (faulty ? microphones[i] : 1);
            tick.anti_noises[i] = parts[i][i] = controlling ? -sources[i] : 0;
            tick.errors[i] = faulty ? microphones[2 + i] * (sound + speakers[i] * parts[i][i])
                                    : sound + parts[i][i];
        }
        flags = rtanc_guard_observe(&guarding,
                                    &(guard_sample){&tick, sources, feedbacks, parts, controlling});
    }
    return flags;
}

static void test_locator(void) {
    const double good[] = {1, 1, 1, 1};
    CHECK(flags_with(good, good) == 0);
    CHECK(flags_with((double[]){1, -2}, good) == (RTANC_TRIPPED_HOWL | RTANC_AT_SPEAKER << 1));
    CHECK(flags_with((double[]){-1, -1}, good) == RTANC_TRIPPED_HOWL);
    CHECK(flags_with(good, (double[]){8, 1, 1, 1}) >> 16 == RTANC_AT_REFERENCE >> 16);
}

int main(void) {
    test_divergence();
    test_howl();
    test_howl_among_bursts();
    test_overdrive();
    test_clipping();
    test_surge();
    test_noise();
    test_pause();
    test_locator();
    return 0;
}
