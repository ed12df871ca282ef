#include "core/csource/variables.h"

#include "core/base/util.h"

/* A loop is written out if that takes no more statements than the first. Beyond the second, a
 * ledger adds little to the length. */
enum { MOST_UNROLLED = 6, MOST_STATEMENTS = 100, MOST_NAMES = 32 };

/* For each name of the trace, the variables of its blocks, from the oldest. */
struct stacks {
    uint8_t variables[MOST_NAMES][MOST_STATEMENTS];
    unsigned heights[MOST_NAMES];
};

struct renaming {
    const struct trace *trace;
    const struct violation *violation;
    struct plain_trace *plain;
    struct stacks stacks;
    uint32_t variable_count;
    /* The variables from this one on get their blocks in the innermost loop. */
    uint32_t first_of_loop;
    bool is_in_loop, is_fit;
};

static bool is_overlapped(const struct renaming *renaming, const struct op *op) {
    return renaming->violation->other_made_at == (uint64_t)(op - renaming->trace->ops) + 1;
}

static bool is_involved(const struct renaming *renaming, const struct op *op) {
    const struct block_record *block = &renaming->violation->block;
    return (block->address && block->made_at == (uint64_t)(op - renaming->trace->ops)) ||
           is_overlapped(renaming, op);
}

/* Returns the variable of the block that a statement takes, or 0 if its name holds none. */
static uint32_t pop(struct renaming *renaming, const struct op *op) {
    uint8_t *stack = renaming->stacks.variables[op->from];
    unsigned *height = &renaming->stacks.heights[op->from];
    if (!*height) {
        renaming->is_fit &= !renaming->is_in_loop;
        return 0;
    }
    uint32_t variable = stack[op->oldest ? 0 : *height - 1];
    bool goes_back = !op_frees(op->kind) && (!op->to || op->to == op->from) && *height == 1;
    renaming->is_fit &= !renaming->plain->variables[variable].most_left &&
                        (variable >= renaming->first_of_loop || goes_back);
    if (op->oldest)
        memmove(stack, stack + 1, *height - 1);
    --*height;
    return variable;
}

static void push(struct renaming *renaming, uint32_t name, uint32_t variable) {
    renaming->stacks.variables[name][renaming->stacks.heights[name]++] = (uint8_t)variable;
}

static void rename_call(struct renaming *renaming, const struct op *op) {
    struct op plain = *op;
    plain.oldest = false;
    plain.from = op->from ? pop(renaming, op) : NO_NAME;
    if (!renaming->is_fit || (op->from && !plain.from && !op->to))
        return;
    if (op->to) {
        bool is_fresh = !plain.from || is_involved(renaming, op);
        /* The next round would resize the block that this one has given up. */
        renaming->is_fit &= !is_fresh || !plain.from || plain.from >= renaming->first_of_loop;
        plain.to = is_fresh ? ++renaming->variable_count : plain.from;
        if (is_fresh)
            renaming->plain->variables[plain.to] =
                (struct variable){op_size(op), .is_involved = is_involved(renaming, op),
                                  .is_overlapped = is_overlapped(renaming, op),
                                  .has_surplus = trace_asks_usable_size(renaming->trace, op)};
        push(renaming, op->to, plain.to);
    } else if (plain.from && !op_frees(op->kind)) {
        push(renaming, op->from, plain.from);
    }
    trace_add(&renaming->plain->trace, plain);
}

static void rename_statements(struct renaming *renaming, const struct op *op, const struct op *end);

static void rename_body(struct renaming *renaming, const struct op *op) {
    const struct renaming before = *renaming;
    bool loops = op_forms[op->kind]->arg[0] == ARG_ROUNDS || op_is(op->kind, MEASURES);
    trace_add(&renaming->plain->trace, *op);
    renaming->is_in_loop |= loops;
    renaming->first_of_loop = loops ? renaming->variable_count + 1 : before.first_of_loop;
    rename_statements(renaming, op + 1, op_skip(op) - 1);
    /* Such a statement ends by freeing every block. */
    for (uint32_t name = 1; op->kind == OP_REGAIN && name < MOST_NAMES; name++)
        while (renaming->stacks.heights[name] && renaming->is_fit) {
            renaming->is_fit = renaming->plain->trace.count < MOST_STATEMENTS;
            rename_call(renaming, &(struct op){OP_FREE, .from = name});
        }
    trace_add(&renaming->plain->trace, (struct op){.kind = OP_END});
    renaming->is_in_loop = before.is_in_loop;
    renaming->first_of_loop = before.first_of_loop;
    if (op_is(op->kind, NEW_PROCESS))
        renaming->stacks = before.stacks;
    for (uint32_t name = 1; loops && name < MOST_NAMES; name++)
        for (unsigned i = before.stacks.heights[name]; i < renaming->stacks.heights[name]; i++) {
            struct variable *left =
                &renaming->plain->variables[renaming->stacks.variables[name][i]];
            left->most_left = saturating_mul(MAX(left->most_left, 1), MAX(op->arg[0], 1));
            renaming->is_fit &= !op_is(op->kind, MEASURES);
        }
}

/* Threads that run at once may share a name, and some statements free whatever is live. */
static bool needs_ledger(const struct trace *trace, const struct op *op) {
    bool frees_all =
        op->kind == OP_RESET ||
        (op->kind == OP_NEW_HANDLER && strcmp(op_forms[op->kind]->words[op->arg[0]], "frees") == 0);
    return op_is(op->kind, HAS_MEMBERS) || op->kind == OP_RECLAIM ||
           (frees_all && (op != trace->ops || op->kind == OP_NEW_HANDLER));
}

static void rename_statements(struct renaming *renaming, const struct op *op,
                              const struct op *end) {
    struct plain_trace *plain = renaming->plain;
    for (; op < end && renaming->is_fit; op = op_skip(op)) {
        uint64_t length = (uint64_t)(op_skip(op) - op);
        /* Of the copies of the statement at fault, the last is the one that failed. The shrinker
         * would have taken any later round away. */
        if ((uint64_t)(op - renaming->trace->ops) == renaming->violation->position)
            plain->culprit = plain->trace.count;
        renaming->is_fit = plain->trace.count < MOST_STATEMENTS && op->to < MOST_NAMES &&
                           op->from < MOST_NAMES && !needs_ledger(renaming->trace, op);
        if (!renaming->is_fit)
            return;
        if (op->kind == OP_REPEAT && op->arg[0] * (length - 2) <= MOST_UNROLLED)
            for (uint64_t round = 0; round < op->arg[0] && length > 2; round++)
                rename_statements(renaming, op + 1, op_skip(op) - 1);
        else if (op_is(op->kind, HAS_BODY))
            rename_body(renaming, op);
        else
            rename_call(renaming, op);
    }
}

bool make_plain(const struct trace *trace, const struct violation *violation,
                struct plain_trace *plain) {
    *plain = (struct plain_trace){
        .culprit = UINT64_MAX, .variables = zeroed(MOST_STATEMENTS + 1, sizeof(struct variable))};
    struct renaming renaming = {trace, violation, plain, .is_fit = true};
    rename_statements(&renaming, trace->ops, trace->ops + trace->count);
    return renaming.is_fit;
}
