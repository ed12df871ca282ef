/* The operations that traces are made of. docs/traces.md describes each. */
#pragma once

#include "core/contract/contract.h"
#include "core/machine/machine.h"
#include "core/trace/promises.h"
#include "core/trace/row.h"

enum op_kind {
/* Calls into the allocator. Their kinds also identify its functions. */
#define CALL(name, ...) OP_##name,
#include "core/contract/register.def"
    CALL_KINDS,
    /* The other statements follow without a gap, and then the end of a body. */
    LAST_CALL = CALL_KINDS - 1,
#define STATEMENT(name) OP_##name,
#include "core/contract/register.def"
    OP_END,
    OP_KINDS
};
_Static_assert(OP_KINDS <= UINT8_MAX && OP_KINDS - CALL_KINDS <= 64, "kinds must fit their sets");
/* A set of statements is a uint64_t. call_set.h has those of calls. */
#define STATEMENT_BIT(kind) BIT((kind)-CALL_KINDS)
/* A list of calls. */
#define KINDS(...) ((const uint8_t[]){__VA_ARGS__, CALL_KINDS})

struct op {
    uint8_t kind;
    /* A name holds a stack of blocks; take the oldest of `from` rather than the newest. */
    bool oldest : 1;
    /* A run marks in its journal what it left out by choice, and where it called free in the place
     * of another release, so that a finding's trace has the calls that were really made. */
    bool left_out : 1, ran_as_free : 1;
    /* Heaps and marks have names of their own. A call with no heap named uses the default one. */
    uint8_t heap, mark;
    /* Names are numbered from 1. NO_NAME as `from` is the null pointer. */
    uint32_t to, from;
    uint32_t line;
    shared_u64 arg[2];
};

enum { NO_NAME = 0, DEFAULT_HEAP = 0 };

enum operand {
    ARG_NONE,
    ARG_SIZE,
    ARG_COUNT,
    ARG_ALIGNMENT,
    ARG_NUMBER,
    ARG_ROUNDS,
    ARG_THREAD,
    /* One of the form's words, and one or more of them. */
    ARG_CHOICE,
    ARG_SET,
    ARG_RULE,
    /* Of an instruction in the target. */
    ARG_OFFSET,
    /* Which of several, from 1; and a time, which is held in milliseconds. */
    ARG_ORDINAL,
    ARG_SECONDS,
    /* The size of a region, and how far past a page boundary it starts. */
    ARG_REGION,
    ARG_START,
    /* A count of rounds that may be left out, and is then 0. */
    ARG_QUOTA
};

enum op_trait {
    /* Statements follow it, up to an `end`. */
    HAS_BODY = 1 << 0,
    /* Where it may stand: outside any body, on the main thread, or while no other thread runs. */
    TOP_LEVEL = 1 << 1,
    MAIN_ONLY = 1 << 2,
    ALONE = 1 << 3,
    /* Its body runs on another thread, or in a child process. */
    OFF_MAIN = 1 << 4,
    NEW_PROCESS = 1 << 5,
    /* Its body is a list of members, which all run at once. */
    CONCURRENT = 1 << 6,
    MEMBER = 1 << 7,
    /* A member that runs again and again, so it must free what it allocates. */
    ENDLESS = 1 << 8,
    /* The frees in its body may not happen, or not in this process. */
    UNCERTAIN_FREES = 1 << 9,
    /* It makes memory hard to get; nothing but the end of its thread undoes it. */
    STARVES = 1 << 10,
    PERMANENT = 1 << 11,
    /* It judges how memory use grows, which takes long and depends on the exact sizes. */
    MEASURES = 1 << 12,
    /* Its body is a list of members, which run one at a time; and it stands directly in one. */
    SCHEDULES = 1 << 13,
    FOR_SCHEDULER = 1 << 14,
    /* It says how the process starts, so it stands first. */
    OPENING = 1 << 15,
    /* The process ends with its body; and that body runs inside exit. */
    FINAL = 1 << 16,
    EXITS = 1 << 17,
    /* Its thread ends with its body, and the thread's heaps may have ended before that. */
    ENDS_THREAD = 1 << 18,
    /* Its body has only calls on blocks, and loops of them. */
    ONLY_CALLS = 1 << 19,
    HAS_MEMBERS = CONCURRENT | SCHEDULES,
    /* Two runs of it do not make the same calls in the same order. */
    UNREPEATABLE = CONCURRENT | MEASURES
};

