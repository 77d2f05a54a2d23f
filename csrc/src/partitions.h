/* Long FIR paths by uniformly partitioned convolution (overlap-save).
 *
 * The taps from lag `block` on need only inputs from before the present block, so a block of their
 * output can be computed before it is due. The earlier taps are left to the caller. */
#ifndef RTANC_PARTITIONS_H
#define RTANC_PARTITIONS_H

#include "arena.h"
#include "rtanc/path.h"

/* Of 2 * block points. A spectrum is `bins` real parts, then as many imaginary ones. */
typedef struct {
    size_t block, bins;
    double *cosines, *sines, *real, *imaginary;
} transform;

/* The spectra of a path's taps, a block at a time. Or those of an input, in a ring. */
typedef struct {
    float *values;
    size_t count, newest;
} partitions;

transform rtanc_transform_make(arena *memory, size_t block);

/* How many partitions hold the lags from `block` up to `length`. */
static inline size_t partitions_for(const transform *fft, size_t length) {
    return fft->block && length ? (length - 1) / fft->block : 0;
}

partitions rtanc_partitions_make(arena *memory, const transform *fft, size_t count);
partitions rtanc_partitions_of(arena *memory, const transform *fft, const rtanc_path_model *fir);

/* At the end of each block. `past` has the last two blocks of input, newest first. */
void rtanc_partitions_push(partitions *input, const transform *fft, const double *past);

/* Adds the spectrum of a path's next block of output to `sum`. */
void rtanc_partitions_apply(const partitions *path, const partitions *input, const transform *fft,
                            float *sum);

/* Turns two such sums, one after the other, into two blocks of samples. */
void rtanc_partitions_finish(const transform *fft, const float *sums, double *samples);

#endif
