#include "worker/executor/calls.h"

#include "worker/model/judge.h"
#include "worker/model/live.h"

struct executor executor;
struct totals totals;

/* Copying an outcome just after its members were stored would stall the processor. */
static inline void call(enum op_kind kind, void *block, const uint64_t arg[2], enum rule_id at_risk,
                        struct outcome *outcome) {
    *outcome = (struct outcome){0};
    enter(PHASE_CALL, rule_applies(at_risk) ? at_risk : RULE_NONE);
    self.activity->function = (uint8_t)kind;
    errno = ERRNO_BEFORE;
    if (__builtin_expect(executor.make_call != NULL, false))
        executor.make_call(kind, block, arg, outcome);
    else
        backend_call(kind, block, arg, outcome);
    outcome->error = errno;
    leave();
}

void leave_out_by_choice(const struct op *op, enum omission why) {
    leave_out(why);
    if (executor.can_mark)
        ((struct op *)op)->left_out = true;
}

static inline bool is_undefined(enum rule_id at_risk) {
    return model.contract.weights[at_risk] == WEIGHT_UNDEFINED;
}

static inline bool is_gone_round(enum rule_id at_risk, enum op_kind kind) {
    return (executor.detours.functions | executor.detours.by_rule[at_risk]) & BIT(kind);
}

static bool is_beyond_any_heap(const struct demand *demand) {
    return shortage_here() || MAX(demand->size, demand->alignment) > AMPLE_CAPACITY;
}

static bool is_refusal_due(const struct demand *demand) {
    return executor.capacity < AMPLE_CAPACITY || is_beyond_any_heap(demand);
}

__attribute__((noinline)) static bool would_be_fatal(const struct op *op,
                                                     const struct demand *demand, bool has_block) {
    return op->left_out || is_gone_round(demand->at_risk, op->kind) ||
           is_gone_round(condition_here(), op->kind) ||
           (op_resizes(op->kind) && !has_block && is_gone_round(RULE_REALLOC_NULL, op->kind)) ||
           (op_may_throw(op->kind) && is_refusal_due(demand) &&
            is_gone_round(RULE_NEW_ABORTS, op->kind)) ||
           detours_cover_size(&executor.detours, op->kind, demand->size);
}

static bool is_above_max(const struct demand *demand) {
    return demand->size > largest_allowed() ||
           (executor.largest_size && !demand->impossible &&
            MAX(demand->size, demand->alignment) > executor.largest_size);
}

/* The functions of C know nothing of a block from new. */
static bool is_from_new(const struct block *block) {
    return block && op_is_new(block->origin);
}

static bool may_allocate(const struct op *op, const struct demand *demand,
                         const struct block *old) {
    if (is_undefined(demand->at_risk ? demand->at_risk : condition_here()) ||
        (demand->odd_size && is_undefined(RULE_ODD_SIZE)) || demand->is_undefined ||
        is_from_new(old))
        leave_out(OMITTED_UNDEFINED);
    else if (demand->does_not_fit)
        leave_out(OMITTED_TOO_LARGE);
    else if (is_above_max(demand))
        leave_out_by_choice(op, OMITTED_ABOVE_MAX);
    else if (executor.detours.any && would_be_fatal(op, demand, old))
        leave_out_by_choice(op, OMITTED_FATAL);
    else
        return !out_of_time();
    return false;
}

static inline void publish_arguments(const struct block *block, uint64_t size) {
    self.activity->origin = block ? block->origin : OP_END;
    self.activity->size = size;
}

static void count_served(enum op_kind kind, uint64_t size) {
    totals.served++;
    totals.work += 1 + MIN(size, self.most_filled ? self.most_filled : 4 * MIB) / BYTES_PER_WORK;
    if (kind == OP_MALLOC || kind == OP_NEW) {
        totals.last_size = size;
        totals.small_sizes |= size < 64 ? BIT(size) : 0;
    }
}

static void count_release(const struct block *block) {
    if (blocks.shared)
        return;
    /* A quarantine counts bytes, so blocks of no bytes might never fill it. Growth in a loop
     * that frees them is therefore no proof of a leak. */
    totals.uncertain |= !block->size;
    totals.work++;
    totals.released++;
    totals.smallest_released = MIN(totals.smallest_released, block->size);
}

static uint64_t ask_usable_size(const struct block *block) {
    void *address = block ? block->address : NULL;
    struct outcome outcome;
    call(OP_USABLE_SIZE, address, NULL, block ? RULE_NONE : RULE_USABLE_NULL, &outcome);
    outcome.block = address;
    return judge_usable_size(block ? block->origin : OP_END,
                             &(struct demand){.size = block ? block->size : 0}, &outcome);
}

