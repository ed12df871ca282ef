/* Chooses between the heap and a mapping, under one lock, and holds the settings and totals. */
#include "core.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <string.h>

#include "chunk.h"

/* No sum of a size, an alignment and a header can wrap below this. */
#define MAX_REQUEST (SIZE_MAX / 8)

struct settings settings = {.mmap_threshold = 128 << 10,
                            .mmap_max = 65536,
                            .trim_threshold = 256 << 10,
                            .top_pad = 128 << 10};
struct totals totals;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void lock(void) {
    pthread_mutex_lock(&mutex);
}

static void unlock(void) {
    pthread_mutex_unlock(&mutex);
}

/* Holding the lock across fork gives the child a heap that no thread was changing. */
__attribute__((constructor)) static void guard_forks(void) {
    pthread_atfork(lock, unlock, unlock);
}

static size_t chunk_size_for(size_t size) {
    return size + HEADER < MIN_CHUNK ? MIN_CHUNK : round_up(size + HEADER, ALIGNMENT);
}

static struct chunk *take(size_t size, size_t alignment) {
    struct chunk *chunk = heap_take(size, alignment);
    bool may_map = totals.mapped_chunks < settings.mmap_max;
    if (!chunk && may_map && size + alignment >= settings.mmap_threshold)
        chunk = mapped_take(size, alignment);
    if (!chunk && heap_grow(size, alignment))
        chunk = heap_take(size, alignment);
    return chunk;
}

void *core_allocate(size_t size, size_t alignment, bool zeroed) {
    struct chunk *chunk = NULL;
    lock();
    int perturb = settings.perturb;
    if (size <= MAX_REQUEST && alignment <= MAX_REQUEST)
        chunk = take(chunk_size_for(size), alignment < ALIGNMENT ? ALIGNMENT : alignment);
    unlock();
    if (!chunk) {
        errno = ENOMEM;
        return NULL;
    }
    /* A fresh mapping is zero already, and clearing it would make all its pages resident. */
    if (zeroed ? !(chunk->tagged_size & MAPPED) : perturb)
        memset(block_of(chunk), zeroed ? 0 : ~perturb, size);
    return block_of(chunk);
}

size_t core_usable_size(void *block) {
    return size_of(chunk_of(block)) - HEADER;
}

void core_release(void *block) {
    struct chunk *chunk = chunk_of(block);
    int saved_errno = errno;
    lock();
    if (chunk->tagged_size & MAPPED) {
        mapped_release(chunk);
    } else {
        if (settings.perturb)
            memset(block, settings.perturb, core_usable_size(block));
        heap_release(chunk);
        if (heap_top() > settings.trim_threshold)
            heap_trim(settings.top_pad);
    }
    unlock();
    errno = saved_errno;
}

static struct chunk *resize_without_copying(struct chunk *chunk, size_t size) {
    lock();
    if (chunk->tagged_size & MAPPED)
        chunk = mapped_resize(chunk, size);
    else if (!heap_resize(chunk, size))
        chunk = NULL;
    unlock();
    return chunk;
}

void *core_resize(void *block, size_t size) {
    struct chunk *chunk =
        size <= MAX_REQUEST ? resize_without_copying(chunk_of(block), chunk_size_for(size)) : NULL;
    if (chunk)
        return block_of(chunk);
    void *moved = core_allocate(size, ALIGNMENT, false);
    if (!moved)
        return NULL;
    size_t old_size = core_usable_size(block);
    memcpy(moved, block, old_size < size ? old_size : size);
    core_release(block);
    return moved;
}

int mallopt(int parameter, int value) {
    int known = 1;
    lock();
    if (parameter == M_PERTURB)
        settings.perturb = value;
    else if (parameter == M_MMAP_THRESHOLD && value >= 0)
        settings.mmap_threshold = (size_t)value;
    else if (parameter == M_MMAP_MAX && value >= 0)
        settings.mmap_max = (size_t)value;
    else if (parameter == M_TRIM_THRESHOLD)
        settings.trim_threshold = (size_t)value;
    else if (parameter == M_TOP_PAD && value >= 0)
        settings.top_pad = (size_t)value;
    else
        known = 0;
    unlock();
    return known;
}

int malloc_trim(size_t pad) {
    lock();
    bool trimmed = heap_trim(pad);
    unlock();
    return trimmed;
}

#if !__GLIBC_PREREQ(2, 33)
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
#endif

static struct mallinfo2 gather_statistics(void) {
    lock();
    struct mallinfo2 info = {.arena = totals.heap_bytes,
                             .ordblks = totals.free_chunks,
                             .hblks = totals.mapped_chunks,
                             .hblkhd = totals.mapped_bytes,
                             .uordblks = totals.heap_bytes - totals.free_bytes,
                             .fordblks = totals.free_bytes,
                             .keepcost = heap_top()};
    unlock();
    return info;
}

struct mallinfo2 mallinfo2(void) {
    return gather_statistics();
}

struct mallinfo mallinfo(void) {
    struct mallinfo2 info = gather_statistics();
    return (struct mallinfo){.arena = (int)info.arena,
                             .ordblks = (int)info.ordblks,
                             .hblks = (int)info.hblks,
                             .hblkhd = (int)info.hblkhd,
                             .uordblks = (int)info.uordblks,
                             .fordblks = (int)info.fordblks,
                             .keepcost = (int)info.keepcost};
}
