/* Writes random valid traces, each as text and as a program: random-traces TARGET API FIRST COUNT
 *
 * It draws from the descriptors and asks the parser's own rules what may stand where, so a new
 * statement is covered as soon as it is registered. The number of a trace is its seed. */
#include "command/process/interrupts.h"
#include "command/reproducer/reproducer.h"
#include "command/target/open.h"
#include "core/base/util.h"
#include "core/protocol/check.h"
#include "core/trace/shape.h"

enum { NAMES = 3, DEEPEST = 4, LONGEST = 40 };
#define ONE_OF(...)                                                                                \
    ((const uint64_t[]){__VA_ARGS__})[pick(COUNT(((const uint64_t[]){__VA_ARGS__})))]

static uint64_t state;

static uint64_t pick(uint64_t bound) {
    return random_below(&state, bound);
}

struct draft {
    const struct subject *subject;
    struct trace trace;
    struct shape shape;
    /* It has a statement whose program runs its body again and again. Two would multiply. */
    bool is_slow;
};

static unsigned traits_around(const struct draft *draft) {
    return draft->shape.scopes[draft->shape.depth].within;
}

/* A search for a leak takes as many rounds as it needs to free some megabytes, so its blocks are
 * large, and have names of their own. */
static uint32_t some_name(const struct draft *draft) {
    return 1 + (uint32_t)pick(NAMES) + (traits_around(draft) & MEASURES ? NAMES : 0);
}

static uint64_t size_for(const struct draft *draft) {
    if (traits_around(draft) & MEASURES)
        return 256 * KIB;
    return pick(8) ? pick(BIT(pick(19))) : ONE_OF(0, 3 * MIB, BIT(62), SIZE_MAX - 20, SIZE_MAX);
}

static uint64_t operand_for(const struct draft *draft, enum op_kind kind, enum operand operand) {
    switch (operand) {
    case ARG_SIZE:
        return size_for(draft);
    case ARG_COUNT:
        return 1 + pick(3);
    case ARG_ALIGNMENT:
        return pick(8) ? BIT(pick(14)) : pick(100);
    case ARG_NUMBER:
        return ONE_OF(0, 1, 1000, 100 * KIB, 2 * MIB);
    case ARG_ROUNDS:
    case ARG_QUOTA:
        return pick(kind == OP_PREEMPT ? 60 : 4);
    case ARG_THREAD:
    case ARG_ORDINAL:
        return 1 + pick(3);
    case ARG_CHOICE:
        return pick(op_word_count(kind));
    case ARG_SET:
        return pick(2) ? BIT(pick(op_word_count(kind))) : 1 + pick(BIT(op_word_count(kind)) - 1);
    case ARG_REGION:
        return pick(4) ? 200 + pick(BIT(pick(19))) : pick(200);
    case ARG_START:
        return pick(2) ? 0 : pick(100);
    case ARG_SECONDS:
        return ONE_OF(10, 2000, 86400000);
    default:
        return 0;
    }
}

static enum op_kind some_call(const struct draft *draft) {
    for (;;) {
        enum op_kind kind = pick(2) ? ONE_OF(OP_MALLOC, OP_MALLOC, OP_FREE) : pick(CALL_KINDS);
        if (target_has(draft->subject, kind) || !pick(50))
            return kind;
    }
}

static struct op some_probe(void) {
    for (;;) {
        const struct check *check = all_checks[pick(check_count())];
        uint64_t part = pick(8);
        if (check->source && check_parts(check) & BIT(part))
            return (struct op){OP_PROBE, .arg = {check->rule, part}};
    }
}

static struct op some_op(const struct draft *draft, enum op_kind kind) {
    const struct op_form *form = op_forms[kind];
    struct op op = {(uint8_t)kind, .to = form->gives ? some_name(draft) : NO_NAME};
    if (kind == OP_PROBE)
        return some_probe();
    for (int tries = 0; form->takes && tries < 4 && !shape_holds(&draft->shape, op.from); tries++)
        op.from = some_name(draft);
    op.from = shape_holds(&draft->shape, op.from) ? op.from : NO_NAME;
    op.oldest = op.from && !pick(4);
    op.heap = op_may_name_heap(kind) &&
                      draft->subject->survey.promises.has_handles | call_is(kind, EXTENDED)
                  ? pick(NAMES)
                  : DEFAULT_HEAP;
    op.mark = op_does(kind, MARKS | REWINDS) ? 1 + pick(2) : NO_NAME;
    for (int i = 0; i < 2; i++)
        op.arg[i] = operand_for(draft, kind, form->arg[i]);
    return op;
}

