#include "guard.h"

#include <math.h>

#include "clamp.h"
#include "rtanc/engine.h"

/* Time constants and spans, in seconds. */
static const double NOW = 0.002, RECENT = 0.04, SURGE = 0.15, SLOW = 0.5, SLOWEST = 2.0;
static const double RUMBLE = 0.1, MEMORY = 4.0;
static const double RING_DOWN = 0.12, LISTEN = 0.13, REST = 0.6, RELAPSE = 0.5, PROBATION = 1.5;

static const double SILENCE = 1e-20;
/* Below this share of the loudest noise there is only microphone hiss, which cannot be judged. */
static const double HISS = 3e-4;
/* Peak power over mean power that noise does not reach: five standard deviations. */
static const double CREST = 25;
static const double SUSTAINED_CLIPPING = 0.15;

static const uint64_t CLIPPED = RTANC_REFERENCE_CLIPPED | RTANC_ERROR_CLIPPED;

static void follow(double *mean, double value, double weight) {
    *mean += weight * (value - *mean);
}

typedef struct {
    double error, noise, anti_noise, control, input, feedback, reference;
    uint64_t flags;
    bool controlling;
} powers;

static double centred(double *offset, double value, double weight) {
    follow(offset, value, weight);
    return value - *offset;
}

guard rtanc_guard_make(double rate, rtanc_channel_counts counts) {
    return (guard){.counts = counts, .period = 1 / rate};
}

void rtanc_guard_arm(guard *self) {
    self->verdict = 0;
    self->resuming = false;
    self->level_excess = self->harm_excess = self->drive_excess = self->unbroken = 0;
}

/* With a wrong G, the estimate error - G u grows with a howl. It counts only as far as proven. */
static double noise_power(const guard *self) {
    return larger(smaller(self->proven, larger(self->slow.noise, self->recent.anti_noise)),
                  larger(self->bursts.mean, HISS * self->loudest + SILENCE));
}

static void track_powers(guard *self, const powers *sample) {
    double noise = sample->noise, error = sample->error;
    double anti_noise = sample->anti_noise, tick = self->period;
    double slow = tick * (1 / SLOW), recent = smaller(1, tick * (1 / RECENT));
    if ((self->age += tick) < SLOW)
        slow = tick / self->age;
    follow(&self->slow.noise, noise, slow);
    follow(&self->slow.input, sample->input, slow);
    follow(&self->slow.anti_noise, anti_noise, slow);
    follow(&self->recent.noise, noise, recent);
    follow(&self->recent.error, error, recent);
    follow(&self->recent.anti_noise, anti_noise, recent);
    follow(&self->recent.input, sample->input, recent);
    follow(&self->recent.reference, sample->reference, recent);
    follow(&self->recent.clipping, (sample->flags & CLIPPED) != 0, recent);
    self->bursts.mean *= 1 - tick * (1 / MEMORY);
    self->bursts.peak *= 1 - tick * (1 / MEMORY);
    /* Effort that achieves nothing earns no higher ceiling. */
    double effort = sample->control;
    bool in_vain = self->recent.error > 0.8 * self->recent.noise;
    follow(&self->slow.control, in_vain ? smaller(effort, self->slow.control) : effort, slow);
    bool rising = self->recent.error > self->slow.error;
    follow(&self->slow.error, self->recent.error, rising ? tick * (1 / SLOWEST) : 2 * slow);
}

/* A louder noise reaches the reference microphone first, and the speaker the error microphone.
 * Wrong feedback cancellation leaves at most twice the modelled feedback in v. */
static void track_surge(guard *self, const powers *sample) {
    double tick = self->period, now = smaller(1, tick * (1 / NOW)), hold = 1 - tick * (1 / RECENT);
    follow(&self->input_now, sample->input, now);
    self->feedback_peak = larger(self->feedback_peak * hold, sample->feedback);
    double arrived = larger(sample->error, sample->anti_noise);
    self->arrived_peak = larger(self->arrived_peak * hold, arrived);
    double unexplained = self->input_now - 4 * (self->feedback_peak + self->slow.input);
    self->surge *= 1 - tick * (1 / SURGE);
    if (sample->flags & RTANC_REFERENCE_CLIPPED || self->unbroken < SLOW) {
        self->surge = 0;
    } else if (unexplained > 0) {
        double coming = unexplained * self->slow.noise / (self->slow.input + SILENCE);
        if (coming > 4 * self->arrived_peak)
            self->surge = larger(self->surge, coming);
    }
}

