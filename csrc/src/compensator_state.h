/* The compensator's state, and its step in the three parts between which the engine acts.
 *
 * Its inputs are the reference microphones, or the error microphones if it has no reference. Each
 * array that a function takes or fills has a value for each channel of its kind. */
#ifndef RTANC_COMPENSATOR_STATE_H
#define RTANC_COMPENSATOR_STATE_H

#include "adaptive_state.h"
#include "filter.h"
#include "rtanc/multichannel.h"

enum { MOST = RTANC_MAX_CHANNELS };
/* A successor whose reverse paths are FIR filters of at most the second many lags works out the
 * first many of its past inputs anew. That costs the callback about 30 us for each path. */
enum { REBUILT_LAGS = 256, SHORT_REVERSE_LAGS = 512 };

struct rtanc_compensator {
    size_t references, inputs, speakers, errors;
    rtanc_adaptive core;                   /* its delay lines hold the regressors, G v */
    path_filter reverse_paths[MOST][MOST]; /* [reference][speaker]: M or B_M, on u */
    path_filter shaping;                   /* A_M as an FIR filter, on y; or 1 */
    /* [error][speaker]: the regressor's filter on each input's v, and then G on the speaker's u. */
    path_filter secondary_paths[MOST][MOST][MOST_TWINS];
    bool has_one_secondary; /* the regressor's filter is G, so one pass serves both */
    double from_past[MOST][MOST][MOST_TWINS];                 /* the first half of their step */
    history microphones[MOST], sources[MOST], controls[MOST]; /* y, v and u */
    double source[MOST], feedback[MOST]; /* this sample of v, and of the speakers' share in y */
    double anti_noise_parts[MOST][MOST]; /* [error][speaker]: this sample of G u */
    double secondary_power; /* the energy of G's impulse responses, for an average speaker */
    double *outgoing;       /* the old weights less the new, during a cross-fade */
    size_t fade_left, fade_length;
};

/* Q v, for this sample of the inputs. */
void rtanc_compensator_propose(rtanc_compensator *compensator, const double *inputs,
                               double *controls);

/* Takes what the speakers really got. Gives what the model expects at the error microphones. */
void rtanc_compensator_commit(rtanc_compensator *compensator, const double *controls,
                              double *anti_noises);

void rtanc_compensator_adapt(rtanc_compensator *compensator, const double *errors);

/* Moves to new weights over `fade` samples. */
void rtanc_compensator_load(rtanc_compensator *compensator, const double *weights, size_t fade);

/* Takes over the signals and the weights of one of the same shape, and adds `change` to those. */
void rtanc_compensator_succeed(rtanc_compensator *compensator, rtanc_compensator *old,
                               const double *change);

/* Whether every weight is zero. */
bool rtanc_compensator_is_blank(rtanc_compensator *compensator);

#endif