/* The width of a target's word is passed around as its SIZE_MAX. */
static inline bool is_32_bit(uint64_t size_max) {
    return size_max == UINT32_MAX;
}

/* No processor gives a 64-bit process this much address space. A 32-bit one has nearly all of its
 * 4 GiB, but Linux keeps 128 MiB at the top for the stack and puts the libraries below that. */
static inline uint64_t impossible_size(uint64_t size_max) {
    return is_32_bit(size_max) ? 4 * GIB - 64 * MIB : BIT(56);
}

/* Any useful allocator serves a page while memory is plentiful. */
#define SMALL_REQUEST (4 * KIB)
/* A heap that serves a block of this size has room for every check as it is written. */
#define AMPLE_CAPACITY (64 * MIB)

/* Work is counted in small calls. These are the rates for everything else. */
enum { BYTES_PER_WORK = 256, SYSTEM_CALL_WORK = 1000 };

/* Where several statements are in force at a fault, the one of the highest rank is blamed, and
 * among equals the last in the register. */
enum blame_rank {
    NO_RANK,
    /* It only lets the allocator end the process on purpose. */
    RANK_EXCUSE,
    RANK_SHORTAGE,
    RANK_RACE,
    /* The process is starting or ending. */
    RANK_STAGE,
    /* The calls are made inside something else: a forked child, or a new-handler. */
    RANK_NESTED
};

struct needs;
struct writer;
/* All that any layer knows of one kind of operation. */
struct op_form {
    const char *keyword;
    /* Whether it gives a name a block, and whether it takes a name before its operands. */
    bool gives, takes;
    enum operand arg[2];
    /* For a call: its row, and the family of the blocks that it gives or takes. */
    struct call_row call;
    enum family family;
    /* If not NULL, it takes only blocks from these calls. */
    const uint8_t *only_from;
    /* For a release or an alias: the call that runs in its place where the target lacks it. */
    enum op_kind stand_in;
    /* Its symbol where that is not the keyword; and the manual to cite where that is no standard.
     */
    const char *symbol, *source;
    /* The enum function_group that a profile needs in order to make this call, or 0. */
    unsigned group;
    /* For ARG_CHOICE and ARG_SET: what an error calls the operand, and its words. */
    const char *noun;
    const char *const *words;
    unsigned traits;

    /* The rest is for statements that are not calls. First, the executor's part. `prepare` runs
     * when a worker starts, and `undo` at every reset. */
    void (*run)(const struct op *op);
    bool (*prepare)(void);
    void (*undo)(const struct op *reset);
    /* The reproducer's part: a line of C in which op->arg[0] stands for its value, or a function
     * that writes more. A line that opens a brace is followed by the body. */
    const char *in_c, *prepare_in_c, *undo_in_c;
    void (*write)(struct writer *writer, const struct op *op);
    /* Adds what the statement needs of the way in which its process is started. */
    void (*needs)(struct needs *needs, const struct op *op);
    /* The rule that a death counts against once `run` has put the statement in force. Triage tries
     * such a trace without the statement. */
    enum rule_id blames;
    enum blame_rank rank;
    /* The check that a finding fails, beside that of its rule, if it needs the statement. */
    enum rule_id fails_check;
    /* What a finding's message says if its trace needs the statement, with any words of its operand
     * in the place of %s; and what it says once the statement has been ended. */
    const char *circumstance, *aftermath;
    /* The fuzzer's part: its work, the usual rounds of its body if no operand says, and its share
     * of the inputs that have a condition. */
    unsigned work, rounds, share;
    /* The statement that ends it, if there is one. */
    enum op_kind ended_by;
};
#define DEFINE_STATEMENT(name, ...) const struct op_form name##_STATEMENT = {__VA_ARGS__}
#define WORDS(...) .words = ((const char *const[]){__VA_ARGS__, NULL})

