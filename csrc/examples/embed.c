/* The engine without Python: cancel a 120 Hz hum in a toy duct, at 48 kHz.
 *
 * In csrc/:  make library && cc -Iinclude examples/embed.c build/cc/plain/librtanc.a -lm */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "rtanc/engine.h"

enum { RATE = 48000, CONTROL_RATE = 2500, BLOCK = 32, SECONDS = 4 };
enum { SPEAKER_TO_ERROR = 192, SOURCE_TO_ERROR = 480 }; /* frames */

static float hum(int frame) {
    return (float)(0.1 * sin(2 * 3.141592653589793 * 120 * frame / RATE));
}

int main(void) {
    /* Models are at the control rate, and include the converters' delay of about 3 samples. */
    const double gain = 1, dag_c = 0.99, dag_d = 0.9;
    rtanc_compensator_config control = {
        .adaptation = {.taps = 60,
                       .algorithm = RTANC_NLMS,
                       .step_size = 3e-4,
                       .norm_floor = 1e-6,
                       .dag_c = &dag_c,
                       .dag_c_count = 1,
                       .dag_d = &dag_d,
                       .dag_d_count = 1},
        .secondary = {.delay = SPEAKER_TO_ERROR * CONTROL_RATE / RATE + 3,
                      .b = &gain,
                      .b_count = 1},
    };
    rtanc_engine_config device = {
        .device_rate = RATE,
        .control_rate = CONTROL_RATE,
        .output_limit = 0.9,
        .wiring = {.inputs = 2, .reference = 0, .error = 1, .outputs = 1, .control = 0, .noise = 1},
    };
    void *control_memory = malloc(rtanc_compensator_size(&control));
    void *engine_memory = malloc(rtanc_engine_size(&device));
    rtanc_compensator *compensator = rtanc_compensator_init(control_memory, &control);
    rtanc_engine *engine = rtanc_engine_init(engine_memory, &device);
    if (!compensator || !engine)
        return EXIT_FAILURE;

    /* The guard needs to hear the noise first, so control starts after a second. */
    rtanc_engine_send(engine, &(rtanc_command){.kind = RTANC_INSTALL, .compensator = compensator});
    rtanc_engine_send(engine, &(rtanc_command){.kind = RTANC_START, .tick = CONTROL_RATE});

    float microphones[2 * BLOCK], in_the_air[SPEAKER_TO_ERROR] = {0};
    double attenuation = 0;
    for (int second = 0; second < SECONDS; second++) {
        double before = 0, after = 0;
        for (int frame = 0; frame < RATE; frame += BLOCK) {
            float *speaker = in_the_air + frame % SPEAKER_TO_ERROR;
            for (int i = 0; i < BLOCK; i++) {
                float noise = hum(frame + i - SOURCE_TO_ERROR), error = noise + speaker[i];
                microphones[2 * i] = hum(frame + i);
                microphones[2 * i + 1] = error;
                before += noise * noise;
                after += error * error;
            }
            rtanc_engine_process(engine, microphones, speaker, BLOCK); /* your audio callback */
        }
        attenuation = 10 * log10(before / after);
        printf("second %d: %.1f dB\n", second + 1, attenuation);
    }
    free(engine_memory);
    free(control_memory);
    return attenuation > 20 ? EXIT_SUCCESS : EXIT_FAILURE;
}