static bool try_to_add(struct draft *draft, struct op op) {
    bool is_slow = op_is(op.kind, CONCURRENT | MEASURES) || op.kind == OP_PREEMPT;
    if ((is_slow && draft->is_slow) || shape_add(&draft->shape, &op))
        return false;
    draft->is_slow |= is_slow;
    trace_add(&draft->trace, op);
    return true;
}

static void add_statement(struct draft *draft);

/* A body that has to free what it allocates does so at its end. */
static void add_body(struct draft *draft, enum op_kind kind) {
    size_t first = draft->trace.count;
    for (uint64_t count = 1 + pick(4); count > 0; count--)
        add_statement(draft);
    for (size_t at = first, end = draft->trace.count; at < end && op_is(kind, ENDLESS | MEASURES);
         at++) {
        uint32_t name = draft->trace.ops[at].to;
        if (name && shape_holds(&draft->shape, name))
            try_to_add(draft, (struct op){OP_FREE, .from = name});
    }
    try_to_add(draft, (struct op){.kind = OP_END});
}

static void add_statement(struct draft *draft) {
    for (int tries = 0; tries < 200; tries++) {
        bool has_room = draft->shape.depth < DEEPEST && draft->trace.count < LONGEST;
        enum op_kind kind = pick(5) < 2 ? some_call(draft) : CALL_KINDS + pick(OP_END - CALL_KINDS);
        /* It may stand in so few places that it would hardly ever be drawn there. */
        kind = traits_around(draft) & SCHEDULES && !pick(6) ? OP_PREEMPT : kind;
        if ((!has_room && op_is(kind, HAS_BODY)) || !try_to_add(draft, some_op(draft, kind)))
            continue;
        if (op_is(kind, HAS_BODY))
            add_body(draft, kind);
        return;
    }
}

static struct trace random_trace(const struct subject *subject) {
    for (;;) {
        struct draft draft = {subject};
        shape_start(&draft.shape);
        for (uint64_t count = 2 + pick(10); count > 0; count--)
            add_statement(&draft);
        bool is_closed = !draft.shape.depth;
        shape_free(&draft.shape);
        if (is_closed)
            return draft.trace;
        trace_free(&draft.trace);
    }
}

static void write_pair(const struct target *target, uint64_t number) {
    state = mix(number);
    /* As a fault among the frees at its end, so that the program makes every call. */
    struct finding finding = {{{RULE_CONTENTS, OP_FREE, .fatal = true},
                               &target->subject.binding,
                               .trace = random_trace(&target->subject)}};
    finding.seen.violation.position = finding.seen.trace.count;
    AUTO_FREE char *trace_path = format("%" PRIu64 ".trace", number),
                   *program_path =
                       format("%" PRIu64 "%s", number, reproducer_ending(target, &finding, 0)),
                   *text = trace_text(&finding.seen.trace, target->subject.binding.size_max),
                   *program = NULL;
    /* Every other one is as plain as its trace allows. */
    unsigned forms[] = {PIECE_PATTERNS, PIECE_PATTERNS | PIECE_LOADER, ALL_PIECES};
    for (size_t i = number % 2 ? 0 : COUNT(forms) - 1; !program && i < COUNT(forms); i++)
        program = reproducer_text(target, &finding, (struct program_form){forms[i], program_path});
    if (!write_file(trace_path, text) || !write_file(program_path, program))
        die("cannot write %s: %s", trace_path, error_text(errno));
    finding_clear(&finding);
}

int main(int argc, char **argv) {
    if (argc != 5)
        die("usage: random-traces TARGET API FIRST COUNT");
    const struct choices choices = {.api = argv[2],
                                    .seed = 1,
                                    .memory_limit = GIB,
                                    .effort = 1,
                                    .timeout = 10,
                                    .part_seconds = 5};
    processes_start();
    const struct target *target = target_open(argv[1], &choices);
    uint64_t first = strtoull(argv[3], NULL, 10), count = strtoull(argv[4], NULL, 10);
    for (uint64_t number = first; number < first + count; number++)
        write_pair(target, number);
    return 0;
}