extern const struct op_form *const op_forms[OP_KINDS];

enum tunable {
    TUNE_TRIM_THRESHOLD,
    TUNE_TOP_PAD,
    TUNE_MMAP_THRESHOLD,
    TUNE_MMAP_MAX,
    TUNE_PERTURB,
    TUNE_KINDS
};

enum trace_limit {
    MAX_LINE = 65536,
    MAX_DEPTH = 64,
    MAX_THREAD = THREAD_NUMBERS - 1,
    MAX_STOPS_OF_A_CALL = 4,
    DESTRUCTOR_ROUNDS = 4,
    MAX_CROWD = 16384,
    MAX_NAMES = 1 << 23,
    MAX_START = 4095,
    MAX_ROUNDS = 1000000000
};

static inline bool op_does(unsigned kind, unsigned effects) {
    return op_forms[kind]->call.effect & effects;
}

/* Whether it is a call with one of these traits of enum call_trait. */
static inline bool call_is(unsigned kind, unsigned traits) {
    return op_forms[kind]->call.traits & traits;
}

static inline bool op_allocates(unsigned kind) {
    return op_does(kind, SERVES);
}

static inline bool op_resizes(unsigned kind) {
    return op_does(kind, RESIZES);
}

static inline bool op_frees(unsigned kind) {
    return op_does(kind, RELEASES);
}

/* A call that takes a block finds the heap by that, unless it has a heap among its own parameters.
 */
static inline bool op_may_name_heap(unsigned kind) {
    return kind < CALL_KINDS && !op_does(kind, REWINDS) &&
           (op_does(kind, ALLOCATES | CREATES_HEAP) ||
            (call_is(kind, TAKES_HEAP) && (!op_forms[kind]->takes || call_is(kind, EXTENDED))));
}

/* The statement's number of this sort, or 0. */
static inline uint64_t operand_of(unsigned kind, const uint64_t arg[2], enum operand operand) {
    const enum operand *operands = op_forms[kind]->arg;
    return operands[0] == operand ? arg[0] : operands[1] == operand ? arg[1] : 0;
}

static inline bool op_is(unsigned kind, unsigned traits) {
    return op_forms[kind]->traits & traits;
}

/* Whether the statement after an allocation asks for the usable size of that block. There must be a
 * statement after it. */
static inline bool op_precedes_usable_size(const struct op *op) {
    return op[1].kind == OP_USABLE_SIZE && op[1].from == op->to && !op[1].oldest;
}

/* How the depth of nesting changes after an operation: 1, 0 or -1. */
static inline int op_nesting(unsigned kind) {
    return op_is(kind, HAS_BODY) - (kind == OP_END);
}

unsigned op_word_count(enum op_kind kind);

/* A request for `size` bytes, laid out as `kind` takes it. Only some kinds use `alignment`. */
struct op op_request(enum op_kind kind, uint32_t to, uint64_t size, uint64_t alignment);
/* The bytes that a statement asks for, saturating; 0 if it has no size. */
uint64_t op_size(const struct op *op);
/* The larger of its size and its alignment: how much memory it gives reason to touch. */
uint64_t op_span(const struct op *op);
/* Whether every field is in range, for an operation from memory that a fault could reach. */
bool op_is_well_formed(const struct op *op);
/* The last call in its body that is neither malloc nor free; or else the last malloc, or NULL. */
const struct op *op_least_usual_call(const struct op *statement);
/* Just past the statement at `op`, with its body. */
const struct op *op_skip(const struct op *op);
