/* Checks an engine's configuration, and lays it out in the caller's memory. */
#include "engine_state.h"

typedef rtanc_multichannel_engine_config settings;

enum { COMMAND_CAPACITY = 256 };
/* The up-converter's output peaks between ticks, above the ticks themselves. */
static const double INTERSAMPLE_HEADROOM = 0.85;

static bool fits(const rtanc_channel_list *list, size_t least, size_t device_channels) {
    bool valid = list->count >= least && list->count <= MOST;
    for (size_t i = 0; valid && i < list->count; i++)
        valid = list->channels[i] < device_channels;
    return valid;
}

static size_t times_listed(const rtanc_channel_list *list, size_t channel) {
    size_t times = 0;
    for (size_t i = 0; i < list->count; i++)
        times += list->channels[i] == channel;
    return times;
}

static bool is_valid(const settings *config) {
    const rtanc_multichannel_wiring *wiring = &config->wiring;
    bool valid = config->control_rate > 0 && config->control_rate <= config->device_rate &&
                 config->output_limit > 0 && fits(&wiring->references, 0, wiring->inputs) &&
                 fits(&wiring->errors, 1, wiring->inputs) &&
                 fits(&wiring->controls, 1, wiring->outputs) &&
                 fits(&wiring->noises, 0, wiring->outputs);
    for (size_t i = 0; valid && i < wiring->controls.count; i++) {
        size_t output = wiring->controls.channels[i];
        valid =
            times_listed(&wiring->controls, output) + times_listed(&wiring->noises, output) == 1;
    }
    return valid;
}

static void lay_out_queues(rtanc_engine *engine, arena *memory, const settings *config) {
    const rtanc_channel_counts *counts = &engine->counts;
    size_t recorded = reference_places(counts) + counts->errors + counts->speakers;
    size_t played = counts->speakers + counts->noises;
    size_t tick_bytes =
        (recorded + played + counts->errors + 1) * sizeof(double) + sizeof(uint64_t);
    ring_init(&engine->commands, memory, COMMAND_CAPACITY, sizeof(rtanc_command));
    ring_init(&engine->playback, memory, config->tick_capacity, played * sizeof(double));
    ring_init(&engine->ticks, memory, config->tick_capacity, tick_bytes);
    ring_init(&engine->recorded, memory, config->recording_capacity, recorded * sizeof(float));
}

static rtanc_engine *lay_out(arena *memory, const settings *config) {
    const rtanc_multichannel_wiring *wiring = &config->wiring;
    rtanc_engine measuring, *placed = arena_take(memory, 1, sizeof *placed);
    rtanc_engine *engine = placed ? placed : &measuring;
    engine->wiring = *wiring;
    engine->counts = (rtanc_channel_counts){wiring->references.count, wiring->controls.count,
                                            wiring->errors.count,
                                            wiring->noises.count ? wiring->noises.count : 1};
    engine->output_limit = config->output_limit;
    engine->converting = config->device_rate != config->control_rate;
    engine->playback_gain = 1;
    engine->clock = rtanc_converter_make(memory, config->device_rate, config->control_rate);
    double limit = config->output_limit * (engine->converting ? INTERSAMPLE_HEADROOM : 1);
    engine->control = rtanc_control_make(config->control_rate, limit, engine->counts);
    lay_out_queues(engine, memory, config);
    return placed;
}

size_t rtanc_multichannel_engine_size(const settings *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_engine *rtanc_multichannel_engine_init(void *memory, const settings *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

static settings one_of_each(const rtanc_engine_config *config) {
    const rtanc_wiring *wiring = &config->wiring;
    return (settings){
        .device_rate = config->device_rate,
        .control_rate = config->control_rate,
        .output_limit = config->output_limit,
        .wiring = {.inputs = wiring->inputs,
                   .outputs = wiring->outputs,
                   .references = {1, {wiring->reference}},
                   .errors = {1, {wiring->error}},
                   .controls = {1, {wiring->control}},
                   .noises = {wiring->noise < wiring->outputs, {wiring->noise}}},
        .tick_capacity = config->tick_capacity,
        .recording_capacity = config->recording_capacity,
    };
}

size_t rtanc_engine_size(const rtanc_engine_config *config) {
    settings general = one_of_each(config);
    return rtanc_multichannel_engine_size(&general);
}

rtanc_engine *rtanc_engine_init(void *memory, const rtanc_engine_config *config) {
    settings general = one_of_each(config);
    return rtanc_multichannel_engine_init(memory, &general);
}
