/* The engine as the supervising and recording threads see it. */
#include "engine_state.h"

bool rtanc_engine_send(rtanc_engine *engine, const rtanc_command *command) {
    return ring_write(&engine->commands, command, 1);
}

size_t rtanc_engine_play(rtanc_engine *engine, const double *control_and_noise, size_t ticks) {
    return ring_write(&engine->playback, control_and_noise, ticks);
}

size_t rtanc_engine_read_channels(rtanc_engine *engine, void *ticks, size_t most) {
    return ring_read(&engine->ticks, ticks, most);
}

static rtanc_tick first_channels(const rtanc_channel_counts *counts, const double *values) {
    rtanc_tick tick = {.reference = *values};
    tick.error = *(values += reference_places(counts));
    tick.control = *(values += counts->errors);
    tick.probe = *(values += counts->speakers);
    tick.noise_speaker = *(values += counts->speakers);
    tick.anti_noise = *(values += counts->noises);
    tick.gain = *(values += counts->errors);
    memcpy(&tick.flags, values + 1, sizeof tick.flags);
    return tick;
}

size_t rtanc_engine_read(rtanc_engine *engine, rtanc_tick *ticks, size_t most) {
    size_t count = 0;
    for (const double *values; count < most && (values = ring_oldest(&engine->ticks)); count++) {
        ticks[count] = first_channels(&engine->counts, values);
        ring_release(&engine->ticks);
    }
    return count;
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

rtanc_channel_counts rtanc_engine_channels(const rtanc_engine *engine) {
    return engine->counts;
}
