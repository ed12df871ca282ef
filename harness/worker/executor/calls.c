#include "worker/executor/calls.h"

#include "worker/model/heaps.h"
#include "worker/model/judge.h"
#include "worker/model/live.h"
#include "worker/model/served.h"

struct totals totals;

/* What a call puts at risk: if it dies, and if it ends the process on purpose. */
struct risks {
    enum rule_id at_risk, if_it_aborts;
};

/* Copying an outcome just after its members were stored would stall the processor. */
static inline void call(const struct call_row *row, enum op_kind kind, void *block,
                        const uint64_t arg[2], struct risks risks, struct outcome *outcome) {
    *outcome = (struct outcome){0};
    enter(PHASE_CALL, rule_applies(risks.at_risk) ? risks.at_risk : RULE_NONE);
    self.activity->function = (uint8_t)kind;
    self.activity->if_it_aborts = (uint16_t)risks.if_it_aborts;
    errno = ERRNO_BEFORE;
    if (__builtin_expect(executor.make_call != NULL, false))
        executor.make_call(kind, block, arg, outcome);
    else
        backend_call_by(row, kind, block, arg, outcome);
    outcome->error = errno;
    leave();
}

void make_call(enum op_kind kind, const uint64_t arg[2], enum rule_id if_it_aborts,
               struct outcome *outcome) {
    call(backend.rows[kind], kind, NULL, arg, (struct risks){RULE_NONE, if_it_aborts}, outcome);
}

static inline void publish_arguments(const struct block *block, uint64_t size) {
    self.activity->origin = block ? block->origin : OP_END;
    self.activity->size = size;
}

