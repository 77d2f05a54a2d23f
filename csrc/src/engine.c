#include <math.h>

#include "clamp.h"
#include "control.h"
#include "converter.h"
#include "denormals.h"
#include "engine_frame.h"
#include "ring.h"

enum { COMMAND_CAPACITY = 256 };
static const double FULL_SCALE = 0.999, PLAYBACK_FADE = 0.02;
/* The up-converter's output peaks between ticks, above the ticks themselves. */
static const double INTERSAMPLE_HEADROOM = 0.85;

typedef struct {
    float reference, error, control;
} recorded_frame;

struct rtanc_engine {
    rtanc_wiring wiring;
    double output_limit;
    bool converting, recording, flushing, noise_speaker_used;
    converter clock;
    modes reference_down, error_down, control_up, noise_up;
    control_stage control;
    rtanc_tick tick;
    uint64_t pending_flags;
    recorded_frame frame;
    double playback_gain;
    ring commands, playback, ticks, recorded;
    _Atomic uint64_t tick_count, commands_done, dropped_ticks, dropped_frames;
};

static bool is_valid(const rtanc_engine_config *config) {
    const rtanc_wiring *wiring = &config->wiring;
    return config->control_rate > 0 && config->control_rate <= config->device_rate &&
           config->output_limit > 0 && wiring->reference < wiring->inputs &&
           wiring->error < wiring->inputs && wiring->control < wiring->outputs &&
           wiring->noise != wiring->control;
}

static rtanc_engine *lay_out(arena *memory, const rtanc_engine_config *config) {
    rtanc_engine measuring, *placed = arena_take(memory, 1, sizeof *placed);
    rtanc_engine *engine = placed ? placed : &measuring;
    engine->wiring = config->wiring;
    engine->output_limit = config->output_limit;
    engine->converting = config->device_rate != config->control_rate;
    engine->playback_gain = 1;
    engine->clock = rtanc_converter_make(memory, config->device_rate, config->control_rate);
    engine->control =
        rtanc_control_make(config->control_rate,
                           config->output_limit * (engine->converting ? INTERSAMPLE_HEADROOM : 1));
    ring_init(&engine->commands, memory, COMMAND_CAPACITY, sizeof(rtanc_command));
    ring_init(&engine->playback, memory, config->tick_capacity, sizeof(speaker_frame));
    ring_init(&engine->ticks, memory, config->tick_capacity, sizeof(rtanc_tick));
    ring_init(&engine->recorded, memory, config->recording_capacity, sizeof(recorded_frame));
    return placed;
}

size_t rtanc_engine_size(const rtanc_engine_config *config) {
    arena memory = arena_over(NULL);
    if (!is_valid(config))
        return 0;
    lay_out(&memory, config);
    return arena_size(&memory);
}

rtanc_engine *rtanc_engine_init(void *memory, const rtanc_engine_config *config) {
    arena pieces = arena_over(memory);
    return is_valid(config) ? lay_out(&pieces, config) : NULL;
}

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

