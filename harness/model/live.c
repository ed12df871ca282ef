#include "model/live.h"

#include "model/model.h"
#include "model/occupancy.h"
#include "model/pattern.h"

/* A block of no bytes still needs an address of its own. */
static uint64_t span_of(const struct block *block) {
    return MAX(block->extent, 1);
}

static bool overlaps(struct block *other, void *context) {
    const struct block *block = context;
    uint64_t a = (uintptr_t)block->address, b = (uintptr_t)other->address;
    return other != block && a < b + span_of(other) && b < a + span_of(block);
}

static const struct block *neighbour_within(const struct block *block) {
    return blocks.shared ? NULL : blocks_find(overlaps, (void *)block);
}

static _Noreturn void report_overlap(const struct block *block, const struct block *other) {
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
}

void live_release(const struct block *block) {
    occupancy_release((uintptr_t)block->address, span_of(block), blocks.shared);
}

void live_touch(const struct block *block) {
    enum rule_id at_risk = block->survived_failure ? RULE_KEEPS_BLOCK : RULE_ACCESSIBLE;
    enter(PHASE_TOUCH, model.situation ? model.situation : at_risk);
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