static void count_request(enum op_kind kind, uint64_t size) {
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

/* For the calls that take what a block was asked for with. It may be NULL. */
static void hand_over(const struct call_row *row, const struct block *block) {
    if (!(row->roles & (BIT(ROLE_ITS_SIZE) | BIT(ROLE_ITS_ALIGNMENT) | BIT(ROLE_ITS_FLAGS))))
        return;
    handed.its_size = block ? block->size : 0;
    handed.its_alignment = block ? BIT(block->alignment_log2) : _Alignof(max_align_t);
}

__attribute__((noinline)) static void measure_use(const struct block *block) {
    static uintptr_t lowest = UINTPTR_MAX, highest;
    uint64_t (*heap_bytes)(void) = promises.capacity ? NULL : backend.interface->heap_bytes;
    lowest = MIN(lowest, (uintptr_t)block->address);
    highest = MAX(highest, (uintptr_t)block->address + block->size);
    uint64_t bytes = heap_bytes && heap_bytes() < UINT64_MAX ? heap_bytes() : highest - lowest,
             total = heap_total(all_heaps);
    model.evidence->heap_bytes = MAX(model.evidence->heap_bytes, total ? MIN(bytes, total) : bytes);
}

static const struct call_row *row_of(enum op_kind kind, bool is_plain) {
    return is_plain ? &op_forms[kind]->call : backend.rows[kind];
}

static uint64_t ask_usable_size(const struct block *block, bool is_plain) {
    void *address = block ? block->address : NULL;
    struct outcome outcome;
    call(row_of(OP_USABLE_SIZE, is_plain), OP_USABLE_SIZE, address, (uint64_t[2]){0},
         (struct risks){block ? RULE_NONE : RULE_USABLE_NULL}, &outcome);
    outcome.block = address;
    struct demand demand = {.size = block ? block->size : 0,
                            .has_been_giant = block && block->has_been_giant};
    judge_usable_size(block ? block->origin : OP_END, &demand, &outcome);
    return outcome.usable;
}

static bool asks_usable_size(const struct block *block) {
    if (!has(OP_USABLE_SIZE) || executor.no_surplus || !block->size ||
        !may_take(OP_USABLE_SIZE, block->origin) || live_fills_little())
        return false;
    return !executor.asks_only_as_told ||
           op_precedes_usable_size(executor.journal + block->made_at);
}

/* Checks, claims and fills a block that was served. `old` is the one that it replaces, if any. */
static void accept(const struct op *op, const struct demand *demand, void *address,
                   struct block *old, bool is_plain) {
    uint64_t kept = live_kept(old, demand->size);
    bool has_been_giant = is_giant(demand->size) || (old && old->has_been_giant);
    if (old)
        count_release(old);
    if (call_is(op->kind, ZEROES))
        self.zeros_from = demand->zeros_from;
    struct block *block = live_serve(old, address, demand->size);
    block->origin = demand->at_risk == RULE_ODD_ALIGNMENT ? OP_MEMALIGN : op->kind;
    block->alignment_log2 = (uint8_t)floor_log2(demand->its_alignment);
    block->made_at = (uint32_t)self.activity->position;
    block->has_been_giant = has_been_giant;
    block->needs_starting_thread = call_is(op->kind, STARTING_THREAD_ONLY);
    if (!is_plain && executor.has_heaps)
        heap_add(block, op->to, address != demand->old);
    block->was_asked = asks_usable_size(block);
    live_use(block,
             block->was_asked ? bytes_to_use(block->size, ask_usable_size(block, is_plain))
                              : block->size,
             kept);
    block->has_surplus = block->was_asked && !has_been_giant;
    name_put(op->to, block);
    if (notes_served_addresses)
        note_served_address(address);
    if (executor.measures_use)
        measure_use(block);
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
    if (fate == ZERO_RESIZE_KEEPS && executor.forsakes_unresized)
        fate = ZERO_RESIZE_UNKNOWN;
    if (fate != ZERO_RESIZE_KEEPS) {
        /* A block that may have been freed is never used again, though it may still take room. */
        totals.uncertain |= fate == ZERO_RESIZE_UNKNOWN;
        blocks.some_abandoned |= fate == ZERO_RESIZE_UNKNOWN;
        count_release(block);
        if (block->heap)
            heap_remove(block);
        block_delete(block);
        return;
    }
    live_restore(block);
    name_put(op->from, block);
}

/* What a resize has to keep beside the contents. Its zeros start where the old block really ended,
 * so they can be judged only if that is known. */
static void demand_of_resize(struct demand *demand, const struct call_row *row,
                             const struct block *old) {
    demand->old = old->address;
    demand->zeros_from = old->has_surplus ? old->extent : UINT64_MAX;
    if (!(row->traits & KEEPS_ALIGNMENT))
        return;
    demand->its_alignment = BIT(old->alignment_log2);
    /* A block that was misaligned before is not this call's fault. */
    bool was_aligned = (uintptr_t)old->address % demand->its_alignment == 0;
    demand->alignment = was_aligned ? demand->its_alignment : 1;
    demand->alignment_rule = RULE_REQUESTED_ALIGNMENT;
}

static enum rule_id rule_if_it_aborts(const struct op *op, const struct demand *demand,
                                      bool is_plain) {
    if (op_may_throw(op->kind) && is_refusal_due(demand))
        return RULE_NEW_ABORTS;
    if (is_plain)
        return RULE_NONE;
    /* A heap may set a part of itself up only when a request needs that, and assert then that its
     * region is large enough. */
    if (promises.has_regions && !promises.least_region && heap_in_use->regions->size < KIB)
        return RULE_TINY_REGION;
    bool may_be_full = promises.aborts_when_full && heap_total(heap_in_use) &&
                       heap_in_use->taken_since_fresh > heap_safe_bytes(heap_in_use);
    bool may_be_refused = promises.aborts_without_memory && is_beyond_any_heap(demand);
    return may_be_full || may_be_refused ? RULE_FULL : RULE_NONE;
}

static void count_refusal(const struct demand *demand) {
    totals.refused += demand->size > 0;
    totals.small_refusals += demand->size > 0 && demand->size <= SMALL_REQUEST && !shortage_here();
    self.activity->refused += demand->size > 0;
    if (demand->at_risk == RULE_ODD_ALIGNMENT || is_beyond_any_heap(demand))
        model.evidence->has_due_refusal = true;
}

/* `op` may be a copy of `statement`, which is in the journal. A plain call has its usual row, and
 * neither a heap nor limits. */
static void allocate(const struct op *op, const struct op *statement, bool is_plain) {
    const struct call_row *row = row_of(op->kind, is_plain);
    struct block *old = op->from ? name_take(op->from, op->oldest) : NULL;
    struct demand demand;
    work_out_demand(&demand, op, old, backend.binding, backend.alignment);
    bool is_made = may_allocate(row, op, statement, &demand, old);
    if (is_made && !is_plain && !(is_made = is_admitted(row, op, old)))
        leave_out(OMITTED_BY_PROMISE);
    if (!is_made) {
        if (old)
            name_put(op->from, old);
        return;
    }
    demand.is_on_small_region =
        !is_plain && promises.has_regions && heap_total(heap_in_use) < promises.region_size;
    publish_arguments(old, demand.size);
    if (old) {
        demand_of_resize(&demand, row, old);
        hand_over(row, old);
        live_hand_back(old, live_kept(old, demand.size));
    }
    self.activity->calls++;
    struct outcome outcome;
    call(row, op->kind, old ? old->address : NULL, statement->arg,
         (struct risks){demand.at_risk, rule_if_it_aborts(op, &demand, is_plain)}, &outcome);
    if (takes_role(row, ROLE_NEW_SIZE) && outcome.block)
        demand.size = handed.size;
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
            count_request(op->kind, demand.size);
        accept(op, &demand, address, old, is_plain);
        return;
    }
    /* A block that cannot grow where it is says nothing of how full the heap is. */
    if (!(row->traits & IN_PLACE))
        count_refusal(&demand);
    if (old)
        keep_after_refusal(op, &demand, &outcome, old);
}

