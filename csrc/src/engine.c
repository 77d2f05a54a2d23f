/* The engine on the audio thread: from device frames to ticks, and back. */
#include <math.h>

#include "clamp.h"
#include "denormals.h"
#include "engine_frame.h"
#include "engine_state.h"

static const double FULL_SCALE = 0.999;
static const double PLAYBACK_FADE = 0.02; /* seconds */

/* Only the audio thread writes a counter, so it needs no locked instruction. */
static void count(_Atomic uint64_t *counter) {
    atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + 1,
                          memory_order_release);
}

static void obey_commands(rtanc_engine *engine) {
    for (const rtanc_command *command; (command = ring_oldest(&engine->commands));) {
        if (command->kind == RTANC_MARK || command->kind == RTANC_RECORD)
            engine->pending_flags |= RTANC_MARKED;
        engine->recording |= command->kind == RTANC_RECORD;
        engine->flushing |= command->kind == RTANC_SILENCE;
        rtanc_control_obey(&engine->control, command);
        ring_release(&engine->commands);
        count(&engine->commands_done);
    }
}

static void take_playback(rtanc_engine *engine) {
    const double *queued = ring_oldest(&engine->playback);
    wide_tick *tick = &engine->tick;
    size_t speakers = engine->counts.speakers;
    memset(tick->probes, 0, sizeof tick->probes);
    memset(tick->noise_speakers, 0, sizeof tick->noise_speakers);
    if (queued) {
        for (size_t s = 0; s < speakers; s++)
            tick->probes[s] = engine->playback_gain * queued[s];
        for (size_t n = 0; n < engine->counts.noises; n++) {
            double noise = engine->playback_gain * queued[speakers + n];
            tick->noise_speakers[n] = clamp(noise, engine->control.limit);
            engine->noise_speakers_used |= noise != 0;
        }
        ring_release(&engine->playback);
    }
    if (engine->flushing) {
        engine->playback_gain -= 1 / (PLAYBACK_FADE * engine->control.rate);
        if (engine->playback_gain <= 0 || !queued) {
            ring_discard(&engine->playback);
            engine->playback_gain = 1;
            engine->flushing = false;
        }
    }
}

/* Once the tick holds the compensator's inputs. */
static void begin_tick(rtanc_engine *engine) {
    obey_commands(engine);
    take_playback(engine);
    rtanc_control_act(&engine->control, &engine->tick);
}

/* Copies all the places, since a fixed length is quicker. The next copy covers the spare ones. */
static double *append(double *row, const double *values, size_t count) {
    memcpy(row, values, MOST * sizeof *values);
    return row + count;
}

static void pack(const rtanc_engine *engine, void *vacancy) {
    const wide_tick *tick = &engine->tick;
    const rtanc_channel_counts *counts = &engine->counts;
    double row[sizeof *tick / sizeof(double)];
    double *end = append(row, tick->references, reference_places(counts));
    end = append(end, tick->errors, counts->errors);
    end = append(end, tick->controls, counts->speakers);
    end = append(end, tick->probes, counts->speakers);
    end = append(end, tick->noise_speakers, counts->noises);
    end = append(end, tick->anti_noises, counts->errors);
    *end = tick->gain;
    memcpy(end + 1, &tick->flags, sizeof tick->flags);
    memcpy(vacancy, row, engine->ticks.item_size);
}

/* Once the tick holds its errors. */
static void end_tick(rtanc_engine *engine) {
    engine->tick.flags |= engine->pending_flags;
    rtanc_control_learn(&engine->control, &engine->tick);
    void *vacancy = ring_vacancy(&engine->ticks);
    if (vacancy) {
        pack(engine, vacancy);
        ring_publish(&engine->ticks);
        engine->pending_flags = 0;
    } else {
        count(&engine->dropped_ticks);
        engine->pending_flags = RTANC_GAP | (engine->pending_flags & RTANC_MARKED);
    }
    count(&engine->tick_count);
}

/* One NaN would stay in every filter for good, so none gets past here. */
static inline double inspected(rtanc_engine *engine, double sample, uint64_t clipped,
                               uint64_t name) {
    if (fabs(sample) < FULL_SCALE)
        return sample;
    engine->pending_flags |= name | (isfinite(sample) ? clipped : RTANC_NOT_FINITE);
    return isfinite(sample) ? clamp(sample, 1) : 0;
}

static inline double inspected_reference(rtanc_engine *engine, const double *samples, size_t i) {
    uint64_t name = channel_flag(RTANC_AT_REFERENCE, i, engine->counts.references);
    return inspected(engine, samples[i], RTANC_REFERENCE_CLIPPED, name);
}

static inline double inspected_error(rtanc_engine *engine, const double *samples, size_t e) {
    uint64_t name = channel_flag(RTANC_AT_ERROR, e, engine->counts.errors);
    return inspected(engine, samples[e], RTANC_ERROR_CLIPPED, name);
}

