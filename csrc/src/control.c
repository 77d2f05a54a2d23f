#include "control.h"

#include <math.h>

#include "clamp.h"

/* Seconds. */
static const double FADE_IN = 0.35, FADE_OUT = 0.1, GUARD_FADE = 0.008, CROSS_FADE = 0.04;
static const double LIMITER_RELEASE = 0.1, SETTLE = 0.06;

static void reset_protection(control_stage *self) {
    self->guard = rtanc_guard_make(self->rate, self->counts);
    for (size_t s = 0; s < self->counts.speakers; s++)
        self->cones[s] = rtanc_cone_make(self->rate);
}

control_stage rtanc_control_make(double rate, double limit, rtanc_channel_counts counts) {
    control_stage made = {.counts = counts, .rate = rate, .limit = limit, .limiter = 1};
    reset_protection(&made);
    return made;
}

/* NULL unless the compensator has the engine's channels. */
static rtanc_compensator *if_it_fits(const control_stage *self, rtanc_compensator *compensator) {
    bool fits = compensator && compensator->references == self->counts.references &&
                compensator->speakers == self->counts.speakers &&
                compensator->errors == self->counts.errors;
    return fits ? compensator : NULL;
}

static size_t ticks_in(const control_stage *self, double seconds) {
    return (size_t)(seconds * self->rate) + 1;
}

static void command_compensator(control_stage *self, const rtanc_command *command) {
    rtanc_compensator *compensator = self->compensator;
    if (command->kind == RTANC_LOAD) {
        bool audible = self->ramp > 0;
        rtanc_compensator_load(compensator, command->weights,
                               audible ? ticks_in(self, CROSS_FADE) : 0);
        self->unsettled = audible ? ticks_in(self, CROSS_FADE + SETTLE) : 0;
    } else if (command->kind == RTANC_SNAPSHOT) {
        rtanc_adaptive_get_weights(&compensator->core, command->weights);
    } else if (command->kind == RTANC_TUNE) {
        compensator->core.step_size = command->step_size;
        compensator->core.norm_floor = command->norm_floor;
    } else if (command->kind == RTANC_REMODEL) {
        self->compensator = if_it_fits(self, command->compensator);
        if (self->compensator && self->compensator->core.taps == compensator->core.taps)
            rtanc_compensator_succeed(self->compensator, compensator, command->weights);
    }
}

void rtanc_control_obey(control_stage *self, const rtanc_command *command) {
    switch (command->kind) {
    case RTANC_INSTALL:
        self->compensator = if_it_fits(self, command->compensator);
        self->wanted = self->running = false;
        self->ramp = 0;
        self->chases_offset = command->chase_offset;
        reset_protection(self);
        break;
    case RTANC_ALLOW_INFRASOUND:
        for (size_t s = 0; s < self->counts.speakers; s++)
            self->cones[s].allowance = command->mean_power;
        break;
    case RTANC_EXPECT:
        rtanc_guard_expect_bursts(&self->guard, command->mean_power, command->peak_power);
        break;
    case RTANC_START:
        self->wanted = true;
        self->start_at = command->tick;
        rtanc_guard_arm(&self->guard);
        break;
    case RTANC_STOP:
    case RTANC_SILENCE:
        self->wanted = false;
        break;
    case RTANC_FREEZE:
    case RTANC_ADAPT:
        self->frozen = command->kind == RTANC_FREEZE;
        break;
    default:
        if (self->compensator)
            command_compensator(self, command);
    }
}

static double ramp_gain(control_stage *self) {
    bool was_running = self->running, is_allowed = guard_allows_control(&self->guard);
    self->running = self->wanted && self->now >= self->start_at && is_allowed;
    if (self->running && self->ramp == 1)
        return 1;
    if (self->running && !was_running && rtanc_compensator_is_blank(self->compensator)) {
        /* Zero weights rise by themselves, and a ramp would only wind them up. */
        self->unsettled = 0;
        return self->ramp = 1;
    }
    double seconds = self->running ? FADE_IN : is_allowed ? -FADE_OUT : -GUARD_FADE;
    self->ramp = larger(0, smaller(1, self->ramp + 1 / (seconds * self->rate)));
    self->unsettled = ticks_in(self, SETTLE);
    /* Even in decibels, so that a loop with too much gain is caught while it grows slowly. */
    return self->ramp > 0 ? expm1(6 * self->ramp) / expm1(6) : 0;
}