static speaker_frame next_playback(rtanc_engine *engine) {
    const speaker_frame *queued = ring_oldest(&engine->playback);
    speaker_frame played = {0, 0};
    if (queued) {
        played.control = engine->playback_gain * queued->control;
        played.noise = clamp(engine->playback_gain * queued->noise, engine->control.limit);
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
    return played;
}

static speaker_frame begin_tick(rtanc_engine *engine, double reference) {
    obey_commands(engine);
    speaker_frame played = next_playback(engine);
    engine->noise_speaker_used |= played.noise != 0;
    engine->tick = (rtanc_tick){
        .reference = reference, .probe = played.control, .noise_speaker = played.noise};
    rtanc_control_act(&engine->control, &engine->tick);
    return (speaker_frame){engine->tick.control, played.noise};
}

static void end_tick(rtanc_engine *engine, double error) {
    engine->tick.error = error;
    engine->tick.flags |= engine->pending_flags;
    rtanc_control_learn(&engine->control, &engine->tick);
    rtanc_tick *vacancy = ring_vacancy(&engine->ticks);
    if (vacancy) {
        *vacancy = engine->tick;
        ring_publish(&engine->ticks);
        engine->pending_flags = 0;
    } else {
        count(&engine->dropped_ticks);
        engine->pending_flags = RTANC_GAP | (engine->pending_flags & RTANC_MARKED);
    }
    count(&engine->tick_count);
}

/* One NaN would stay in every filter for good, so none gets past here. */
static double inspected(rtanc_engine *engine, double sample, uint64_t clipped) {
    if (fabs(sample) < FULL_SCALE)
        return sample;
    engine->pending_flags |= isfinite(sample) ? clipped : RTANC_NOT_FINITE;
    return isfinite(sample) ? clamp(sample, 1) : 0;
}

speaker_frame rtanc_engine_drive(rtanc_engine *engine, double reference) {
    const converter *clock = &engine->clock;
    speaker_frame speakers = {0, 0};
    reference = inspected(engine, reference, RTANC_REFERENCE_CLIPPED);
    if (engine->converting) {
        if (converter_tick_is_due(clock))
            speakers = begin_tick(engine, converter_sample(clock, &engine->reference_down));
        converter_turn(clock, &engine->reference_down, reference);
        double limit = engine->output_limit;
        speakers.control =
            clamp(converter_emit(clock, &engine->control_up, speakers.control), limit);
        if (engine->noise_speaker_used)
            speakers.noise = clamp(converter_emit(clock, &engine->noise_up, speakers.noise), limit);
    } else {
        speakers = begin_tick(engine, reference);
    }
    engine->frame.reference = (float)reference;
    engine->frame.control = (float)speakers.control;
    return speakers;
}

static void record(rtanc_engine *engine) {
    recorded_frame *vacancy = ring_vacancy(&engine->recorded);
    if (vacancy) {
        *vacancy = engine->frame;
        ring_publish(&engine->recorded);
    } else {
        count(&engine->dropped_frames);
    }
}

void rtanc_engine_listen(rtanc_engine *engine, double error) {
    error = inspected(engine, error, RTANC_ERROR_CLIPPED);
    if (engine->converting) {
        if (converter_tick_is_due(&engine->clock))
            end_tick(engine, converter_sample(&engine->clock, &engine->error_down));
        converter_turn(&engine->clock, &engine->error_down, error);
        converter_end_frame(&engine->clock);
    } else {
        end_tick(engine, error);
    }
    engine->frame.error = (float)error;
    if (engine->recording)
        record(engine);
}

void rtanc_engine_process(rtanc_engine *engine, const float *input, float *output, size_t frames) {
    const rtanc_wiring wiring = engine->wiring;
    uint64_t mode = denormals_off();
    memset(output, 0, frames * wiring.outputs * sizeof *output);
    for (; frames--; input += wiring.inputs, output += wiring.outputs) {
        speaker_frame speakers = rtanc_engine_drive(engine, input[wiring.reference]);
        rtanc_engine_listen(engine, input[wiring.error]);
        output[wiring.control] = (float)speakers.control;
        if (wiring.noise < wiring.outputs)
            output[wiring.noise] = (float)speakers.noise;
    }
    denormals_restore(mode);
}

void rtanc_engine_note_xrun(rtanc_engine *engine) {
    engine->pending_flags |= RTANC_XRUN;
}

bool rtanc_engine_send(rtanc_engine *engine, const rtanc_command *command) {
    return ring_write(&engine->commands, command, 1);
}

size_t rtanc_engine_play(rtanc_engine *engine, const double *control_and_noise, size_t ticks) {
    return ring_write(&engine->playback, control_and_noise, ticks);
}

size_t rtanc_engine_read(rtanc_engine *engine, rtanc_tick *ticks, size_t most) {
    return ring_read(&engine->ticks, ticks, most);
}

size_t rtanc_engine_read_recording(rtanc_engine *engine, float *frames, size_t most) {
    return ring_read(&engine->recorded, frames, most);
}

rtanc_engine_counters rtanc_engine_count(const rtanc_engine *engine) {
    rtanc_engine *shared = (rtanc_engine *)engine; /* C11's atomic_load takes no const */
    return (rtanc_engine_counters){
        atomic_load(&shared->tick_count), atomic_load(&shared->commands_done),
        atomic_load(&shared->dropped_ticks), atomic_load(&shared->dropped_frames)};
}

double rtanc_engine_control_limit(const rtanc_engine *engine) {
    return engine->control.limit;
}
