/* The calls on whole heaps: what the model does before and after each. */
#include "worker/model/heaps.h"
#include "worker/model/model.h"
#include "worker/model/pattern.h"
#include "worker/model/upstream.h"

/* A heap was left without its destroy, so its upstream will never have all back. */
static bool has_abandoned_heap;

/* A heap that states no least region may assume one that is of some use. Returns false if it must
 * not get a smaller one, because the damage would spoil later traces. */
static bool offer_region(struct heap *heap, size_t size) {
#if IN_WORKER
    /* An odd start costs a heap some bytes. */
    enum { SLACK = 64 };
    if (promises.least_region || size >= MIN(promises.useful_region + SLACK, promises.region_size))
        return true;
    if (model.has_many_traces)
        return false;
    exercise(RULE_TINY_REGION);
    heap->is_tiny = true;
    model.evidence->excuse = RULE_TINY_REGION;
#endif
    return true;
}

static bool open_next_region(struct heap *heap, size_t size, size_t offset) {
#if WITH_REGIONS
    struct region *region = &heap->regions[heap->region_count];
    unsigned number = MAX_REGIONS * (unsigned)(heap - all_heaps) + heap->region_count;
    if (heap->region_count == MAX_REGIONS || !offer_region(heap, size) ||
        !region_open(region, number, &promises, size, offset))
        return false;
    heap->region_count++;
    handed.memory = region->start;
    handed.region_size = size;
#endif
    return true;
}

static void close_last_region(struct heap *heap) {
#if WITH_REGIONS
    struct region *region = &heap->regions[--heap->region_count];
    region_check_guards(region, true);
    region_close(region);
#endif
}

static void close_heap(struct heap *heap) {
    bool is_last = !has_abandoned_heap, any_is_tiny = false;
    while (promises.has_regions && heap->region_count)
        close_last_region(heap);
    heap->exists = heap->is_tiny = false;
    heap_in_use = NULL;
    FOR_ITEMS (other, all_heaps, MAX_HEAPS) {
        is_last &= !other->exists;
        any_is_tiny |= other->is_tiny;
    }
#if WITH_UPSTREAM
    if (promises.has_upstream && is_last)
        upstream_require_all_back();
#endif
#if IN_WORKER
    if (!any_is_tiny && model.evidence->excuse == RULE_TINY_REGION)
        model.evidence->excuse = RULE_NONE;
#endif
}

static void release_newest(struct heap *heap) {
    struct block *block = block_at(heap->newest);
    heap_drop_name(block);
    heap_use_for(block);
    usual_calls.release(block);
}

/* Without a call, or a thread that may make it, the heap is only forgotten. */
static void end_heap(struct heap *heap, heap_call *call) {
    while (promises.empty_when_destroyed && call && heap->newest && heap_is_ours(heap))
        release_newest(heap);
    heap_forget_since(heap_use(heap), 0);
    if (call && heap_is_ours(heap))
        call();
    else
        has_abandoned_heap = true;
    close_heap(heap);
}

static bool has_a_handle(unsigned number) {
    return number ? !promises.has_one_heap : promises.has_handles;
}

static bool finish_heap_call(struct heap *heap) {
    heap_inspect(heap, true);
    heap_in_use = NULL;
    return true;
}

bool create_heap(unsigned number, size_t size, size_t offset, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!has_a_handle(number) || (heap->exists && !heap_is_ours(heap)))
        return false;
    if (heap->exists)
        end_heap(heap, usual_calls.destroy);
    if (promises.has_regions && !open_next_region(heap, size, offset))
        return false;
    heap->owner = thread_identity();
    heap->calls = heap->unchecked_calls = heap->taken_since_empty = heap->taken_since_fresh = 0;
    heap->kept_bytes = 0;
#if IN_WORKER
    heap->is_from_shortage = shortage_here();
#endif
    heap->fewest_strangers = UINT64_MAX;
    heap->handle = (void *)call();
    heap->exists = heap->handle;
    if (heap->exists)
        return finish_heap_call(heap_use(heap));
    close_heap(heap);
    return true;
}

bool destroy_heap(unsigned number, heap_call *call) {
    if (!has_a_handle(number) || !heap_is_ours(&all_heaps[number]))
        return false;
    end_heap(&all_heaps[number], call);
    return true;
}

bool dissolve_heap(unsigned number, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!has_a_handle(number) || !heap_is_ours(heap))
        return false;
    while (heap->newest)
        heap_remove(block_at(heap->newest));
    end_heap(heap, call);
    return true;
}

bool empty_heap(unsigned number, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!heap_is_ours(heap))
        return false;
    heap_forget_since(heap_use(heap), 0);
    heap->taken_since_empty = heap->taken_since_fresh = heap->kept_bytes = 0;
    call();
    return finish_heap_call(heap);
}