/* Anti-noise that vanishes into the error proves that there was as much noise to meet it. A wrong
 * model of G can feign a few decibels of that, and a speaker that is not heard any number: then v
 * is mostly the model's own feedback, which the reference microphone lacks. */
static void track_proof(guard *self) {
    double anti_noise = self->recent.anti_noise;
    self->proven = smaller(self->proven, 2 * larger(self->slow.noise, anti_noise));
    if (self->recent.reference < 0.2 * self->recent.input)
        return;
    if (self->recent.error < smaller(0.03 * anti_noise, 0.1 * larger(self->proven, self->surge))) {
        self->proven = larger(self->proven, anti_noise);
        self->loudest = larger(self->loudest, smaller(self->slow.anti_noise, anti_noise));
    }
}

/* Among bursts, each would announce a louder noise, and a howl could follow in its shelter. */
static double announced_power(const guard *self) {
    return self->bursts.peak > self->slow.noise ? 0 : self->surge;
}

static uint64_t suspicion(guard *self, const powers *sample) {
    double noise = larger(noise_power(self), announced_power(self)), per_noise = 1 / noise;
    double error = sample->error * per_noise;

    /* Harm holds where G is right, whatever the noise does: the error is well above the noise. */
    double hiss = HISS * larger(self->loudest, self->bursts.peak) + SILENCE;
    bool announced = announced_power(self) > noise_power(self); /* a bang rings on in the filter */
    double lately = smaller(noise, (announced ? 1 : 10) * self->recent.noise + hiss);
    double harm = (sample->error - 2 * sample->noise) / lately - 0.5;
    self->harm_excess = larger(0, self->harm_excess + harm * self->period);

    /* Level holds where G is wrong. A quiet duct has no excuse; a loud one wavers by itself. */
    double slack = smaller(1, 4 * self->slow.error / noise_power(self));
    double level = error - (1.3 + 1.7 * slack);
    self->level_excess = larger(0, self->level_excess + level * self->period);

    /* Drive holds where the error microphone does not hear the speaker. */
    double drive = sample->anti_noise / larger(noise, self->bursts.peak / 3) - 3;
    self->drive_excess = larger(0, self->drive_excess + drive * self->period);

    if (self->recent.clipping > SUSTAINED_CLIPPING)
        return RTANC_TRIPPED_CLIPPING;
    if (self->harm_excess > (announced ? 0.01 : 0.04))
        return RTANC_TRIPPED_DIVERGENCE;
    /* A burst that control does not yet cancel is allowed its energy, but cannot last as a howl. */
    double burst = self->probation > 0 ? 0 : smaller(1.2, RECENT * self->bursts.peak * per_noise);
    bool loud =
        self->level_excess > 0.02 + larger(0.16, burst) * slack || self->drive_excess > 0.25;
    return loud ? RTANC_TRIPPED_HOWL : 0;
}

static void begin_duck(guard *self, uint64_t charge) {
    self->verdict = RTANC_DUCKED;
    self->duck.charge = charge;
    self->duck.relapsed = self->resuming;
    self->duck.announced = announced_power(self) > noise_power(self);
    self->duck.time = self->duck.heard = self->duck.clipped = self->duck.count = 0;
    self->duck.noise_before = noise_power(self);
    self->duck.loudness = self->duck.rest = 0;
    self->duck.speaker_was_loud = false;
}

static void end_duck(guard *self) {
    double heard = self->duck.heard / self->duck.count;
    double allowed = larger(3 * self->duck.noise_before, 0.1 * self->duck.loudness);
    bool calmed = heard < smaller(0.4 * self->duck.loudness, allowed) ||
                  self->duck.charge == RTANC_TRIPPED_DIVERGENCE;
    bool relapse = self->duck.relapsed && heard < 2 * self->duck.noise_before;
    bool offence = relapse || (calmed && self->duck.speaker_was_loud);
    rtanc_guard_arm(self);
    if (self->duck.clipped > 0.2 * SUSTAINED_CLIPPING * self->duck.count)
        self->verdict = RTANC_TRIPPED_CLIPPING;
    else if (relapse || (offence && self->probation > 0))
        self->verdict = self->duck.charge;
    self->resuming = !self->verdict;
    if (self->resuming && offence && !self->duck.announced &&
        self->duck.loudness > 5 * self->duck.noise_before) {
        self->verdict = RTANC_DUCKED; /* so that two blasts never share a second */
        self->duck.rest = REST;
    }
    self->probation = offence ? PROBATION : 0;
    self->slow.noise = larger(heard, self->duck.noise_before);
    self->proven = offence ? self->duck.noise_before : self->slow.noise;
    self->slow.control = 0;
}

