/* The loaded target, behind one calling convention. A process has one. */
#pragma once

#include "core/protocol/interface.h"
#include "core/protocol/outcome.h"
#include "worker/target/cxx.h"

extern struct backend {
    const struct binding *binding;
    const struct interface *interface;
    void *handle;
    /* By kind: the function, and the row that it is called by. */
    void *entries[CALL_KINDS];
    const struct call_row *rows[CALL_KINDS];
    /* As in the survey. */
    uint8_t own_rows[CALL_KINDS];
    struct call_set functions;
    /* NULL in a process without the C++ library, where the operators are not among them. */
    const struct cxx *cxx;
    /* Set where the target states these itself. */
    uint64_t alignment;
    struct promises stated;
    bool threads;
    /* Where it says which init function is running. */
    char *initialising;
    /* As in the survey. */
    bool needs_no_start;
    uint64_t init_result;
} backend;

static inline uint64_t largest_allowed(void) {
    return backend.binding->max_size ? backend.binding->max_size : UINT64_MAX;
}

struct load_settings {
    bool uses_operators;
    /* The init functions are left for backend_init. */
    bool defers_init;
    /* If it has to open the library, it calls this before any of the library's functions. */
    void (*opened)(void);
};
/* Returns NULL, or why the target cannot be used. */
const char *backend_load(const struct binding *binding, struct load_settings settings,
                         char initialising[SYMBOL_SIZE]);
void backend_init(void);
/* Binds one of the interface's own calls, unless the function is NULL or its kind has one. */
void backend_bind(const struct interface_call *call, void *function);
/* Says that this init function is about to run, or with "" that none is. */
void note_initialising(const char *name);
/* Makes one call. `block` is its pointer argument, and `arg` its numbers in trace order. */
void backend_call(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome);

/* The same, for a caller that knows the row. If that is a constant, no trace of it is left. */
void backend_call_by(const struct call_row *row, enum op_kind kind, void *block,
                     const uint64_t arg[2], struct outcome *outcome);
/* A symbol that the target itself defines; and one that it or a library that it needs defines. A
 * reproducer has both functions too. */
void *find(const char *name);
void *find_anywhere(const char *name);
