/* A lone filter with neither a DAG nor a leak, four samples to a pass over its weights.
 *
 * This is not block LMS: the results are those of a step for each sample. With w the weights before
 * a group, x_j the regressor of its sample j, and s_j = mu(j) e0(j):
 *
 *   output_j = w'x_j + sum over i < j of s_i x_i'x_j      w <- w + sum of s_j x_j
 *
 * The products x_i'x_j are sliding sums, kept as in energy.h. Groups are counted from the first
 * sample ever, so how the input is cut into blocks changes no bit. */
#ifndef RTANC_GROUPED_H
#define RTANC_GROUPED_H

#include "adaptive_state.h"

/* A batch enters the delay line together, so that no load waits for a store. */
enum { GROUP = LANES, BATCH = 16 * GROUP };

typedef struct grouped_filter {
    history inputs;
    double scales[GROUP]; /* s_j of the latest group, which the weights do not hold yet */
    size_t place;         /* j of the next sample */
    /* x(t)'x(t - lag) for lags 0 to 3: a sliding_energy whose values have LANES lanes. */
    double *partial, since[LANES];
    size_t remaining;
} grouped_filter;

typedef struct grouped_results {
    double outputs[BATCH];
    double removed[BATCH]; /* mu(t) r'r */
} grouped_results;

grouped_filter *rtanc_grouped_make(arena *memory, const rtanc_adaptive *filter);
void rtanc_grouped_filter(rtanc_adaptive *filter, const double *input, const double *desired,
                          size_t count, const rtanc_adaptive_trace *trace);

/* Adds the latest group's steps to `weights`. */
void rtanc_grouped_add_steps(const rtanc_adaptive *filter, double *weights);

static inline void grouped_forget_steps(grouped_filter *grouped) {
    memset(grouped->scales, 0, sizeof grouped->scales);
}

#endif
