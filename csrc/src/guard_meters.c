#include "guard_meters.h"

#include "clamp.h"
#include "guard_thresholds.h"

static double centred(double *offset, double value, double weight) {
    follow(offset, value, weight);
    return value - *offset;
}

static guard_powers powers_of(guard_meters *self, const guard_sample *sample) {
    const wide_tick *tick = sample->tick;
    const rtanc_channel_counts *counts = &self->counts;
    guard_signals *offsets = &self->offsets, *signals = &self->signals;
    double weight = self->period / smaller(OFFSET_S, self->age);
    guard_powers sum = {.clipping =
                            (tick->flags & (RTANC_REFERENCE_CLIPPED | RTANC_ERROR_CLIPPED)) != 0};
    for (size_t e = 0; e < counts->errors; e++) {
        signals->errors[e] = centred(&offsets->errors[e], tick->errors[e], weight);
        signals->anti_noises[e] = centred(&offsets->anti_noises[e], tick->anti_noises[e], weight);
        sum.error += squared(signals->errors[e]);
        sum.anti_noise += squared(signals->anti_noises[e]);
        sum.noise += squared(signals->errors[e] - signals->anti_noises[e]);
    }
    for (size_t i = 0; i < (counts->references ? counts->references : counts->errors); i++) {
        signals->sources[i] = centred(&offsets->sources[i], sample->sources[i], weight);
        sum.source += squared(signals->sources[i]);
        sum.feedback += squared(sample->feedbacks[i]);
        sum.input += squared(sample->feedbacks[i] - signals->sources[i]);
    }
    for (size_t s = 0; s < counts->speakers; s++)
        sum.control += squared(tick->controls[s] - tick->probes[s]);
    return sum;
}

static void follow_recent(guard_meters *self) {
    double weight = smaller(1, self->period * (1 / RECENT_S));
    follow(&self->recent.error, self->now.error, weight);
    follow(&self->recent.anti_noise, self->now.anti_noise, weight);
    follow(&self->recent.noise, self->now.noise, weight);
    follow(&self->recent.control, self->now.control, weight);
    follow(&self->recent.source, self->now.source, weight);
    follow(&self->recent.input, self->now.input, weight);
    follow(&self->recent.clipping, self->now.clipping, weight);
}

static void follow_slow(guard_meters *self) {
    double weight = self->period / smaller(SLOW_S, self->age);
    follow(&self->slow.error, self->now.error, weight);
    follow(&self->slow.noise, self->now.noise, weight);
    follow(&self->slow.source, self->now.source, weight);
    follow(&self->slow.anti_noise, self->now.anti_noise, weight);
    bool in_vain = self->recent.error > IN_VAIN_X * self->recent.noise;
    if (!in_vain || self->now.control < self->slow.control)
        follow(&self->slow.control, self->now.control, weight);
    bool rising = self->recent.error > self->usual_error;
    follow(&self->usual_error, self->recent.error,
           self->period * (rising ? 1 / USUAL_ERROR_RISE_S : 1 / USUAL_ERROR_FALL_S));
}

void rtanc_meters_read(guard_meters *self, const guard_sample *sample) {
    self->age += self->period;
    self->now = powers_of(self, sample);
    follow_recent(self);
    follow_slow(self);
}