static bool asks_usable_size(const struct block *block) {
    if (!(model.functions & BIT(OP_USABLE_SIZE)) || executor.no_surplus || !block->size ||
        is_from_new(block) || live_fills_little())
        return false;
    return !executor.asks_only_as_told ||
           op_precedes_usable_size(executor.journal + block->made_at);
}

/* Checks, claims and fills a block that was served. `old` is the one that it replaces, if any. */
static void accept(const struct op *op, const struct demand *demand, void *address,
                   struct block *old) {
    uint64_t kept = live_kept(old, demand->size);
    if (old)
        count_release(old);
    struct block *block = live_serve(old, address, demand->size);
    block->origin = demand->at_risk == RULE_ODD_ALIGNMENT ? OP_MEMALIGN : op->kind;
    block->alignment_log2 = (uint8_t)floor_log2(demand->alignment);
    block->made_at = (uint32_t)self.activity->position;
    block->was_asked = asks_usable_size(block);
    live_use(block, block->was_asked ? ask_usable_size(block) : block->size, kept);
    name_put(op->to, block);
}

static enum zero_resize fate_after_zero_resize(const struct outcome *outcome) {
    /* A resize to no bytes has returned NULL. Under glibc's rules, an errno that is unchanged
     * means that the block was freed. If the allocator kept it all the same, it has leaked. */
    bool claims_release = outcome->error == ERRNO_BEFORE && rule_applies(RULE_USABLE_NULL);
    if (claims_release)
        return ZERO_RESIZE_FREES;
    /* The survey learnt whether a resize to no bytes frees its block, but only with memory to
     * spare. In a shortage the call may have failed instead, so the block's fate is unknown. */
    return shortage_here() && executor.zero_resize == ZERO_RESIZE_FREES ? ZERO_RESIZE_UNKNOWN
                                                                        : executor.zero_resize;
}

static void keep_after_refusal(const struct op *op, const struct demand *demand,
                               const struct outcome *outcome, struct block *block) {
    enum zero_resize fate =
        demand->at_risk == RULE_REALLOC_ZERO ? fate_after_zero_resize(outcome) : ZERO_RESIZE_KEEPS;
    if (fate != ZERO_RESIZE_KEEPS) {
        /* A block that may have been freed is never used again, though it may still take room. */
        totals.uncertain |= fate == ZERO_RESIZE_UNKNOWN;
        blocks.some_abandoned |= fate == ZERO_RESIZE_UNKNOWN;
        count_release(block);
        block_delete(block);
        return;
    }
    live_restore(block);
    name_put(op->from, block);
}

/* `op` may be a copy of `statement`, which is in the journal. */
static void allocate(const struct op *op, const struct op *statement) {
    struct block *old = op->from ? name_take(op->from, op->oldest) : NULL;
    struct demand demand;
    work_out_demand(&demand, op, old, backend.binding, backend.alignment);
    if (!may_allocate(statement, &demand, old)) {
        if (old)
            name_put(op->from, old);
        return;
    }
    publish_arguments(old, demand.size);
    if (old)
        live_hand_back(old, live_kept(old, demand.size));
    self.activity->refusal_is_due = op_may_throw(op->kind) && is_refusal_due(&demand);
    self.activity->calls++;
    struct outcome outcome;
    call(op->kind, old ? old->address : NULL, statement->arg, demand.at_risk, &outcome);
    judge_allocation(op->kind, &demand, &outcome);
    if (has_watchpoint && old && demand.size)
        watchpoint_after_resize(old->seed, outcome.block ? outcome.block : old->address,
                                outcome.block ? MIN(old->size, demand.size) : old->extent);
    void *address = outcome.block;
    if (executor.observe)
        executor.observe(op->kind, demand.size, !address);
    if (address) {
        self.activity->served++;
        if (backend.interface->heap_bytes || executor.checks_room)
            judge_room(&demand, &outcome, executor.checks_room && !blocks.shared);
        if (!blocks.shared)
            count_served(op->kind, demand.size);
        accept(op, &demand, address, old);
        return;
    }
    totals.refused += demand.size > 0;
    totals.small_refusals += demand.size > 0 && demand.size <= SMALL_REQUEST && !shortage_here();
    self.activity->refused += demand.size > 0;
    if (demand.at_risk == RULE_ODD_ALIGNMENT || is_beyond_any_heap(&demand))
        model.evidence->has_due_refusal = true;
    if (old)
        keep_after_refusal(op, &demand, &outcome, old);
}

