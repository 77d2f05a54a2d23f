/* Checks a compensator's configuration, and lays it out in the caller's memory. */
#include "compensator_state.h"

typedef rtanc_multichannel_compensator_config settings;

static const double ONE = 1;

static bool is_valid(const settings *config) {
    bool valid = rtanc_adaptive_is_valid(&config->adaptation) && config->references <= MOST &&
                 config->speakers >= 1 && config->speakers <= MOST && config->errors >= 1 &&
                 config->errors <= MOST;
    for (size_t s = 0; valid && s < config->speakers; s++) {
        for (size_t e = 0; e < config->errors; e++)
            valid &= rtanc_path_is_valid(&config->secondary[e][s]);
        for (size_t i = 0; i < config->references; i++)
            valid &= rtanc_path_is_strictly_causal(&config->reverse[i][s]);
    }
    return valid;
}

static size_t longer(size_t first, size_t second) {
    return first > second ? first : second;
}

/* Returns how many past samples the longest reads. */
static size_t lay_out_secondary(rtanc_compensator *self, arena *memory, const settings *config) {
    size_t reach = 0;
    for (size_t e = 0; e < self->errors; e++)
        for (size_t s = 0; s < self->speakers; s++) {
            path_filter path = rtanc_filter_make(memory, &config->secondary[e][s]);
            self->secondary_paths[e][s][self->inputs] = path;
            for (size_t i = 0; i < self->inputs; i++)
                self->secondary_paths[e][s][i] = rtanc_filter_twin(memory, &path);
            reach = longer(reach, path.reach);
        }
    return reach;
}

/* A lone reverse path is split as in the paper, so that its poles never have to run. */
static size_t lay_out_reverse(rtanc_compensator *self, arena *memory, const settings *config) {
    rtanc_path_model shaping = {.b = &ONE, .b_count = 1};
    size_t reach = 0;
    for (size_t i = 0; i < self->references; i++)
        for (size_t s = 0; s < self->speakers; s++) {
            rtanc_path_model reverse = config->reverse[i][s];
            if (self->references == 1 && self->speakers == 1 && reverse.a_count) {
                shaping = (rtanc_path_model){0, reverse.a, reverse.a_count, reverse.a, 1};
                reverse.a_count = 1;
            }
            self->reverse_paths[i][s] = rtanc_filter_make(memory, &reverse);
            reach = longer(reach, self->reverse_paths[i][s].reach);
        }
    self->shaping = rtanc_filter_make(memory, &shaping);
    return reach;
}

static rtanc_compensator *lay_out(arena *memory, const settings *config) {
    rtanc_compensator measuring, *placed = arena_take(memory, 1, sizeof *placed);
    rtanc_compensator *self = placed ? placed : &measuring;
    self->references = config->references;
    self->inputs = config->references ? config->references : config->errors;
    self->speakers = config->speakers;
    self->errors = config->errors;
    self->core = rtanc_adaptive_make(memory, &config->adaptation, self->speakers * self->inputs,
                                     self->errors);
    size_t secondary_reach = lay_out_secondary(self, memory, config);
    size_t reverse_reach = lay_out_reverse(self, memory, config);
    for (size_t i = 0; i < self->inputs; i++) {
        self->microphones[i] = history_make(memory, self->shaping.reach);
        self->sources[i] = history_for(memory, self->core.taps, secondary_reach);
    }
    for (size_t s = 0; s < self->speakers; s++)
        self->controls[s] = history_for(memory, reverse_reach, secondary_reach);
    self->outgoing = arena_take(memory, self->core.filters * self->core.taps, sizeof(double));
    for (size_t e = 0; placed && e < self->errors; e++)
        for (size_t s = 0; s < self->speakers; s++)
            self->secondary_power +=
                rtanc_filter_energy(self->secondary_paths[e][s], &self->controls[s]) /
                (double)self->speakers;
    return placed;
}

size_t rtanc_multichannel_compensator_size(const settings *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_compensator *rtanc_multichannel_compensator_init(void *memory, const settings *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

static settings one_of_each(const rtanc_compensator_config *config) {
    return (settings){config->adaptation, 1, 1, 1, {{config->secondary}}, {{config->reverse}}};
}

size_t rtanc_compensator_size(const rtanc_compensator_config *config) {
    settings general = one_of_each(config);
    return rtanc_multichannel_compensator_size(&general);
}

rtanc_compensator *rtanc_compensator_init(void *memory, const rtanc_compensator_config *config) {
    settings general = one_of_each(config);
    return rtanc_multichannel_compensator_init(memory, &general);
}
