/* The allocator's own word on a heap: its consistency check, its statistics and its walk. */
#include "allocvet/backend.h"
#include "worker/model/heaps.h"
#include "worker/model/model.h"

static void require_consistency(struct heap *heap, heap_call *call) {
    uint64_t calls = heap->unchecked_calls;
    heap->unchecked_calls = 0;
    heap_use(heap);
    exercise(RULE_OWN_CHECK);
    if (call())
        return;
    if (calls > 1)
        report_fatal(RULE_OWN_CHECK, "its own check fails, and passed %" PRIu64 " calls before",
                     calls);
    report_fatal(RULE_OWN_CHECK, "its own check fails after this call");
}

/* A check goes over the whole heap. So it follows every call at first, which is all of a shrunk
 * trace, and gets rarer as the calls and the blocks add up. */
static bool is_check_due(const struct heap *heap) {
    return heap->unchecked_calls > heap->calls / 2048 + heap->count / 256;
}

void heap_inspect(struct heap *heap, bool wholly) {
#if WITH_REGIONS
    FOR_ITEMS (region, heap->regions, heap->region_count)
        region_check_guards(region, wholly);
#endif
#if WITH_OWN_CHECK
    if (!usual_calls.check || blocks.shared || !heap_is_ours(heap))
        return;
    heap->calls++;
    heap->unchecked_calls++;
    if (is_check_due(heap))
        require_consistency(heap, usual_calls.check);
#endif
}

bool check_heap(unsigned number, heap_call *call) {
    if (!heap_is_ours(&all_heaps[number]))
        return false;
    require_consistency(&all_heaps[number], call);
    heap_in_use = NULL;
    return true;
}

struct allocvet_statistics told_statistics;

/* Statistics differ on whether headers count, so only bounds are judged. A figure that is not told
 * counts as the value that meets them most easily. */
static void judge_heap_statistics(const struct heap *heap, struct allocvet_statistics told) {
    uint64_t total = heap_total(heap), used = told.used_bytes, spare = told.free_bytes;
    used = used == SIZE_MAX ? heap->bytes : used;
    INSIST(RULE_STATISTICS, used >= heap->bytes,
           "it counts %" PRIu64 " bytes as used, but the live blocks have %" PRIu64, used,
           heap->bytes);
    INSIST(RULE_STATISTICS,
           spare == SIZE_MAX || told.largest_free == SIZE_MAX || told.largest_free <= spare,
           "its largest free block has %zu bytes, of %" PRIu64 " that are free", told.largest_free,
           spare);
    spare = spare != SIZE_MAX ? spare : told.largest_free != SIZE_MAX ? told.largest_free : 0;
    INSIST(RULE_STATISTICS, !total || saturating_add(used, spare) <= total,
           "it has %" PRIu64 " bytes in use and %" PRIu64 " free, in a heap of %" PRIu64, used,
           spare, total);
    INSIST(RULE_STATISTICS,
           told.live_blocks == SIZE_MAX || told.live_blocks == heap->count || blocks.some_abandoned,
           "it counts %zu live blocks, but there are %" PRIu64, told.live_blocks, heap->count);
}

bool count_heap(unsigned number, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!heap_is_ours(heap))
        return false;
    memset(&told_statistics, UINT8_MAX, sizeof told_statistics);
    handed.statistics = &told_statistics;
    heap_use(heap);
    call();
    judge_heap_statistics(heap, told_statistics);
    heap_in_use = NULL;
    return true;
}

enum { MOST_STRETCHES = 1 << 19 };
static struct walked_stretch {
    uintptr_t start;
    size_t size;
    bool is_used, holds_block;
} * walked;
static size_t walked_count;

void note_stretch(void *start, size_t size, int used, void *context) {
    uintptr_t base = promises.has_offsets ? (uintptr_t)heap_in_use->regions->start : 0;
    if (walked_count < MOST_STRETCHES)
        walked[walked_count++] =
            (struct walked_stretch){base + (uintptr_t)start, size, used != 0, false};
}

static int in_address_order(const void *first, const void *second) {
    const struct walked_stretch *a = (const struct walked_stretch *)first,
                                *b = (const struct walked_stretch *)second;
    return a->start != b->start ? (a->start > b->start) - (a->start < b->start)
                                : (a->size > b->size) - (a->size < b->size);
}

/* The last stretch that starts at or before an address, or NULL. */
static struct walked_stretch *stretch_before(uintptr_t address) {
    size_t low = 0, high = walked_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (walked[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low ? &walked[low - 1] : NULL;
}

static void judge_walk(struct heap *heap) {
    qsort(walked, walked_count, sizeof *walked, in_address_order);
    for (const struct block *block = block_at(heap->newest); block; block = heap_older(block)) {
        uintptr_t address = (uintptr_t)block->address;
        struct walked_stretch *stretch = stretch_before(address);
        /* A block may reach into the header of the next, so only its start has to be in its
         * stretch. */
        bool is_shown = stretch && address - stretch->start < stretch->size;
        const struct walked_stretch *next = is_shown ? stretch + 1 : walked + walked_count;
        bool is_free = is_shown && (!stretch->is_used ||
                                    (next < walked + walked_count && !next->is_used &&
                                     next->start + sizeof(size_t) < address + block->size));
        INSIST(RULE_WALK, !block->size || (is_shown && !is_free),
               "its walk %s a live block of %" PRIu64 " bytes",
               is_shown ? "shows free memory in" : "misses", block->size);
        if (is_shown)
            stretch->holds_block = true;
    }
    /* The heap's own records may show as used, but they do not multiply. */
    uint64_t strangers = 0;
    FOR_ITEMS (stretch, walked, walked_count)
        strangers += stretch->is_used && !stretch->holds_block;
    INSIST(RULE_WALK,
           strangers <= heap->fewest_strangers || !heap->region_count || blocks.some_abandoned,
           "its walk shows %" PRIu64 " used blocks that are not live",
           strangers - heap->fewest_strangers);
    heap->fewest_strangers = MIN(heap->fewest_strangers, strangers);
}

bool walk_heap(unsigned number, heap_call *call) {
    struct heap *heap = &all_heaps[number];
    if (!walked)
        walked = (struct walked_stretch *)pages_reserve(MOST_STRETCHES * sizeof *walked);
    if (!walked || !heap_is_ours(heap))
        return false;
    walked_count = 0;
    heap_use(heap);
    call();
    if (walked_count < MOST_STRETCHES)
        judge_walk(heap);
    heap_in_use = NULL;
    return true;
}

END_OF_SHARED_CODE;
