/* The adaptive core's state, and its single step, for the compensator to share.
 *
 * The DAG runs on each weight in transposed direct form II. With `stages` s1, s2, ...:
 *
 *   change = g + s1      s_i <- c_i g + d'_i change + s_(i+1)      w0 <- (1 - leakage) w + s1 */
#ifndef RTANC_ADAPTIVE_STATE_H
#define RTANC_ADAPTIVE_STATE_H

#include "history.h"
#include "rtanc/adaptive.h"

struct rtanc_adaptive {
    size_t taps, order;
    rtanc_algorithm algorithm;
    double step_size, norm_floor, retention;
    bool shortcut;
    double *c, *d;
    double *acting; /* the weights that produce the output: w0, or w with the shortcut */
    double *stages; /* `order` rows of `taps` */
    history inputs;
};

bool rtanc_adaptive_is_valid(const rtanc_adaptive_config *config);
rtanc_adaptive rtanc_adaptive_make(arena *memory, const rtanc_adaptive_config *config);

/* Returns mu(t) r'r, the share of the error that the step removed. */
double rtanc_adaptive_update(rtanc_adaptive *filter, const double *regressor, double prior_error);

#endif
