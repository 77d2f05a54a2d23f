#include "rtanc/duct.h"

#include <math.h>

#include "denormals.h"
#include "engine_frame.h"
#include "filter.h"

enum { SOURCE, PRIMARY, SECONDARY, REVERSE, PATHS };

typedef struct {
    double control, noise;
} speaker_frame;

struct rtanc_duct {
    path_filter paths[PATHS];
    rtanc_loudspeaker loudspeaker;
    double free_travel[2], travel[2]; /* of the cone, without its limit and with it */
    const rtanc_duct *from, *to;
    size_t glide_frames, glided;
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
    const rtanc_path_model *models[PATHS] = {&config->source, &config->primary, &config->secondary,
                                             &config->reverse};
    size_t reach = config->glide_reach + LANES;
    for (int path = 0; path < PATHS; path++) {
        made.paths[path] = rtanc_filter_make(memory, models[path]);
        reach = made.paths[path].reach > reach ? made.paths[path].reach : reach;
    }
    for (int path = 0; path < PATHS && config->glide_reach; path++)
        made.paths[path].outputs = history_make(memory, reach + made.paths[path].outputs.length);
    made.loudspeaker = config->loudspeaker;
    made.noise = history_make(memory, reach);
    made.speaker = history_make(memory, reach);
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

bool rtanc_duct_glide(rtanc_duct *duct, const rtanc_duct *from, const rtanc_duct *to,
                      size_t frames) {
    for (int path = 0; path < PATHS; path++)
        if (from->paths[path].reach > duct->noise.length ||
            to->paths[path].reach > duct->noise.length ||
            from->paths[path].outputs.length >= duct->paths[path].outputs.length ||
            to->paths[path].outputs.length >= duct->paths[path].outputs.length)
            return false;
    duct->from = from, duct->to = to;
    duct->glide_frames = frames, duct->glided = 0;
    return true;
}

static double blend(const rtanc_duct *duct, double from, double to) {
    if (duct->glided == duct->glide_frames)
        return to;
    return from + (to - from) * (double)duct->glided / (double)duct->glide_frames;
}

/* Both ends of a glide work on one past, so it is the waves' travel times that move. */
static double path_step(rtanc_duct *duct, int path, double input, const history *past) {
    path_filter *own = &duct->paths[path];
    if (!duct->to)
        return filter_step(own, input, past);
    path_filter from = duct->from->paths[path], to = duct->to->paths[path];
    from.outputs = to.outputs = own->outputs;
    double output = blend(duct, filter_step(&from, input, past), filter_step(&to, input, past));
    history_push(&own->outputs, output);
    return output;
}

/* The drive that would make a linear speaker sound as this one does. */
static double reproduced(rtanc_duct *duct, double drive) {
    const rtanc_loudspeaker *from = duct->to ? &duct->from->loudspeaker : &duct->loudspeaker;
    const rtanc_loudspeaker *to = duct->to ? &duct->to->loudspeaker : from;
    double compression = blend(duct, from->compression, to->compression);
    double inverse_limit = blend(duct, from->inverse_limit, to->inverse_limit);
    double force = compression > 0 ? drive / sqrt(1 + compression * drive * drive) : drive;

    double a1 = to->suspension[0], a2 = to->suspension[1], compliance = 1 + a1 + a2;
    double *unheld = duct->free_travel, *held = duct->travel;
    double wanted = compliance * force - a1 * unheld[0] - a2 * unheld[1], travel = wanted;
    if (inverse_limit > 0) {
        double square = wanted * inverse_limit * wanted * inverse_limit;
        travel /= sqrt(sqrt(sqrt(1 + square * square * square * square)));
        force = (travel + a1 * held[0] + a2 * held[1]) / compliance;
    }
    unheld[1] = unheld[0], unheld[0] = wanted;
    held[1] = held[0], held[0] = travel;
    return force;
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
    duct->glided += duct->glided < duct->glide_frames;
    double sound =
        path_step(duct, SOURCE, noise, &duct->noise) + path_step(duct, REVERSE, 0, &duct->speaker);
    truth->uncontrolled = path_step(duct, PRIMARY, noise, &duct->noise);
    history_push(&duct->noise, noise);
    truth->reference = sound + ambience->reference;
    return digitised(duct, duct->condition.reference_gain * sound + ambience->reference);
}

/* The rest of the frame. Returns the error input. */
static double hear_error(rtanc_duct *duct, speaker_frame speakers, const rtanc_ambience *ambience,
                         rtanc_duct_frame *truth) {
    const rtanc_duct_condition *condition = &duct->condition;
    const double *cable = history_push(&duct->cable, speakers.control);
    double speaker = reproduced(duct, condition->speaker_gain * cable[condition->latency]);
    duct->noise_speaker = speakers.noise;
    double sound = truth->uncontrolled + path_step(duct, SECONDARY, speaker, &duct->speaker);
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
        double speakers[2];
        rtanc_engine_drive(engine, swapped ? &duct->last_error_input : &reference, speakers);
        duct->last_error_input =
            hear_error(duct, (speaker_frame){speakers[0], speakers[1]}, ambience, truth);
        rtanc_engine_listen(engine, swapped ? &reference : &duct->last_error_input);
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
