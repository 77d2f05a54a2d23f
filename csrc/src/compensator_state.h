/* The compensator's state, and its step in the three parts between which the engine acts. */
#ifndef RTANC_COMPENSATOR_STATE_H
#define RTANC_COMPENSATOR_STATE_H

#include "adaptive_state.h"
#include "filter.h"
#include "rtanc/compensator.h"

struct rtanc_compensator {
    rtanc_adaptive core;                  /* its delay line holds the regressor, G v */
    path_filter feedback_zeros;           /* B_M */
    path_filter feedback_poles;           /* A_M, as an FIR filter */
    path_filter regressor_path;           /* G, on v */
    path_filter anti_noise_path;          /* G, on u */
    history references, inputs, controls; /* y, v and u */
    double input, feedback;               /* this sample of v, and of B_M u */
    double secondary_power;               /* the energy of G's impulse response */
    double *outgoing;                     /* the old weights less the new, during a cross-fade */
    size_t fade_left, fade_length;
};

/* Q v, for this sample of the reference. */
double rtanc_compensator_propose(rtanc_compensator *compensator, double reference);

/* Takes what the speaker really got. Returns what the model expects at the error microphone. */
double rtanc_compensator_commit(rtanc_compensator *compensator, double control);

void rtanc_compensator_adapt(rtanc_compensator *compensator, double error);

/* Moves to new weights over `fade` samples. */
void rtanc_compensator_load(rtanc_compensator *compensator, const double *weights, size_t fade);

/* Takes over the signals and the weights of one with as many taps, and adds `change` to those. */
void rtanc_compensator_succeed(rtanc_compensator *compensator, rtanc_compensator *old,
                               const double *change);

/* Whether every weight is zero. */
bool rtanc_compensator_is_blank(rtanc_compensator *compensator);

#endif