bool set_mark(unsigned number, unsigned mark, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    struct heap_mark *record = &all_marks[mark];
    if (!heap_is_ours(heap))
        return false;
    if (record->heap)
        record->heap->mark_count--;
    record->heap = heap_use(heap);
    record->birth = ++heap_births;
    heap->mark_count++;
    handed.mark = record->room;
    call();
    return finish_heap_call(heap);
}

bool rewind_heap(unsigned mark, heap_call *call) {
    struct heap *heap = all_marks[mark].heap;
    if (!heap || !heap_is_ours(heap))
        return false;
    heap_forget_since(heap_use(heap), all_marks[mark].birth);
    handed.mark = all_marks[mark].room;
    call();
    return finish_heap_call(heap);
}

bool add_heap_region(unsigned number, size_t size, size_t offset, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!heap_is_ours(heap) || !open_next_region(heap, size, offset))
        return false;
    handed.heap = heap->handle;
    heap->fewest_strangers = UINT64_MAX;
    if (!call())
        close_last_region(heap);
    return finish_heap_call(heap_use(heap));
}

static void require_blocks_before(const struct heap *heap, size_t end) {
    const struct region *region = heap->regions;
    for (const struct block *block = block_at(heap->newest); block; block = heap_older(block))
        if (region_holds(region, block->address, 0) &&
            block->address + block->size > region->start + end)
            report_fatal(RULE_REGION_BOUNDS,
                         "it gave up memory in which a block of %" PRIu64 " bytes is live",
                         block->size);
}

/* The heap may use the larger of the two sizes during the call. */
bool resize_heap_region(unsigned number, size_t size, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    struct region *region = heap->regions;
    if (!heap_is_ours(heap) || !heap->region_count || !offer_region(heap, size))
        return false;
    size_t old_size = handed.old_region_size = region->size;
    handed.region_size = size;
    heap_use(heap)->fewest_strangers = UINT64_MAX;
    region_move_end(region, MAX(old_size, size));
    void *handle = (void *)call();
    region_check_guards(region, true);
    if (handle)
        require_blocks_before(heap, size);
    heap->handle = handle ? handle : heap->handle;
    region_move_end(region, handle ? size : old_size);
    return finish_heap_call(heap_use(heap));
}

/* An arena is used as its users do: once they need none of its blocks, they start it afresh. */
static void restart_arena(struct heap *heap) {
    if (usual_calls.empty)
        empty_heap(0, usual_calls.empty);
    else if (promises.has_handles)
        create_heap(0, heap->regions->size, (uintptr_t)heap->regions->start % (4 * KIB),
                    usual_calls.create);
}

void heap_settle(void) {
    struct heap *heap = heap_in_use;
    if (!heap)
        return;
    heap_inspect(heap, false);
#if WITH_WAITING_BLOCKS
    while (promises.releases_newest && heap->newest && heap_is_waiting(block_at(heap->newest))) {
        release_newest(heap);
        heap_inspect(heap, false);
    }
    /* A heap that keeps what is released goes on for a while, so that its releases are tested. */
    bool is_spent = heap->count ? heap->count == heap->waiting_count
                                : heap->kept_bytes > MIN(heap_safe_bytes(heap) / 4, 4 * MIB);
    if (heap == all_heaps && is_spent && !heap->mark_count && !blocks.shared)
        restart_arena(heap);
#endif
    heap_in_use = NULL;
}

void heaps_reset(void) {
#if WITH_UPSTREAM
    upstream_relent();
#endif
    for (unsigned number = MAX_HEAPS; number-- > 0;)
        if (all_heaps[number].exists && (number || promises.has_handles))
            end_heap(&all_heaps[number], usual_calls.destroy);
    if (promises.has_handles)
        create_heap(0, (size_t)promises.region_size, 0, usual_calls.create);
    else if ((all_heaps->count || all_heaps->kept_bytes) && usual_calls.empty)
        empty_heap(0, usual_calls.empty);
    all_heaps->calls = 0;
}

void heaps_start(const struct promises *stated, const struct usual_calls *calls) {
    promises = *stated;
    usual_calls = *calls;
    bool is_ready = heaps_prepare();
#if WITH_UPSTREAM
    is_ready &= !promises.has_upstream || upstream_start();
#endif
    if (!is_ready)
        give_up("there is no address space for the records of its heaps");
#if !IN_WORKER
    pattern_prepare();
#endif
    all_heaps->exists = promises.tracks_default_heap && !promises.has_handles;
    all_heaps->owner = thread_identity();
    all_heaps->fewest_strangers = UINT64_MAX;
    heaps_reset();
    if (promises.has_handles && !all_heaps->exists)
        give_up("%s", promises.has_regions
                          ? "it made no heap on the usual region; state its capacity "
                            "or its limits, or give --heap-size"
                          : "it made no heap");
}

END_OF_SHARED_CODE;
