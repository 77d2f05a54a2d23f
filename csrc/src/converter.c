#include "converter.h"

#include <math.h>

#include "rtanc/engine.h"

static const double PI = 3.14159265358979323846;
static const double PASSBAND = 0.32; /* of the control rate: 800 Hz of 2500 */

/* A fifth-order elliptic low-pass (0.2 dB ripple to 1.04 rad/s, 64 dB down), and one more pole at
 * 3.5 rad/s so that h(0) is 0. Sampling h folds its stop band over, which leaves 61 dB at 8 kHz.
 * Each conjugate pair is listed once, with twice its residue.
 * Columns: pole (real, imaginary), residue (real, imaginary). */
static const double PROTOTYPE[CONVERTER_MODES][4] = {
    {-0.5191485303692992, 0, 0.7305229942680554, 0},
    {-0.38383093065895507, 0.7169971092103309, -0.9197291667345459, -0.24995228660502905},
    {-0.1274611967917765, 1.0864819740605784, 0.2144230211974114, 0.17624062901084356},
    {-3.5, 0, -0.025216848730920897, 0},
};

static unsigned greatest_common_divisor(unsigned first, unsigned second) {
    return second ? greatest_common_divisor(second, first % second) : first;
}

static modes exponentials(double time) {
    modes value;
    for (size_t i = 0; i < CONVERTER_MODES; i++) {
        value.real[i] = exp(PROTOTYPE[i][0] * time) * cos(PROTOTYPE[i][1] * time);
        value.imaginary[i] = exp(PROTOTYPE[i][0] * time) * sin(PROTOTYPE[i][1] * time);
    }
    return value;
}

static modes response_at(double time, double scale) {
    modes turn = exponentials(time), value;
    for (size_t i = 0; i < CONVERTER_MODES; i++) {
        double real = scale * PROTOTYPE[i][2], imaginary = scale * PROTOTYPE[i][3];
        value.real[i] = real * turn.real[i] - imaginary * turn.imaginary[i];
        value.imaginary[i] = real * turn.imaginary[i] + imaginary * turn.real[i];
    }
    return value;
}

converter rtanc_converter_make(arena *memory, unsigned device_rate, unsigned control_rate) {
    unsigned common = greatest_common_divisor(device_rate, control_rate);
    double frame = 2 * PI * PASSBAND * control_rate / device_rate; /* in the prototype's time */
    converter clock = {.steps_per_frame = control_rate / common,
                       .steps_per_tick = device_rate / common,
                       .turn = exponentials(frame)};
    clock.until_tick = clock.steps_per_frame;
    clock.response = arena_take(memory, clock.steps_per_frame + 1, sizeof(modes));
    for (size_t step = 0; clock.response && step <= clock.steps_per_frame; step++)
        clock.response[step] =
            response_at(frame * (double)step / (double)clock.steps_per_frame, frame);
    return clock;
}

void rtanc_converter_response(double frequency, double *real, double *imaginary) {
    *real = *imaginary = 0;
    for (size_t i = 0; i < CONVERTER_MODES; i++)
        for (int sign = -1; sign <= 1; sign += 2) { /* each mode, and its conjugate */
            double x = -PROTOTYPE[i][0], y = frequency / PASSBAND - sign * PROTOTYPE[i][1];
            double a = PROTOTYPE[i][2], b = sign * PROTOTYPE[i][3], scale = 0.5 / (x * x + y * y);
            *real += scale * (a * x + b * y);
            *imaginary += scale * (b * x - a * y);
        }
}
