#include "compensator_state.h"
#include "denormals.h"

static bool is_valid(const rtanc_compensator_config *config) {
    return rtanc_adaptive_is_valid(&config->adaptation) &&
           rtanc_path_is_valid(&config->secondary) &&
           rtanc_path_is_strictly_causal(&config->reverse);
}

/* Plays an impulse through the filter, and leaves it at rest. */
static double impulse_energy(path_filter *filter, history *past) {
    double energy = 0;
    for (size_t t = 0; t < past->length + 16 * filter->outputs.length; t++) {
        double response = filter_step(filter, t == 0, past);
        history_push(past, t == 0);
        energy += response * response;
    }
    for (size_t t = 0; t < filter->outputs.length; t++)
        history_push(&filter->outputs, 0);
    return energy;
}

static rtanc_compensator *lay_out(arena *memory, const rtanc_compensator_config *config) {
    static const double one = 1;
    const rtanc_path_model *reverse = &config->reverse;
    rtanc_path_model zeros = *reverse, poles = {.b = &one, .b_count = 1};
    if (reverse->a_count) {
        poles = (rtanc_path_model){0, reverse->a, reverse->a_count, reverse->a, 1};
        zeros.a_count = 1;
    }
    rtanc_compensator *compensator = arena_take(memory, 1, sizeof *compensator);
    rtanc_compensator made = {.core = rtanc_adaptive_make(memory, &config->adaptation)};
    made.feedback_zeros = rtanc_filter_make(memory, &zeros);
    made.feedback_poles = rtanc_filter_make(memory, &poles);
    made.regressor_path = rtanc_filter_make(memory, &config->secondary);
    made.anti_noise_path = rtanc_filter_twin(memory, &made.regressor_path);
    made.references = history_make(memory, made.feedback_poles.reach);
    made.inputs = history_for(memory, made.core.taps, made.regressor_path.reach);
    made.controls = history_for(memory, made.feedback_zeros.reach, made.anti_noise_path.reach);
    made.outgoing = arena_take(memory, made.core.taps, sizeof(double));
    if (compensator) {
        made.secondary_power = impulse_energy(&made.anti_noise_path, &made.controls);
        *compensator = made;
    }
    return compensator;
}

size_t rtanc_compensator_size(const rtanc_compensator_config *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_compensator *rtanc_compensator_init(void *memory, const rtanc_compensator_config *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

double rtanc_compensator_propose(rtanc_compensator *self, double reference) {
    self->feedback = filter_step(&self->feedback_zeros, 0, &self->controls);
    self->input = self->feedback - filter_step(&self->feedback_poles, reference, &self->references);
    history_push(&self->references, reference);
    adaptive_push(&self->core, filter_step(&self->regressor_path, self->input, &self->inputs));
    const double *inputs = history_push(&self->inputs, self->input);
    double control = adaptive_output(&self->core, inputs);
    if (self->fade_left) {
        double share = (double)self->fade_left-- / (double)self->fade_length;
        control += share * self->core.loops->dot(self->outgoing, inputs, self->core.taps);
    }
    return control;
}

double rtanc_compensator_commit(rtanc_compensator *self, double control) {
    double anti_noise = filter_step(&self->anti_noise_path, control, &self->controls);
    history_push(&self->controls, control);
    return anti_noise;
}

void rtanc_compensator_adapt(rtanc_compensator *self, double error) {
    adaptive_update(&self->core, -error);
}

void rtanc_compensator_load(rtanc_compensator *self, const double *weights, size_t fade) {
    double share = self->fade_left ? (double)self->fade_left / (double)self->fade_length : 0;
    adaptive_settle(&self->core);
    for (size_t i = 0; i < self->core.taps; i++)
        self->outgoing[i] =
            fade ? share * self->outgoing[i] + self->core.acting[i] - weights[i] : 0;
    self->fade_left = self->fade_length = fade;
    rtanc_adaptive_set_weights(&self->core, weights);
}

static void inherit(history *line, const history *old) {
    size_t bytes = (line->length < old->length ? line->length : old->length) * sizeof(double);
    memcpy(line->samples, history_window(old), bytes);
    memcpy(line->samples + line->length, history_window(old), bytes);
    line->newest = 0;
}

void rtanc_compensator_succeed(rtanc_compensator *self, rtanc_compensator *old,
                               const double *change) {
    size_t taps = self->core.taps;
    double *weights = self->outgoing; /* as scratch */
    rtanc_adaptive_get_weights(&old->core, weights);
    for (size_t i = 0; i < taps; i++)
        weights[i] += change[i];
    rtanc_adaptive_set_weights(&self->core, weights);
    memcpy(self->outgoing, old->outgoing, taps * sizeof(double));
    self->fade_left = old->fade_left;
    self->fade_length = old->fade_length;
    self->core.step_size = old->core.step_size;
    self->core.norm_floor = old->core.norm_floor;
    for (size_t age = taps; age--;)
        adaptive_push(&self->core, history_window(&old->core.inputs)[age]);
    inherit(&self->references, &old->references);
    inherit(&self->inputs, &old->inputs);
    inherit(&self->controls, &old->controls);
    inherit(&self->regressor_path.outputs, &old->regressor_path.outputs);
    inherit(&self->anti_noise_path.outputs, &old->anti_noise_path.outputs);
}

bool rtanc_compensator_is_blank(rtanc_compensator *self) {
    adaptive_settle(&self->core);
    return !self->fade_left &&
           self->core.loops->dot(self->core.acting, self->core.acting, self->core.taps) == 0;
}

void rtanc_compensator_process(rtanc_compensator *self, const double *reference,
                               const double *error, double *control, size_t count) {
    uint64_t mode = denormals_off();
    for (size_t t = 0; t < count; t++) {
        control[t] = rtanc_compensator_propose(self, reference[t]);
        history_push(&self->controls, control[t]);
        rtanc_compensator_adapt(self, error[t]);
    }
    denormals_restore(mode);
}
