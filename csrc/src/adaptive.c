#include "adaptive_state.h"
#include "denormals.h"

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

rtanc_adaptive rtanc_adaptive_make(arena *memory, const rtanc_adaptive_config *config) {
    size_t zeros = config->dag_c_count, poles = config->dag_d_count;
    rtanc_adaptive filter = {
        .loops = rtanc_choose_loops(),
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
    filter.acting = arena_take(memory, filter.stride, sizeof(double));
    filter.stages =
        arena_take(memory, (filter.order ? filter.order : 1) * filter.stride, sizeof(double));
    filter.inputs = history_make(memory, filter.taps + 1);
    filter.energy = energy_make(memory, filter.taps);
    return filter;
}

static rtanc_adaptive *lay_out(arena *memory, const rtanc_adaptive_config *config) {
    rtanc_adaptive *filter = arena_take(memory, 1, sizeof *filter);
    rtanc_adaptive made = rtanc_adaptive_make(memory, config);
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

void rtanc_adaptive_get_weights(rtanc_adaptive *filter, double *weights) {
    adaptive_settle(filter);
    for (size_t i = 0; i < filter->taps; i++)
        weights[i] = filter->shortcut ? filter->acting[i]
                                      : (filter->acting[i] - filter->stages[i]) / filter->retention;
}

void rtanc_adaptive_set_weights(rtanc_adaptive *filter, const double *weights) {
    filter->waiting.regressor = NULL;
    memset(filter->stages, 0, filter->order * filter->stride * sizeof(double));
    memset(filter->acting, 0, filter->stride * sizeof(double)); /* a NaN spoils the padding too */
    for (size_t i = 0; i < filter->taps; i++)
        filter->acting[i] = filter->shortcut ? weights[i] : filter->retention * weights[i];
}

static inline void step(rtanc_adaptive *filter, double desired, size_t t,
                        const rtanc_adaptive_trace *trace) {
    double output = adaptive_output(filter, filter->regressor), error = desired - output;
    double removed = adaptive_update(filter, error);
    if (trace->output)
        trace->output[t] = output;
    if (trace->prior_error)
        trace->prior_error[t] = error;
    if (trace->posterior_error)
        trace->posterior_error[t] = filter->shortcut
                                        ? desired - adaptive_output(filter, filter->regressor)
                                        : error * (1 - removed);
    if (trace->weights)
        rtanc_adaptive_get_weights(filter, trace->weights + t * filter->taps);
}

void rtanc_adaptive_filter(rtanc_adaptive *filter, const double *input, const double *desired,
                           size_t count, const rtanc_adaptive_trace *trace) {
    uint64_t mode = denormals_off();
    for (size_t t = 0; t < count; t++) {
        adaptive_push(filter, input[t]);
        step(filter, desired[t], t, trace);
    }
    adaptive_settle(filter);
    denormals_restore(mode);
}

void rtanc_adaptive_regress(rtanc_adaptive *filter, const double *regressors, const double *desired,
                            size_t count, const rtanc_adaptive_trace *trace) {
    uint64_t mode = denormals_off();
    for (size_t t = 0; t < count; t++) {
        filter->regressor = regressors + t * filter->taps;
        filter->norm = filter->loops->dot(filter->regressor, filter->regressor, filter->taps);
        step(filter, desired[t], t, trace);
    }
    adaptive_settle(filter);
    denormals_restore(mode);
}