static void release_by(const struct call_row *row, enum op_kind kind, struct block *block) {
    void *address = block ? block->address : NULL;
    enum rule_id at_risk = !block ? RULE_FREE_NULL : !block->size ? RULE_ZERO : RULE_NONE;
    self.kind = kind;
    publish_arguments(block, block ? block->size : 0);
    hand_over(row, block);
    if (block) {
        live_hand_back(block, 0);
        count_release(block);
        if (executor.observe)
            executor.observe(kind, block->size, false);
        if (block->heap)
            heap_remove(block);
        block_delete(block);
    }
    struct outcome outcome;
    call(row, kind, address, (uint64_t[2]){0}, (struct risks){at_risk}, &outcome);
    exercise(at_risk);
    judge_release(&outcome);
}

static void release_now(enum op_kind wanted, struct block *block) {
    enum op_kind kind = releaser_of(wanted, block);
    release_by(backend.rows[kind], kind, block);
}

void release_unnamed(struct block *block) {
    release_now(OP_FREE, block);
}

__attribute__((noinline)) static void release(enum op_kind wanted, struct block *block) {
    if (!block && promises.releases_newer)
        heap_forget_since(heap_use(all_heaps), 0);
    if (!block || !block->heap || heap_takes_back(block))
        release_now(wanted, block);
    else
        totals.released++;
    heap_settle();
}

/* A block that only another thread may release stays live, and is forgotten. */
void free_all(void) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (struct block *block; (block = name_take(name, false));)
            if (block->needs_starting_thread && !self.has_started_target)
                block_delete(block);
            else
                release(OP_FREE, block);
    blocks.highest_name = 0;
}

__attribute__((noinline)) static void run_release(const struct op *op, struct block *block) {
    const struct call_row *row = backend.rows[releaser_of(op->kind, block)];
    if (is_for_another_thread(row, block) ||
        (!block && (row->traits & NO_NULL || promises.never_releases))) {
        leave_out(OMITTED_UNDEFINED);
        if (block)
            name_put(op->from, block);
        return;
    }
    self.activity->calls++;
    release(op->ran_as_free ? OP_FREE : op->kind, block);
}

