#include "guard.h"

#include <math.h>
#include <string.h>

#include "clamp.h"
#include "guard_thresholds.h"

guard rtanc_guard_make(double rate, rtanc_channel_counts counts) {
    return (guard){.meters = {.counts = counts, .period = 1 / rate}};
}

void rtanc_guard_arm(guard *self) {
    self->state = GUARD_WATCHING;
    self->resuming = false;
    self->unbroken = 0;
    memset(&self->excess, 0, sizeof self->excess);
}

void rtanc_guard_expect_bursts(guard *self, double mean_power, double peak_power) {
    self->evidence.burst_mean = mean_power;
    self->evidence.burst_peak = peak_power;
}

/* The trip that an alarm would become, or 0. */
static uint64_t detect(guard *self) {
    const guard_meters *meters = &self->meters;
    if (rtanc_detect_clipping(meters))
        return RTANC_TRIPPED_CLIPPING;
    if (rtanc_detect_divergence(&self->excess.divergence, meters, &self->noise))
        return RTANC_TRIPPED_DIVERGENCE;
    if (rtanc_detect_howl(&self->excess.howl, meters, &self->noise) ||
        rtanc_detect_overdrive(&self->excess.overdrive, meters, &self->noise))
        return RTANC_TRIPPED_HOWL;
    if (rtanc_noise_comes_in_bursts(&self->evidence) &&
        rtanc_detect_howl_among_bursts(&self->excess.howl_among_bursts, meters, &self->noise))
        return RTANC_TRIPPED_HOWL;
    return 0;
}

static void begin_pause(guard *self, uint64_t trip) {
    self->state = GUARD_LISTENING;
    self->alarm.trip = trip;
    self->alarm.while_resuming = self->resuming;
    self->alarm.after_surge = self->noise.surge > self->noise.known;
    self->pause = (listening_pause){.noise_before = self->noise.known,
                                    .among_bursts = rtanc_noise_comes_in_bursts(&self->evidence)};
    rtanc_locator_note_alarm(&self->locator, &self->meters);
}

static void watch(guard *self) {
    self->unbroken += self->meters.period;
    self->resuming &= self->unbroken < RESUMING_S;
    if (self->unbroken > RETRY_S)
        self->speaker_alarms = 0;
    uint64_t trip = detect(self);
    if (trip)
        begin_pause(self, trip);
}

static void end_pause(guard *self) {
    const listening_pause *pause = &self->pause;
    pause_findings found = rtanc_pause_findings(pause);
    bool came_with_control = self->alarm.while_resuming && !found.noise_rose;
    bool calmed = found.duct_calmed || self->alarm.trip == RTANC_TRIPPED_DIVERGENCE;
    bool was_speaker = came_with_control || (calmed && pause->speaker_was_heard);
    bool was_blast = was_speaker && !self->alarm.after_surge &&
                     pause->alarm_power > BLAST_X * pause->noise_before;

    self->speaker_alarms = was_speaker ? self->speaker_alarms + 1 : 0;
    bool has_failed = pause->among_bursts
                          ? self->speaker_alarms >= ALARMS_TO_TRIP_AMONG_BURSTS
                          : came_with_control || self->speaker_alarms >= ALARMS_TO_TRIP;
    rtanc_guard_arm(self);
    if (found.inputs_clip)
        self->alarm.trip = RTANC_TRIPPED_CLIPPING;
    if (found.inputs_clip || has_failed)
        self->state = GUARD_TRIPPED;
    else if (was_blast)
        self->state = GUARD_RESTING;
    self->resuming = self->state != GUARD_TRIPPED;
    self->alarm.channels = rtanc_locator_answer(&self->locator, &self->meters);

    /* The meters took in the alarm, which may have been a howl. */
    bool is_chance = pause->among_bursts && !found.noise_rose; /* a second holds few bursts */
    self->meters.slow.noise = is_chance ? (found.noise + pause->noise_before) / 2
                                        : larger(found.noise, pause->noise_before);
    self->meters.slow.control = 0;
    bool may_still_ring = was_speaker && !pause->among_bursts;
    self->evidence.confirmed =
        may_still_ring ? smaller(pause->noise_before, found.noise) : self->meters.slow.noise;
}

