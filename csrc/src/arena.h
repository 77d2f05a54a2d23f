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
    void *piece = memory->base ? memset(memory->base + memory->used, 0, bytes) : NULL;
    memory->used += bytes;
    return piece;
}

static inline size_t arena_size(const arena *memory) {
    return memory->used + ARENA_ALIGNMENT;
}

#endif
