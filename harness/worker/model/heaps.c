#include "worker/model/heaps.h"

#include "worker/model/live.h"
#include "worker/model/model.h"

struct usual_calls usual_calls;
struct heap all_heaps[MAX_HEAPS];
struct heap_mark all_marks[MAX_MARKS];
_Thread_local struct heap *heap_in_use;
_Thread_local struct handed handed;
uint64_t heap_births;

/* By the index of a block. Its name is 0 while it waits. */
static struct listing {
    uint32_t older, newer, name;
    uint64_t birth, size;
    uintptr_t token;
} * listings;
static bool listings_lock;

static void lock_listings(void) {
    while (blocks.shared && __atomic_test_and_set(&listings_lock, __ATOMIC_ACQUIRE))
        yield_processor();
}

static void unlock_listings(void) {
    __atomic_clear(&listings_lock, __ATOMIC_RELEASE);
}

bool heaps_prepare(void) {
    listings = (struct listing *)pages_reserve(MAX_BLOCKS * sizeof *listings);
    return listings;
}

/* The kernel's ids and the addresses of thread-local storage come again, so this counts. */
uint32_t thread_identity(void) {
    static uint32_t threads_seen;
    if (!self.identity)
        self.identity = __atomic_add_fetch(&threads_seen, 1, __ATOMIC_RELAXED);
    return self.identity;
}

struct heap *heap_use(struct heap *heap) {
    handed.heap = heap->handle;
    handed.memory = heap->regions->start;
    return heap_in_use = heap;
}

bool heap_is_ours(const struct heap *heap) {
    return heap->exists && (!promises.has_owners || heap->owner == thread_identity());
}

uint64_t heap_total(const struct heap *heap) {
    uint64_t total = 0;
    FOR_ITEMS (region, heap->regions, heap->region_count)
        total += region->size;
    return promises.outgrows_region ? 0 : heap->region_count ? total : promises.capacity;
}

/* Nobody can tell when another's heap is full. So each request counts as if it were rounded up to
 * twice its size, and half of the heap is left for its own records. */
uint64_t heap_safe_bytes(const struct heap *heap) {
    return heap_total(heap) ? heap_total(heap) / 2 : 256 * MIB;
}

static bool has_room_for(struct heap *heap, uint64_t bytes) {
    uint64_t most = saturating_add(saturating_mul(bytes, 2), 64),
             taken = heap_total(heap) ? heap->taken_since_empty : 2 * heap->bytes;
    if (saturating_add(taken, most) > heap_safe_bytes(heap))
        return false;
    heap->taken_since_empty += most;
    heap->taken_since_fresh += most;
    return true;
}

bool heap_can_restart(void) {
    return usual_calls.empty || promises.has_handles;
}

bool heap_admits(unsigned number, const struct block *old, uint64_t bytes) {
    /* Blocks that wait would otherwise pile up until the process is out of memory. */
    enum { MOST_WAITING = 1 << 20, MOST_WAITING_BYTES = 64 << 20 };
    struct heap *heap = &all_heaps[old && promises.tracks_default_heap ? old->heap - 1U : number];
    lock_listings();
    bool is_admitted = heap_is_ours(heap) && heap->waiting_count < MOST_WAITING &&
                       heap->waiting_bytes < MOST_WAITING_BYTES &&
                       (heap->kept_bytes < MOST_WAITING_BYTES || !heap_can_restart()) &&
                       !(old && promises.releases_newest && heap->newest != block_index(old)) &&
                       (!promises.aborts_when_full || has_room_for(heap, bytes));
    unlock_listings();
    if (is_admitted)
        heap_use(heap);
    return is_admitted;
}

/* An allocator's mark may record the end of any older block, so it is void once one of those has
 * changed. */
static void void_marks_since(struct heap *heap, uint64_t birth) {
    for (struct heap_mark *mark = all_marks; heap->mark_count && mark < all_marks + MAX_MARKS;
         mark++)
        if (mark->heap == heap && mark->birth >= birth) {
            mark->heap = NULL;
            heap->mark_count--;
        }
}

