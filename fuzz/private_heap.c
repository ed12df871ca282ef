/* The malloc of the plain fuzzer, so that libFuzzer and libc take nothing from the allocator under
 * test, even when that is glibc's. Under ASan, its malloc does this job. */
#include "backend/backend.h"

#pragma GCC visibility push(default)

/* A block lies in a slot whose size is a power of two. Free slots wait in a list for each size. */
struct header {
    void *slot;
    size_t size_class;
};

#define HEAP_BYTES (2 * GIB)
static void *free_slots[64];
static char *unused, *heap_end;
static bool locked;

static void lock(void) {
    while (__atomic_test_and_set(&locked, __ATOMIC_ACQUIRE))
        yield_processor();
}

static void unlock(void) {
    __atomic_clear(&locked, __ATOMIC_RELEASE);
}

static char *take_slot(unsigned size_class) {
    lock();
    if (!unused) {
        unused = pages_reserve(HEAP_BYTES);
        heap_end = unused ? unused + HEAP_BYTES : NULL;
    }
    char *slot = free_slots[size_class];
    if (slot) {
        free_slots[size_class] = *(void **)slot;
    } else if ((size_t)(heap_end - unused) >= BIT(size_class)) {
        slot = unused;
        unused += BIT(size_class);
    }
    unlock();
    return slot;
}

void *memalign(size_t alignment, size_t size) {
    alignment = MAX(alignment, sizeof(struct header));
    unsigned size_class = floor_log2(size + alignment) + 1;
    char *slot = size < HEAP_BYTES && alignment < HEAP_BYTES ? take_slot(size_class) : NULL;
    if (!slot) {
        errno = ENOMEM;
        return NULL;
    }
    uintptr_t block = ((uintptr_t)slot / alignment + 1) * alignment;
    struct header *header = (struct header *)(block - sizeof *header);
    *header = (struct header){slot, size_class};
    return header + 1;
}

void free(void *block) {
    if (!block)
        return;
    struct header header = ((struct header *)block)[-1];
    lock();
    *(void **)header.slot = free_slots[header.size_class];
    free_slots[header.size_class] = header.slot;
    unlock();
}

size_t malloc_usable_size(void *block) {
    const struct header *header = (struct header *)block - 1;
    return block ? BIT(header->size_class) - (size_t)((char *)block - (char *)header->slot) : 0;
}

void *malloc(size_t size) {
    return memalign(1, size);
}

void *calloc(size_t count, size_t size) {
    void *block = memalign(1, saturating_mul(count, size));
    return block ? memset(block, 0, count * size) : NULL;
}

void *realloc(void *block, size_t size) {
    /* The target's reallocarray is libc's, or calls it, and means the target's realloc. */
    if (in_reallocarray && backend.entries[OP_REALLOC])
        return ((void *(*)(void *, size_t))backend.entries[OP_REALLOC])(block, size);
    if (block && size <= malloc_usable_size(block))
        return block;
    void *moved = memalign(1, size);
    if (moved && block) {
        memcpy(moved, block, malloc_usable_size(block));
        free(block);
    }
    return moved;
}

void *aligned_alloc(size_t alignment, size_t size) {
    return memalign(alignment, size);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    *result = memalign(alignment, size);
    return *result ? 0 : ENOMEM;
}

#pragma GCC visibility pop
