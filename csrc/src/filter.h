/* A path as a running filter, in direct form I.
 *
 * A computed duct is a few echoes between long silences, so each polynomial is kept as groups of
 * LANES neighbouring coefficients, and the zeros between groups cost nothing. */
#ifndef RTANC_FILTER_H
#define RTANC_FILTER_H

#include <stdbool.h>

#include "history.h"
#include "loops.h"
#include "rtanc/path.h"

typedef struct {
    double *groups;
    size_t *starts; /* each group's first lag, less 1 */
    size_t group_count;
    bool is_dense; /* no gap lies between its groups */
} polynomial;

/* The caller keeps the history of the input, so that paths with one input can share it. */
typedef struct path_filter {
    const inner_loops *loops;
    double direct;                  /* lag 0 stands apart, so the rest need not wait for it */
    polynomial numerator, feedback; /* B and -A, from lag 1 */
    size_t reach;                   /* how many past inputs it reads */
    history outputs;
} path_filter;

bool rtanc_path_is_valid(const rtanc_path_model *model);
bool rtanc_path_is_strictly_causal(const rtanc_path_model *model);

path_filter rtanc_filter_make(arena *memory, const rtanc_path_model *model);

/* The same path for another signal. The two share their coefficients. */
path_filter rtanc_filter_twin(arena *memory, const path_filter *original);

/* The energy of the impulse response. It needs `past` at rest, and leaves both at rest. */
double rtanc_filter_energy(path_filter *filter, history *past);

static inline history history_for(arena *memory, size_t reach, size_t other_reach) {
    return history_make(memory, reach > other_reach ? reach : other_reach);
}

/* A step has two halves, so that most of it can be done before its input is known. The first is
 * the loop `filter`. This one takes what that gave, and returns the output. */
static inline double filter_finish(path_filter *filter, double from_past, double input) {
    double output = from_past + filter->direct * input;
    if (filter->feedback.group_count)
        history_push(&filter->outputs, output);
    return output;
}

/* Both halves. Once for each sample, before `input` joins `past`. */
static inline double filter_step(path_filter *filter, double input, const history *past) {
    const double *window = history_window(past);
    double from_past = 0;
    if (filter->numerator.group_count || filter->feedback.group_count)
        filter->loops->filter(filter, &window, 1, &from_past);
    return filter_finish(filter, from_past, input);
}

static inline void filter_inherit(path_filter *filter, const path_filter *old) {
    history_inherit(&filter->outputs, &old->outputs);
}

#endif
