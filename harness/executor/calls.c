/* Runs the calls that every heap interface shares, and has the model judge each. */
#include <errno.h>
#include <inttypes.h>

#include "executor/parts.h"
#include "model/pattern.h"

struct totals totals;

static inline struct outcome call(struct strand *strand, enum op_kind kind, void *block,
                                  const uint64_t arg[2], enum rule_id at_risk) {
    struct outcome outcome = {0};
    enter(strand, PHASE_CALL, in_force(at_risk) ? at_risk : situation_of(strand));
    strand->activity->function = (uint8_t)kind;
    errno = ERRNO_BEFORE;
    backend.call(kind, block, arg, &outcome);
    outcome.error = errno;
    leave(strand);
    return outcome;
}

static inline bool is_ruled_out(enum rule_id at_risk, enum op_kind kind) {
    return model.request->weights[at_risk] == WEIGHT_UNDEFINED ||
           model.request->avoided[at_risk] & BIT(kind);
}

static bool fits_interface(const struct op *op) {
    unsigned bits = model.request->binding.size_bits;
    for (int i = 0; bits && i < 2; i++) {
        /* CII's sizes are signed, and a negative one is a checked error worth making. */
        bool negative = in_force(RULE_CII_ARGUMENTS) && !(~op->arg[i] >> bits);
        if (op->arg[i] >> bits && !negative)
            return false;
    }
    return true;
}

static bool may_allocate(const struct strand *strand, const struct op *op,
                         const struct demand *demand) {
    if (executor.stopping ||
        is_ruled_out(demand->at_risk ? demand->at_risk : situation_of(strand), op->kind) ||
        !fits_interface(op))
        return false;
    if (demand->odd_size && is_ruled_out(RULE_ODD_SIZE, op->kind))
        return false;
    return !model.request->no_giants || demand->impossible ||
           MAX(demand->size, demand->alignment) <= AMPLE_CAPACITY;
}

static void count_release(const struct block *block) {
    if (blocks.shared)
        return;
    /* Enough empty blocks to fill a quarantine would take too long beside larger ones. */
    totals.uncertain |= !block->size;
    totals.released++;
    totals.smallest_released = MIN(totals.smallest_released, block->size);
}

static void observe(const struct strand *strand, struct behaviour behaviour) {
    behaviour.kind = strand->kind;
    behaviour.starved = is_starved(strand);
    behaviour.off_main = strand != executor.main;
    executor.observe(&behaviour);
}

static uint64_t extent_of(struct strand *strand, const struct block *block) {
    if (strand->busy)
        return MIN(block->size, BUSY_BYTES);
    if (!(model.functions & BIT(OP_USABLE_SIZE)) || model.request->no_surplus || !block->size)
        return block->size;
    return judge_usable_size(strand, block,
                             call(strand, OP_USABLE_SIZE, block->address, NULL, RULE_NONE).value);
}

/* Where the last bytes that a resize must keep begin. A sparse pattern would miss them. */
static uint64_t tail_of(uint64_t kept) {
    return kept - MIN(kept, 4 * KIB);
}

static void check_prefix(struct strand *strand, const struct block *block, uint64_t old_extent,
                         uint64_t kept) {
    uint64_t wrong = pattern_check(block->address, block->seed, old_extent, kept);
    if (wrong == INTACT && !pattern_is_dense(old_extent))
        wrong = pattern_compare(block->address, block->seed, tail_of(kept), kept);
    exercise(RULE_PREFIX);
    if (wrong != INTACT)
        report_fatal(strand, RULE_PREFIX,
                     "expected the first %" PRIu64 " bytes to be kept, but byte %" PRIu64
                     " differs",
                     kept, wrong);
}

/* Takes in a block that was served. `block` is the one that it replaces, if any. */
static void accept(struct strand *strand, const struct op *op, const struct demand *demand,
                   void *address, struct block *block) {
    uint64_t old_extent = block ? block->extent : 0,
             kept = block ? MIN(block->extent, MIN(block->size, demand->size)) : 0;
    if (block) {
        count_release(block);
        block_set_size(block, demand->size);
    } else {
        block = live_add(demand->size);
    }
    block->address = address;
    block->origin = demand->at_risk == RULE_ODD_ALIGNMENT ? OP_MEMALIGN : op->kind;
    block->alignment_log2 = (uint8_t)floor_log2(demand->alignment);
    block->survived_failure = false;
    block->extent = extent_of(strand, block);
    live_claim(strand, block);
    live_touch(strand, block);
    if (kept)
        check_prefix(strand, block, old_extent, MIN(kept, block->extent));
    if (op->kind == OP_CALLOC) {
        uint64_t length = MIN(block->size, block->extent),
                 wrong = pattern_check(address, SEED_ZERO, length, length);
        REQUIRE(strand, RULE_CALLOC_ZERO, wrong == INTACT,
                "expected zeros, but byte %" PRIu64 " is not", wrong);
    }
    if (pattern_is_dense(old_extent) && pattern_is_dense(block->extent))
        pattern_write(address, block->seed, kept, block->extent);
    else
        pattern_fill(address, block->seed, block->extent);
    leave(strand);
    exercise(RULE_ACCESSIBLE);
    name_put(op->to, block);
}

