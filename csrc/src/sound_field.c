#include "sound_field.h"

static size_t greater(size_t first, size_t second) {
    return first > second ? first : second;
}

static field_path path_make(arena *memory, const transform *fft, rtanc_path_model model) {
    field_path path = {0};
    if (fft->block && model.a_count <= 1) {
        path.late = rtanc_partitions_of(memory, fft, &model);
        if (model.delay >= fft->block)
            model.delay = model.b_count = 0;
        else if (path.late.count)
            model.b_count = fft->block - model.delay;
    }
    path.early = rtanc_filter_make(memory, &model);
    return path;
}

void rtanc_field_lay_out(sound_field *field, arena *memory, const rtanc_plant_config *config) {
    *field = (sound_field){.microphones = config->references + config->errors,
                           .sources = config->sources,
                           .inputs = config->sources + config->speakers,
                           .from = field,
                           .to = field,
                           .fft = rtanc_transform_make(memory, config->block)};
    const transform *fft = &field->fft;
    size_t glide_reach = config->glide_reach + LANES;
    for (size_t input = 0; input < field->inputs; input++) {
        size_t reach = greater(glide_reach, 2 * fft->block);
        size_t count = greater(1, partitions_for(fft, glide_reach));
        for (size_t microphone = 0; microphone < field->microphones; microphone++) {
            field_path *path = &field->paths[microphone][input];
            *path = path_make(memory, fft, config->paths[microphone][input]);
            if (config->glide_reach && path->early.feedback.group_count)
                path->early.outputs =
                    history_make(memory, greater(glide_reach, path->early.outputs.length + 1));
            reach = greater(reach, path->early.reach);
            count = greater(count, path->late.count);
        }
        field->past[input] = history_make(memory, reach);
        field->spectra[input] = rtanc_partitions_make(memory, fft, count);
    }
    field->sums = arena_take(memory, ORIGINS * 2 * fft->bins, sizeof(float));
    for (size_t microphone = 0; microphone < field->microphones; microphone++)
        for (size_t end = 0; end < 2; end++)
            field->late_sound[end][microphone] =
                arena_take(memory, ORIGINS * fft->block, sizeof(double));
}

static void prepare_late_sound(sound_field *field) {
    const transform *fft = &field->fft;
    const sound_field *ends[] = {field->to, field->from};
    for (size_t end = 0; end < (field->from == field->to ? 1 : 2); end++)
        for (size_t microphone = 0; microphone < field->microphones; microphone++) {
            memset(field->sums, 0, ORIGINS * 2 * fft->bins * sizeof(float));
            for (size_t input = 0; input < field->inputs; input++)
                rtanc_partitions_apply(&ends[end]->paths[microphone][input].late,
                                       &field->spectra[input], fft,
                                       field->sums + (input < field->sources ? 0 : 2 * fft->bins));
            rtanc_partitions_finish(fft, field->sums, field->late_sound[end][microphone]);
        }
}

static bool can_play(const sound_field *field, const sound_field *other) {
    if (other->microphones != field->microphones || other->sources != field->sources ||
        other->inputs != field->inputs || other->fft.block != field->fft.block)
        return false;
    for (size_t microphone = 0; microphone < field->microphones; microphone++)
        for (size_t input = 0; input < field->inputs; input++) {
            const field_path *path = &other->paths[microphone][input];
            size_t outputs = field->paths[microphone][input].early.outputs.length;
            if (path->early.reach > field->past[input].length ||
                path->late.count > field->spectra[input].count ||
                (path->early.feedback.group_count && path->early.outputs.length >= outputs))
                return false;
        }
    return true;
}

bool rtanc_field_glide(sound_field *field, const sound_field *from, const sound_field *to,
                       size_t frames) {
    if (!can_play(field, from) || !can_play(field, to))
        return false;
    field->from = frames ? from : to;
    field->to = to;
    field->glide_frames = frames;
    field->glided = 0;
    field->progress = 0;
    if (field->fft.block)
        prepare_late_sound(field);
    return true;
}

/* Both ends of a glide work on one past, so what moves is the waves' travel time and strength. */
static double glide_step(sound_field *field, size_t microphone, size_t input, double sample) {
    path_filter *own = &field->paths[microphone][input].early;
    const history *past = &field->past[input];
    path_filter end = field->to->paths[microphone][input].early;
    end.outputs = own->outputs;
    double output = filter_step(&end, sample, past);
    if (field->from != field->to) {
        end = field->from->paths[microphone][input].early;
        end.outputs = own->outputs;
        output = field_blend(field, filter_step(&end, sample, past), output);
    }
    history_push(&own->outputs, output);
    return output;
}

static double late_sound(const sound_field *field, size_t microphone, size_t origin) {
    size_t place = origin * field->fft.block + field->in_block;
    double sound = field->late_sound[0][microphone][place];
    if (field->from == field->to)
        return sound;
    return field_blend(field, field->late_sound[1][microphone][place], sound);
}

void rtanc_field_hear(sound_field *field, const double *inputs, double *of_noise,
                      double *of_speakers) {
    bool has_glided = field->from != field || field->to != field;
    size_t sources = field->sources, count = field->inputs;
    for (size_t microphone = 0; microphone < field->microphones; microphone++) {
        double noise = 0, speakers = 0;
        for (size_t i = 0; i < count; i++) {
            path_filter *own = &field->paths[microphone][i].early;
            double sound = has_glided ? glide_step(field, microphone, i, inputs[i])
                                      : filter_step(own, inputs[i], &field->past[i]);
            if (i < sources)
                noise += sound;
            else
                speakers += sound;
        }
        if (field->fft.block) {
            noise += late_sound(field, microphone, OF_NOISE);
            speakers += late_sound(field, microphone, OF_SPEAKERS);
        }
        of_noise[microphone] = noise;
        of_speakers[microphone] = speakers;
    }
}

double rtanc_field_amend(sound_field *field, size_t microphone, const double *inputs) {
    double sound = 0;
    for (size_t input = field->sources; input < field->inputs; input++) {
        double added =
            inputs[input] * field_blend(field, field->from->paths[microphone][input].early.direct,
                                        field->to->paths[microphone][input].early.direct);
        history *outputs = &field->paths[microphone][input].early.outputs;
        outputs->samples[outputs->newest] += added;
        outputs->samples[outputs->newest + outputs->length] += added;
        sound += added;
    }
    return sound;
}

void rtanc_field_advance(sound_field *field, const double *inputs) {
    for (size_t input = 0; input < field->inputs; input++)
        history_push(&field->past[input], inputs[input]);
    if (field->from != field->to) {
        field->progress = (double)++field->glided / (double)field->glide_frames;
        if (field->glided == field->glide_frames)
            field->from = field->to;
    }
    if (field->fft.block && ++field->in_block == field->fft.block) {
        field->in_block = 0;
        for (size_t input = 0; input < field->inputs; input++)
            rtanc_partitions_push(&field->spectra[input], &field->fft,
                                  history_window(&field->past[input]));
        prepare_late_sound(field);
    }
}
