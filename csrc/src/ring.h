/* A lock-free queue between one writing thread and one reading thread. */
#ifndef RTANC_RING_H
#define RTANC_RING_H

#include <stdatomic.h>

#include "arena.h"

typedef struct {
    char *items;
    size_t capacity, item_size; /* the capacity is a power of two */
    atomic_size_t written, read;
} ring;

static inline void ring_init(ring *queue, arena *memory, size_t least, size_t item_size) {
    for (queue->capacity = 1; queue->capacity < least;)
        queue->capacity *= 2;
    queue->item_size = item_size;
    queue->items = arena_take(memory, queue->capacity, item_size);
    atomic_init(&queue->written, 0);
    atomic_init(&queue->read, 0);
}

static inline void *ring_slot(const ring *queue, size_t index) {
    return queue->items + (index & (queue->capacity - 1)) * queue->item_size;
}

/* The writer fills the vacancy, which is NULL when the ring is full, and then publishes it. */
static inline void *ring_vacancy(ring *queue) {
    size_t written = atomic_load_explicit(&queue->written, memory_order_relaxed);
    size_t read = atomic_load_explicit(&queue->read, memory_order_acquire);
    return written - read < queue->capacity ? ring_slot(queue, written) : NULL;
}

static inline void ring_publish(ring *queue) {
    size_t written = atomic_load_explicit(&queue->written, memory_order_relaxed);
    atomic_store_explicit(&queue->written, written + 1, memory_order_release);
}

/* The reader uses the oldest item, which is NULL when the ring is empty, and then releases it. */
static inline const void *ring_oldest(ring *queue) {
    size_t read = atomic_load_explicit(&queue->read, memory_order_relaxed);
    size_t written = atomic_load_explicit(&queue->written, memory_order_acquire);
    return written != read ? ring_slot(queue, read) : NULL;
}

static inline void ring_release_to(ring *queue, size_t read) {
    atomic_store_explicit(&queue->read, read, memory_order_release);
}

static inline void ring_release(ring *queue) {
    ring_release_to(queue, atomic_load_explicit(&queue->read, memory_order_relaxed) + 1);
}

static inline void ring_discard(ring *queue) {
    ring_release_to(queue, atomic_load_explicit(&queue->written, memory_order_acquire));
}

/* Copies in as many as fit, and publishes them together. */
static inline size_t ring_write(ring *queue, const void *items, size_t count) {
    size_t written = atomic_load_explicit(&queue->written, memory_order_relaxed);
    size_t room =
        queue->capacity - (written - atomic_load_explicit(&queue->read, memory_order_acquire));
    count = count < room ? count : room;
    for (size_t i = 0; i < count; i++)
        memcpy(ring_slot(queue, written + i), (const char *)items + i * queue->item_size,
               queue->item_size);
    atomic_store_explicit(&queue->written, written + count, memory_order_release);
    return count;
}

static inline size_t ring_read(ring *queue, void *items, size_t most) {
    size_t read = atomic_load_explicit(&queue->read, memory_order_relaxed);
    size_t count = atomic_load_explicit(&queue->written, memory_order_acquire) - read;
    count = count < most ? count : most;
    for (size_t i = 0; i < count; i++)
        memcpy((char *)items + i * queue->item_size, ring_slot(queue, read + i), queue->item_size);
    ring_release_to(queue, read + count);
    return count;
}

#endif
