#include "cone.h"

#include "clamp.h"
#include "rtanc/engine.h"

static const double PI = 3.14159265358979323846;
/* Twice the damping ratios of a second-order Butterworth filter, and of a fourth-order one. */
static const double DAMPING = 1.41421356, METER_DAMPING[2] = {1.84775907, 0.76536686};

/* 8 dB under the useful drive, which leaves 2 dB for the moment before the limiter acts. */
static const double USUAL_ALLOWANCE = 0.16;
/* Seconds' worth of the useful drive's energy by which a narrow band may waver over its share. */
static const double WAVERING = 0.03;
/* Time constants of the meters, in seconds: half a period at 30 Hz, and several periods. */
static const double INFRASOUND_TIME = 0.015, USEFUL_TIME = 0.2;
/* Hz. A higher corner would turn the phase so far that fan noise grew louder. */
static const double HIGHEST_CORNER = 45;
/* Hz. If that is not enough, a second high-pass follows, whose corner rises this far. */
static const double HIGHEST_SECOND_CORNER = 40;
/* Hz. Below this corner the high-pass is faded out, so that it comes and goes with no click. */
static const double LOWEST_CORNER = 2;
/* Hz a second: the whole range in two periods at 30 Hz, and back in under a second. */
static const double ATTACK = 1400, RELEASE = 50;
static const double SILENCE = 1e-20;

cone_limiter rtanc_cone_make(double rate) {
    return (cone_limiter){.period = 1 / rate, .allowance = USUAL_ALLOWANCE};
}

typedef struct {
    double high, low;
} split;

/* Trapezoidal integrators, which stay stable however fast the corner moves. */
static split filtered(cone_section *state, double input, double turn, double damping) {
    double high =
        (input - (damping + turn) * state->band - state->low) / (1 + turn * (damping + turn));
    double band = turn * high + state->band, low = turn * band + state->low;
    *state = (cone_section){band + turn * high, low + turn * band};
    return (split){high, low};
}

static void measure(cone_limiter *self, double drive) {
    double low = drive, high = drive, turn = PI * RTANC_INFRASOUND_HZ * self->period;
    for (int i = 0; i < 2; i++) {
        low = filtered(&self->below[i], low, turn, METER_DAMPING[i]).low;
        high = filtered(&self->above[i], high, turn, METER_DAMPING[i]).high;
    }
    double fast = smaller(1, self->period / INFRASOUND_TIME);
    self->infrasound += fast * (low * low - self->infrasound);
    self->useful += self->period / USEFUL_TIME * (high * high - self->useful);
}

static void steer(cone_limiter *self) {
    double over = self->infrasound / (self->useful + SILENCE) - self->allowance;
    self->excess = smaller(2 * WAVERING, larger(0, self->excess + over * self->period));
    if (self->excess > WAVERING && over > 0)
        self->corner += ATTACK * self->period * smaller(1, over / self->allowance);
    else if (over < 0)
        self->corner += RELEASE * self->period * over / self->allowance;
    self->corner = smaller(HIGHEST_CORNER + HIGHEST_SECOND_CORNER, larger(0, self->corner));
}

static double high_passed(cone_section *state, double input, double corner, double period) {
    double high = filtered(state, input, PI * larger(corner, LOWEST_CORNER) * period, DAMPING).high;
    return input + smaller(1, corner / LOWEST_CORNER) * (high - input);
}

double rtanc_cone_limit(cone_limiter *self, double control) {
    double first = smaller(HIGHEST_CORNER, self->corner);
    double drive = high_passed(&self->high_pass[0], control, first, self->period);
    drive = high_passed(&self->high_pass[1], drive, self->corner - first, self->period);
    measure(self, drive);
    steer(self);
    return drive;
}
