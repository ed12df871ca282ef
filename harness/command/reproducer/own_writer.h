/* The state of a body that calls the allocator's own API, and its lines in either language. */
#pragma once

#include "command/adapter/draft.h"
#include "command/reproducer/program.h"

/* Such a program has a letter for each name of its trace. */
enum { LETTERS = 26 };

struct own_writer {
    const struct draft *draft;
    const struct subject *subject;
    const struct finding *finding;
    /* The statement at fault, or NULL if it is among the releases at the end. */
    const struct op *culprit;
    char *text;
    unsigned depth, loops;
    bool is_rust, has_ledger, is_unfit;
    /* By name: 1 + the heap that its blocks are from; and without a ledger the request of its
     * block.
     */
    unsigned heap_of[LETTERS + 1];
    const struct op *request_of[LETTERS + 1];
    /* By heap: whether it exists, and the statement that gave it its region. */
    bool exists[MAX_HEAPS];
    struct op region_of[MAX_HEAPS];
    /* By name: the statement that has set a mark which can be rewound to, or NULL. */
    const struct op *marks[MAX_MARKS];
    /* A block has been released or resized since, which may have made some of those void. */
    bool has_doubtful_marks;
    /* It has told a fault from sound behaviour somewhere. */
    bool has_expectation;
};

static inline bool has_marks(const struct own_writer *writer) {
    FOR_ITEMS (mark, writer->marks, MAX_MARKS)
        if (*mark)
            return true;
    return false;
}

/* One line, from the format for its language. Both take the same arguments. It indents what stands
 * between a line that ends in { and one that starts with }. */
void own_line(struct own_writer *writer, const char *in_c, const char *in_rust, ...);
/* The same for a condition that has to hold. */
void own_expectation(struct own_writer *writer, const char *in_c, const char *in_rust, ...);
struct text own_number(const struct own_writer *writer, uint64_t number);
/* The variable of a heap, or with "memory" that of its region. */
struct text own_variable(const char *stem, unsigned heap);
/* The draft's call on a heap. */
char *own_call(const struct own_writer *writer, enum member member, unsigned heap,
               struct values values);
/* The rule that was broken, whatever circumstance it is blamed on. */
enum rule_id own_rule_of(const struct own_writer *writer);
