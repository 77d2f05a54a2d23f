/* A path as a running filter, in direct form I.
 *
 * A computed duct is a few echoes between long silences, so each polynomial is kept as its runs
 * of non-zero coefficients. */
#ifndef RTANC_FILTER_H
#define RTANC_FILTER_H

#include <stdbool.h>

#include "history.h"
#include "rtanc/path.h"

typedef struct {
    size_t start, count;
} coefficient_run;

typedef struct {
    double *coefficients;
    coefficient_run *runs;
    size_t run_count;
} polynomial;

typedef struct {
    polynomial numerator, feedback;
    history inputs, outputs;
    size_t delay;
} path_filter;

bool rtanc_path_is_valid(const rtanc_path_model *model);
bool rtanc_path_is_strictly_causal(const rtanc_path_model *model);

/* The strictly causal path, one sample earlier: feed it the previous input. */
rtanc_path_model rtanc_path_advanced(const rtanc_path_model *model);

path_filter rtanc_filter_make(arena *memory, const rtanc_path_model *model);
double rtanc_filter_step(path_filter *filter, double input);

#endif
