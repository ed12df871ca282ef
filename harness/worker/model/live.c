#include "worker/model/live.h"

#include "worker/model/missing.h"
#include "worker/model/model.h"
#include "worker/model/occupancy.h"
#include "worker/model/pattern.h"

/* A block of no bytes still needs an address of its own. */
static uint64_t span_of(const struct block *block) {
    return MAX(block->is_sparse ? block->size : block->extent, 1);
}

static bool overlaps(struct block *other, void *context) {
    const struct block *block = context;
    uint64_t a = (uintptr_t)block->address, b = (uintptr_t)other->address;
    return other != block && a < b + span_of(other) && b < a + span_of(block);
}

__attribute__((cold, noinline)) static const struct block *
neighbour_within(const struct block *block) {
    return blocks.shared ? NULL : blocks_find(overlaps, (void *)block);
}

__attribute__((cold, noinline)) static _Noreturn void report_overlap(const struct block *block,
                                                                     const struct block *other) {
    const struct block *named = other ? other : blocks_scan(overlaps, (void *)block);
    self.other_made_at = named ? (uint64_t)named->made_at + 1 : 0;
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

struct block *live_add(uint64_t size) {
    struct block *block = block_new(size);
    if (!block)
        give_up("more blocks are live than the model's limit of %d", MAX_BLOCKS - 1);
    return block;
}

void live_claim(struct block *block) {
    exercise(block->size ? RULE_OVERLAP : RULE_ZERO_DISTINCT);
    enum claim claim = occupancy_claim((uintptr_t)block->address, span_of(block), blocks.shared);
    if (claim == CLAIM_OUT_OF_ROOM)
        give_up("the blocks spread over more address space than the model's limit of 32 GiB");
    if (claim == CLAIM_OVERLAPS)
        report_overlap(block, neighbour_within(block));
    block->is_claimed = true;
    if (missing_count)
        note_served(block->address, span_of(block));
    if (has_watchpoint)
        watchpoint_place(block->seed, block->address, block->extent);
}

/* The blocks that were given back last, to explain a fault in their memory. */
static struct released {
    uintptr_t address;
    uint64_t size;
} released[256];
static unsigned release_count;

void live_release(struct block *block) {
    block->is_claimed = false;
    if (self.notes_frees)
        note_freed(block->address, span_of(block));
    if (has_watchpoint)
        watchpoint_place(block->seed, NULL, 0);
    /* Threads that run at once would slow each other down over this list. */
    if (!blocks.shared)
        released[release_count++ % COUNT(released)] =
            (struct released){(uintptr_t)block->address, block->size};
    occupancy_release((uintptr_t)block->address, span_of(block), blocks.shared);
}

void live_touch(const struct block *block) {
    enter(PHASE_TOUCH, block->survived_failure ? RULE_KEEPS_BLOCK : RULE_ACCESSIBLE);
}

void live_verify(const struct block *block) {
    live_touch(block);
    uint64_t wrong = pattern_check(block->address, block->seed, block->extent, block->extent);
    leave();
    exercise(RULE_CONTENTS);
    if (wrong == INTACT)
        return;
    const struct block *other = neighbour_within(block);
    if (other)
        report_overlap(block, other);
    self.damage = (struct damage){block->seed, wrong};
    report_fatal(block->survived_failure ? RULE_KEEPS_BLOCK : RULE_CONTENTS,
                 "byte %" PRIu64 " of a live block of %" PRIu64 " bytes has changed%s", wrong,
                 block->size,
                 block->survived_failure ? " since a resize of it failed"
                 : wrong >= block->size  ? ", within its usable size"
                                         : "");
}

static bool verify_one(struct block *block, void *unused) {
    live_verify(block);
    return false;
}

void live_verify_all(void) {
    blocks_find(verify_one, NULL);
    if (backend.interface->verify)
        backend.interface->verify();
}

static bool holds_address(struct block *block, void *address) {
    return (uintptr_t)address - (uintptr_t)block->address < block->extent;
}

bool live_explain_fault(struct fault *fault) {
    /* An allocator that uses a block after it has unmapped it most often reads the header. */
    enum { LARGEST_HEADER = 64 };
    const struct block *live = blocks_scan(holds_address, (void *)(uintptr_t)fault->address);
    if (live) {
        fault->kind = FAULT_LIVE_BLOCK;
        fault->distance = fault->address - (uintptr_t)live->address;
        fault->block_size = live->size;
        fault->block_seed = live->seed;
        return true;
    }
    for (unsigned age = 1; age <= MIN(release_count, COUNT(released)); age++) {
        const struct released *freed = &released[(release_count - age) % COUNT(released)];
        if (fault->address - freed->address + LARGEST_HEADER < freed->size + LARGEST_HEADER) {
            fault->kind = FAULT_FREED_BLOCK;
            fault->distance = fault->address - freed->address;
            fault->block_size = freed->size;
            return true;
        }
    }
    return false;
}