static void keep_after_refusal(struct strand *strand, const struct op *op,
                               const struct demand *demand, const struct outcome *outcome,
                               struct block *block) {
    if (demand->at_risk == RULE_REALLOC_ZERO && !in_force(RULE_PY_ZERO)) {
        /* Whether this NULL released the block is the allocator's choice: never use it again. */
        totals.uncertain |= outcome->error != ERRNO_BEFORE || !in_force(RULE_USABLE_NULL);
        count_release(block);
        block_delete(block);
        return;
    }
    block->survived_failure = true;
    live_claim(strand, block);
    live_verify(strand, block);
    exercise(RULE_KEEPS_BLOCK);
    name_put(op->from, block);
}

static void allocate(struct strand *strand, const struct op *op) {
    struct block *old = op->from ? name_take(op->from, op->oldest) : NULL;
    struct demand demand = demand_of(op, old, model.request->weights, backend.alignment);
    if (!may_allocate(strand, op, &demand)) {
        if (old)
            name_put(op->from, old);
        strand->activity->skipped++;
        return;
    }
    if (old) {
        live_verify(strand, old);
        uint64_t kept = MIN(old->extent, MIN(old->size, demand.size));
        if (!pattern_is_dense(old->extent))
            pattern_write(old->address, old->seed, tail_of(kept), kept);
        /* Before the call, because another thread may be given this memory before it returns. */
        live_release(old);
    }
    strand->activity->calls++;
    struct outcome outcome =
        call(strand, op->kind, old ? old->address : NULL, op->arg, demand.at_risk);
    void *address = judge_allocation(strand, op, &demand, &outcome);
    if (executor.observe)
        observe(strand,
                (struct behaviour){.origin = old ? old->origin : OP_END,
                                   .size = demand.size,
                                   .old_size = old ? old->size : 0,
                                   .alignment =
                                       demand.at_risk == RULE_ODD_ALIGNMENT ? 0 : demand.alignment,
                                   .refused = !address,
                                   .moved = old && old->address != address,
                                   .reused = address && address == strand->last_freed});
    if (address) {
        strand->activity->served++;
        totals.served += !blocks.shared;
        if (op->kind == OP_MALLOC && !blocks.shared) {
            totals.last_size = demand.size;
            totals.small_sizes |= demand.size < 64 ? BIT(demand.size) : 0;
        }
        accept(strand, op, &demand, address, old);
        return;
    }
    totals.refused += demand.size > 0;
    if (old)
        keep_after_refusal(strand, op, &demand, &outcome, old);
}

/* The sized forms are undefined on a block of the wrong origin, so free stands in for them. */
static enum op_kind releasing_kind(enum op_kind kind, const struct block *block) {
    bool fits = true;
    if (block && kind == OP_FREE_SIZED)
        fits =
            block->origin == OP_MALLOC || block->origin == OP_CALLOC || block->origin == OP_REALLOC;
    else if (block && kind == OP_FREE_ALIGNED_SIZED)
        fits = block->origin == OP_ALIGNED_ALLOC;
    return fits && model.functions & BIT(kind) ? kind : OP_FREE;
}

static void release(struct strand *strand, enum op_kind kind, struct block *block) {
    uint64_t arg[2] = {_Alignof(max_align_t), 0};
    void *address = block ? block->address : NULL;
    strand->kind = releasing_kind(kind, block);
    if (block) {
        arg[0] = BIT(block->alignment_log2);
        arg[1] = block->size;
        live_verify(strand, block);
        live_release(block);
        count_release(block);
        if (executor.observe)
            observe(strand, (struct behaviour){.origin = block->origin, .size = block->size});
        block_delete(block);
        strand->last_freed = address;
    }
    enum rule_id at_risk = !address ? RULE_FREE_NULL : !arg[1] ? RULE_ZERO : RULE_NONE;
    struct outcome outcome = call(strand, strand->kind, address, arg, at_risk);
    exercise(at_risk);
    judge_release(strand, &outcome);
}

void release_all(struct strand *strand) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (struct block *block; (block = name_take(name, false));)
            release(strand, OP_FREE, block);
    blocks.highest_name = 0;
}

static void ask_usable_size(struct strand *strand, const struct op *op, struct block *block) {
    uint64_t usable = call(strand, op->kind, block ? block->address : NULL, NULL,
                           block ? RULE_NONE : RULE_USABLE_NULL)
                          .value;
    if (!block) {
        REQUIRE(strand, RULE_USABLE_NULL, !usable, "expected 0, but it returned %" PRIu64, usable);
        return;
    }
    judge_usable_size(strand, block, usable);
    name_put(op->from, block);
}

void run_call(struct strand *strand, const struct op *op) {
    bool frees = op_frees(op->kind);
    enum rule_id null_rule = frees                        ? RULE_FREE_NULL
                             : op->kind == OP_USABLE_SIZE ? RULE_USABLE_NULL
                                                          : RULE_NONE;
    if (!(model.functions & BIT(op->kind) || frees) ||
        (!op->from && is_ruled_out(null_rule, frees ? releasing_kind(op->kind, NULL) : op->kind))) {
        strand->activity->skipped++;
        return;
    }
    if (op_allocates(op->kind)) {
        allocate(strand, op);
        return;
    }
    struct block *block = op->from ? name_take(op->from, op->oldest) : NULL;
    /* The name is empty because its request was refused. */
    if (op->from && !block)
        return;
    strand->activity->calls++;
    if (frees) {
        release(strand, op->kind, block);
    } else if (op->kind == OP_USABLE_SIZE) {
        ask_usable_size(strand, op, block);
    } else {
        call(strand, op->kind, NULL, op->arg, RULE_NONE);
        if (executor.observe)
            observe(strand, (struct behaviour){.origin = OP_END,
                                               .size = op->arg[1],
                                               .alignment = BIT(op->arg[0] % 8)});
    }
}
