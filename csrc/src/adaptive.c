#include "denormals.h"
#include "grouped.h"

bool rtanc_adaptive_is_valid(const rtanc_adaptive_config *config) {
    return config->taps >= 1 && config->taps <= RTANC_MAX_TAPS && config->algorithm <= RTANC_PLMS &&
           config->step_size >= 0 && config->norm_floor >= 0 && config->leakage >= 0 &&
           config->leakage < 1 && (config->dag_c || !config->dag_c_count) &&
           (config->dag_d || !config->dag_d_count);
}

static double *padded_copy(arena *memory, const double *values, size_t count, size_t length) {
    double *copy = arena_take(memory, length, sizeof(double));
    if (copy && count)
        memcpy(copy, values, count * sizeof(double));
    return copy;
}

rtanc_adaptive rtanc_adaptive_make(arena *memory, const rtanc_adaptive_config *config,
                                   size_t filters, size_t errors) {
    size_t zeros = config->dag_c_count, poles = config->dag_d_count;
    rtanc_adaptive filter = {
        .loops = rtanc_choose_loops(),
        .filters = filters,
        .errors = errors,
        .taps = config->taps,
        .stride = (config->taps + LANES - 1) / LANES * LANES,
        .order = zeros > poles ? zeros : poles,
        .algorithm = config->algorithm,
        .step_size = config->step_size,
        .norm_floor = config->norm_floor,
        .retention = 1 - config->leakage,
        .shortcut = config->shortcut,
    };
    filter.c = padded_copy(memory, config->dag_c, zeros, filter.order);
    filter.d = padded_copy(memory, config->dag_d, poles, filter.order);
    filter.acting = arena_take(memory, filters * filter.stride, sizeof(double));
    filter.stages = arena_take(memory, filters * filter.order * filter.stride, sizeof(double));
    filter.spacing = 2 * (filter.taps + 1);
    filter.inputs = (history){arena_take(memory, filters * errors * filter.spacing, sizeof(double)),
                              filter.taps + 1, 0};
    filter.energy = energy_make(memory, filter.taps);
    return filter;
}

static rtanc_adaptive *lay_out(arena *memory, const rtanc_adaptive_config *config) {
    rtanc_adaptive *filter = arena_take(memory, 1, sizeof *filter);
    rtanc_adaptive made = rtanc_adaptive_make(memory, config, 1, 1);
    if (!made.order && made.retention == 1)
        made.grouped = rtanc_grouped_make(memory, &made);
    if (filter)
        *filter = made;
    return filter;
}

size_t rtanc_adaptive_size(const rtanc_adaptive_config *config) {
    arena memory = arena_over(NULL);
    if (!rtanc_adaptive_is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_adaptive *rtanc_adaptive_init(void *memory, const rtanc_adaptive_config *config) {
    arena pieces = arena_over(memory);
    return rtanc_adaptive_is_valid(config) ? lay_out(&pieces, config) : NULL;
}

void rtanc_adaptive_take_over(rtanc_adaptive *filter, const rtanc_adaptive *old) {
    size_t bytes = filter->filters * filter->errors * filter->spacing * sizeof(double);
    memcpy(filter->inputs.samples, old->inputs.samples, bytes);
    filter->inputs.newest = old->inputs.newest;
    energy_copy(&filter->energy, &old->energy);
    filter->step_size = old->step_size;
    filter->norm_floor = old->norm_floor;
}

void rtanc_adaptive_get_weights(rtanc_adaptive *filter, double *weights) {
    adaptive_settle(filter);
    for (size_t row = 0; row < filter->filters; row++) {
        const double *acting = filter->acting + row * filter->stride;
        const double *stage = filter->stages + row * filter->order * filter->stride;
        for (size_t i = 0; i < filter->taps; i++)
            weights[row * filter->taps + i] =
                filter->shortcut ? acting[i]
                                 : (acting[i] - (filter->order ? stage[i] : 0)) / filter->retention;
    }
    if (filter->grouped)
        rtanc_grouped_add_steps(filter, weights);
}

void rtanc_adaptive_set_weights(rtanc_adaptive *filter, const double *weights) {
    size_t bytes = filter->filters * filter->stride * sizeof(double);
    double kept = filter->shortcut ? 1 : filter->retention;
    adaptive_moved(filter);
    if (filter->grouped)
        grouped_forget_steps(filter->grouped);
    memset(filter->stages, 0, filter->order * bytes);
    memset(filter->acting, 0, bytes); /* a NaN spoils the padding too */
    for (size_t row = 0; row < filter->filters; row++)
        for (size_t i = 0; i < filter->taps; i++)
            filter->acting[row * filter->stride + i] = kept * *weights++;
}

static inline double next_output(rtanc_adaptive *filter) {
    double output = adaptive_output(filter, 0, filter->regressor);
    adaptive_moved(filter);
    return output;
}

static inline void step(rtanc_adaptive *filter, double desired, size_t t,
                        const rtanc_adaptive_trace *trace) {
    double output = next_output(filter), error = desired - output;
    double removed = adaptive_update(filter, &error, 1);
    if (trace->output)
        trace->output[t] = output;
    if (trace->prior_error)
        trace->prior_error[t] = error;
    if (trace->posterior_error)
        trace->posterior_error[t] =
            filter->shortcut ? desired - next_output(filter) : error * (1 - removed);
    if (trace->weights)
        rtanc_adaptive_get_weights(filter, trace->weights + t * filter->taps);
}

void rtanc_adaptive_filter(rtanc_adaptive *filter, const double *input, const double *desired,
                           size_t count, const rtanc_adaptive_trace *trace) {
    uint64_t mode = denormals_off();
    if (filter->grouped)
        rtanc_grouped_filter(filter, input, desired, count, trace);
    for (size_t t = 0; !filter->grouped && t < count; t++) {
        adaptive_push(filter, input + t, 1);
        step(filter, desired[t], t, trace);
    }
    adaptive_settle(filter);
    denormals_restore(mode);
}

void rtanc_adaptive_regress(rtanc_adaptive *filter, const double *regressors, const double *desired,
                            size_t count, const rtanc_adaptive_trace *trace) {
    uint64_t mode = denormals_off();
    if (filter->grouped) {
        rtanc_grouped_add_steps(filter, filter->acting);
        grouped_forget_steps(filter->grouped);
    }
    for (size_t t = 0; t < count; t++) {
        filter->regressor = regressors + t * filter->taps;
        filter->norm = filter->loops->dot(filter->regressor, filter->regressor, filter->taps);
        step(filter, desired[t], t, trace);
    }
    adaptive_settle(filter);
    denormals_restore(mode);
}