void heap_remove(struct block *block) {
    struct heap *heap = &all_heaps[block->heap - 1];
    const struct listing *listing = &listings[block_index(block)];
    lock_listings();
    listings[listing->older].newer = listing->newer;
    if (listing->newer)
        listings[listing->newer].older = listing->older;
    else
        heap->newest = listing->older;
    heap->bytes -= listing->size;
    heap->waiting_count -= !listing->name;
    heap->waiting_bytes -= listing->name ? 0 : listing->size;
    /* A heap may spend this much on the header of each block. */
    heap->kept_bytes += promises.keeps_released ? listing->size + 32 : 0;
    if (!--heap->count && !promises.never_releases && !promises.keeps_released)
        heap->taken_since_empty = 0;
    void_marks_since(heap, listing->birth);
    block->heap = 0;
    unlock_listings();
}

static void require_inside(const struct heap *heap, const struct block *block) {
#if WITH_REGIONS
    bool is_inside = !heap->region_count, is_elsewhere = heap->region_count;
    FOR_ITEMS (region, heap->regions, heap->region_count) {
        is_inside |= region_holds(region, block->address, block->size);
        is_elsewhere &= !region_is_near(region, block->address);
    }
#if IN_WORKER
    model.evidence->has_left_region |= is_elsewhere;
#endif
    if (!is_inside && !(is_elsewhere && promises.outgrows_region))
        report_fatal(RULE_REGION_BOUNDS,
                     "a block of %" PRIu64 " bytes lies outside its heap's memory", block->size);
#endif
}

void heap_add(struct block *block, uint32_t name, bool has_moved) {
    struct heap *heap = block->heap && !has_moved ? &all_heaps[block->heap - 1] : heap_in_use;
    uint32_t index = block_index(block);
    uint64_t taken = heap ? heap->taken_since_empty : 0;
    if (block->heap)
        heap_remove(block);
    if (!heap)
        return;
    require_inside(heap, block);
    lock_listings();
    listings[index] =
        (struct listing){heap->newest, 0, name, ++heap_births, block->size, handed.token};
    listings[heap->newest].newer = index;
    heap->newest = index;
    heap->count++;
    heap->bytes += block->size;
    heap->taken_since_empty = MAX(heap->taken_since_empty, taken);
    block->heap = (uint8_t)(1 + (heap - all_heaps));
    unlock_listings();
}

struct block *heap_older(const struct block *block) {
    return block_at(listings[block_index(block)].older);
}

bool heap_is_waiting(const struct block *block) {
    return !listings[block_index(block)].name;
}

void heap_use_for(const struct block *block) {
    const struct heap *heap = heap_use(&all_heaps[block->heap - 1]);
    handed.token = listings[block_index(block)].token;
    handed.offset = (size_t)((uintptr_t)block->address - (uintptr_t)heap->regions->start);
}

void heap_drop_name(struct block *block) {
    if (!heap_is_waiting(block))
        name_remove(listings[block_index(block)].name, block);
}

void heap_forget_since(struct heap *heap, uint64_t birth) {
    while (heap->newest && listings[heap->newest].birth >= birth) {
        struct block *block = block_at(heap->newest);
        heap_drop_name(block);
        live_hand_back(block, 0);
        heap_remove(block);
        block_delete(block);
    }
    void_marks_since(heap, birth);
}

bool heap_takes_back(struct block *block) {
    heap_use_for(block);
#if WITH_WAITING_BLOCKS
    struct heap *heap = heap_in_use;
    struct listing *listing = &listings[block_index(block)];
    if (promises.releases_newer)
        heap_forget_since(heap, listing->birth + 1);
    if (promises.never_releases || (promises.releases_newest && listing->newer)) {
        lock_listings();
        listing->name = 0;
        heap->waiting_count++;
        heap->waiting_bytes += listing->size;
        unlock_listings();
        return false;
    }
#endif
    return true;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/heaps.h");
SHARE_FILE(HARNESS_DIR "/worker/target/handed.h");
SHARE_FILE(HARNESS_DIR "/core/trace/promises.h");
