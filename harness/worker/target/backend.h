/* The loaded target, behind one calling convention. A process has one. */
#pragma once

#include "core/protocol/interface.h"
#include "core/protocol/outcome.h"
#include "worker/target/cxx.h"

extern struct backend {
    const struct binding *binding;
    const struct interface *interface;
    void *handle;
    /* Each has the signature of the C library's function of that kind. */
    void *entries[CALL_KINDS];
    /* The calls that it has, as a set of kinds. */
    uint64_t functions;
    /* NULL in a process without the C++ library, where the operators are not among them. */
    const struct cxx *cxx;
    /* Set where the target states these itself. */
    uint64_t alignment, capacity;
    bool threads;
    /* Where it says which init function is running. */
    char *initialising;
    /* As in the survey. */
    bool needs_no_start;
} backend;

static inline uint64_t largest_allowed(void) {
    return backend.binding->max_size ? backend.binding->max_size : UINT64_MAX;
}

/* Returns NULL, or why the target cannot be used. If it has to open the library, it calls `opened`
 * before any of the library's functions. */
const char *backend_load(const struct binding *binding, bool uses_operators, void (*opened)(void),
                         char initialising[SYMBOL_SIZE]);
/* Says that this init function is about to run, or with "" that none is. */
void note_initialising(const char *name);
/* Makes one call. `block` is its pointer argument, and `arg` its numbers in trace order. */
void backend_call(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome);

/* A symbol that the target itself defines; and one that it or a library that it needs defines. A
 * reproducer has both functions too. */
void *find(const char *name);
void *find_anywhere(const char *name);
