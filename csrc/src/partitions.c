#include "partitions.h"

#include <math.h>

#define HALF_TURN 3.14159265358979323846

/* So that every spectrum starts on a whole vector. */
enum { BIN_MULTIPLE = 8 };

transform rtanc_transform_make(arena *memory, size_t block) {
    transform fft = {.block = block, .bins = block ? block + BIN_MULTIPLE : 0};
    fft.cosines = arena_take(memory, block, sizeof(double));
    fft.sines = arena_take(memory, block, sizeof(double));
    fft.real = arena_take(memory, 2 * block, sizeof(double));
    fft.imaginary = arena_take(memory, 2 * block, sizeof(double));
    for (size_t k = 0; fft.cosines && k < block; k++) {
        fft.cosines[k] = cos(HALF_TURN * (double)k / (double)block);
        fft.sines[k] = -sin(HALF_TURN * (double)k / (double)block);
    }
    return fft;
}

static void exchange(double *values, size_t first, size_t second) {
    double kept = values[first];
    values[first] = values[second];
    values[second] = kept;
}

/* Radix 2, in place. With the two parts exchanged it is the inverse, unscaled. */
static void fourier(const transform *fft, double *real, double *imaginary) {
    size_t size = 2 * fft->block;
    for (size_t i = 1, mirrored = 0; i < size; i++) {
        size_t bit = fft->block;
        for (; mirrored & bit; bit /= 2)
            mirrored ^= bit;
        mirrored |= bit;
        if (i < mirrored) {
            exchange(real, i, mirrored);
            exchange(imaginary, i, mirrored);
        }
    }
    for (size_t half = 1, stride = fft->block; half < size; half *= 2, stride /= 2)
        for (size_t k = 0; k < half; k++) {
            double cosine = fft->cosines[k * stride], sine = fft->sines[k * stride];
            for (size_t even = k, odd = k + half; even < size; even += 2 * half, odd += 2 * half) {
                double turned_real = cosine * real[odd] - sine * imaginary[odd];
                double turned_imaginary = cosine * imaginary[odd] + sine * real[odd];
                real[odd] = real[even] - turned_real;
                imaginary[odd] = imaginary[even] - turned_imaginary;
                real[even] += turned_real;
                imaginary[even] += turned_imaginary;
            }
        }
}

static float *spectrum_at(const partitions *spectra, const transform *fft, size_t index) {
    return spectra->values + index * 2 * fft->bins;
}

/* Of the samples in `fft->real`. */
static void store_spectrum(const transform *fft, float *spectrum) {
    memset(fft->imaginary, 0, 2 * fft->block * sizeof(double));
    fourier(fft, fft->real, fft->imaginary);
    for (size_t k = 0; k <= fft->block; k++) {
        spectrum[k] = (float)fft->real[k];
        spectrum[fft->bins + k] = (float)fft->imaginary[k];
    }
}

partitions rtanc_partitions_make(arena *memory, const transform *fft, size_t count) {
    return (partitions){arena_take(memory, count * 2 * fft->bins, sizeof(float)), count, 0};
}

partitions rtanc_partitions_of(arena *memory, const transform *fft, const rtanc_path_model *fir) {
    size_t length = fir->b_count ? fir->delay + fir->b_count : 0;
    partitions made = rtanc_partitions_make(memory, fft, partitions_for(fft, length));
    double divisor = (fir->a_count ? fir->a[0] : 1) * 2 * (double)fft->block;
    for (size_t part = 0; made.values && part < made.count; part++) {
        for (size_t i = 0, lag = (part + 1) * fft->block; i < 2 * fft->block; i++, lag++)
            fft->real[i] = i < fft->block && lag >= fir->delay && lag < length
                               ? fir->b[lag - fir->delay] / divisor
                               : 0;
        store_spectrum(fft, spectrum_at(&made, fft, part));
    }
    return made;
}

void rtanc_partitions_push(partitions *input, const transform *fft, const double *past) {
    for (size_t i = 0; i < 2 * fft->block; i++)
        fft->real[i] = past[2 * fft->block - 1 - i];
    input->newest = (input->newest ? input->newest : input->count) - 1;
    store_spectrum(fft, spectrum_at(input, fft, input->newest));
}

static void add_product(float *restrict real, float *restrict imaginary, const float *restrict h,
                        const float *restrict x, size_t bins) {
    for (size_t k = 0; k < bins; k++) {
        real[k] += h[k] * x[k] - h[bins + k] * x[bins + k];
        imaginary[k] += h[k] * x[bins + k] + h[bins + k] * x[k];
    }
}

void rtanc_partitions_apply(const partitions *path, const partitions *input, const transform *fft,
                            float *sum) {
    for (size_t part = 0; part < path->count; part++)
        add_product(sum, sum + fft->bins, spectrum_at(path, fft, part),
                    spectrum_at(input, fft, (input->newest + part) % input->count), fft->bins);
}

/* Both signals are real, so one transform of first + j second gives the two. */
void rtanc_partitions_finish(const transform *fft, const float *sums, double *samples) {
    size_t block = fft->block, bins = fft->bins;
    const float *first = sums, *second = sums + 2 * bins;
    for (size_t k = 0; k < 2 * block; k++) {
        size_t bin = k <= block ? k : 2 * block - k;
        double sign = k <= block ? 1 : -1;
        fft->real[k] = first[bin] - sign * second[bins + bin];
        fft->imaginary[k] = sign * first[bins + bin] + second[bin];
    }
    fourier(fft, fft->imaginary, fft->real);
    memcpy(samples, fft->real + block, block * sizeof(double));
    memcpy(samples + block, fft->imaginary + block, block * sizeof(double));
}