static void drive_directly(rtanc_engine *engine, const double *inputs, double *speakers) {
    const rtanc_channel_counts *counts = &engine->counts;
    wide_tick *tick = &engine->tick;
    for (size_t i = 0; i < counts->references; i++)
        engine->frame[i] = (float)(tick->references[i] = inspected_reference(engine, inputs, i));
    for (size_t e = 0; !counts->references && e < counts->errors; e++)
        tick->errors[e] = inspected_error(engine, inputs, e);
    begin_tick(engine);
    for (size_t s = 0; s < counts->speakers; s++)
        speakers[s] = tick->controls[s];
    for (size_t n = 0; n < counts->noises; n++)
        speakers[counts->speakers + n] = tick->noise_speakers[n];
}

/* A converter's sample needs only the frames before this one, so the errors are known already. */
static void begin_converted_tick(rtanc_engine *engine) {
    for (size_t i = 0; i < engine->counts.references; i++)
        engine->tick.references[i] = converter_sample(&engine->clock, &engine->references_down[i]);
    for (size_t e = 0; e < engine->counts.errors; e++)
        engine->tick.errors[e] = converter_sample(&engine->clock, &engine->errors_down[e]);
    begin_tick(engine);
}

static inline double emitted(rtanc_engine *engine, size_t speaker, double sample) {
    double output = converter_emit(&engine->clock, &engine->speakers_up[speaker], sample);
    return clamp(output, engine->output_limit);
}

static inline void drive_converters(rtanc_engine *engine, const double *inputs, double *speakers) {
    const rtanc_channel_counts *counts = &engine->counts;
    const wide_tick *tick = &engine->tick;
    bool due = converter_tick_is_due(&engine->clock);
    if (due)
        begin_converted_tick(engine);
    for (size_t i = 0; i < counts->references; i++) {
        double reference = inspected_reference(engine, inputs, i);
        converter_turn(&engine->clock, &engine->references_down[i], reference);
        engine->frame[i] = (float)reference;
    }
    for (size_t s = 0; s < counts->speakers; s++)
        speakers[s] = emitted(engine, s, due ? tick->controls[s] : 0);
    for (size_t n = 0, s = counts->speakers; n < counts->noises; n++, s++)
        speakers[s] =
            engine->noise_speakers_used ? emitted(engine, s, due ? tick->noise_speakers[n] : 0) : 0;
}

void rtanc_engine_drive(rtanc_engine *engine, const double *inputs, double *speakers) {
    const rtanc_channel_counts *counts = &engine->counts;
    if (engine->converting)
        drive_converters(engine, inputs, speakers);
    else
        drive_directly(engine, inputs, speakers);
    for (size_t s = 0; engine->recording && s < counts->speakers; s++)
        engine->frame[reference_places(counts) + counts->errors + s] = (float)speakers[s];
}

static void record(rtanc_engine *engine) {
    void *vacancy = ring_vacancy(&engine->recorded);
    if (vacancy) {
        memcpy(vacancy, engine->frame, engine->recorded.item_size);
        ring_publish(&engine->recorded);
    } else {
        count(&engine->dropped_frames);
    }
}

void rtanc_engine_listen(rtanc_engine *engine, const double *errors) {
    float *recorded = engine->frame + reference_places(&engine->counts);
    for (size_t e = 0; e < engine->counts.errors; e++) {
        double error = inspected_error(engine, errors, e);
        if (engine->converting)
            converter_turn(&engine->clock, &engine->errors_down[e], error);
        else
            engine->tick.errors[e] = error;
        recorded[e] = (float)error;
    }
    if (converter_tick_is_due(&engine->clock))
        end_tick(engine);
    converter_end_frame(&engine->clock);
    if (engine->recording)
        record(engine);
}

void rtanc_engine_process(rtanc_engine *engine, const float *input, float *output, size_t frames) {
    const rtanc_multichannel_wiring wiring = engine->wiring;
    double references[MOST] = {0}, errors[MOST] = {0}, speakers[2 * MOST];
    uint64_t mode = denormals_off();
    memset(output, 0, frames * wiring.outputs * sizeof *output);
    for (; frames--; input += wiring.inputs, output += wiring.outputs) {
        for (size_t i = 0; i < wiring.references.count; i++)
            references[i] = input[wiring.references.channels[i]];
        for (size_t e = 0; e < wiring.errors.count; e++)
            errors[e] = input[wiring.errors.channels[e]];
        rtanc_engine_drive(engine, wiring.references.count ? references : errors, speakers);
        rtanc_engine_listen(engine, errors);
        for (size_t s = 0; s < wiring.controls.count; s++)
            output[wiring.controls.channels[s]] = (float)speakers[s];
        for (size_t n = 0; n < wiring.noises.count; n++)
            output[wiring.noises.channels[n]] = (float)speakers[wiring.controls.count + n];
    }
    denormals_restore(mode);
}

void rtanc_engine_note_xrun(rtanc_engine *engine) {
    engine->pending_flags |= RTANC_XRUN;
}
