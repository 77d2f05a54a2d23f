/* The compensator's step, and changes of its weights. multichannel.h has the equations. */
#include "compensator_state.h"
#include "denormals.h"

/* v: what the inputs would hear if the speakers were silent, with its sign turned. */
static void cancel_feedback(rtanc_compensator *self, const double *inputs) {
    for (size_t i = 0; i < self->inputs; i++) {
        double feedback = 0;
        for (size_t s = 0; s < self->speakers; s++)
            feedback += filter_step(&self->feedback_paths[i][s], 0, &self->controls[s]);
        self->feedback[i] = feedback;
        self->source[i] = feedback - filter_step(&self->shaping, inputs[i], &self->microphones[i]);
        history_push(&self->microphones[i], inputs[i]);
    }
}

static void filter_regressors(rtanc_compensator *self) {
    double regressors[MOST * MOST * MOST]; /* by speaker, input and error */
    regressors[0] = 0;
    for (size_t s = 0; s < self->speakers; s++)
        for (size_t e = 0; e < self->errors; e++)
            for (size_t i = 0; i < self->inputs; i++)
                regressors[(s * self->inputs + i) * self->errors + e] = filter_step(
                    &self->regressor_paths[e][s][i], self->source[i], &self->sources[i]);
    adaptive_push(&self->core, regressors, self->core.filters * self->errors);
}

void rtanc_compensator_propose(rtanc_compensator *self, const double *inputs, double *controls) {
    size_t taps = self->core.taps;
    cancel_feedback(self, inputs);
    filter_regressors(self);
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

/* Where G has poles, the lag 0 that the feedback left out must still ring in them. */
static void remember_controls(rtanc_compensator *self, const double *controls) {
    for (size_t s = 0; s < self->speakers; s++) {
        for (size_t e = 0; !self->references && e < self->errors; e++)
            filter_amend(&self->feedback_paths[e][s], controls[s]);
        history_push(&self->controls[s], controls[s]);
    }
}

void rtanc_compensator_commit(rtanc_compensator *self, const double *controls,
                              double *anti_noises) {
    for (size_t e = 0; e < self->errors; e++) {
        anti_noises[e] = 0;
        for (size_t s = 0; s < self->speakers; s++)
            anti_noises[e] += self->anti_noise_parts[e][s] =
                filter_step(&self->anti_noise_paths[e][s], controls[s], &self->controls[s]);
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
        for (size_t i = 0; i < self->inputs; i++)
            filter_inherit(&self->feedback_paths[i][s], &old->feedback_paths[i][s]);
        for (size_t e = 0; e < self->errors; e++) {
            filter_inherit(&self->anti_noise_paths[e][s], &old->anti_noise_paths[e][s]);
            for (size_t i = 0; i < self->inputs; i++)
                filter_inherit(&self->regressor_paths[e][s][i], &old->regressor_paths[e][s][i]);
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
        const double *inputs = self->references ? reference + t * self->references : error;
        rtanc_compensator_propose(self, inputs, control);
        remember_controls(self, control);
        rtanc_compensator_adapt(self, error);
    }
    denormals_restore(mode);
}