static void tell_size(const struct op *op, const struct block *block) {
    const struct call_row *row = backend.rows[op->kind];
    bool is_exact = row->traits & EXACT && has(OP_USABLE_SIZE);
    struct outcome outcome;
    hand_over(row, block);
    call(row, op->kind, block->address, op->arg, (struct risks){RULE_NONE}, &outcome);
    outcome.block = block->address;
    judge_told_size(&(struct demand){.size = block->size}, &outcome,
                    is_exact ? ask_usable_size(block, false) : 0);
}

static void run_size_call(const struct op *op, struct block *block) {
    if (!may_be_made(backend.rows[op->kind], op, block) ||
        (block && block->heap && promises.tracks_default_heap &&
         !heap_is_ours(&all_heaps[block->heap - 1]))) {
        leave_out(OMITTED_UNDEFINED);
    } else {
        self.activity->calls++;
        publish_arguments(block, block ? block->size : 0);
        if (block && block->heap)
            heap_use_for(block);
        /* Right after an allocation the statement stands for the call that the model has made. A
         * second one might undo what the first did. */
        bool was_made = block && block->was_asked && !op->oldest &&
                        block->made_at + 1 == self.activity->position;
        if (op->kind != OP_USABLE_SIZE && block)
            tell_size(op, block);
        else if (!was_made)
            ask_usable_size(block, false);
    }
    if (block) {
        block->was_asked = false;
        name_put(op->from, block);
    }
}

static void run_upkeep(const struct op *op) {
    const struct call_row *row = backend.rows[op->kind];
    struct outcome outcome;
    if (op_size(op) > largest_operand(backend.binding, op->kind, 0)) {
        leave_out(OMITTED_TOO_LARGE);
        return;
    }
    if (!is_admitted(row, op, NULL)) {
        leave_out(OMITTED_BY_PROMISE);
        return;
    }
    self.activity->calls++;
    make_call(op->kind, op->arg, RULE_NONE, &outcome);
    if (row->result == RESULT_TRUTH && !outcome.code)
        count_refusal(&(struct demand){.size = op_size(op)});
    if (op_does(op->kind, GIVES_MALLINFO))
        judge_statistics(op->kind, &outcome);
    if (executor.observe)
        executor.observe(op->kind, op_size(op) ?: op->arg[1], false);
}

__attribute__((noinline)) static void run_any_call(const struct op *op) {
    if (is_left_out(op))
        return;
    if (op_allocates(op->kind)) {
        allocate(op, op, false);
    } else if (!op_does(op->kind, ON_A_BLOCK)) {
        run_upkeep(op);
    } else {
        struct block *block = op->from ? name_take(op->from, op->oldest) : NULL;
        /* A name is empty if its request was refused. */
        if (block || !op->from)
            (op_frees(op->kind) ? run_release : run_size_call)(op, block);
    }
    heap_settle();
}

/* Most calls are these two. With all that they use inlined, the compiler leaves out every test that
 * only another kind needs, and the rules are still written once. */
__attribute__((flatten, noinline)) static void run_malloc(const struct op *op) {
    allocate(&(const struct op){OP_MALLOC, .to = op->to, .arg = {op->arg[0]}}, op, true);
}

__attribute__((flatten, noinline)) static void run_free(const struct op *op) {
    struct block *block = name_take(op->from, op->oldest);
    if (!block)
        return;
    if (block->heap || op_forms[block->origin]->family != OF_MALLOC) {
        run_release(op, block);
        return;
    }
    self.activity->calls++;
    release_by(&op_forms[OP_FREE]->call, OP_FREE, block);
}

void run_call(const struct op *op) {
    if (op->kind == OP_MALLOC && executor.has_plain_calls && !op->heap)
        run_malloc(op);
    else if (op->kind == OP_FREE && executor.has_plain_calls && op->from && !executor.detours.any)
        run_free(op);
    else
        run_any_call(op);
}

bool hold_block(size_t size) {
    struct op request = {OP_MALLOC, .to = 1, .arg = {size}};
    uint64_t before = blocks.count;
    let_stand_in(&request, &model.functions);
    self.kind = request.kind;
    run_call(&request);
    return blocks.count > before;
}
