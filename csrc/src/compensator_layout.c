/* Checks a compensator's configuration, and lays it out in the caller's memory. */
#include "compensator_state.h"

typedef rtanc_multichannel_compensator_config settings;
/* [error][speaker]: the regressors' filters, or NULL if they are the secondary paths. */
typedef const rtanc_path_model (*regressor_paths)[MOST];

static const double ONE = 1;

static bool is_valid(const settings *config, regressor_paths regressor) {
    bool valid = rtanc_adaptive_is_valid(&config->adaptation) && config->references <= MOST &&
                 config->speakers >= 1 && config->speakers <= MOST && config->errors >= 1 &&
                 config->errors <= MOST;
    for (size_t s = 0; valid && s < config->speakers; s++) {
        for (size_t e = 0; e < config->errors; e++)
            valid &= rtanc_path_is_valid(&config->secondary[e][s]) &&
                     (!regressor || rtanc_path_is_valid(&regressor[e][s]));
        for (size_t i = 0; i < config->references; i++)
            valid &= rtanc_path_is_strictly_causal(&config->reverse[i][s]);
    }
    return valid;
}

static size_t longer(size_t first, size_t second) {
    return first > second ? first : second;
}

/* Returns how many past samples the longest reads. */
static size_t lay_out_secondary(rtanc_compensator *self, arena *memory, const settings *config,
                                regressor_paths regressor) {
    size_t reach = 0;
    self->has_one_secondary = !regressor;
    for (size_t e = 0; e < self->errors; e++)
        for (size_t s = 0; s < self->speakers; s++) {
            path_filter path = rtanc_filter_make(memory, &config->secondary[e][s]);
            self->secondary_paths[e][s][self->inputs] = path;
            reach = longer(reach, path.reach);
            if (regressor)
                path = rtanc_filter_make(memory, &regressor[e][s]);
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

static rtanc_compensator *lay_out(arena *memory, const settings *config,
                                  regressor_paths regressor) {
    rtanc_compensator measuring, *placed = arena_take(memory, 1, sizeof *placed);
    rtanc_compensator *self = placed ? placed : &measuring;
    self->references = config->references;
    self->inputs = config->references ? config->references : config->errors;
    self->speakers = config->speakers;
    self->errors = config->errors;
    self->core = rtanc_adaptive_make(memory, &config->adaptation, self->speakers * self->inputs,
                                     self->errors);
    size_t secondary_reach = lay_out_secondary(self, memory, config, regressor);
    size_t reverse_reach = lay_out_reverse(self, memory, config);
    for (size_t i = 0; i < self->inputs; i++) {
        self->microphones[i] = history_for(memory, self->shaping.reach, REBUILT_LAGS);
        self->sources[i] = history_for(memory, self->core.taps, secondary_reach);
    }
    for (size_t s = 0; s < self->speakers; s++)
        self->controls[s] = history_for(memory, longer(reverse_reach, secondary_reach),
                                        REBUILT_LAGS + SHORT_REVERSE_LAGS);
    self->outgoing = arena_take(memory, self->core.filters * self->core.taps, sizeof(double));
    for (size_t e = 0; placed && e < self->errors; e++)
        for (size_t s = 0; s < self->speakers; s++)
            self->secondary_power +=
                rtanc_filter_energy(self->secondary_paths[e][s], &self->controls[s]) /
                (double)self->speakers;
    return placed;
}

static size_t size_of(const settings *config, regressor_paths regressor) {
    arena memory = arena_over(NULL);
    if (!is_valid(config, regressor))
        return 0;
    lay_out(&memory, config, regressor);
    return arena_size(&memory);
}

static rtanc_compensator *init(void *memory, const settings *config, regressor_paths regressor) {
    arena pieces = arena_over(memory);
    return is_valid(config, regressor) ? lay_out(&pieces, config, regressor) : NULL;
}

size_t rtanc_multichannel_compensator_size(const settings *config) {
    return size_of(config, NULL);
}

rtanc_compensator *rtanc_multichannel_compensator_init(void *memory, const settings *config) {
    return init(memory, config, NULL);
}

size_t rtanc_partial_compensator_size(const rtanc_partial_compensator_config *config) {
    return size_of(&config->paths, config->regressor);
}

rtanc_compensator *rtanc_partial_compensator_init(void *memory,
                                                  const rtanc_partial_compensator_config *config) {
    return init(memory, &config->paths, config->regressor);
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
