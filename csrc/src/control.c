#include "control.h"

#include <math.h>

#include "clamp.h"

/* Seconds. */
static const double FADE_IN = 0.35, FADE_OUT = 0.1, GUARD_FADE = 0.008, CROSS_FADE = 0.04;
static const double LIMITER_RELEASE = 0.1, SETTLE = 0.06;

control_stage rtanc_control_make(double rate, double limit) {
    return (control_stage){.guard = rtanc_guard_make(rate),
                           .cone = rtanc_cone_make(rate),
                           .rate = rate,
                           .limit = limit,
                           .limiter = 1};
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
        if (command->compensator->core.taps == compensator->core.taps)
            rtanc_compensator_succeed(command->compensator, compensator, command->weights);
        self->compensator = command->compensator;
    }
}

void rtanc_control_obey(control_stage *self, const rtanc_command *command) {
    switch (command->kind) {
    case RTANC_INSTALL:
        self->compensator = command->compensator;
        self->wanted = self->running = false;
        self->ramp = 0;
        self->chases_offset = command->chase_offset;
        self->guard = rtanc_guard_make(self->rate);
        self->cone = rtanc_cone_make(self->rate);
        break;
    case RTANC_ALLOW_INFRASOUND:
        self->cone.allowance = command->mean_power;
        break;
    case RTANC_EXPECT:
        self->guard.bursts.mean = command->mean_power;
        self->guard.bursts.peak = command->peak_power;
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
    bool was_running = self->running;
    self->running = self->wanted && self->now >= self->start_at && !self->guard.verdict;
    if (self->running && self->ramp == 1)
        return 1;
    if (self->running && !was_running && rtanc_compensator_is_blank(self->compensator)) {
        /* Zero weights rise by themselves, and a ramp would only wind them up. */
        self->unsettled = 0;
        return self->ramp = 1;
    }
    double seconds = self->running ? FADE_IN : self->guard.verdict ? -GUARD_FADE : -FADE_OUT;
    self->ramp = larger(0, smaller(1, self->ramp + 1 / (seconds * self->rate)));
    self->unsettled = ticks_in(self, SETTLE);
    /* Even in decibels, so that a loop with too much gain is caught while it grows slowly. */
    return self->ramp > 0 ? expm1(6 * self->ramp) / expm1(6) : 0;
}

/* Holds adaptation while a limiter acts, so that nothing winds up against it. */
static void note_limit(control_stage *self, rtanc_tick *tick, uint64_t flag) {
    tick->flags |= flag;
    self->unsettled = ticks_in(self, SETTLE);
}

/* More drive than the noise justifies may be a howl, so the gain comes down and stays down a while.
 * A peak past the output limit is only cut off, which costs far less cancellation. */
static double limited(control_stage *self, double control, rtanc_tick *tick) {
    double justified =
        rtanc_guard_control_ceiling(&self->guard, self->compensator->secondary_power);
    double most = justified * tick->gain * tick->gain;
    if (self->limiter < 1)
        self->limiter = smaller(1, self->limiter + 1 / (LIMITER_RELEASE * self->rate));
    if (control * control * self->limiter * self->limiter > most)
        self->limiter = sqrt(most) / fabs(control);
    control = rtanc_cone_limit(&self->cone, self->limiter * control);
    if (self->cone.corner > 0)
        note_limit(self, tick, RTANC_CONE_LIMITED);
    if (self->limiter < 1 || fabs(control) > self->limit)
        note_limit(self, tick, RTANC_LIMITED);
    return clamp(control, self->limit);
}

void rtanc_control_act(control_stage *self, rtanc_tick *tick) {
    double control = 0;
    if (self->compensator) {
        double proposed = rtanc_compensator_propose(self->compensator, tick->reference);
        tick->gain = ramp_gain(self);
        if (isfinite(proposed * proposed))
            control = limited(self, tick->gain * proposed, tick);
        else
            tick->flags |= RTANC_NOT_FINITE;
        if (self->wanted && (self->guard.verdict || self->guard.resuming))
            tick->probe *= tick->gain; /* the guard silences playback too */
    }
    tick->control = clamp(control + tick->probe, self->limit);
    if (self->compensator)
        tick->anti_noise = rtanc_compensator_commit(self->compensator, tick->control);
}

void rtanc_control_learn(control_stage *self, rtanc_tick *tick) {
    rtanc_compensator *compensator = self->compensator;
    self->now++;
    if (!compensator)
        return;
    guard_sample sample = {
        .error = tick->error,
        .anti_noise = tick->anti_noise,
        .control = tick->control - tick->probe,
        .input = compensator->input,
        .feedback = compensator->feedback,
        .flags = tick->flags,
        .controlling = self->running,
    };
    rtanc_guard_observe(&self->guard, &sample);
    tick->flags |= self->guard.verdict;
    if (self->unsettled) {
        self->unsettled--;
    } else if (self->running && !self->frozen && !self->guard.verdict) {
        double error = rtanc_guard_plausible_error(&self->guard, tick->error);
        rtanc_compensator_adapt(compensator,
                                self->chases_offset ? error : error - self->guard.offset.error);
    }
}
