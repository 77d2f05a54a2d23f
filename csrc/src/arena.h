/* Carves the caller's memory into cache-aligned pieces.
 *
 * Each object lays itself out twice with the same code: without memory to learn its size, then
 * with it. Without memory every piece is NULL. */
#ifndef RTANC_ARENA_H
#define RTANC_ARENA_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { ARENA_ALIGNMENT = 64 };

/* AddressSanitizer sees one block, so the tests have it watch a gap after each piece. */
#ifdef RTANC_WATCH_GAPS
#include <sanitizer/asan_interface.h>
enum { ARENA_GAP = ARENA_ALIGNMENT };
#else
#define ASAN_POISON_MEMORY_REGION(start, bytes) (void)0
enum { ARENA_GAP = 0 };
#endif

typedef struct {
    char *base;
    size_t used;
} arena;

static inline arena arena_over(void *memory) {
    size_t skip = (size_t)(0 - (uintptr_t)memory) % ARENA_ALIGNMENT;
    return (arena){memory ? (char *)memory + skip : NULL, 0};
}

/* Zeroing also faults the pages in, so that the callback never does. */
static inline void *arena_take(arena *memory, size_t count, size_t each) {
    size_t bytes = (count * each + ARENA_ALIGNMENT - 1) / ARENA_ALIGNMENT * ARENA_ALIGNMENT;
    char *piece = memory->base ? memset(memory->base + memory->used, 0, bytes) : NULL;
    memory->used += bytes + ARENA_GAP;
    if (piece)
        ASAN_POISON_MEMORY_REGION(piece + count * each, bytes + ARENA_GAP - count * each);
    return piece;
}

static inline size_t arena_size(const arena *memory) {
    return memory->used + ARENA_ALIGNMENT;
}

#endif
