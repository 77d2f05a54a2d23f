/* The compensator's step, and changes of its weights. multichannel.h has the equations. */
#include "compensator_state.h"
#include "denormals.h"

/* All that G will give in this sample, but for its lag 0. */
static void filter_pasts(rtanc_compensator *self, bool with_controls) {
    const double *pasts[MOST_TWINS];
    for (size_t i = 0; i < self->inputs; i++)
        pasts[i] = history_window(&self->sources[i]);
    for (size_t s = 0; s < self->speakers; s++) {
        pasts[self->inputs] = history_window(&self->controls[s]);
        for (size_t e = 0, last = self->inputs; e < self->errors; e++) {
            path_filter *paths = self->secondary_paths[e][s];
            bool is_shared = with_controls && self->has_one_secondary;
            self->core.loops->filter(paths, pasts, last + is_shared, self->from_past[e][s]);
            if (with_controls && !is_shared)
                self->core.loops->filter(paths + last, pasts + last, 1,
                                         self->from_past[e][s] + last);
        }
    }
}

/* v: what the inputs would hear if the speakers were silent, with its sign turned. */
static void cancel_feedback(rtanc_compensator *self, const double *inputs) {
    for (size_t i = 0; i < self->inputs; i++) {
        double feedback = 0;
        for (size_t s = 0; s < self->speakers; s++)
            feedback += self->references
                            ? filter_step(&self->reverse_paths[i][s], 0, &self->controls[s])
                            : self->from_past[i][s][self->inputs];
        self->feedback[i] = feedback;
        self->source[i] = feedback - filter_step(&self->shaping, inputs[i], &self->microphones[i]);
        history_push(&self->microphones[i], inputs[i]);
    }
}

static void push_regressors(rtanc_compensator *self) {
    double regressors[MOST * MOST * MOST], *next = regressors;
    regressors[0] = 0;
    for (size_t s = 0; s < self->speakers; s++)
        for (size_t i = 0; i < self->inputs; i++)
            for (size_t e = 0; e < self->errors; e++)
                *next++ = filter_finish(&self->secondary_paths[e][s][i], self->from_past[e][s][i],
                                        self->source[i]);
    adaptive_push(&self->core, regressors, self->core.filters * self->errors);
}

static void propose(rtanc_compensator *self, const double *inputs, bool will_commit,
                    double *controls) {
    size_t taps = self->core.taps;
    filter_pasts(self, will_commit);
    cancel_feedback(self, inputs);
    push_regressors(self);
    for (size_t i = 0; i < self->inputs; i++)
        history_push(&self->sources[i], self->source[i]);
    double share = self->fade_left ? (double)self->fade_left-- / (double)self->fade_length : 0;
    for (size_t s = 0, row = 0; s < self->speakers; s++) {
        double control = 0;
        for (size_t i = 0; i < self->inputs; i++, row++) {
            const double *source = history_window(&self->sources[i]);
            control += adaptive_output(&self->core, row, source);
            if (share > 0)
                control += share * self->core.loops->dot(self->outgoing + row * taps, source, taps);
        }
        controls[s] = control;
    }
    adaptive_moved(&self->core);
}

void rtanc_compensator_propose(rtanc_compensator *self, const double *inputs, double *controls) {
    propose(self, inputs, true, controls);
}

static void remember_controls(rtanc_compensator *self, const double *controls) {
    for (size_t s = 0; s < self->speakers; s++)
        history_push(&self->controls[s], controls[s]);
}

void rtanc_compensator_commit(rtanc_compensator *self, const double *controls,
                              double *anti_noises) {
    for (size_t e = 0, last = self->inputs; e < self->errors; e++) {
        anti_noises[e] = 0;
        for (size_t s = 0; s < self->speakers; s++)
            anti_noises[e] += self->anti_noise_parts[e][s] = filter_finish(
                &self->secondary_paths[e][s][last], self->from_past[e][s][last], controls[s]);
    }
    remember_controls(self, controls);
}

void rtanc_compensator_adapt(rtanc_compensator *self, const double *errors) {
    double prior_errors[MOST];
    for (size_t e = 0; e < self->errors; e++)
        prior_errors[e] = -errors[e];
    adaptive_update(&self->core, prior_errors, self->errors);
}

