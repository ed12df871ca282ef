/* A trace in memory, and its text form. */
#pragma once

#include "core/trace/op.h"

struct trace {
    struct op *ops;
    size_t count, capacity;
};

/* NULL beyond its end. */
static inline struct op *trace_at(const struct trace *trace, uint64_t position) {
    return position < trace->count ? &trace->ops[position] : NULL;
}

/* Whether this is an allocation, and the next statement asks for the usable size of its block. */
static inline bool trace_asks_usable_size(const struct trace *trace, const struct op *op) {
    return op->to && op + 1 < trace->ops + trace->count && op_precedes_usable_size(op);
}

void trace_add(struct trace *trace, struct op op);
/* Replaces `removed` operations at `at` with `count` new ones, which lie outside the trace. */
void trace_splice(struct trace *trace, size_t at, size_t removed, const struct op *ops,
                  size_t count);
struct trace trace_copy(const struct op *ops, size_t count);
void trace_free(struct trace *trace);
/* Whether they have the same statements, whatever lines those came from. */
bool trace_equals(const struct trace *first, const struct trace *second);
/* It is the same for traces that are equal. */
uint64_t trace_hash(const struct trace *trace);
/* Whether any of its operations has one of these traits. */
bool trace_has(const struct trace *trace, unsigned traits);
/* Whether any of its calls has one of these effects. */
bool trace_does(const struct trace *trace, unsigned effects);
bool trace_has_kind(const struct trace *trace, enum op_kind kind);
/* The index just past the statement that starts at `at`. */
size_t trace_skip(const struct trace *trace, size_t at);
/* The length of the trace up to the end of the outermost statement around `position`. A reset at
 * that end does not count, since every trace ends in one by itself. */
size_t trace_end_after(const struct trace *trace, uint64_t position);
/* Removes the statement that opens at `at` and its end, and keeps its body. */
void trace_unwrap(struct trace *trace, size_t at);
struct trace trace_without_preemptions(const struct op *ops, size_t count);
/* If the statement at `at` runs a race more than once, puts two rounds in its place, the first with
 * no preemption. */
void trace_unroll_race(struct trace *trace, size_t at);

/* Makes an edited trace valid: drops what cannot stand, closes what is open. False if it cannot. */
bool trace_repair(struct trace *trace);
/* Numbers the names from 1 in order of appearance, and returns how many there are. */
uint32_t trace_rename(struct trace *trace);
/* Numbers the threads from 1, and first those of the first interleave. It does nothing to a trace
 * that has none, or in which a thread loads the target. */
void trace_renumber_threads(struct trace *trace);

enum { OP_TEXT_SIZE = 192 + 2 * MAX_DEPTH };
#define TRACE_HEADER "allocvet-trace 1\n"

/* These write at `out` with no terminator and return the new end. */
char *print_name(char *out, uint32_t name);
/* With a space before it. */
char *print_operand(char *out, const struct op *op, int index, uint64_t size_max);
/* One indented line. `depth` carries the nesting from line to line. */
char *print_op(char *out, const struct op *op, unsigned *depth, uint64_t size_max);

/* The statements as text that the caller frees. */
char *trace_text(const struct trace *trace, uint64_t size_max);
