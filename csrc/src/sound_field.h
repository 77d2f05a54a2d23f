/* The acoustics of a plant: every path from its inputs to its microphones. */
#ifndef RTANC_SOUND_FIELD_H
#define RTANC_SOUND_FIELD_H

#include "filter.h"
#include "partitions.h"
#include "rtanc/plant.h"

enum { OF_NOISE, OF_SPEAKERS, ORIGINS };

typedef struct {
    path_filter early; /* all of an IIR path, or an FIR path's first block */
    partitions late;
} field_path;

typedef struct sound_field {
    size_t microphones, sources, inputs;
    field_path paths[RTANC_PLANT_SIDE][RTANC_PLANT_SIDE];
    history past[RTANC_PLANT_SIDE];

    /* The ends of a glide, whose coefficients are used on this field's past. */
    const struct sound_field *from, *to;
    size_t glide_frames, glided;
    double progress; /* 0 to 1 */

    transform fft;
    partitions spectra[RTANC_PLANT_SIDE];
    float *sums;
    double *late_sound[2][RTANC_PLANT_SIDE]; /* by end and microphone: a block for each origin */
    size_t in_block;
} sound_field;

/* `field` must be where it will stay. */
void rtanc_field_lay_out(sound_field *field, arena *memory, const rtanc_plant_config *config);

bool rtanc_field_glide(sound_field *field, const sound_field *from, const sound_field *to,
                       size_t frames);

/* Once a frame: what each microphone gets from either origin. `inputs` has this frame's sources
 * and speakers. */
void rtanc_field_hear(sound_field *field, const double *inputs, double *of_noise,
                      double *of_speakers);

/* What the speakers add at once, where `rtanc_field_hear` was given zeros for them. */
double rtanc_field_amend(sound_field *field, size_t microphone, const double *inputs);

/* Ends the frame. */
void rtanc_field_advance(sound_field *field, const double *inputs);

static inline double field_blend(const sound_field *field, double from, double to) {
    return from + (to - from) * field->progress;
}

#endif
