/* Edits inputs statement by statement, so that each is still a valid trace. */
#include "core/protocol/demand.h"
#include "core/trace/load.h"
#include "fuzz/generate/generate.h"

/* The end of a few whole statements from `first`, within the body that holds them. */
static size_t stretch_from(const struct trace *trace, size_t first) {
    size_t end = first;
    for (uint64_t statements = 1 + pick(BIT(pick(4)));
         statements && end < trace->count && trace->ops[end].kind != OP_END; statements--)
        end = trace_skip(trace, end);
    return end;
}

static void copy_stretch(struct trace *trace, const struct trace *donor) {
    if (!donor->count)
        return;
    size_t first = pick(donor->count);
    struct trace piece = trace_copy(donor->ops + first, stretch_from(donor, first) - first);
    trace_splice(trace, pick(trace->count + 1), 0, piece.ops, piece.count);
    trace_free(&piece);
}

static void change_number(struct trace *trace, struct op *op) {
    int index = op_forms[op->kind]->arg[1] ? (int)pick(2) : 0;
    enum operand operand = op_forms[op->kind]->arg[index];
    uint64_t *number = &op->arg[index];
    bool is_free_form = operand == ARG_SIZE || operand == ARG_COUNT;
    if (is_free_form && request->subject.binding.sanitized && !request->fuzz.blind && pick(2)) {
        /* libFuzzer's mutator puts in the numbers that it saw an instrumented build compare with.
         */
        LLVMFuzzerMutate((uint8_t *)number, sizeof(size_t), sizeof(size_t));
        *number -= pick(2) ? 0 : 8 * pick(4);
    } else if (is_free_form && pick(3) == 0) {
        *number += (pick(2) ? 1 : UINT64_MAX) << pick(6);
    } else if (op->kind != OP_MALLOPT) {
        *number = generate_operand(trace, op->kind, index);
    }
    *number &= SIZE_MAX;
}

static void change_call(struct trace *trace, size_t at) {
    struct op *op = &trace->ops[at];
    if (op_frees(op->kind) || pick(3) == 0) {
        uint32_t name = generate_live_name(trace, at);
        op->from = op_forms[op->kind]->takes ? name : NO_NAME;
        op->to = op->to && name ? name : op->to;
        op->oldest = pick(4) == 0;
    } else if (op_allocates(op->kind)) {
        enum op_kind kind = generate_kind(CHOICE(SERVES));
        *op = op_request(kind, op->to, op_size(op), generate_operand(trace, OP_MEMALIGN, 0));
        op->from = op_resizes(kind) ? op->to : NO_NAME;
        if (executor.has_heaps)
            generate_heap_for(trace, at, op);
    }
}

static void mutate_once(struct trace *trace) {
    size_t at = pick(trace->count + 1), end = stretch_from(trace, at);
    enum row edit = draw_row(TABLE_EDIT);
    if (edit == EDIT_ENCLOSE)
        generate_enclosure(trace, at, end);
    else if (edit == EDIT_INSERT || at == trace->count)
        generate_calls(trace, at);
    else if (edit == EDIT_REMOVE && op_is(trace->ops[at].kind, HAS_BODY))
        trace_unwrap(trace, at);
    else if (edit == EDIT_REMOVE)
        trace_splice(trace, at, end - at, NULL, 0);
    else if (edit == EDIT_NUMBER)
        change_number(trace, &trace->ops[at]);
    else if (edit == EDIT_CALL)
        change_call(trace, at);
    else
        copy_stretch(trace, trace);
}

static void drop_what_is_costly(struct trace *trace) {
    size_t kept = 0;
    FOR_ITEMS (op, trace->ops, trace->count)
        if ((op->kind < CALL_KINDS ? cost_of_call(op) : op_forms[op->kind]->work) <= LIGHT_CALL)
            trace->ops[kept++] = *op;
    trace->count = kept;
}

/* What makes an edited trace an input of each sort, and the most that this may cost. */
static const struct {
    void (*finish)(struct trace *trace);
    uint64_t budget;
} sorts[] = {[SORT_LIGHT] = {drop_what_is_costly, LIGHT_INPUT},
             [SORT_LARGE] = {NULL, 8 * LIGHT_INPUT},
             [SORT_CONDITION] = {generate_condition, 48 * LIGHT_INPUT},
             [SORT_LONG_RUN] = {generate_long_run, HEAVIEST_INPUT},
             [SORT_RACE] = {generate_race, HEAVIEST_INPUT},
             [SORT_LEAK] = {generate_leak_search, HEAVIEST_INPUT}};

/* Shortens the input's loops to fit its budget. False if it cannot be made fit to run. */
static bool complete(struct trace *trace, enum row sort) {
    if (sorts[sort].finish)
        sorts[sort].finish(trace);
    FOR_ITEMS (op, trace->ops, trace->count)
        fit_to_limits(&request->subject.survey.promises, op);
    if (trace->count > MOST_OPS || !trace_repair(trace) || !trace->count)
        return false;
    uint64_t cost;
    while ((cost = cost_of(trace)) > sorts[sort].budget) {
        struct op *longest = NULL;
        FOR_ITEMS (op, trace->ops, trace->count)
            if (op_forms[op->kind]->arg[0] == ARG_ROUNDS &&
                op->arg[0] > (longest ? longest->arg[0] : 2))
                longest = op;
        if (!longest || cost == UNFIT)
            return false;
        longest->arg[0] /= 4;
        /* A later call may have taken a block that the loop no longer makes. */
        if (!trace_repair(trace))
            return false;
    }
    charge(sort, trace, cost);
    return true;
}

static void draw_afresh(struct trace *trace, enum row sort) {
    do {
        trace->count = 0;
        for (uint64_t edits = 1 + pick(48); edits; edits--)
            mutate_once(trace);
    } while (!complete(trace, sort));
}

/* Edits a copy of `original` until the result is fit to run. False if it resists that. */
static bool edit(struct trace *edited, const struct trace *original, const struct trace *partner,
                 enum row sort) {
    for (int tries = 0; tries < 3; tries++) {
        trace_splice(edited, 0, edited->count, original->ops, original->count);
        if (partner)
            copy_stretch(edited, partner);
        for (uint64_t edits = partner ? 0 : 1 + pick(BIT(pick(5))); edits; edits--)
            mutate_once(edited);
        if (complete(edited, sort))
            return true;
    }
    return false;
}

static bool edit_parents(struct trace *edited, struct bytes parent, struct bytes partner,
                         enum row sort) {
    static struct trace original, donor;
    if (!load_bytes(&original, parent.data, parent.size))
        original.count = 0;
    bool crosses = partner.size && load_bytes(&donor, partner.data, partner.size);
    return edit(edited, &original, crosses ? &donor : NULL, sort);
}

void derive_input(struct trace *input, struct bytes parent, struct bytes partner) {
    enum row sort = next_sort(), way = draw_row(TABLE_INPUT);
    if (way == INPUT_FOLLOWS_NOVELTY) {
        if (sort == SORT_LIGHT && follow_a_novelty(input))
            return;
        way = pick(2) && weight_of(INPUT_EDITED) ? INPUT_EDITED : INPUT_FRESH;
    }
    if (way == INPUT_FRESH || !edit_parents(input, parent, partner, sort))
        draw_afresh(input, sort);
}

void generate_blindly(struct trace *trace) {
    draw_afresh(trace, next_sort());
}
