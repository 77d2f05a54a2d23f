/* Flushes denormals to zero for the length of a block: decaying filters would crawl on them. */
#ifndef RTANC_DENORMALS_H
#define RTANC_DENORMALS_H

#include <stdint.h>

#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>

static inline uint64_t denormals_off(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040); /* flush to zero, denormals are zero */
    return mode;
}

static inline void denormals_restore(uint64_t mode) {
    _mm_setcsr((unsigned)mode);
}

#elif defined(__GNUC__) && defined(__aarch64__)

static inline void denormals_restore(uint64_t mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}

static inline uint64_t denormals_off(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    denormals_restore(mode | 1u << 24);
    return mode;
}

#elif defined(__GNUC__) && defined(__arm__) && defined(__ARM_FP)

static inline void denormals_restore(uint64_t mode) {
    __asm__ volatile("vmsr fpscr, %0" : : "r"((uint32_t)mode) : "memory");
}

static inline uint64_t denormals_off(void) {
    uint32_t mode;
    __asm__ volatile("vmrs %0, fpscr" : "=r"(mode));
    denormals_restore(mode | 1u << 24);
    return mode;
}

#else

static inline uint64_t denormals_off(void) {
    return 0;
}

static inline void denormals_restore(uint64_t mode) {
    (void)mode;
}

#endif
#endif
