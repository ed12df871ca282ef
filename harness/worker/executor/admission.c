#include "worker/executor/admission.h"

#include "worker/model/heaps.h"
#include "worker/model/judge.h"

struct executor executor;

void leave_out_by_choice(const struct op *op, enum omission why) {
    leave_out(why);
    if (executor.can_mark)
        ((struct op *)op)->left_out = true;
}

static inline bool is_undefined(enum rule_id at_risk) {
    return model.contract.weights[at_risk] == WEIGHT_UNDEFINED;
}

static inline bool is_gone_round(enum rule_id at_risk, enum op_kind kind) {
    return calls_have(&executor.detours.functions, kind) ||
           calls_have(&executor.detours.by_rule[at_risk], kind);
}

bool is_beyond_any_heap(const struct demand *demand) {
    return shortage_here() || MAX(demand->size, demand->alignment) > AMPLE_CAPACITY;
}

bool is_refusal_due(const struct demand *demand) {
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

bool is_for_another_thread(const struct call_row *row, const struct block *block) {
    return (row->traits & STARTING_THREAD_ONLY || (block && block->needs_starting_thread)) &&
           !self.has_started_target;
}

bool may_be_made(const struct call_row *row, const struct op *op, const struct block *block) {
    return !is_forbidden(row, op, block) && !is_for_another_thread(row, block) &&
           may_take(op->kind, block ? block->origin : OP_END);
}

static bool is_on_a_heap(const struct call_row *row) {
    return row->traits & TAKES_HEAP || promises.tracks_default_heap;
}

bool is_admitted(const struct call_row *row, const struct op *op, const struct block *old) {
    uint64_t alignment = old && row->traits & KEEPS_ALIGNMENT
                             ? BIT(old->alignment_log2)
                             : operand_of(op->kind, op->arg, ARG_ALIGNMENT);
    return (executor.has_plain_calls || is_within_limits(&promises, op)) &&
           (!op->heap || row->traits & TAKES_HEAP) &&
           (!is_on_a_heap(row) ||
            heap_admits(op->heap, old, saturating_add(op_size(op), alignment)));
}

bool may_allocate(const struct call_row *row, const struct op *op, const struct op *statement,
                  const struct demand *demand, const struct block *old) {
    if (is_undefined(demand->at_risk ? demand->at_risk : condition_here()) ||
        (demand->odd_size && is_undefined(RULE_ODD_SIZE)) || demand->is_undefined ||
        !may_be_made(row, op, old))
        leave_out(OMITTED_UNDEFINED);
    else if (demand->does_not_fit)
        leave_out(OMITTED_TOO_LARGE);
    else if (is_above_max(demand))
        leave_out_by_choice(statement, OMITTED_ABOVE_MAX);
    else if (executor.detours.any && would_be_fatal(statement, demand, old))
        leave_out_by_choice(statement, OMITTED_FATAL);
    else
        return !out_of_time();
    return false;
}

/* Working that out goes over the rows, so the answers are kept, as 1 + the kind. */
enum op_kind releaser_of(enum op_kind wanted, const struct block *block) {
    static uint8_t known[CALL_KINDS][CALL_KINDS + 1];
    uint8_t *answer = &known[wanted][block ? block->origin : CALL_KINDS];
    if (!*answer)
        *answer = 1 + releasing_kind(wanted, block ? block->origin : OP_END, &model.functions);
    return *answer - 1;
}

/* For a call that allocates nothing. Returns whether it is left out. */
static bool goes_round(const struct op *op, enum rule_id at_risk) {
    bool frees = op_frees(op->kind);
    if (!is_gone_round(at_risk, frees ? releaser_of(op->kind, NULL) : op->kind))
        return false;
    /* If a call that releases a block is left out, a plain free takes its place, so that the
     * block does not leak. */
    if (frees && op->from)
        ((struct op *)op)->ran_as_free = true;
    else
        leave_out_by_choice(op, OMITTED_FATAL);
    return !frees || !op->from;
}

bool is_left_out(const struct op *op) {
    bool frees = op_frees(op->kind), missing = !has(op->kind) && !frees;
    enum rule_id null_rule = frees                        ? RULE_FREE_NULL
                             : op->kind == OP_USABLE_SIZE ? RULE_USABLE_NULL
                                                          : RULE_NONE;
    if (missing || (!op->from && is_undefined(null_rule))) {
        leave_out(missing ? OMITTED_MISSING : OMITTED_UNDEFINED);
        return true;
    }
    return !op_allocates(op->kind) && executor.detours.any &&
           goes_round(op, op->from ? RULE_NONE : null_rule);
}