static void release(enum op_kind kind, struct block *block) {
    uint64_t arg[2] = {_Alignof(max_align_t), 0};
    void *address = block ? block->address : NULL;
    self.kind = kind = releasing_kind(kind, block ? block->origin : OP_END, model.functions);
    publish_arguments(block, block ? block->size : 0);
    if (block) {
        arg[0] = BIT(block->alignment_log2);
        arg[1] = block->size;
        live_hand_back(block, 0);
        count_release(block);
        if (executor.observe)
            executor.observe(kind, block->size, false);
        block_delete(block);
    }
    enum rule_id at_risk = !address ? RULE_FREE_NULL : !arg[1] ? RULE_ZERO : RULE_NONE;
    struct outcome outcome;
    call(kind, address, arg, at_risk, &outcome);
    exercise(at_risk);
    judge_release(&outcome);
}

void release_all(void) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (struct block *block; (block = name_take(name, false));)
            release(OP_FREE, block);
    blocks.highest_name = 0;
}

/* For a call that allocates nothing. Returns whether it is left out. */
static bool goes_round(const struct op *op, enum rule_id at_risk) {
    bool frees = op_frees(op->kind);
    if (!is_gone_round(at_risk,
                       frees ? releasing_kind(op->kind, OP_END, model.functions) : op->kind))
        return false;
    /* If a call that releases a block is left out, a plain free takes its place, so that the
     * block does not leak. */
    if (frees && op->from)
        ((struct op *)op)->ran_as_free = true;
    else
        leave_out_by_choice(op, OMITTED_FATAL);
    return !frees || !op->from;
}

__attribute__((noinline)) static void run_any_call(const struct op *op) {
    bool frees = op_frees(op->kind);
    enum rule_id null_rule = frees                        ? RULE_FREE_NULL
                             : op->kind == OP_USABLE_SIZE ? RULE_USABLE_NULL
                                                          : RULE_NONE;
    bool missing = !(model.functions & BIT(op->kind) || frees);
    if (missing || (!op->from && is_undefined(null_rule))) {
        leave_out(missing ? OMITTED_MISSING : OMITTED_UNDEFINED);
        return;
    }
    if (op_allocates(op->kind)) {
        allocate(op, op);
        return;
    }
    if (executor.detours.any && goes_round(op, op->from ? RULE_NONE : null_rule))
        return;
    struct block *block = op->from ? name_take(op->from, op->oldest) : NULL;
    /* The name is empty because its request was refused. */
    if (op->from && !block)
        return;
    if (!frees && is_from_new(block)) {
        name_put(op->from, block);
        leave_out(OMITTED_UNDEFINED);
        return;
    }
    self.activity->calls++;
    if (frees) {
        release(op->ran_as_free ? OP_FREE : op->kind, block);
    } else if (op->kind == OP_USABLE_SIZE) {
        publish_arguments(block, block ? block->size : 0);
        /* Right after an allocation the statement stands for the call that the model has made. A
         * second one might undo what the first did. */
        if (!block || !block->was_asked || block->made_at + 1 != self.activity->position ||
            op->oldest)
            ask_usable_size(block);
        if (block) {
            block->was_asked = false;
            name_put(op->from, block);
        }
    } else {
        struct outcome outcome;
        call(op->kind, NULL, op->arg, RULE_NONE, &outcome);
        if (op_gives_statistics(op->kind))
            judge_statistics(op->kind, &outcome);
        if (executor.observe)
            executor.observe(op->kind, op->arg[1], false);
    }
}

/* Most calls are these two. With all that they use inlined, the compiler leaves out every test that
 * only another kind needs, and the rules are still written once. */
__attribute__((flatten, noinline)) static void run_malloc(const struct op *op) {
    allocate(&(const struct op){OP_MALLOC, .to = op->to, .arg = {op->arg[0]}}, op);
}

__attribute__((flatten, noinline)) static void run_free(const struct op *op) {
    struct block *block = name_take(op->from, op->oldest);
    if (!block)
        return;
    self.activity->calls++;
    release(OP_FREE, block);
}

void run_call(const struct op *op) {
    if (op->kind == OP_MALLOC && model.functions & BIT(OP_MALLOC))
        run_malloc(op);
    else if (op->kind == OP_FREE && op->from && !executor.detours.any)
        run_free(op);
    else
        run_any_call(op);
}
