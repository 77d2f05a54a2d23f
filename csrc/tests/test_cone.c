/* The cone's limiter alone, on a useful tone at 100 Hz and a low one beside it. */
#include <math.h>

#include "../src/cone.h"
#include "rig.h"

static const double TURN = 2 * 3.14159265358979323846 / CONTROL_RATE;
static const int SECOND = (int)CONTROL_RATE;

typedef struct {
    double low_share; /* the low tone's power over the useful one's, in the second second */
    double largest_change;
} outcome;

static outcome limited(double low_hz, double low_amplitude) {
    cone_limiter cone = rtanc_cone_make(CONTROL_RATE);
    double sums[2][2] = {{0}}, hz[2] = {low_hz, 100}, change = 0;
    for (int n = 0; n < 2 * SECOND; n++) {
        double control = low_amplitude * sin(TURN * low_hz * n) + sin(TURN * 100 * n);
        double drive = rtanc_cone_limit(&cone, control);
        change = fmax(change, fabs(drive - control));
        for (int i = 0; i < 2 && n >= SECOND; i++) {
            sums[i][0] += drive * sin(TURN * hz[i] * n);
            sums[i][1] += drive * cos(TURN * hz[i] * n);
        }
    }
    return (outcome){pow(hypot(sums[0][0], sums[0][1]) / hypot(sums[1][0], sums[1][1]), 2), change};
}

int main(void) {
    CHECK(limited(10, 0.1).largest_change == 0);
    CHECK(limited(3, 10).low_share < 0.25);
    CHECK(limited(12, 3).low_share < 0.25);
    CHECK(limited(25, 3).low_share < 0.25); /* one high-pass at 45 Hz would leave 0.8 */
    return 0;
}
