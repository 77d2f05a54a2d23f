/* The inner loops for x86-64 with AVX2 and FMA. The build needs no flag for them. */
#include "loops.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <immintrin.h>
#include <stdbool.h>
#include <stdint.h>

#if defined(__GNUC__) || defined(__clang__)
#define LOOP static __attribute__((target("avx2,fma")))
#define INLINE LOOP inline __attribute__((always_inline))
#else
#define LOOP static
#define INLINE static __forceinline
#endif

typedef __m256d lanes;

INLINE lanes every(double value) {
    return _mm256_set1_pd(value);
}

INLINE lanes load(const double *values) {
    return _mm256_loadu_pd(values);
}

/* Reads 1 to 3 values, and fills up with zeros. */
INLINE lanes load_first(const double *values, size_t count) {
    static const int64_t MASKS[] = {-1, -1, -1, 0, 0, 0};
    return _mm256_maskload_pd(values, _mm256_loadu_si256((const void *)(MASKS + 3 - count)));
}

INLINE void store(double *target, lanes values) {
    _mm256_storeu_pd(target, values);
}

INLINE lanes add(lanes first, lanes second) {
    return _mm256_add_pd(first, second);
}

INLINE lanes multiply(lanes first, lanes second) {
    return _mm256_mul_pd(first, second);
}

INLINE lanes multiply_add(lanes first, lanes second, lanes addend) {
    return _mm256_fmadd_pd(first, second, addend);
}

INLINE double total(lanes values) {
    __m128d pair = _mm_add_pd(_mm256_castpd256_pd128(values), _mm256_extractf128_pd(values, 1));
    return _mm_cvtsd_f64(_mm_add_sd(pair, _mm_unpackhi_pd(pair, pair)));
}

#include "loops_body.h"

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

static bool is_supported(void) {
    return IsProcessorFeaturePresent(40); /* PF_AVX2_INSTRUCTIONS_AVAILABLE, which brings FMA */
}
#else
static bool is_supported(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#endif

const inner_loops *rtanc_avx2_loops(void) {
    return is_supported() ? &LOOPS : NULL;
}

#else

const inner_loops *rtanc_avx2_loops(void) {
    return NULL;
}

#endif
