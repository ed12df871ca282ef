#include "worker/executor/heap_calls.h"

#include "core/protocol/demand.h"
#include "worker/executor/calls.h"
#include "worker/model/heaps.h"

static uintptr_t result_of(enum op_kind kind, const uint64_t arg[2]) {
    /* An assertion about its region is how some heaps refuse one. */
    bool may_assert = op_forms[kind]->arg[0] == ARG_REGION && !promises.region_multiple;
    struct outcome outcome;
    enum rule_id if_it_aborts = may_assert ? RULE_REGION_ASSUMED : RULE_NONE;
    if (promises.aborts_without_memory && op_does(kind, CREATES_HEAP) && shortage_here())
        if_it_aborts = RULE_FULL;
    make_call(kind, arg, if_it_aborts, &outcome);
    return (uintptr_t)outcome.block | (uintptr_t)outcome.code;
}

static _Thread_local const struct op *running;

static uintptr_t call_as_stated(void) {
    return result_of(running->kind, running->arg);
}

/* By the position of an effect's bit: the call that the model uses for it. */
static enum op_kind usual_kinds[32];

/* What goes wrong after such a call is put down to it, unless it only looks at the heap. */
static uintptr_t call_usual(enum effect effect) {
    enum op_kind kind = usual_kinds[floor_log2(effect)];
    if (!(effect & (CHECKS_HEAP | COUNTS_HEAP)) && !(running && running->kind == self.kind))
        self.kind = kind;
    return result_of(kind, (uint64_t[2]){0});
}

static uintptr_t call_create(void) {
    return call_usual(CREATES_HEAP);
}

static uintptr_t call_destroy(void) {
    return call_usual(DROPS_HEAP);
}

static uintptr_t call_empty(void) {
    return call_usual(EMPTIES_HEAP);
}

static uintptr_t call_check(void) {
    return call_usual(CHECKS_HEAP);
}

static uintptr_t call_count(void) {
    return call_usual(COUNTS_HEAP);
}

static heap_call *if_there(enum effect effect, heap_call *call) {
    enum op_kind kind = first_call(&model.functions, CHOICE(effect));
    usual_kinds[floor_log2(effect)] = kind;
    return kind < CALL_KINDS && !calls_have(&executor.detours.functions, kind) ? call : NULL;
}

void start_heap_calls(const struct promises *learnt) {
    /* The fuzzer that runs with no command beside it makes all its surveys in one process. */
    if (executor.has_heaps)
        return;
    promises = *learnt;
    blocks.capacity = promises.has_handles ? 0 : promises.capacity;
    executor.has_heaps = promises.tracks_default_heap || calls_can(&model.functions, ON_A_HEAP);
    executor.has_plain_calls = has(OP_MALLOC) && !promises.tracks_default_heap &&
                               !promises.least_size && !promises.greatest_size &&
                               !promises.least_alignment && !promises.greatest_alignment;
    if (!executor.has_heaps)
        return;
    if_there(CREATES_HEAP, call_create);
    heaps_start(learnt, &(struct usual_calls){call_create, if_there(DROPS_HEAP, call_destroy),
                                              if_there(EMPTIES_HEAP, call_empty),
                                              if_there(CHECKS_HEAP, call_check),
                                              if_there(COUNTS_HEAP, call_count), release_unnamed});
}

static bool make_heap_call(const struct op *op) {
    size_t size = op_forms[op->kind]->arg[0] == ARG_REGION ? op->arg[0] : promises.region_size,
           offset = operand_of(op->kind, op->arg, ARG_START);
    switch (op_forms[op->kind]->call.effect) {
    case CREATES_HEAP:
        return create_heap(op->heap, size, offset, call_as_stated);
    case DROPS_HEAP:
        return destroy_heap(op->heap, call_as_stated);
    case DISSOLVES_HEAP:
        return dissolve_heap(op->heap, call_as_stated);
    case EMPTIES_HEAP:
        return empty_heap(op->heap, call_as_stated);
    case MARKS:
        return set_mark(op->heap, op->mark, call_as_stated);
    case REWINDS:
        return rewind_heap(op->mark, call_as_stated);
    case ADDS_REGION:
        return add_heap_region(op->heap, size, offset, call_as_stated);
    case RESIZES_REGION:
        return resize_heap_region(op->heap, size, call_as_stated);
    case CHECKS_HEAP:
        return check_heap(op->heap, call_as_stated);
    case COUNTS_HEAP:
        return count_heap(op->heap, call_as_stated);
    default:
        return walk_heap(op->heap, call_as_stated);
    }
}

void run_heap_call(const struct op *op) {
    if (is_left_out(op))
        return;
    uint64_t count = blocks.count, bytes = blocks.bytes;
    running = op;
    self.activity->origin = OP_END;
    self.activity->size = 0;
    if (out_of_time() || !is_within_limits(&promises, op) || !make_heap_call(op))
        leave_out(OMITTED_BY_PROMISE);
    else
        self.activity->calls++;
    running = NULL;
    if (executor.observe)
        executor.observe(op->kind, op->arg[0], false);
    /* A search for a leak goes by the blocks that were given back, in whatever way. */
    totals.uncertain |= op_does(op->kind, CREATES_HEAP) && !usual_calls.destroy;
    totals.work += 1 + (op_does(op->kind, CREATES_HEAP) ? SYSTEM_CALL_WORK : 0);
    if (blocks.count < count) {
        totals.released += count - blocks.count;
        totals.smallest_released =
            MIN(totals.smallest_released, (bytes - blocks.bytes) / (count - blocks.count));
    }
    heap_settle();
}
