/* Rate conversion through one continuous-time low-pass filter, h(t) = Re sum r_i exp(p_i t).
 *
 * Each mode of h is one complex number that turns and decays by a fixed factor each frame, and
 * that can be read or struck at any instant between frames. So any ratio of rates costs the same,
 * and nothing waits in a buffer: the filter's own delay is all the latency there is. */
#ifndef RTANC_CONVERTER_H
#define RTANC_CONVERTER_H

#include <stdbool.h>

#include "arena.h"

enum { CONVERTER_MODES = 4 };

typedef struct {
    double real[CONVERTER_MODES], imaginary[CONVERTER_MODES];
} modes;

/* Time is counted in steps of the two rates' common multiple. */
typedef struct {
    size_t steps_per_frame, steps_per_tick;
    size_t until_tick; /* from the previous frame to the next tick, 1 or more */
    modes turn;        /* exp(p_i / device rate) */
    modes *response;   /* r_i exp(p_i t) / device rate, for t of 0 to steps_per_frame */
} converter;

converter rtanc_converter_make(arena *memory, unsigned device_rate, unsigned control_rate);

/* Whether a tick falls after the previous frame and no later than this one. */
static inline bool converter_tick_is_due(const converter *clock) {
    return clock->until_tick <= clock->steps_per_frame;
}

static inline void converter_end_frame(converter *clock) {
    if (converter_tick_is_due(clock))
        clock->until_tick += clock->steps_per_tick;
    clock->until_tick -= clock->steps_per_frame;
}

static inline void converter_turn(const converter *clock, modes *state, double input) {
    for (size_t i = 0; i < CONVERTER_MODES; i++) {
        double real = state->real[i], imaginary = state->imaginary[i];
        state->real[i] = real * clock->turn.real[i] - imaginary * clock->turn.imaginary[i] + input;
        state->imaginary[i] = real * clock->turn.imaginary[i] + imaginary * clock->turn.real[i];
    }
}

/* Down: the filter's output at the due tick. h(0) is 0, so this frame is not needed yet. */
static inline double converter_sample(const converter *clock, const modes *state) {
    const modes *response = &clock->response[clock->until_tick];
    double sum = 0;
    for (size_t i = 0; i < CONVERTER_MODES; i++)
        sum += state->real[i] * response->real[i] - state->imaginary[i] * response->imaginary[i];
    return sum;
}

/* Up: this frame's output, given the due tick's sample (0 when none is due). */
static inline double converter_emit(const converter *clock, modes *state, double sample) {
    converter_turn(clock, state, 0);
    if (sample != 0) {
        const modes *response = &clock->response[clock->steps_per_frame - clock->until_tick];
        double area = sample * (double)clock->steps_per_tick / (double)clock->steps_per_frame;
        for (size_t i = 0; i < CONVERTER_MODES; i++) {
            state->real[i] += area * response->real[i];
            state->imaginary[i] += area * response->imaginary[i];
        }
    }
    return (state->real[0] + state->real[1]) + (state->real[2] + state->real[3]);
}

#endif
