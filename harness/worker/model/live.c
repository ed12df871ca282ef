#include "worker/model/live.h"

#include "worker/model/judge.h"
#include "worker/model/missing.h"
#include "worker/model/model.h"
#include "worker/model/occupancy.h"
#include "worker/model/pattern.h"
#include "worker/model/regions.h"
#include "worker/model/scene.h"

/* A block of no bytes still needs an address of its own. */
static uint64_t span_of(const struct block *block) {
#if WITH_HEAPS
    if (!block->size && promises.shares_empty_blocks)
        return 0;
#endif
    return MAX(block->is_sparse ? block->size : block->extent, 1);
}

static bool overlaps(struct block *other, void *context) {
    const struct block *block = (const struct block *)context;
    uint64_t a = (uintptr_t)block->address, b = (uintptr_t)other->address;
    return other != block && span_of(other) && span_of(block) && a < b + span_of(other) &&
           b < a + span_of(block);
}

__attribute__((cold, noinline)) static const struct block *
neighbour_within(const struct block *block) {
    return blocks.shared ? NULL : blocks_scan(overlaps, (void *)block);
}

__attribute__((cold, noinline, noreturn)) static void report_overlap(const struct block *block,
                                                                     const struct block *other) {
#if IN_WORKER
    scene_of_overlap(block, other ? other : blocks_scan(overlaps, (void *)block));
#endif
    if (!other)
        report_fatal(RULE_OVERLAP, "its block overlaps a live block");
    if (other->survived_failure)
        report_fatal(RULE_KEEPS_BLOCK,
                     "it handed out memory of a live block that an earlier resize had failed on");
    if (!block->size || !other->size)
        report_fatal(RULE_ZERO_DISTINCT,
                     "a block of 0 bytes shares its address with another live block");
    bool by_surplus = block->address + block->size <= other->address ||
                      other->address + other->size <= block->address;
    report_fatal(RULE_OVERLAP, "its block overlaps a live block of %" PRIu64 " bytes%s",
                 other->size, by_surplus ? ", in the bytes that the usable size adds" : "");
}

static bool claim_again(struct block *block, void *unused) {
    occupancy_claim((uintptr_t)block->address, span_of(block), false);
    return false;
}

static void claim_block(struct block *block) {
#if WITH_ADDRESSES
    exercise(block->size ? RULE_OVERLAP : RULE_ZERO_DISTINCT);
    if (!blocks.shared && occupancy_refine((uintptr_t)block->address))
        blocks_scan(claim_again, NULL);
    enum claim claim = occupancy_claim((uintptr_t)block->address, span_of(block), blocks.shared);
    if (claim == CLAIM_OUT_OF_ROOM)
        give_up("the blocks spread over more address space than the model's limit of 32 GiB");
    if (claim == CLAIM_OVERLAPS)
        report_overlap(block, neighbour_within(block));
#endif
    block->is_claimed = true;
#if WITH_RECLAIM
    if (missing_count)
        note_served(block->address, span_of(block));
#endif
#if IN_WORKER
    if (has_watchpoint)
        watchpoint_place(block->seed, block->address, block->extent);
#endif
}

#if IN_WORKER
static void begin_touching(const struct block *block) {
    enter(PHASE_TOUCH, block->survived_failure ? RULE_KEEPS_BLOCK : RULE_ACCESSIBLE);
}
#endif

static void verify_block(const struct block *block) {
#if WITH_PATTERNS
#if IN_WORKER
    begin_touching(block);
#endif
    uint64_t wrong = pattern_check(block->address, block->seed, block->extent, block->extent);
    leave();
    exercise(RULE_CONTENTS);
    if (wrong == INTACT)
        return;
#if IN_WORKER
    const struct block *other = neighbour_within(block);
    if (other)
        report_overlap(block, other);
    scene_of_damage(block, wrong);
#endif
    report_fatal(block->survived_failure ? RULE_KEEPS_BLOCK : RULE_CONTENTS,
                 "byte %" PRIu64 " of a live block of %" PRIu64 " bytes has changed%s", wrong,
                 block->size,
                 block->survived_failure ? " since a resize of it failed"
                 : wrong >= block->size  ? ", within its usable size"
                                         : "");
#endif
}

uint64_t live_kept(const struct block *old, uint64_t size) {
    return old ? MIN(old->extent, MIN(old->size, size)) : 0;
}

