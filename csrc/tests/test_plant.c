/* The plant's FFT convolution and its glides, against plain sums. */
#include <math.h>
#include <stdlib.h>

#include "rig.h"
#include "rtanc/plant.h"

enum { EACH = RTANC_MAX_CHANNELS, SIDE = RTANC_PLANT_SIDE, TAPS = 150, DELAY = 3 };
enum { FRAMES = 500, GLIDE_BEGINS = 107, GLIDE = 200, LEAST_GAIN = 1, MOST_GAIN = 3 };

static double taps[SIDE][SIDE][TAPS];

static rtanc_plant *make_plant(size_t block, double gain, size_t glide_reach) {
    static rtanc_plant_config config = {
        .references = EACH, .errors = EACH, .sources = EACH, .speakers = EACH};
    double divisor = 1 / gain;
    config.block = block;
    config.glide_reach = glide_reach;
    for (size_t row = 0; row < SIDE; row++)
        for (size_t column = 0; column < SIDE; column++)
            config.paths[row][column] =
                (rtanc_path_model){DELAY, taps[row][column], TAPS, &divisor, 1};
    return rtanc_plant_init(memory_for(rtanc_plant_size(&config)), &config);
}

static void glides_as_a_sum_does(size_t block) {
    static float outputs[FRAMES][SIDE], microphones[FRAMES][SIDE];
    static double ambience[FRAMES][EACH + SIDE], truth[FRAMES][SIDE + 2 * EACH];
    for (int t = 0; t < FRAMES; t++)
        for (int i = 0; i < EACH; i++) {
            ambience[t][i] = sin(0.37 * t * t + i);
            outputs[t][i] = (float)cos(0.11 * t * t * (i + 1));
        }
    rtanc_plant *plant = make_plant(block, LEAST_GAIN, DELAY + TAPS);
    rtanc_plant *from = make_plant(block, LEAST_GAIN, 0), *to = make_plant(block, MOST_GAIN, 0);
    for (int t = 0; t < FRAMES; t++) {
        if (t == GLIDE_BEGINS)
            CHECK(rtanc_plant_glide(plant, from, to, GLIDE));
        rtanc_plant_respond(plant, outputs[t], microphones[t],
                            &(rtanc_plant_signals){ambience[t], NULL, truth[t], 1});
        double progress = fmin(fmax((double)(t - GLIDE_BEGINS) / GLIDE, 0), 1);
        for (int row = 0; row < SIDE; row++) {
            double sum = 0;
            for (int i = 0; i < EACH; i++)
                for (int lag = 0, then = t - DELAY; lag < TAPS && then >= 0; lag++, then--)
                    sum += taps[row][i][lag] * ambience[then][i] +
                           taps[row][EACH + i][lag] * outputs[then][i];
            CHECK(fabs(truth[t][row] - (LEAST_GAIN + (MOST_GAIN - LEAST_GAIN) * progress) * sum) <
                  1e-5);
        }
    }
    CHECK(!rtanc_plant_glide(plant, from, make_plant(block ? 0 : 16, 1, 0), GLIDE));
}

int main(void) {
    for (int row = 0; row < SIDE; row++)
        for (int column = 0; column < SIDE; column++)
            for (int lag = 0; lag < TAPS; lag++)
                taps[row][column][lag] = 0.02 * sin(lag * lag + 3 * row + 7 * column);
    glides_as_a_sum_does(0);
    glides_as_a_sum_does(16);
    glides_as_a_sum_does(128);
    return EXIT_SUCCESS;
}
