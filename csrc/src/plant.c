#include "rtanc/plant.h"

#include "denormals.h"
#include "engine_frame.h"
#include "loudspeaker.h"
#include "sound_field.h"

enum { SIDE = RTANC_PLANT_SIDE, MOST = RTANC_MAX_CHANNELS, SMALLEST_BLOCK = 16 };

struct rtanc_plant {
    size_t references, errors, sources, speakers;
    sound_field field;
    rtanc_loudspeaker loudspeaker, first_loudspeaker; /* the two ends of a glide */
    cone_travel cones[MOST];
    history cables[MOST]; /* control on its way to each speaker */
    rtanc_plant_condition condition;
    double noise_speakers[MOST]; /* as of the last frame */
    double last_errors[MOST];
};

/* One frame on its way through the plant. */
typedef struct {
    const double *hiss;
    double *truth;
    double inputs[SIDE], of_noise[SIDE], of_speakers[SIDE];
    double digitised[SIDE];
} frame;

static bool is_count(size_t count) {
    return count >= 1 && count <= MOST;
}

static bool is_valid(const rtanc_plant_config *config) {
    if (!is_count(config->references) || !is_count(config->errors) || !is_count(config->sources) ||
        !is_count(config->speakers))
        return false;
    if (config->block && (config->block < SMALLEST_BLOCK || config->block & (config->block - 1)))
        return false;
    for (size_t microphone = 0; microphone < config->references + config->errors; microphone++)
        for (size_t input = 0; input < config->sources + config->speakers; input++) {
            const rtanc_path_model *path = &config->paths[microphone][input];
            bool is_reverse = microphone < config->references && input >= config->sources;
            if (!(is_reverse ? rtanc_path_is_strictly_causal(path) : rtanc_path_is_valid(path)))
                return false;
        }
    return true;
}

static rtanc_plant *lay_out(arena *memory, const rtanc_plant_config *config) {
    rtanc_plant only_measured, *kept = arena_take(memory, 1, sizeof *kept);
    rtanc_plant *plant = kept ? kept : &only_measured;
    plant->references = config->references;
    plant->errors = config->errors;
    plant->sources = config->sources;
    plant->speakers = config->speakers;
    plant->loudspeaker = plant->first_loudspeaker = config->loudspeaker;
    plant->condition.clip_level = 1;
    for (size_t i = 0; i < SIDE; i++)
        plant->condition.microphone_gains[i] = plant->condition.speaker_gains[i % MOST] = 1;
    rtanc_field_lay_out(&plant->field, memory, config);
    for (size_t speaker = 0; speaker < config->speakers; speaker++)
        plant->cables[speaker] = history_make(memory, config->max_latency + 1);
    return kept;
}