static void rest(guard *self) {
    self->pause.time += self->meters.period;
    if (self->pause.time >= SILENCE_AFTER_BLAST_S)
        self->state = GUARD_WATCHING;
}

/* With the speakers silent, all that is heard is the noise. */
static void stand_by(guard *self) {
    self->evidence.confirmed = self->meters.usual_error = self->meters.slow.noise;
    self->unbroken = 0;
}

static void measure(guard *self, const guard_sample *sample) {
    bool is_watching = self->state == GUARD_WATCHING;
    bool is_clipped = sample->tick->flags & RTANC_REFERENCE_CLIPPED;
    rtanc_meters_read(&self->meters, sample);
    rtanc_locator_watch(&self->locator, &self->meters, sample, is_watching && !sample->controlling);
    rtanc_surge_watch(&self->surge, &self->meters, !is_clipped && self->unbroken >= SLOW_S);
    rtanc_noise_forget_bursts(&self->evidence, self->meters.period);
    if (is_watching && sample->controlling)
        rtanc_noise_confirm(&self->evidence, &self->meters, self->surge.power);
    self->noise = rtanc_noise_levels(&self->evidence, &self->meters, self->surge.power);
}

uint64_t rtanc_guard_observe(guard *self, const guard_sample *sample) {
    measure(self, sample);
    if (sample->controlling && sample->tick->flags & RTANC_NOT_FINITE) {
        self->state = GUARD_TRIPPED;
        self->alarm.trip = RTANC_TRIPPED_NOT_FINITE;
        self->alarm.channels = 0; /* the engine has named the input */
    } else if (self->state == GUARD_LISTENING) {
        if (rtanc_pause_listen(&self->pause, &self->meters))
            end_pause(self);
    } else if (self->state == GUARD_RESTING) {
        rest(self);
    } else if (self->state == GUARD_WATCHING && sample->controlling) {
        watch(self);
    } else {
        stand_by(self);
    }
    if (self->state == GUARD_TRIPPED)
        return self->alarm.trip | self->alarm.channels;
    return self->state == GUARD_WATCHING ? 0 : RTANC_DUCKED;
}

double rtanc_guard_control_ceiling(const guard *self, double secondary_power) {
    const noise_levels *noise = &self->noise;
    const guard_powers *recent = &self->meters.recent;
    if (noise->hides_howls) {
        /* A howl sits on a resonance, where the speakers are far stronger than on average. */
        double present_gain = recent->anti_noise / (recent->control + SILENT_POWER);
        return larger(HIDDEN_HOWL_CREST_X * noise->known, BURST_CREST_X * noise->burst) /
               (larger(secondary_power, present_gain) + SILENT_POWER);
    }
    double heard = smaller(SURGE_HEARD_X * recent->noise, SURGE_CEILING_X * noise->known);
    double loudest = larger(larger(noise->known, noise->burst), smaller(self->surge.power, heard));
    return CREST_X * larger(self->meters.slow.control, loudest / (secondary_power + SILENT_POWER));
}

void rtanc_guard_plausible_errors(const guard *self, bool with_offsets, const double *errors,
                                  double *plausible) {
    const guard_meters *meters = &self->meters;
    double noise = larger(larger(self->noise.known, self->noise.burst_peak), self->surge.power);
    double most = BANG_X * noise;
    double cut = meters->now.error > most ? 1 - sqrt(most / meters->now.error) : 0;
    for (size_t e = 0; e < meters->counts.errors; e++) {
        double sound = meters->signals.errors[e];
        plausible[e] = (with_offsets ? errors[e] : sound) - cut * sound;
    }
}
