/* The heap of the plain fuzzer, so that libFuzzer and libc take nothing from the allocator under
 * test, even when that is glibc's. Under ASan, its malloc does this job. */
#include "private_heap.h"

#include "worker/model/model.h"

/* A block lies in a slot whose size is a power of two. Free slots wait in a list for each size. */
struct header {
    _Alignas(16) void *slot;
    size_t size_class;
};

#define HEAP_BYTES BY_WORD(2 * GIB, 256 * MIB)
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

void *private_allocate(size_t alignment, size_t size) {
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

void private_free(void *block) {
    struct header header = ((struct header *)block)[-1];
    lock();
    *(void **)header.slot = free_slots[header.size_class];
    free_slots[header.size_class] = header.slot;
    unlock();
}

size_t private_size(void *block) {
    const struct header *header = (struct header *)block - 1;
    return BIT(header->size_class) - (size_t)((char *)block - (char *)header->slot);
}

bool is_private(const void *block) {
    return heap_end && (uintptr_t)heap_end - (uintptr_t)block <= HEAP_BYTES;
}