size_t rtanc_plant_size(const rtanc_plant_config *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_plant *rtanc_plant_init(void *memory, const rtanc_plant_config *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

void rtanc_plant_set_condition(rtanc_plant *plant, const rtanc_plant_condition *condition) {
    plant->condition = *condition;
    if (condition->latency >= plant->cables[0].length)
        plant->condition.latency = plant->cables[0].length - 1;
}

bool rtanc_plant_glide(rtanc_plant *plant, const rtanc_plant *from, const rtanc_plant *to,
                       size_t frames) {
    if (!rtanc_field_glide(&plant->field, &from->field, &to->field, frames))
        return false;
    plant->first_loudspeaker = from->loudspeaker;
    plant->loudspeaker = to->loudspeaker;
    return true;
}

/* Takes each speaker's drive from this far along its cable. */
static void move_cones(rtanc_plant *plant, frame *now, size_t lag) {
    const sound_field *field = &plant->field;
    const rtanc_loudspeaker *first = &plant->first_loudspeaker;
    rtanc_loudspeaker speaker = plant->loudspeaker;
    if (field->from != field->to) {
        speaker.compression = field_blend(field, first->compression, speaker.compression);
        speaker.inverse_limit = field_blend(field, first->inverse_limit, speaker.inverse_limit);
    }
    for (size_t i = 0; i < plant->speakers; i++) {
        double drive = plant->condition.speaker_gains[i] * history_window(&plant->cables[i])[lag];
        now->inputs[plant->sources + i] = loudspeaker_step(&speaker, &plant->cones[i], drive);
    }
}

/* A NaN passes, as it would from a broken driver. */
static void digitise(const rtanc_plant *plant, frame *now, size_t microphone) {
    double sound = now->of_noise[microphone] + now->of_speakers[microphone];
    double voltage = plant->condition.microphone_gains[microphone] * sound + now->hiss[microphone];
    double level = plant->condition.clip_level;
    now->truth[microphone] = sound + now->hiss[microphone];
    now->digitised[microphone] = fabs(voltage) > level ? copysign(level, voltage) : voltage;
}

/* The part of a frame that this frame's control cannot reach. */
static void begin_frame(rtanc_plant *plant, const rtanc_plant_signals *signals, size_t index,
                        frame *now) {
    size_t microphones = plant->field.microphones;
    const double *noises = signals->ambience + index * (plant->sources + microphones);
    now->hiss = noises + plant->sources;
    now->truth = signals->truth + index * (microphones + plant->speakers + plant->errors);
    for (size_t i = 0; i < plant->sources; i++)
        now->inputs[i] = noises[i] + plant->noise_speakers[i];
    if (plant->condition.latency)
        move_cones(plant, now, plant->condition.latency - 1);
    else
        memset(now->inputs + plant->sources, 0, MOST * sizeof(double));
    rtanc_field_hear(&plant->field, now->inputs, now->of_noise, now->of_speakers);
    for (size_t i = 0; i < microphones; i++) {
        if (signals->turbulence)
            now->of_noise[i] += signals->turbulence[index * microphones + i];
        digitise(plant, now, i);
    }
}

/* The rest of it. `outputs` has the controls, then a speaker for each source. */
static void end_frame(rtanc_plant *plant, const double *outputs, frame *now) {
    size_t microphones = plant->field.microphones;
    for (size_t i = 0; i < plant->speakers; i++) {
        history_push(&plant->cables[i], outputs[i]);
        now->truth[microphones + i] = outputs[i];
    }
    memcpy(plant->noise_speakers, outputs + plant->speakers, sizeof plant->noise_speakers);
    if (!plant->condition.latency)
        move_cones(plant, now, 0);
    for (size_t i = plant->references; i < microphones; i++) {
        if (!plant->condition.latency) {
            now->of_speakers[i] += rtanc_field_amend(&plant->field, i, now->inputs);
            digitise(plant, now, i);
        }
        now->truth[plant->errors + plant->speakers + i] = now->of_noise[i] + now->hiss[i];
    }
    rtanc_field_advance(&plant->field, now->inputs);
}

static bool is_swapped(const rtanc_plant *plant, size_t number) {
    return plant->condition.swapped && number < plant->references && number < plant->errors;
}

static void errors_as_wired(const rtanc_plant *plant, const frame *now, double *errors) {
    for (size_t i = 0; i < plant->errors; i++)
        errors[i] = now->digitised[is_swapped(plant, i) ? i : plant->references + i];
}

bool rtanc_plant_run(rtanc_plant *plant, rtanc_engine *engine, const rtanc_plant_signals *signals) {
    rtanc_channel_counts wired = rtanc_engine_channels(engine);
    if (wired.speakers != plant->speakers || wired.errors != plant->errors ||
        (wired.references && wired.references != plant->references))
        return false;
    uint64_t mode = denormals_off();
    frame now = {0};
    double heard[MOST], outputs[SIDE] = {0};
    for (size_t index = 0; index < signals->frames; index++) {
        begin_frame(plant, signals, index, &now);
        if (!wired.references)
            errors_as_wired(plant, &now, heard);
        /* This frame's error is not complete yet, so a swapped cable carries the last one's. */
        for (size_t i = 0; i < wired.references; i++)
            heard[i] = is_swapped(plant, i) ? plant->last_errors[i] : now.digitised[i];
        rtanc_engine_drive(engine, heard, outputs);
        end_frame(plant, outputs, &now);
        if (plant->condition.swapped || index + 1 == signals->frames)
            memcpy(plant->last_errors, now.digitised + plant->references,
                   sizeof plant->last_errors);
        errors_as_wired(plant, &now, heard);
        rtanc_engine_listen(engine, heard);
    }
    denormals_restore(mode);
    return true;
}

void rtanc_plant_respond(rtanc_plant *plant, const float *outputs, float *microphones,
                         const rtanc_plant_signals *signals) {
    uint64_t mode = denormals_off();
    frame now = {0};
    double played[SIDE] = {0}, errors[MOST];
    for (size_t index = 0; index < signals->frames; index++) {
        for (size_t i = 0; i < plant->speakers + plant->sources; i++)
            played[i] = *outputs++;
        begin_frame(plant, signals, index, &now);
        end_frame(plant, played, &now);
        errors_as_wired(plant, &now, errors);
        for (size_t i = 0; i < plant->references; i++)
            *microphones++ = (float)now.digitised[is_swapped(plant, i) ? plant->references + i : i];
        for (size_t i = 0; i < plant->errors; i++)
            *microphones++ = (float)errors[i];
    }
    denormals_restore(mode);
}
