/* The operations that traces are made of. docs/traces.md describes each. */
#pragma once

#include "machine/machine.h"

enum op_kind {
    /* Calls into the allocator. Their kinds also identify its functions. */
    OP_MALLOC,
    OP_CALLOC,
    OP_ALIGNED_ALLOC,
    OP_POSIX_MEMALIGN,
    OP_MEMALIGN,
    OP_VALLOC,
    OP_PVALLOC,
    OP_REALLOC,
    OP_REALLOCARRAY,
    OP_FREE,
    OP_CFREE,
    OP_FREE_SIZED,
    OP_FREE_ALIGNED_SIZED,
    OP_USABLE_SIZE,
    OP_MALLOPT,
    OP_MALLOC_TRIM,
    OP_MALLINFO,
    OP_MALLINFO2,
    OP_OBSTACK_BEGIN,
    OP_OBSTACK_COPY,
    OP_OBSTACK_COPY0,
    OP_OBSTACK_GROW,
    OP_OBSTACK_GROW0,
    OP_OBSTACK_GROW_FAST,
    OP_OBSTACK_BLANK,
    OP_OBSTACK_SHRINK,
    OP_OBSTACK_FINISH,
    OP_OBSTACK_MASK,
    OP_OBSTACK_CHUNK_SIZE,
    /* Statements that change or test the conditions. */
    OP_LIMIT,
    OP_UNLIMIT,
    OP_DENY,
    OP_RECOVER,
    OP_JOIN,
    OP_VERIFY,
    OP_RESET,
    OP_DOMAIN,
    OP_PROBE,
    /* Statements with a body, and the end of one. */
    OP_REPEAT,
    OP_EXHAUST,
    OP_STEADY,
    OP_THREAD,
    OP_DESTRUCTOR,
    OP_PARALLEL,
    OP_BUSY,
    OP_FORK,
    OP_END,
    OP_KINDS,
    ALLOCATING_KINDS = OP_FREE,
    CALL_KINDS = OP_LIMIT
};

/* Sets of kinds. */
#define ALLOCATING (BIT(ALLOCATING_KINDS) - 1)
#define RESIZING (BIT(OP_REALLOC) | BIT(OP_REALLOCARRAY))
#define FREEING (BIT(OP_USABLE_SIZE) - BIT(OP_FREE))

struct op {
    uint8_t kind;
    /* A name holds a stack of blocks; take the oldest of `from` rather than the newest. */
    bool oldest;
    /* Names are numbered from 1. NO_NAME as `from` is the null pointer. */
    uint32_t to, from;
    uint32_t line;
    uint64_t arg[2];
};

enum { NO_NAME = 0 };
/* How much of each block a busy thread fills. */
enum { BUSY_BYTES = 32 };

enum operand {
    ARG_NONE,
    ARG_SIZE,
    ARG_COUNT,
    ARG_ALIGNMENT,
    ARG_NUMBER,
    ARG_ROUNDS,
    ARG_THREAD,
    ARG_SYSCALLS,
    ARG_TUNABLE,
    ARG_DOMAIN,
    ARG_RULE
};

struct op_form {
    const char *keyword;
    /* Whether it gives a name a block, and whether it takes a name before its operands. */
    bool gives, takes;
    enum operand arg[2];
    /* The enum function_group that a profile needs in order to make this call, or 0. */
    unsigned group;
};

extern const struct op_form op_forms[OP_KINDS];

enum tunable {
    TUNE_TRIM_THRESHOLD,
    TUNE_TOP_PAD,
    TUNE_MMAP_THRESHOLD,
    TUNE_MMAP_MAX,
    TUNE_PERTURB,
    TUNE_KINDS
};
enum domain { DOMAIN_RAW, DOMAIN_MEM, DOMAIN_OBJECT, DOMAIN_KINDS };

/* The words that an operand is chosen from, ending in NULL; NULL for a numeric operand. */
const char *const *operand_words(enum operand operand);

enum trace_limit {
    MAX_LINE = 65536,
    MAX_DEPTH = 64,
    MAX_THREAD = THREAD_NUMBERS - 1,
    MAX_NAMES = 1 << 23,
    MAX_STEPS = 1000000000
};

static inline bool op_allocates(unsigned kind) {
    return kind < ALLOCATING_KINDS;
}

static inline bool op_resizes(unsigned kind) {
    return kind == OP_REALLOC || kind == OP_REALLOCARRAY;
}

static inline bool op_frees(unsigned kind) {
    return kind >= OP_FREE && kind <= OP_FREE_ALIGNED_SIZED;
}

static inline bool op_opens(unsigned kind) {
    return kind >= OP_REPEAT && kind < OP_END;
}

static inline bool op_is_obstack(unsigned kind) {
    return kind >= OP_OBSTACK_BEGIN && kind <= OP_OBSTACK_CHUNK_SIZE;
}

/* A request for `size` bytes, laid out as `kind` takes it. Only some kinds use `alignment`. */
struct op op_request(enum op_kind kind, uint32_t to, uint64_t size, uint64_t alignment);
/* The bytes that a statement asks for, saturating; 0 if it has no size. */
uint64_t op_size(const struct op *op);
/* Whether every field is in range, for an operation from memory that a fault could reach. */
bool op_is_well_formed(const struct op *op);
/* Just past the statement at `op`, with its body. */
const struct op *op_skip(const struct op *op);
