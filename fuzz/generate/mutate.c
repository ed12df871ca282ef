/* libFuzzer's mutator and crossover. They edit operations, and write the trace format. */
#include "core/trace/load.h"
#include "fuzz/fuzz.h"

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
        /* This is how the numbers that the allocator compares with get into a trace. */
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
        enum op_kind kind = generate_kind(BIT(ALLOCATING_KINDS) - 1);
        *op = op_request(kind, op->to, op_size(op), generate_operand(trace, OP_MEMALIGN, 0));
        op->from = op_resizes(kind) ? op->to : NO_NAME;
    }
}

static void mutate_once(struct trace *trace) {
    size_t at = pick(trace->count + 1), end = stretch_from(trace, at);
    uint64_t choice = pick(100);
    if (choice < 4)
        generate_enclosure(trace, at, end);
    else if (choice < 46 || at == trace->count)
        generate_calls(trace, at);
    else if (choice < 56 && op_is(trace->ops[at].kind, HAS_BODY))
        trace_unwrap(trace, at);
    else if (choice < 56)
        trace_splice(trace, at, end - at, NULL, 0);
    else if (choice < 82)
        change_number(trace, &trace->ops[at]);
    else if (choice < 93)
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

/* Makes an input of the sort that is due, and shortens its loops to fit the budget of that sort. */
static bool complete(struct trace *trace, enum sort sort) {
    uint64_t budget = sort == SORT_LIGHT       ? LIGHT_INPUT
                      : sort == SORT_LARGE     ? 8 * LIGHT_INPUT
                      : sort == SORT_SITUATION ? 48 * LIGHT_INPUT
                                               : HEAVIEST_INPUT;
    if (sort == SORT_LIGHT)
        drop_what_is_costly(trace);
    if (sort == SORT_RACE)
        generate_race(trace);
    else if (sort == SORT_LEAK)
        generate_leak_search(trace);
    else if (sort == SORT_LONG_RUN)
        generate_long_run(trace);
    else if (sort == SORT_SITUATION && pick(4))
        generate_situation(trace);
    if (trace->count > MOST_OPS || !trace_repair(trace) || !trace->count)
        return false;
    uint64_t cost;
    while ((cost = cost_of(trace)) > budget) {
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

static void draw_afresh(struct trace *trace, enum sort sort) {
    do {
        trace->count = 0;
        for (uint64_t edits = 1 + pick(48); edits; edits--)
            mutate_once(trace);
    } while (!complete(trace, sort));
}

/* Edits a copy of `original` until the result is fit to run. False if it resists that. */
static bool edit(struct trace *edited, const struct trace *original, const struct trace *partner,
                 enum sort sort) {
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

struct bytes {
    const uint8_t *data;
    size_t size;
};

static bool edit_parents(struct trace *edited, struct bytes parent, struct bytes partner,
                         enum sort sort) {
    static struct trace original, donor;
    if (!load_bytes(&original, parent.data, parent.size))
        original.count = 0;
    bool crosses = partner.size && load_bytes(&donor, partner.data, partner.size);
    return edit(edited, &original, crosses ? &donor : NULL, sort);
}

static struct trace derived;
static char derived_text[(MOST_OPS + MAX_DEPTH) * OP_TEXT_SIZE];
static size_t derived_length;

/* Prints the next input, and returns its length: 0 if there is no room for it. */
static size_t derive(struct bytes parent, struct bytes partner, uint8_t *out, size_t room,
                     unsigned seed) {
    fuzz_random += seed;
    enum sort sort = next_sort();
    /* Edits of the corpus alone try far fewer new runs of calls a second than fresh inputs do. */
    bool follows = sort == SORT_LIGHT && pick(5) < 2 && follow_a_novelty(&derived);
    if (!follows && (pick(2) || !edit_parents(&derived, parent, partner, sort)))
        draw_afresh(&derived, sort);
    char *end = derived_text;
    unsigned depth = 0;
    FOR_ITEMS (op, derived.ops, derived.count)
        end = print_op(end, op, &depth, SIZE_MAX);
    derived_length = (size_t)(end - derived_text) <= room ? (size_t)(end - derived_text) : 0;
    memcpy(out, derived_text, derived_length);
    return derived_length;
}

bool take_derived(struct trace *trace, const uint8_t *data, size_t size) {
    if (!size || size != derived_length || memcmp(data, derived_text, size) != 0)
        return false;
    struct trace spare = *trace;
    *trace = derived;
    derived = spare;
    derived_length = 0;
    return true;
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *first, size_t first_size, const uint8_t *second,
                                 size_t second_size, uint8_t *out, size_t room, unsigned seed) {
    note_mutation();
    return request->fuzz.blind ? 0
                               : derive((struct bytes){first, first_size},
                                        (struct bytes){second, second_size}, out, room, seed);
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    note_mutation();
    return request->fuzz.blind
               ? MAX(size, 1)
               : derive((struct bytes){data, size}, (struct bytes){0}, data, room, seed);
}

void generate_blindly(struct trace *trace) {
    draw_afresh(trace, next_sort());
}