void rtanc_compensator_load(rtanc_compensator *self, const double *weights, size_t fade) {
    const rtanc_adaptive *core = &self->core;
    double share = self->fade_left ? (double)self->fade_left / (double)self->fade_length : 0;
    adaptive_settle(&self->core);
    for (size_t row = 0, i = 0; row < core->filters; row++)
        for (size_t tap = 0; tap < core->taps; tap++, i++) {
            double acting = core->acting[row * core->stride + tap];
            self->outgoing[i] = fade ? share * self->outgoing[i] + acting - weights[i] : 0;
        }
    self->fade_left = self->fade_length = fade;
    rtanc_adaptive_set_weights(&self->core, weights);
}

static void inherit_signals(rtanc_compensator *self, const rtanc_compensator *old) {
    for (size_t i = 0; i < self->inputs; i++) {
        history_inherit(&self->microphones[i], &old->microphones[i]);
        history_inherit(&self->sources[i], &old->sources[i]);
    }
    for (size_t s = 0; s < self->speakers; s++) {
        history_inherit(&self->controls[s], &old->controls[s]);
        for (size_t i = 0; i < self->references; i++)
            filter_inherit(&self->reverse_paths[i][s], &old->reverse_paths[i][s]);
        for (size_t e = 0; e < self->errors; e++)
            for (size_t i = 0; i <= self->inputs; i++)
                filter_inherit(&self->secondary_paths[e][s][i], &old->secondary_paths[e][s][i]);
    }
}

static bool has_short_reverse(const rtanc_compensator *self) {
    bool is_short = self->references && !self->shaping.numerator.group_count;
    for (size_t i = 0; i < self->references; i++)
        for (size_t s = 0; s < self->speakers; s++) {
            const path_filter *path = &self->reverse_paths[i][s];
            is_short &= !path->feedback.group_count && path->reach <= SHORT_REVERSE_LAGS;
        }
    return is_short;
}

/* The inherited v lacks another reverse path, which Q would play as a click. */
static void rebuild_sources(rtanc_compensator *self) {
    for (size_t i = 0; i < self->references; i++) {
        history *line = &self->sources[i];
        for (size_t lag = 0; lag < REBUILT_LAGS && lag < line->length; lag++) {
            double source = -self->shaping.direct * history_window(&self->microphones[i])[lag];
            for (size_t s = 0; s < self->speakers; s++) {
                const double *past = history_window(&self->controls[s]) + lag + 1;
                double feedback = 0;
                if (self->reverse_paths[i][s].numerator.group_count)
                    self->core.loops->filter(&self->reverse_paths[i][s], &past, 1, &feedback);
                source += feedback;
            }
            line->samples[lag] = line->samples[lag + line->length] = source;
        }
    }
}

void rtanc_compensator_succeed(rtanc_compensator *self, rtanc_compensator *old,
                               const double *change) {
    size_t count = self->core.filters * self->core.taps;
    double *weights = self->outgoing; /* as scratch */
    rtanc_adaptive_get_weights(&old->core, weights);
    for (size_t i = 0; i < count; i++)
        weights[i] += change[i];
    rtanc_adaptive_set_weights(&self->core, weights);
    memcpy(self->outgoing, old->outgoing, count * sizeof(double));
    self->fade_left = old->fade_left;
    self->fade_length = old->fade_length;
    rtanc_adaptive_take_over(&self->core, &old->core);
    inherit_signals(self, old);
    if (has_short_reverse(self))
        rebuild_sources(self);
}

bool rtanc_compensator_is_blank(rtanc_compensator *self) {
    rtanc_adaptive *core = &self->core;
    adaptive_settle(core);
    return !self->fade_left &&
           core->loops->dot(core->acting, core->acting, core->filters * core->stride) == 0;
}

void rtanc_compensator_process(rtanc_compensator *self, const double *reference,
                               const double *error, double *control, size_t count) {
    uint64_t mode = denormals_off();
    for (size_t t = 0; t < count; t++, error += self->errors, control += self->speakers) {
        if (self->references) {
            propose(self, reference + t * self->references, false, control);
            remember_controls(self, control);
        } else {
            double anti_noises[MOST];
            propose(self, error, true, control);
            rtanc_compensator_commit(self, control, anti_noises);
        }
        rtanc_compensator_adapt(self, error);
    }
    denormals_restore(mode);
}
