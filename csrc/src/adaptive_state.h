/* The adaptive core's state, and its single step, for the compensator to share.
 *
 * It holds `filters` FIR filters that adapt together on `errors` errors, so there is a regressor
 * for each pair. The filter of adaptive.h has one of each.
 *
 * The DAG runs on each weight in transposed direct form II. With `stages` s1, s2, ...:
 *
 *   change = g + s1      s_i <- c_i g + d'_i change + s_(i+1)      w0 <- (1 - leakage) w + s1
 *
 * An update waits for the next output, so that one pass over the weights makes both. */
#ifndef RTANC_ADAPTIVE_STATE_H
#define RTANC_ADAPTIVE_STATE_H

#include "energy.h"
#include "history.h"
#include "loops.h"
#include "rtanc/adaptive.h"
#include "rtanc/path.h"

struct rtanc_adaptive {
    const inner_loops *loops;
    size_t filters, errors, taps, order, stride;
    rtanc_algorithm algorithm;
    double step_size, norm_floor, retention;
    bool shortcut;
    double *c, *d;
    /* The weights that produce the output: w0, or w with the shortcut. A row for each filter. */
    double *acting;
    double *stages; /* `order` rows for each filter; all rows are `stride` apart */
    /* The first regressor's delay line. It is one longer than the regressor, so that a waiting
     * update's stays whole. The others follow it, by filter and then error, `spacing` apart. */
    history inputs;
    size_t spacing;
    sliding_energy energy;
    const double *regressor; /* the first */
    double norm;             /* r'r, over all the regressors */
    struct {
        const double *regressor; /* NULL when no update waits */
        double scales[RTANC_MAX_CHANNELS];
    } waiting;
    struct grouped_filter *grouped; /* NULL unless `rtanc_adaptive_filter` can work in groups */
};

bool rtanc_adaptive_is_valid(const rtanc_adaptive_config *config);
rtanc_adaptive rtanc_adaptive_make(arena *memory, const rtanc_adaptive_config *config,
                                   size_t filters, size_t errors);

/* Takes over the regressors, the step size and the norm's floor from one of the same shape. */
void rtanc_adaptive_take_over(rtanc_adaptive *filter, const rtanc_adaptive *old);

/* Moves each of the `count` regressors on by one sample. */
static inline void adaptive_push(rtanc_adaptive *filter, const double *samples, size_t count) {
    filter->regressor = history_push(&filter->inputs, samples[0]);
    double *line = filter->inputs.samples + filter->inputs.newest;
    double square = samples[0] * samples[0];
    for (size_t i = 1; i < count; i++) {
        line += filter->spacing;
        line[0] = line[filter->inputs.length] = samples[i];
        square += samples[i] * samples[i];
    }
    filter->norm = energy_slide(&filter->energy, square);
}

/* One filter's product with `signal`. Ask each filter once, and then call `adaptive_moved`. */
static inline double adaptive_output(rtanc_adaptive *filter, size_t row, const double *signal) {
    return filter->waiting.regressor
               ? filter->loops->sweep(filter, row, signal)
               : filter->loops->dot(filter->acting + row * filter->stride, signal, filter->taps);
}

static inline void adaptive_moved(rtanc_adaptive *filter) {
    filter->waiting.regressor = NULL;
}

/* Makes the waiting update now. Whoever reads `acting` or `stages` does this first. */
static inline void adaptive_settle(rtanc_adaptive *filter) {
    for (size_t row = 0; filter->waiting.regressor && row < filter->filters; row++)
        adaptive_output(filter, row, filter->waiting.regressor);
    adaptive_moved(filter);
}

static inline double adaptive_variable_step(const rtanc_adaptive *filter, double norm) {
    double floored = filter->norm_floor + norm;
    switch (filter->algorithm) {
    case RTANC_NLMS:
        return floored > 0 ? filter->step_size / floored : 0;
    case RTANC_PLMS:
        return filter->step_size / (1 + filter->step_size * norm);
    default:
        return filter->step_size;
    }
}

/* At most once for each output, with all `count` errors. Returns mu(t) r'r, which is the share of
 * a lone error that the step removes. */
static inline double adaptive_update(rtanc_adaptive *filter, const double *prior_errors,
                                     size_t count) {
    double step = adaptive_variable_step(filter, filter->norm);
    filter->waiting.regressor = filter->regressor;
    for (size_t i = 0; i < count; i++)
        filter->waiting.scales[i] = step * prior_errors[i];
    return step * filter->norm;
}

#endif
