#include "rig.h"

#include <string.h>

/* In ticks. Both converters together take about three more. */
enum { SECONDARY_DELAY = 4, REVERSE_DELAY = 9, PRIMARY_DELAY = 20, CONVERTER_DELAY = 3 };
static const double ONE = 1, ECHO = 0.1, DAG_C = 0.99, DAG_D = 0.5;

void *memory_for(size_t size) {
    static void *volatile last; /* each block points to the one before, so none counts as a leak */
    void *previous = last;
    size_t skip = sizeof previous + 1;
    char *block = malloc(skip + size);
    CHECK(size && block);
    memcpy(block, &previous, sizeof previous);
    last = block;
    return memset(block + skip, 0xFF, size);
}

double noise(uint64_t *seed) {
    *seed = *seed * 6364136223846793005u + 1442695040888963407u;
    return (double)(*seed >> 11) * 0x1p-52 - 1;
}

rtanc_engine_config engine_config(unsigned device_rate) {
    return (rtanc_engine_config){
        .device_rate = device_rate,
        .control_rate = CONTROL_RATE,
        .output_limit = RIG_LIMIT,
        .wiring = {.inputs = 2, .outputs = 2, .reference = 0, .error = 1, .control = 0, .noise = 1},
        .tick_capacity = RIG_TICKS,
        .recording_capacity = RIG_FRAMES,
    };
}

rtanc_engine *make_engine(unsigned device_rate) {
    rtanc_engine_config config = engine_config(device_rate);
    return rtanc_engine_init(memory_for(rtanc_engine_size(&config)), &config);
}

rtanc_stream *make_stream(rtanc_engine *engine, unsigned device_rate) {
    rtanc_stream_config config = {.engine = engine, .outputs = 2, .rate = device_rate};
    return rtanc_stream_init(memory_for(rtanc_stream_size(&config)), &config);
}

static rtanc_path_model echo(size_t delay, const double *gain) {
    return (rtanc_path_model){.delay = delay, .b = gain, .b_count = 1};
}

rtanc_duct *make_duct(unsigned device_rate) {
    rtanc_duct_config config = {
        .source = echo(0, &ONE),
        .primary = echo(PRIMARY_DELAY * device_rate / CONTROL_RATE, &ONE),
        .secondary = echo(SECONDARY_DELAY * device_rate / CONTROL_RATE, &ONE),
        .reverse = echo(REVERSE_DELAY * device_rate / CONTROL_RATE, &ECHO),
        .max_latency = 8,
    };
    return rtanc_duct_init(memory_for(rtanc_duct_size(&config)), &config);
}

rtanc_compensator_config compensator_config(unsigned device_rate) {
    size_t converters = device_rate == CONTROL_RATE ? 0 : CONVERTER_DELAY;
    return (rtanc_compensator_config){
        .adaptation = {.taps = RIG_TAPS,
                       .algorithm = RTANC_NLMS,
                       .step_size = 0.005,
                       .norm_floor = 1e-3,
                       .dag_c = &DAG_C,
                       .dag_c_count = 1,
                       .dag_d = &DAG_D,
                       .dag_d_count = 1},
        .secondary = echo(SECONDARY_DELAY + converters, &ONE),
        .reverse = echo(REVERSE_DELAY + converters, &ECHO),
    };
}

rtanc_compensator *make_compensator(unsigned device_rate) {
    rtanc_compensator_config config = compensator_config(device_rate);
    return rtanc_compensator_init(memory_for(rtanc_compensator_size(&config)), &config);
}

void command(rtanc_engine *engine, rtanc_command order) {
    CHECK(rtanc_engine_send(engine, &order));
}

rtanc_engine *make_running_engine(unsigned device_rate) {
    rtanc_engine *engine = make_engine(device_rate);
    rtanc_compensator *compensator = make_compensator(device_rate);
    command(engine, (rtanc_command){.kind = RTANC_INSTALL, .compensator = compensator});
    command(engine, (rtanc_command){.kind = RTANC_START, .tick = CONTROL_RATE / 10});
    return engine;
}
