/* The inner loops for any processor. gcc and clang make NEON or SSE2 of them. */
#include "loops.h"

#include <stdlib.h>
#include <string.h>

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
typedef double part __attribute__((vector_size(2 * sizeof(double))));
#define LANES_OF(a, b, c, d) ((lanes){{{a, b}, {c, d}}})
#else
#define INLINE static inline
typedef double part;
#define LANES_OF(a, b, c, d) ((lanes){{a, b, c, d}})
#endif
#define LOOP static

/* In ISO C mode gcc fuses no multiplication and addition by itself. */
#if defined(__GNUC__) && defined(__aarch64__)
#include <arm_neon.h>
#define PART_MULTIPLY_ADD(first, second, addend) vfmaq_f64(addend, first, second)
#else
#define PART_MULTIPLY_ADD(first, second, addend) ((first) * (second) + (addend))
#endif

enum { PER_PART = sizeof(part) / sizeof(double), PARTS = LANES / PER_PART };

typedef struct {
    part parts[PARTS];
} lanes;

INLINE lanes load(const double *values) {
    lanes loaded;
    for (size_t i = 0; i < PARTS; i++)
        memcpy(&loaded.parts[i], values + i * PER_PART, sizeof(part));
    return loaded;
}

INLINE lanes every(double value) {
    return LANES_OF(value, value, value, value);
}

/* Reads 1 to 3 values, and fills up with zeros. */
INLINE lanes load_first(const double *values, size_t count) {
    return LANES_OF(values[0], count > 1 ? values[1] : 0, count > 2 ? values[2] : 0, 0);
}

INLINE void store(double *target, lanes values) {
    for (size_t i = 0; i < PARTS; i++)
        memcpy(target + i * PER_PART, &values.parts[i], sizeof(part));
}

INLINE lanes add(lanes first, lanes second) {
    for (size_t i = 0; i < PARTS; i++)
        first.parts[i] += second.parts[i];
    return first;
}

INLINE lanes multiply(lanes first, lanes second) {
    for (size_t i = 0; i < PARTS; i++)
        first.parts[i] *= second.parts[i];
    return first;
}

INLINE lanes multiply_add(lanes first, lanes second, lanes addend) {
    for (size_t i = 0; i < PARTS; i++)
        addend.parts[i] = PART_MULTIPLY_ADD(first.parts[i], second.parts[i], addend.parts[i]);
    return addend;
}

INLINE double total(lanes values) {
    double each[LANES];
    store(each, values);
    return (each[0] + each[2]) + (each[1] + each[3]);
}

#include "loops_body.h"

const inner_loops *rtanc_choose_loops(void) {
    const char *portable = getenv("RTANC_PORTABLE");
    const inner_loops *avx2 = rtanc_avx2_loops();
    return avx2 && !(portable && *portable == '1') ? avx2 : &LOOPS;
}
