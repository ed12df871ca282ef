#include "worker/model/missing.h"

#include "core/machine/machine.h"

static struct { uintptr_t start, end; } missing_blocks[4096];
size_t missing_count;

/* The scheduler lets all threads run freely when it loses track of one, so they may meet here. */
static pid_t missing_lock;

/* The lock holds the process of its owner, so a forked child takes over one that its parent held.
 */
static void lock_missing_blocks(void) {
    pid_t process = getpid();
    while (__atomic_exchange_n(&missing_lock, process, __ATOMIC_ACQUIRE) == process)
        yield_processor();
}

/* The place of a tiny block may be used again while its very bytes lie in a header or in padding.
 * So it counts as back once a block is served near it. */
void note_freed(const void *start, size_t bytes) {
    enum { TINY = 48 };
    size_t margin = bytes < TINY ? TINY : 0;
    lock_missing_blocks();
    if (missing_count < COUNT(missing_blocks)) {
        missing_blocks[missing_count].start = (uintptr_t)start - margin;
        missing_blocks[missing_count++].end = (uintptr_t)start + bytes + margin;
    }
    __atomic_store_n(&missing_lock, 0, __ATOMIC_RELEASE);
}

void note_served(const void *start, size_t bytes) {
    lock_missing_blocks();
    for (size_t i = missing_count; i-- > 0;)
        if (missing_blocks[i].start < (uintptr_t)start + bytes &&
            (uintptr_t)start < missing_blocks[i].end)
            missing_blocks[i] = missing_blocks[--missing_count];
    __atomic_store_n(&missing_lock, 0, __ATOMIC_RELEASE);
}

size_t size_of_missing_block(void) {
    return missing_blocks[0].end - missing_blocks[0].start;
}

END_OF_SHARED_CODE;
