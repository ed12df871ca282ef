/* The calls of a reproducer as entries in the worker's ledger. */
#include <time.h>

#include "program/given.h"
#include "worker/model/heaps.h"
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

/* The block that this thread has taken last, and a copy of it. */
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

#define CAME(from) (held && taken.origin == (from))

static void forget_held(void) {
    live_hand_back(held, 0);
#if WITH_HEAPS
    if (held->heap)
        heap_remove(held);
#endif
    block_delete(held);
}

void *to_free(uint32_t name, bool oldest) {
    if (!take(name, oldest))
        return NULL;
#if WITH_STARTING_THREAD
    if (held->needs_starting_thread && !self.has_started_target) {
        put_back(name);
        return NULL;
    }
#endif
#if WITH_HEAPS
    if (held->heap && !heap_takes_back(held))
        return NULL;
#endif
    forget_held();
    return taken.address;
}

void release_listed(struct block *block) {
    taken = *(held = block);
    forget_held();
    RELEASE_TAKEN();
}

/* Chooses the heap of the block that was taken, and returns whether this thread may use it. */
bool may_ask_heap(void) {
    if (held->heap)
        heap_use_for(held);
    return !promises.tracks_default_heap || heap_is_ours(heap_in_use);
}

/* Before a resize of the block that was taken. */
void hand_back(size_t size) {
    if (held)
        live_hand_back(held, live_kept(held, size));
}

void *to_resize(uint32_t name, bool oldest, size_t size) {
    take(name, oldest);
    hand_back(size);
    return taken.address;
}

size_t refusals;
/* The usable size of the next block to be kept, if the trace asks for that. */
_Thread_local size_t next_usable = SIZE_MAX;
/* The call that it comes from. */
_Thread_local uint8_t next_origin, next_alignment_log2;
_Thread_local bool next_needs_starting_thread;

static void keep_instead_of(struct block *old, uint32_t name, void *address, size_t size) {
#if WITH_REFUSALS
    refusals += !address && size;
#endif
    if (address) {
        uint64_t kept = live_kept(old, size);
        struct block *block = live_serve(old, address, size);
#if WITH_ORIGINS
        block->origin = next_origin;
        block->alignment_log2 = next_alignment_log2;
#endif
#if WITH_STARTING_THREAD
        block->needs_starting_thread = next_needs_starting_thread;
#endif
#if WITH_HEAPS
        heap_add(block, name, !old || address != taken.address);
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
#if WITH_STARTING_THREAD
    next_needs_starting_thread = false;
#endif
}

void keep(uint32_t name, void *address, size_t size) {
    keep_instead_of(NULL, name, address, size);
#if WITH_HEAPS
    heap_settle();
#endif
}

static void keep_after_refusal(uint32_t name, size_t size) {
#if !ZERO_RESIZE_KEEPS_BLOCK
    if (!size) {
#if WITH_HEAPS
        if (held->heap)
            heap_remove(held);
        blocks.some_abandoned = true;
#endif
        block_delete(held);
        return;
    }
#endif
    live_restore(held);
    put_back(name);
}

/* After a resize of the block that was taken: it has moved with its contents, or is still there. */
void keep_resized(uint32_t from, uint32_t to, void *address, size_t size) {
    keep_instead_of(held, to, address, size);
    if (!address && held)
        keep_after_refusal(from, size);
#if WITH_HEAPS
    heap_settle();
#endif
}

#define check_all live_verify_all

void free_all(void) {
    for (uint32_t name = 1; name <= blocks.highest_name && !blocks.shared; name++)
        while (name_peek(name, false)) {
#if WITH_STARTING_THREAD
            if (name_peek(name, false)->needs_starting_thread && !self.has_started_target) {
                block_delete(name_take(name, false));
                continue;
            }
#endif
            if (to_free(name, false))
                RELEASE_TAKEN();
#if WITH_HEAPS
            heap_settle();
#endif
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
