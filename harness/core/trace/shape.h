/* What makes a sequence of operations a valid trace, checked one operation at a time. */
#pragma once

#include "core/trace/op.h"

struct shape {
    struct scope {
        uint8_t kind;
        uint32_t line;
        /* The traits of all the statements that enclose this point. */
        unsigned within;
        /* How often a statement here runs. */
        uint64_t times;
        uint64_t threads_used;
        int64_t surplus_at_start;
        /* The preempt statements that wait for their call. */
        unsigned stops;
        /* Its thread, or the whole process, has ended. */
        bool has_exited, has_ended;
    } scopes[MAX_DEPTH + 1];
    unsigned depth;
    uint64_t operations;
    /* How many more blocks have been allocated than freed. */
    int64_t surplus;
    /* For each name, no fewer than the blocks that it can hold here. */
    uint32_t *held;
    size_t name_capacity;
    /* The heaps and the marks that have been named, as sets. */
    unsigned heaps, marks;
};

void shape_start(struct shape *shape);
void shape_free(struct shape *shape);
bool shape_holds(const struct shape *shape, uint32_t name);
/* Why the operation cannot come next, or NULL after taking it in. */
const char *shape_add(struct shape *shape, const struct op *op);
