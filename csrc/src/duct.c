#include "rtanc/duct.h"

#include <math.h>

#include "denormals.h"
#include "engine_frame.h"
#include "filter.h"

struct rtanc_duct {
    path_filter source, primary, secondary, reverse;
    history noise, speaker; /* what each end has played */
    history cable;          /* control on its way to the speaker */
    rtanc_duct_condition condition;
    double noise_speaker; /* as of the last frame */
    double last_error_input;
};

static bool is_valid(const rtanc_duct_config *config) {
    return rtanc_path_is_valid(&config->source) && rtanc_path_is_valid(&config->primary) &&
           rtanc_path_is_valid(&config->secondary) &&
           rtanc_path_is_strictly_causal(&config->reverse);
}

static rtanc_duct *lay_out(arena *memory, const rtanc_duct_config *config) {
    rtanc_duct *duct = arena_take(memory, 1, sizeof *duct);
    rtanc_duct made = {
        .condition = {.speaker_gain = 1, .reference_gain = 1, .error_gain = 1, .clip_level = 1}};
    made.source = rtanc_filter_make(memory, &config->source);
    made.primary = rtanc_filter_make(memory, &config->primary);
    made.secondary = rtanc_filter_make(memory, &config->secondary);
    made.reverse = rtanc_filter_make(memory, &config->reverse);
    made.noise = history_for(memory, made.source.reach, made.primary.reach);
    made.speaker = history_for(memory, made.secondary.reach, made.reverse.reach);
    made.cable = history_make(memory, config->max_latency + 1);
    if (duct)
        *duct = made;
    return duct;
}

size_t rtanc_duct_size(const rtanc_duct_config *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_duct *rtanc_duct_init(void *memory, const rtanc_duct_config *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

void rtanc_duct_set_condition(rtanc_duct *duct, const rtanc_duct_condition *condition) {
    duct->condition = *condition;
    if (condition->latency >= duct->cable.length)
        duct->condition.latency = duct->cable.length - 1;
}

/* A NaN passes, as it would from a broken driver. */
static double digitised(const rtanc_duct *duct, double voltage) {
    double level = duct->condition.clip_level;
    return fabs(voltage) > level ? copysign(level, voltage) : voltage;
}

/* The part of a frame that this frame's control cannot reach. Returns the reference input. */
static double hear_reference(rtanc_duct *duct, const rtanc_ambience *ambience,
                             rtanc_duct_frame *truth) {
    double noise = ambience->noise + duct->noise_speaker;
    double sound = filter_step(&duct->source, noise, &duct->noise) +
                   filter_step(&duct->reverse, 0, &duct->speaker);
    truth->uncontrolled = filter_step(&duct->primary, noise, &duct->noise);
    history_push(&duct->noise, noise);
    truth->reference = sound + ambience->reference;
    return digitised(duct, duct->condition.reference_gain * sound + ambience->reference);
}

/* The rest of the frame. Returns the error input. */
static double hear_error(rtanc_duct *duct, speaker_frame speakers, const rtanc_ambience *ambience,
                         rtanc_duct_frame *truth) {
    const rtanc_duct_condition *condition = &duct->condition;
    const double *cable = history_push(&duct->cable, speakers.control);
    double speaker = condition->speaker_gain * cable[condition->latency];
    duct->noise_speaker = speakers.noise;
    double sound = truth->uncontrolled + filter_step(&duct->secondary, speaker, &duct->speaker);
    history_push(&duct->speaker, speaker);
    truth->control = speakers.control;
    truth->error = sound + ambience->error;
    truth->uncontrolled += ambience->error;
    return digitised(duct, condition->error_gain * sound + ambience->error);
}

void rtanc_duct_run(rtanc_duct *duct, rtanc_engine *engine, const rtanc_ambience *ambience,
                    rtanc_duct_frame *truth, size_t frames) {
    uint64_t mode = denormals_off();
    bool swapped = duct->condition.swapped;
    for (; frames--; ambience++, truth++) {
        double reference = hear_reference(duct, ambience, truth);
        /* This frame's error does not exist yet, so a swapped cable carries the last one's. */
        speaker_frame speakers =
            rtanc_engine_drive(engine, swapped ? duct->last_error_input : reference);
        duct->last_error_input = hear_error(duct, speakers, ambience, truth);
        rtanc_engine_listen(engine, swapped ? reference : duct->last_error_input);
    }
    denormals_restore(mode);
}

void rtanc_duct_respond(rtanc_duct *duct, const float *speakers, float *microphones,
                        const rtanc_ambience *ambience, rtanc_duct_frame *truth, size_t frames) {
    uint64_t mode = denormals_off();
    bool swapped = duct->condition.swapped;
    for (; frames--; ambience++, truth++, speakers += 2, microphones += 2) {
        microphones[swapped] = (float)hear_reference(duct, ambience, truth);
        microphones[!swapped] =
            (float)hear_error(duct, (speaker_frame){speakers[0], speakers[1]}, ambience, truth);
    }
    denormals_restore(mode);
}
