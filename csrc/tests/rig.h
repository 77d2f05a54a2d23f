/* What the tests share: a check, seeded noise, and an engine in a small duct. */
#ifndef RTANC_TESTS_RIG_H
#define RTANC_TESTS_RIG_H

#include <stdio.h>
#include <stdlib.h>

#include "rtanc/duct.h"
#include "rtanc/stream.h"

#define CHECK(claim)                                                                               \
    ((claim) ? (void)0                                                                             \
             : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #claim), exit(1)))
#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { CONTROL_RATE = 2500, RIG_TAPS = 37, RIG_TICKS = 64, RIG_FRAMES = 256 };
static const double RIG_LIMIT = 0.5;

/* Dirty, misaligned memory of exactly this size, which lives until the program ends. */
void *memory_for(size_t size);

/* Uniform in [-1, 1). */
double noise(uint64_t *seed);

/* Two inputs (reference, error), two outputs (control, noise), and rings that soon wrap. */
rtanc_engine_config engine_config(unsigned device_rate);
rtanc_engine *make_engine(unsigned device_rate);
rtanc_stream *make_stream(rtanc_engine *engine, unsigned device_rate);
rtanc_duct *make_duct(unsigned device_rate);

/* With the models of that duct. */
rtanc_compensator_config compensator_config(unsigned device_rate);
rtanc_compensator *make_compensator(unsigned device_rate);

void command(rtanc_engine *engine, rtanc_command order);

/* An engine that listens for 0.1 s and then controls. */
rtanc_engine *make_running_engine(unsigned device_rate);

#endif
