/* How a process has to be started, for the statements that it is going to run. A statement's
 * descriptor says what it needs. Workers and reproducers are both started from this. */
#pragma once

#include "core/protocol/subject.h"

struct needs {
    /* The C++ library, which a program that calls operators has from the start. */
    bool cxx;
    /* The first statement runs before the constructors. */
    bool early;
    /* The target is opened with dlopen, by this thread; 0 is the main one. */
    bool opens;
    uint8_t loader;
    /* It has a crowd, threads that run at once, and threads that the scheduler interleaves. */
    bool crowds, races, interleaves;
    /* Its threads run one at a time, and often take over from each other. */
    bool hands_over;
    /* If not 0, a statement calls the init functions, and with this size. */
    shared_u64 heap_size;
    /* Where the target's memory starts, as fix_layout takes it. */
    uint16_t layout;
    /* A NAME=VALUE for its environment, or empty. */
    char variable[64];
};

static inline void note_needs(struct needs *needs, const struct op *op) {
    needs->cxx |= op_is_operator(op->kind);
    if (op_forms[op->kind]->needs)
        op_forms[op->kind]->needs(needs, op);
}

/* The threads of a crowd run one at a time, and hand over much sooner on one processor. */
static inline bool wants_one_processor(const struct needs *needs) {
    return (needs->crowds || needs->hands_over) && !needs->races;
}

/* Changes how the target is loaded, and drops the needs that cannot be met for it. */
static inline void meet_needs(struct subject *subject, struct needs *needs) {
    struct binding *binding = &subject->binding;
    if (needs->opens && binding->interposed && !binding->is_libc)
        binding->interposed = binding->preloaded = false;
    if (needs->heap_size && has_sized_init(binding))
        binding->heap_size = needs->heap_size;
    else
        needs->heap_size = 0;
    needs->early &= binding->interposed;
    needs->loader = subject->survey.threads ? needs->loader : 0;
}
