#include "guard_locator.h"

#include "clamp.h"
#include "guard_thresholds.h"

static void watch_microphones(fault_locator *self, const guard_meters *meters, bool is_idle) {
    const guard_signals *signals = &meters->signals;
    size_t references = meters->counts.references;
    double recent = smaller(1, meters->period * (1 / RECENT_S));
    for (size_t m = 0; m < references + meters->counts.errors; m++) {
        double power =
            squared(m < references ? signals->sources[m] : signals->errors[m - references]);
        follow(&self->recent[m], power, recent);
        if (is_idle)
            follow(&self->before_control[m], power, meters->period / smaller(SLOW_S, meters->age));
    }
}

static void watch_speakers(fault_locator *self, const guard_meters *meters,
                           const guard_sample *sample) {
    double recent = smaller(1, meters->period * (1 / RECENT_S));
    for (size_t s = 0; s < meters->counts.speakers; s++) {
        double power = 0, product = 0;
        for (size_t e = 0; e < meters->counts.errors; e++) {
            power += squared(sample->anti_noise_parts[e][s]);
            product += sample->anti_noise_parts[e][s] * meters->signals.errors[e];
        }
        follow(&self->anti_noise[s], power, recent);
        follow(&self->product[s], product, recent);
    }
}

void rtanc_locator_watch(fault_locator *self, const guard_meters *meters,
                         const guard_sample *sample, bool is_idle) {
    if (meters->counts.references > 1 || meters->counts.errors > 1)
        watch_microphones(self, meters, is_idle);
    if (meters->counts.speakers > 1)
        watch_speakers(self, meters, sample);
}

void rtanc_locator_note_alarm(fault_locator *self, const guard_meters *meters) {
    double best = 0, second = 0;
    size_t speaker = 0;
    for (size_t s = 0; s < meters->counts.speakers; s++) {
        double share = squared(self->product[s]) /
                       (self->anti_noise[s] * meters->recent.error + squared(SILENT_POWER));
        second = larger(second, smaller(best, share));
        if (share > best) {
            best = share;
            speaker = s;
        }
    }
    bool stands_out = best > SPEAKER_EXPLAINS_SHARE && second < OTHER_SPEAKERS_X * best;
    self->speaker_at_alarm =
        stands_out ? channel_flag(RTANC_AT_SPEAKER, speaker, meters->counts.speakers) : 0;
}

/* How many times one power is the other, whichever is larger. */
static double times_apart(double first, double second) {
    return larger(first / second, second / first);
}

static uint64_t odd_microphone(const fault_locator *self, const rtanc_channel_counts *counts) {
    size_t references = counts->references, count = references + counts->errors, odd = 0;
    double changes[2 * RTANC_MAX_CHANNELS] = {1};
    for (size_t m = 0; m < count; m++) {
        changes[m] = (self->recent[m] + SILENT_POWER) / (self->before_control[m] + SILENT_POWER);
        if (times_apart(changes[m], 1) > times_apart(changes[odd], 1))
            odd = m;
    }
    for (size_t m = 0; m < count; m++)
        if (m != odd && times_apart(changes[m], changes[odd]) < MICROPHONE_APART_X)
            return 0;
    return odd < references ? channel_flag(RTANC_AT_REFERENCE, odd, references)
                            : channel_flag(RTANC_AT_ERROR, odd - references, counts->errors);
}

uint64_t rtanc_locator_answer(const fault_locator *self, const guard_meters *meters) {
    uint64_t microphone = odd_microphone(self, &meters->counts);
    return microphone ? microphone : self->speaker_at_alarm;
}