struct block *live_serve(struct block *old, void *address, uint64_t size) {
    struct block *block = old ? old : block_new(size);
    if (!block)
        give_up("more blocks are live than the model's limit of %d", MAX_BLOCKS - 1);
    if (old)
        block_set_size(old, size);
    block->address = (uint8_t *)address;
    block->survived_failure = false;
    block->is_sparse = blocks.are_sparse;
    return block;
}

bool live_fills_little(void) {
    return self.most_filled || blocks.are_sparse;
}

/* Where the last page that a resize must keep begins. A short copy shows there, but the samples of
 * a large block might miss it. */
static uint64_t tail_of(uint64_t kept) {
    return kept - MIN(kept, 4 * KIB);
}

static void check_prefix(const struct block *block, uint64_t old_extent, uint64_t kept) {
    uint64_t wrong = pattern_check(block->address, block->seed, old_extent, kept);
    if (wrong == INTACT && !pattern_is_dense(old_extent))
        wrong = pattern_compare(block->address, block->seed, tail_of(kept), kept);
    exercise(RULE_PREFIX);
    if (wrong == INTACT)
        return;
#if IN_WORKER
    scene_of_damage(block, wrong);
#endif
    report_fatal(RULE_PREFIX,
                 "expected the first %" PRIu64 " bytes to be kept, but byte %" PRIu64 " differs",
                 kept, wrong);
}

static void fill_block(const struct block *block, uint64_t old_extent, uint64_t kept) {
#if WITH_PATTERNS
#if IN_WORKER
    begin_touching(block);
#endif
    if (block->is_sparse && block->extent)
        (void)((volatile uint8_t *)block->address)[block->size - 1];
    if (kept)
        check_prefix(block, old_extent, MIN(kept, block->extent));
#if IN_WORKER
    if (call_is(self.kind, ZEROES))
        judge_zeros(&(struct demand){.size = MIN(block->size, block->extent),
                                     .zeros_from = self.zeros_from},
                    &(struct outcome){block->address});
#endif
    if (kept && pattern_is_dense(old_extent) && pattern_is_dense(block->extent))
        pattern_write(block->address, block->seed, kept, block->extent);
    else
        pattern_fill(block->address, block->seed, block->extent);
    leave();
    exercise(RULE_ACCESSIBLE);
#endif
}

void live_use(struct block *block, uint64_t usable, uint64_t kept) {
    uint64_t old_extent = block->extent,
             little = block->is_sparse ? (uint64_t)SPARSE_BYTES : self.most_filled;
    block->extent = little ? MIN(block->size, little) : usable;

#if WITH_HEAPS
    if (promises.has_offsets) {
        block->is_sparse = true;
        block->extent = 0;
    }
#endif
    claim_block(block);
#if WITH_CAPACITY
    if (blocks.bytes > blocks.capacity && blocks.capacity && !blocks.shared)
        report_fatal(RULE_REGION_BOUNDS,
                     "its live blocks have %" PRIu64 " bytes, in a heap of %" PRIu64, blocks.bytes,
                     blocks.capacity);
#endif
    fill_block(block, old_extent, kept);
}

void live_hand_back(struct block *block, uint64_t kept) {
    verify_block(block);
#if WITH_PATTERNS
    if (kept && !pattern_is_dense(block->extent))
        pattern_write(block->address, block->seed, tail_of(kept), kept);
#endif
    block->is_claimed = false;
#if WITH_RECLAIM
    if (self.notes_frees)
        note_freed(block->address, span_of(block));
#endif
#if IN_WORKER
    if (has_watchpoint)
        watchpoint_place(block->seed, NULL, 0);
    scene_note_release(block);
#endif
#if WITH_ADDRESSES
    occupancy_release((uintptr_t)block->address, span_of(block), blocks.shared);
#endif
}

void live_restore(struct block *block) {
    block->survived_failure = true;
    claim_block(block);
    verify_block(block);
    exercise(RULE_KEEPS_BLOCK);
}

static bool verify_one(struct block *block, void *unused) {
    verify_block(block);
    return false;
}

void live_verify_all(void) {
    blocks_find(verify_one, NULL);
#if WITH_REGIONS
    regions_check_all();
#endif
}

END_OF_SHARED_CODE;
