/* The loaded target, behind one calling convention. A process has one. */
#pragma once

#include "backend/api.h"

enum raised { RAISED_NOTHING, RAISED_MEM_FAILED, RAISED_ASSERT_FAILED, RAISED_OTHER };

struct outcome {
    void *block;
    /* A result that is no block: posix_memalign's code, a usable size. */
    uint64_t value;
    int error;
    /* The exception that the call raised or set, and whether it named the caller's place. */
    uint8_t raised;
    bool located;
};

/* What posix_memalign finds in its result before the call. */
#define UNTOUCHED ((void *)0x5a5a0)

struct backend {
    /* Makes one call. `block` is its pointer argument, and `arg` its numbers in trace order. */
    void (*call)(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome);
    void (*select_domain)(enum domain domain);
    void (*reset)(void);
    /* The calls that it has, as a set of kinds. */
    uint64_t functions;
    /* Set where the target states these itself. */
    uint64_t alignment, capacity;
    bool threads;
    void *entries[CALL_KINDS];
    const struct binding *binding;
    void *handle;
};

extern struct backend backend;

/* Set during a call of reallocarray. libc's passes its work to the process's own realloc. */
extern _Thread_local bool in_reallocarray;

/* Returns NULL, or why the target cannot be used. */
const char *backend_load(const struct binding *binding);
/* A symbol that the target itself defines, or NULL. */
void *backend_symbol(const char *name);
/* The same, where the symbol's version is known. */
void *backend_lookup(const struct symbol *symbol);

/* The adapters: each completes `backend`, and returns NULL or a reason. */
const char *open_malloc(void);
const char *open_cii(void);
const char *open_mem(void);
const char *open_pymem(void);
const char *open_custom(void);
const char *open_obstack(void);
/* The calls of the malloc API through `entries`, for every interface that has their signatures. */
void call_entry(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome);

/* The functions that <obstack.h>'s macros call. */
struct obstack;
extern struct obstack_functions {
    int (*begin)(struct obstack *, int, int, void *(*)(long), void (*)(void *));
    int (*begin_with_argument)(struct obstack *, int, int, void *(*)(void *, long),
                               void (*)(void *, void *), void *);
    void (*new_chunk)(struct obstack *, int);
    void (*release)(struct obstack *, void *);
    int (*memory_used)(struct obstack *);
    void (**failure_handler)(void);
} obstack_functions;
