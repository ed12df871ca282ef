/* The state of a reproducer that is being written, and its lines. */
#pragma once

#include "core/protocol/mailbox.h"
#include "core/trace/trace.h"

/* The calls that give blocks to one name: the last that has been written, or else the first; their
 * kinds; and whether they differ in kind or alignment. */
struct origins {
    const struct op *last;
    struct call_set kinds;
    bool differ;
};

struct writer {
    const struct subject *subject;
    const struct interface *interface;
    /* What the program runs, and the broken rule that it has to detect. */
    const struct trace *trace;
    const struct violation *violation;
    FILE *out;
    int depth;
    /* The functions that hold the bodies of threads, and how many there are. */
    FILE *tasks;
    unsigned task_count;
    /* The arrays that have been given a name. */
    unsigned list_count;
    /* The task that runs before the constructors, or 0; whether one runs after the destructors; and
     * whether a key destructor's round has been set. */
    unsigned early_task;
    bool exits_late, chose_round;
    /* The program keeps its blocks in a ledger, and not in variables; and it fills them. */
    bool has_ledger, fills;
    /* It has the model's heaps; it notes where each block came from; and it keeps from other
     * threads the calls that only the starting one may make. Each needs a ledger. */
    bool has_heaps, tracks_origins, guards_threads;
    /* In the place of those heaps, a program without a ledger has one in a variable. */
    bool has_plain_heap;
    /* It has the function `hold`, whose request has this size while it is being written. */
    bool has_holder;
    const char *size_in_c;
    /* It makes its last request several times. */
    bool retries;
    /* It calls the target's functions by their names, and not through pointers; and it counts the
     * requests that are refused. */
    bool calls_by_name, counts_refusals;
    /* By name, for a program without a ledger. That turns out unfit if it needs one after all. */
    struct variable *variables;
    bool is_unfit;
    /* It lists the blocks of a variable, which it can do for only one. */
    bool has_list;
    /* The statement that checks the live blocks, or "". */
    const char *check_all;
    /* The trace has operators, so the program is C++. */
    bool in_cxx;
    /* By name. Those of the name 0 are all of them. */
    struct origins *origins;
    /* As in the executor at this point of the trace. The first is the set of threads that are
     * alive. */
    uint64_t threads;
    bool is_denied, is_scheduled;
    /* The kinds of statement that have been written, as a set. */
    uint64_t written;
    /* The preempt statements so far, and the last of them that are for the next call. */
    unsigned stops_written, stops_pending;
};

/* One try may miss a race. It gets this many, and more if they are quick. */
enum { RACE_ATTEMPTS = 20 };

/* The statement that broke the rule, or NULL if that was among the frees after the last. */
static inline const struct op *culprit_of(const struct writer *writer) {
    return trace_at(writer->trace, writer->violation->position);
}

/* Whether nothing follows it but the call for its usable size, which is written with it. */
static inline bool is_last_statement(const struct writer *writer, const struct op *op) {
    return !writer->has_ledger && op + 1 + trace_asks_usable_size(writer->trace, op) ==
                                      writer->trace->ops + writer->trace->count;
}

/* The C library may not declare these, or have them. free stands in where they are missing. */
static inline bool is_rare_free(enum op_kind kind) {
    return op_frees(kind) && kind != OP_FREE && call_is(kind, STANDARD | EXTENDED);
}

/* A program looks these up, since it could not be linked without the target. */
static inline bool is_looked_up(enum op_kind kind) {
    return is_rare_free(kind) || op_does(kind, GIVES_MALLINFO) ||
           !call_is(kind, STANDARD | OPERATOR);
}

static inline bool is_called_by_name(const struct writer *writer, enum op_kind kind) {
    return writer->calls_by_name && (writer->interface->table || !is_looked_up(kind));
}

static inline bool has_capacity_at_fault(const struct writer *writer) {
    return writer->violation->rule == RULE_REGION_BOUNDS &&
           writer->subject->survey.promises.capacity;
}

static inline bool has_written(const struct writer *writer, enum op_kind statement) {
    return writer->written & STATEMENT_BIT(statement);
}

static inline bool has_threads(const struct writer *writer) {
    return writer->subject->survey.threads;
}

/* A new thread would inherit what is denied to this one, so a worker then starts none. */
static inline bool can_start_threads(const struct writer *writer) {
    return has_threads(writer) && !writer->is_denied;
}

/* Under glibc's rules the model takes such a block for freed, whatever the survey saw. */
static inline bool zero_resize_keeps_block(const struct writer *writer) {
    return writer->subject->survey.zero_resize == ZERO_RESIZE_KEEPS &&
           !contract_has(&writer->subject->contract, RULE_USABLE_NULL);
}

/* One line. It indents what stands between a line that ends in { and one that starts with }. */
void write_line(struct writer *writer, const char *text, ...) PRINTF_LIKE(2, 3);
/* One line, with values in the place of op->arg[0] and the like. Nothing, if there is no text. */
void write_form(struct writer *writer, const char *text, const struct op *op);

struct text {
    char text[48];
};
struct text c_number(const struct writer *writer, uint64_t number);
struct text c_name(uint32_t name);
/* The set in one of a statement's operands, as in BIT(DENY_MMAP) | BIT(DENY_BRK). The caller frees
 * it. */
char *c_set(const struct op *op, int index, const char *prefix);