/* Holds adaptation while a limiter acts, so that nothing winds up against it. */
static void note_limit(control_stage *self, wide_tick *tick, uint64_t flag) {
    tick->flags |= flag;
    self->unsettled = ticks_in(self, SETTLE);
}

/* More drive than the noise justifies may be a howl, so the gain comes down and stays down a while.
 * All speakers share that gain, which keeps the balance that cancellation depends on. A peak past
 * the output limit is only cut off, which costs far less cancellation. */
static void limit(control_stage *self, double *controls, wide_tick *tick) {
    double justified =
        rtanc_guard_control_ceiling(&self->guard, self->compensator->secondary_power);
    double most = justified * tick->gain * tick->gain;
    double power = sum_of_squares(controls, self->counts.speakers);
    if (self->limiter < 1)
        self->limiter = smaller(1, self->limiter + 1 / (LIMITER_RELEASE * self->rate));
    if (power * self->limiter * self->limiter > most)
        self->limiter = sqrt(most / power);
    for (size_t s = 0; s < self->counts.speakers; s++) {
        double control = rtanc_cone_limit(&self->cones[s], self->limiter * controls[s]);
        if (self->cones[s].corner > 0)
            note_limit(self, tick, RTANC_CONE_LIMITED);
        if (self->limiter < 1 || fabs(control) > self->limit)
            note_limit(self, tick, RTANC_LIMITED);
        controls[s] = clamp(control, self->limit);
    }
}

static void compensate(control_stage *self, double *controls, wide_tick *tick) {
    size_t speakers = self->counts.speakers;
    const double *inputs = self->counts.references ? tick->references : tick->errors;
    rtanc_compensator_propose(self->compensator, inputs, controls);
    tick->gain = ramp_gain(self);
    bool is_finite = isfinite(sum_of_squares(controls, speakers));
    bool is_muted = self->wanted && (!guard_allows_control(&self->guard) || self->guard.resuming);
    for (size_t s = 0; s < speakers; s++) {
        controls[s] = is_finite ? tick->gain * controls[s] : 0;
        if (is_muted)
            tick->probes[s] *= tick->gain; /* the guard silences playback too */
    }
    if (is_finite)
        limit(self, controls, tick);
    else
        tick->flags |= RTANC_NOT_FINITE;
}

void rtanc_control_act(control_stage *self, wide_tick *tick) {
    double controls[MOST] = {0};
    tick->gain = 0;
    tick->flags = 0;
    if (self->compensator)
        compensate(self, controls, tick);
    for (size_t s = 0; s < self->counts.speakers; s++)
        tick->controls[s] = clamp(controls[s] + tick->probes[s], self->limit);
    if (self->compensator)
        rtanc_compensator_commit(self->compensator, tick->controls, tick->anti_noises);
    else
        memset(tick->anti_noises, 0, sizeof tick->anti_noises);
}

void rtanc_control_learn(control_stage *self, wide_tick *tick) {
    rtanc_compensator *compensator = self->compensator;
    self->now++;
    if (!compensator)
        return;
    /* A probe alone cannot howl, so the guard then takes all sound for noise. */
    bool is_driving = tick->flags & RTANC_NOT_FINITE;
    for (size_t s = 0; s < self->counts.speakers; s++)
        is_driving |= tick->controls[s] != tick->probes[s];
    guard_sample sample = {tick, compensator->source, compensator->feedback,
                           compensator->anti_noise_parts, self->running && is_driving};
    tick->flags |= rtanc_guard_observe(&self->guard, &sample);
    if (self->unsettled) {
        self->unsettled--;
    } else if (self->running && !self->frozen && guard_allows_control(&self->guard)) {
        double errors[MOST];
        rtanc_guard_plausible_errors(&self->guard, self->chases_offset, tick->errors, errors);
        rtanc_compensator_adapt(compensator, errors);
    }
}
