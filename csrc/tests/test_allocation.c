/* The callback does not allocate. This program brings its own heap, which counts its uses. */
#include <math.h>
#include <string.h>

#include "rig.h"

enum { HEAP = 1 << 22, HEADER = 64, BLOCK = 64 };

static _Alignas(HEADER) char heap[HEAP];
static size_t used;
static volatile size_t uses;

static void *take(size_t size) {
    size_t start = used + HEADER;
    uses++;
    if (start > HEAP || size > HEAP - start)
        return NULL;
    used = start + (size + HEADER - 1) / HEADER * HEADER;
    memcpy(heap + start - HEADER, &size, sizeof size);
    return heap + start;
}

void *malloc(size_t size) {
    return take(size);
}

void *calloc(size_t count, size_t each) {
    return take(count * each); /* never used before, so still zero */
}

void *aligned_alloc(size_t alignment, size_t size) {
    return alignment <= HEADER ? take(size) : (abort(), NULL);
}

void *realloc(void *old, size_t size) {
    size_t kept = 0;
    void *moved = take(size);
    if (old && moved) {
        memcpy(&kept, (char *)old - HEADER, sizeof kept);
        memcpy(moved, old, kept < size ? kept : size);
    }
    return moved;
}

void free(void *block) {
    uses += block != NULL;
}

typedef int callback(const void *, void *, unsigned long, const void *, unsigned long, void *);

static int careless_callback(const void *input, void *output, unsigned long frames,
                             const void *time_info, unsigned long status, void *stream) {
    void *(*volatile allocate)(size_t) = malloc;
    free(allocate(frames));
    return rtanc_stream_callback(input, output, frames, time_info, status, stream);
}

/* Through every command, xruns, full rings, clipping, NaN and whatever the guard makes of them. */
static size_t heap_uses_in(callback *process, unsigned rate) {
    rtanc_engine *engine = make_running_engine(rate);
    rtanc_stream *stream = make_stream(engine, rate);
    rtanc_command order = {.compensator = make_compensator(rate), .step_size = 50};
    rtanc_compensator *successor = make_compensator(rate);
    double weights[RIG_TAPS] = {3, -2};
    float input[2 * BLOCK], output[2 * BLOCK];
    uint64_t seed = 3;
    size_t before = uses;
    order.weights = weights;
    order.mean_power = 0.1;
    for (unsigned kind = RTANC_INSTALL; kind <= RTANC_ALLOW_INFRASOUND; kind++) {
        order.kind = (rtanc_command_kind)kind;
        order.compensator = kind == RTANC_REMODEL ? successor : order.compensator;
        command(engine, order);
        rtanc_engine_play(engine, weights, RIG_TAPS / 2);
        for (unsigned block = 0; block < rate / 2 / BLOCK; block++) {
            for (size_t i = 0; i < 2 * BLOCK; i++)
                input[i] = (float)((block > rate / 3 / BLOCK ? 2 : 0.1) * noise(&seed));
            input[0] = kind % 2 && block == rate / 4 / BLOCK ? NAN : input[0];
            process(input, output, BLOCK, NULL, block % 16, stream);
        }
        command(engine, (rtanc_command){.kind = RTANC_START});
    }
    CHECK(rtanc_engine_count(engine).commands_done > 2 * RTANC_ALLOW_INFRASOUND);
    return uses - before;
}

int main(void) {
    CHECK(heap_uses_in(careless_callback, CONTROL_RATE) > 0);
    CHECK(heap_uses_in(rtanc_stream_callback, CONTROL_RATE) == 0);
    CHECK(heap_uses_in(rtanc_stream_callback, 44100) == 0);
    return 0;
}
