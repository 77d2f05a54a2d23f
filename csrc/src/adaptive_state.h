/* The adaptive core's state, and its single step, for the compensator to share.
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

struct rtanc_adaptive {
    const inner_loops *loops;
    size_t taps, order, stride;
    rtanc_algorithm algorithm;
    double step_size, norm_floor, retention;
    bool shortcut;
    double *c, *d;
    double *acting; /* the weights that produce the output: w0, or w with the shortcut */
    double *stages; /* `order` rows, `stride` apart */
    history inputs; /* one longer than the regressor, so that a waiting update's stays whole */
    sliding_energy energy;
    const double *regressor;
    double norm; /* r'r */
    struct {
        const double *regressor; /* NULL when no update waits */
        double scale;
    } waiting;
};

bool rtanc_adaptive_is_valid(const rtanc_adaptive_config *config);
rtanc_adaptive rtanc_adaptive_make(arena *memory, const rtanc_adaptive_config *config);

/* Moves the regressor on by one sample. */
static inline void adaptive_push(rtanc_adaptive *filter, double sample) {
    filter->regressor = history_push(&filter->inputs, sample);
    filter->norm = energy_slide(&filter->energy, filter->regressor);
}

/* The acting weights' product with `signal`. */
static inline double adaptive_output(rtanc_adaptive *filter, const double *signal) {
    const double *regressor = filter->waiting.regressor;
    filter->waiting.regressor = NULL;
    return regressor ? filter->loops->sweep(filter, filter->waiting.scale, regressor, signal)
                     : filter->loops->dot(filter->acting, signal, filter->taps);
}

/* Makes the waiting update now. Whoever reads `acting` or `stages` does this first. */
static inline void adaptive_settle(rtanc_adaptive *filter) {
    if (filter->waiting.regressor)
        adaptive_output(filter, filter->waiting.regressor);
}

static inline double adaptive_variable_step(const rtanc_adaptive *filter) {
    double floored = filter->norm_floor + filter->norm;
    switch (filter->algorithm) {
    case RTANC_NLMS:
        return floored > 0 ? filter->step_size / floored : 0;
    case RTANC_PLMS:
        return filter->step_size / (1 + filter->step_size * filter->norm);
    default:
        return filter->step_size;
    }
}

/* At most once for each output. Returns mu(t) r'r, the share of the error that the step removes. */
static inline double adaptive_update(rtanc_adaptive *filter, double prior_error) {
    double step = adaptive_variable_step(filter);
    filter->waiting.regressor = filter->regressor;
    filter->waiting.scale = step * prior_error;
    return step * filter->norm;
}

#endif
