#include "program/names.h"

#include <time.h>

#include "program/given.h"
#include "worker/model/judge.h"
#include "worker/model/live.h"
#include "worker/model/model.h"
#include "worker/model/occupancy.h"
#include "worker/model/pattern.h"

void open_ledger(void) {
    bool is_ready = blocks_start();
#if WITH_ADDRESSES
    is_ready &= occupancy_start();
#endif
#if WITH_PATTERNS
    pattern_start(USUAL_DENSE_LIMIT);
#endif
    if (!is_ready)
        give_up("there is no address space for the ledger");
}

_Thread_local struct block taken;
static _Thread_local struct block *held;

/* Each of these returns NULL if the name holds no block. */
void *take(uint32_t name, bool oldest) {
    held = name_take(name, oldest);
    taken = held ? *held : (struct block){0};
    return taken.address;
}

void put_back(uint32_t name) {
    if (held)
        name_put(name, held);
}

void *to_free(uint32_t name, bool oldest) {
    if (take(name, oldest)) {
        live_hand_back(held, 0);
        block_delete(held);
    }
    return taken.address;
}

void *to_resize(uint32_t name, bool oldest, size_t size) {
    if (take(name, oldest))
        live_hand_back(held, live_kept(held, size));
    return taken.address;
}

size_t refusals;
/* The usable size of the next block to be kept, if the trace asks for that. */
_Thread_local size_t next_usable = SIZE_MAX;
/* The new that it comes from. */
_Thread_local uint8_t next_origin, next_alignment_log2;

static void keep_instead_of(struct block *old, uint32_t name, void *address, size_t size) {
#if WITH_REFUSALS
    refusals += !address && size;
#endif
    if (address) {
        uint64_t kept = live_kept(old, size);
        struct block *block = live_serve(old, address, size);
#if WITH_OPERATORS
        block->origin = next_origin;
        block->alignment_log2 = next_alignment_log2;
#endif
#if WITH_FREE_THREADS
        /* Slow is not hung. A busy thread does not count: it goes on while another hangs. */
        if (!self.most_filled && block->seed % 1024 == 0)
            alarm(30);
#endif
        live_use(block, bytes_to_use(size, next_usable), kept);
        name_put(name, block);
    }
    next_usable = SIZE_MAX;
#if WITH_OPERATORS
    next_origin = 0;
#endif
}

void keep(uint32_t name, void *address, size_t size) {
    keep_instead_of(NULL, name, address, size);
}

/* After a resize of the block that was taken: it has moved with its contents, or is still there. */
void keep_resized(uint32_t from, uint32_t to, void *address, size_t size) {
    keep_instead_of(held, to, address, size);
    if (address || !held)
        return;
#if !ZERO_RESIZE_KEEPS_BLOCK
    if (!size) {
        block_delete(held);
        return;
    }
#endif
    live_restore(held);
    put_back(from);
}

#define check_all live_verify_all

void free_all(void) {
    for (uint32_t name = 1; name <= blocks.highest_name && !blocks.shared; name++)
        while (to_free(name, false)) {
#if WITH_OPERATORS
            if (taken.origin) {
                delete_taken(0);
                continue;
            }
#endif
            free_(taken.address);
        }
}

/* Rounds that leave ever more blocks live would take all memory. */
bool is_steady(long round) {
    static uint64_t after_first;
    after_first = round < 2 ? blocks.count : after_first;
    return blocks.count <= after_first;
}

/* One try may miss a race. Time never cuts the attempts short, since exit 0 must mean that all of
 * them passed. A shrunk race may be over in microseconds, so they also go on for a second. They end
 * early only if the blocks that they leave live would outgrow those of a worker. */
bool is_attempt_due(int attempt, int fewest) {
    static uint64_t after_first;
    uint64_t bytes = blocks.bytes + blocks.count * sizeof(struct block);
    after_first = attempt < 2 ? bytes : after_first;
    alarm(30);
    return (attempt < fewest || clock() < CLOCKS_PER_SEC) && bytes <= after_first + 16 * MIB;
}