static void listen(guard *self, const powers *sample) {
    if (self->duck.rest > 0) {
        if ((self->duck.rest -= self->period) <= 0)
            self->verdict = 0;
        return;
    }
    self->duck.time += self->period;
    double loudness = larger(self->recent.error, self->recent.anti_noise);
    if (self->duck.time < RECENT && loudness > self->duck.loudness) {
        self->duck.loudness = loudness;
        self->duck.speaker_was_loud = self->recent.anti_noise > 0.1 * self->recent.error;
    }
    if (self->duck.time > RING_DOWN) {
        self->duck.heard += sample->error;
        self->duck.clipped += (sample->flags & CLIPPED) != 0;
        self->duck.count++;
    }
    if (self->duck.time > RING_DOWN + LISTEN)
        end_duck(self);
}

/* An input's offset is not sound, nor is a rumble of a few hertz. */
static powers less_offsets(guard *self, const guard_sample *sample) {
    const wide_tick *tick = sample->tick;
    const rtanc_channel_counts *counts = &self->counts;
    double weight = self->period / smaller(RUMBLE, self->age + self->period);
    powers sum = {.flags = tick->flags, .controlling = sample->controlling};
    for (size_t e = 0; e < counts->errors; e++) {
        double error = centred(&self->offset.error[e], tick->errors[e], weight);
        double anti_noise = centred(&self->offset.anti_noise[e], tick->anti_noises[e], weight);
        sum.error += error * error;
        sum.anti_noise += anti_noise * anti_noise;
        sum.noise += (error - anti_noise) * (error - anti_noise);
    }
    for (size_t i = 0; i < (counts->references ? counts->references : counts->errors); i++) {
        double input = centred(&self->offset.input[i], sample->sources[i], weight);
        double feedback = sample->feedbacks[i];
        sum.input += input * input;
        sum.feedback += feedback * feedback;
        sum.reference += (feedback - input) * (feedback - input);
    }
    for (size_t s = 0; s < counts->speakers; s++)
        sum.control +=
            (tick->controls[s] - tick->probes[s]) * (tick->controls[s] - tick->probes[s]);
    return sum;
}

void rtanc_guard_observe(guard *self, const guard_sample *raw) {
    const powers summed = less_offsets(self, raw), *sample = &summed;
    track_powers(self, sample);
    track_surge(self, sample);
    if (sample->controlling && sample->flags & RTANC_NOT_FINITE) {
        self->verdict = RTANC_TRIPPED_NOT_FINITE;
    } else if (self->verdict == RTANC_DUCKED) {
        listen(self, sample);
    } else if (self->verdict || !sample->controlling) {
        self->proven = self->slow.noise;
        self->slow.error = self->slow.noise;
        self->unbroken = 0;
    } else {
        self->probation -= self->period;
        self->unbroken += self->period;
        self->resuming &= self->unbroken < RELAPSE;
        track_proof(self);
        uint64_t charge = suspicion(self, sample);
        if (charge)
            begin_duck(self, charge);
    }
}

double rtanc_guard_control_ceiling(const guard *self, double secondary_power) {
    /* A surge counts once both microphones have heard it, and not far: it may be their gain. */
    double known = noise_power(self), heard = smaller(4 * self->recent.noise, 8 * known);
    double noise = larger(larger(known, self->bursts.peak / 3), smaller(self->surge, heard));
    return CREST * larger(self->slow.control, noise / (secondary_power + SILENCE));
}

void rtanc_guard_plausible_errors(const guard *self, const double *errors, bool with_offset,
                                  double *plausible) {
    double most = 2 * CREST * larger(larger(noise_power(self), self->bursts.peak), self->surge);
    for (size_t e = 0; e < self->counts.errors; e++)
        plausible[e] = errors[e] - self->offset.error[e];
    double power = sum_of_squares(plausible, self->counts.errors);
    for (size_t e = 0; e < self->counts.errors; e++) {
        if (power > most)
            plausible[e] *= sqrt(most / power);
        if (with_offset)
            plausible[e] = power > most ? plausible[e] + self->offset.error[e] : errors[e];
    }
}
