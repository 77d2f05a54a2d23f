/* DAG-VSLMS, alone: a plain adaptive filter.
 *
 *   g(t) = mu(t) r(t) e0(t)
 *   w(t) = (1 - leakage) w(t-1) + C(q^-1)/D'(q^-1) g(t)
 *
 * The output comes from w0, the part of w(t) that is known before g(t).
 *
 * Every rtanc object has the same life: ask `_size` for the bytes it needs (0 if the configuration
 * is invalid), hand that much memory to `_init`, and free the memory when done. `_init` copies
 * what the configuration points to. */
#ifndef RTANC_ADAPTIVE_H
#define RTANC_ADAPTIVE_H

#include <stdbool.h>
#include <stddef.h>

enum { RTANC_MAX_TAPS = 4096 };

typedef enum {
    RTANC_LMS,  /* mu(t) = mu */
    RTANC_NLMS, /* mu(t) = mu / (norm_floor + r'r) */
    RTANC_PLMS  /* mu(t) = mu / (1 + mu r'r) */
} rtanc_algorithm;

typedef struct {
    size_t taps;
    rtanc_algorithm algorithm;
    double step_size;  /* mu */
    double norm_floor; /* delta */
    double leakage;
    const double *dag_c; /* c1, c2, ... */
    size_t dag_c_count;
    const double *dag_d; /* d'1, d'2, ... */
    size_t dag_d_count;
    bool shortcut; /* produce the output from w, not w0 */
} rtanc_adaptive_config;

/* Where a block's results go. Any of them may be NULL. */
typedef struct {
    double *output;
    double *prior_error;
    double *posterior_error;
    double *weights; /* w(t): one row of `taps` for each sample */
} rtanc_adaptive_trace;

typedef struct rtanc_adaptive rtanc_adaptive;

size_t rtanc_adaptive_size(const rtanc_adaptive_config *config);
rtanc_adaptive *rtanc_adaptive_init(void *memory, const rtanc_adaptive_config *config);

/* The regressor is the last `taps` samples of `input`, newest first. */
void rtanc_adaptive_filter(rtanc_adaptive *filter, const double *input, const double *desired,
                           size_t count, const rtanc_adaptive_trace *trace);

/* `regressors` holds one row of `taps` for each sample. */
void rtanc_adaptive_regress(rtanc_adaptive *filter, const double *regressors, const double *desired,
                            size_t count, const rtanc_adaptive_trace *trace);

void rtanc_adaptive_get_weights(rtanc_adaptive *filter, double *weights);

/* Also brings the DAG to rest. */
void rtanc_adaptive_set_weights(rtanc_adaptive *filter, const double *weights);

#endif
