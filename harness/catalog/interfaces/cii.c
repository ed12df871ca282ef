/* Hanson's Mem interface, its lower-case variant, and his Arena. Their exceptions are caught by
 * chaining a frame of the documented layout onto the library's own stack of frames. */
#include "catalog/interfaces/cii.h"

#include <setjmp.h>

#include "catalog/interfaces/shared.h"

/* It is static because the library writes to it between setjmp and longjmp. */
static struct frame {
    struct frame *previous;
    jmp_buf environment;
    const char *file;
    union {
        struct {
            int line;
            const void *exception;
        } upper;
        struct {
            const char *function, *reason;
            int line;
            const void *exception;
        } lower;
    };
} frame, **frame_stack;
static const void *mem_failed, *assert_failed;
static void *own_malloc, *own_calloc, *own_realloc, *own_free;
static bool lower_case;
#define CALLER_FILE "caller.c"
#define CALLER_LINE 4321

/* Each function takes up to three words, and then the place of its caller. One that takes no place
 * ignores it. */
static void *call_catching(void *function, int words, long first, long second, long third) {
    typedef const char *text;
    void *volatile result = NULL;
    /* Clearing the whole frame would cost as much as the call. */
    frame.upper.exception = frame.lower.exception = frame.file = NULL;
    frame.previous = *frame_stack;
    *frame_stack = &frame;
    if (setjmp(frame.environment) == 0) {
        if (lower_case && words == 1)
            result = ((void *(*)(long, text, text, int))function)(first, CALLER_FILE, "caller",
                                                                  CALLER_LINE);
        else if (lower_case)
            result = ((void *(*)(long, long, text, text, int))function)(first, second, CALLER_FILE,
                                                                        "caller", CALLER_LINE);
        else if (words == 1)
            result = ((void *(*)(long, text, int))function)(first, CALLER_FILE, CALLER_LINE);
        else if (words == 2)
            result = ((void *(*)(long, long, text, int))function)(first, second, CALLER_FILE,
                                                                  CALLER_LINE);
        else
            result = ((void *(*)(long, long, long, text, int))function)(first, second, third,
                                                                        CALLER_FILE, CALLER_LINE);
    }
    *frame_stack = frame.previous;
    return result;
}

static void *caught_malloc(size_t size) {
    return call_catching(own_malloc, 1, (long)size, 0, 0);
}

static void *caught_calloc(size_t count, size_t size) {
    return call_catching(own_calloc, 2, (long)count, (long)size, 0);
}

static void *caught_realloc(void *block, size_t size) {
    return lower_case ? call_catching(own_realloc, 2, (long)size, (long)block, 0)
                      : call_catching(own_realloc, 2, (long)block, (long)size, 0);
}

static void caught_free(void *block) {
    call_catching(own_free, 1, (long)block, 0, 0);
}

static const char *start_catching(bool lower) {
    lower_case = lower;
    frame_stack = find_anywhere(lower ? "except_ctx" : "Except_stack");
    mem_failed = find_anywhere(lower ? "MemFailedException" : "Mem_Failed");
    assert_failed = find_anywhere(lower ? "AssertFailedException" : "Assert_Failed");
    if (!frame_stack || !mem_failed)
        return lower ? "it must export except_ctx and MemFailedException"
                     : "it must export Except_stack and Mem_Failed";
    /* In except_ctx, two ints come before the stack. */
    frame_stack = (struct frame **)((int *)frame_stack + 2 * lower);
    own_malloc = malloc_, malloc_ = caught_malloc;
    own_calloc = calloc_, calloc_ = own_calloc ? caught_calloc : NULL;
    own_realloc = realloc_, realloc_ = own_realloc ? caught_realloc : NULL;
    own_free = free_, free_ = caught_free;
    return NULL;
}

static void *own_new, *own_dispose, *own_clear;

static void *caught_new(void) {
    return call_catching(own_new, 1, 0, 0, 0);
}

static void caught_dispose(void *arena) {
    call_catching(own_dispose, 1, (long)&arena, 0, 0);
}

static void caught_clear(void *arena) {
    call_catching(own_clear, 1, (long)arena, 0, 0);
}

static void *caught_arena_alloc(void *arena, size_t size) {
    return call_catching(own_malloc, 2, (long)arena, (long)size, 0);
}

static void *caught_arena_calloc(void *arena, size_t count, size_t size) {
    return call_catching(own_calloc, 3, (long)arena, (long)count, (long)size);
}

static const char *start_arena(void) {
    frame_stack = find_anywhere("Except_stack");
    mem_failed = find_anywhere("Arena_Failed");
    assert_failed = find_anywhere("Assert_Failed");
    own_new = find("Arena_new"), own_dispose = find("Arena_dispose"),
    own_clear = find("Arena_free");
    own_malloc = find("Arena_alloc"), own_calloc = find("Arena_calloc");
    create_ = caught_new, destroy_ = caught_dispose, clear_ = caught_clear;
    malloc_ = caught_arena_alloc, calloc_ = own_calloc ? caught_arena_calloc : NULL;
    return frame_stack && mem_failed && own_new && own_dispose && own_clear && own_malloc
               ? NULL
               : "it must export Except_stack, Arena_Failed, Arena_new, Arena_dispose, Arena_free "
                 "and Arena_alloc";
}

static const void *raised(void) {
    return lower_case ? frame.lower.exception : frame.upper.exception;
}

/* Where a library does not export Assert_Failed, any exception but Mem_Failed stands for it. */
static bool asserted(void) {
    return raised() && raised() != mem_failed && (!assert_failed || raised() == assert_failed);
}

static bool raised_at_caller(void) {
    return (lower_case ? frame.lower.line : frame.upper.line) == CALLER_LINE && frame.file &&
           strcmp(frame.file, CALLER_FILE) == 0;
}

bool asserted_at_caller(void) {
    return asserted() && raised_at_caller();
}

END_OF_SHARED_CODE;

static const char *start(void) {
    return start_catching(backend.interface != &cii_interface);
}

static enum rule_id checked_error(const struct op *op, bool has_block, uint64_t size_max) {
    /* The interface takes signed sizes, and asserts that they are positive. Subtracting 1 makes
     * 0 as large as a negative one, so a single comparison finds both. */
    bool invalid = (op_resizes(op->kind) && !has_block) || op->arg[0] - 1 >= size_max / 2 ||
                   (op->kind == OP_CALLOC && op->arg[1] - 1 >= size_max / 2);
    return invalid ? RULE_CII_ARGUMENTS : RULE_NONE;
}

static const char *failure_name(void) {
    return backend.interface == &cii_arena_interface ? "Arena_Failed" : "Mem_Failed";
}

static const char *exception_name(void) {
    return !raised()                ? "nothing"
           : raised() == mem_failed ? failure_name()
           : asserted()             ? "Assert_Failed"
                                    : "another exception";
}

static void judge(const struct demand *demand, const struct outcome *outcome) {
    if (!demand && raised()) {
        REQUIRE_OR_STOP(RULE_CII_RAISES, !raised(), "it raised %s on a valid call",
                        exception_name());
    } else if (demand && demand->is_checked_error) {
        REQUIRE_OR_STOP(RULE_CII_ARGUMENTS, asserted(), "expected Assert_Failed, but it raised %s",
                        exception_name());
    } else if (demand && !outcome->block) {
        REQUIRE(RULE_CII_NEVER_NULL, outcome->block || raised(),
                "expected %s, but it returned NULL", failure_name());
        if (raised())
            REQUIRE(RULE_CII_RAISES, !raised() || raised() == mem_failed,
                    "expected %s, but it raised %s", failure_name(), exception_name());
        else
            pass_over(RULE_CII_RAISES, "it returns NULL rather than raise an exception");
        if (raised() == mem_failed)
            REQUIRE(RULE_CII_LOCATION, raised() != mem_failed || raised_at_caller(),
                    "%s does not carry the caller's file and line", failure_name());
        else
            pass_over(RULE_CII_LOCATION, "its refusals do not raise Mem_Failed");
    }
}

DEFINE_PROFILE(cii, "cii", "cii", "Hanson's Mem interface", OTHER_HEAPS, .source = "CII mem.h",
               .fails = RULES(RULE_CII_NEVER_NULL, RULE_CII_RAISES, RULE_CII_LOCATION,
                              RULE_CII_ARGUMENTS),
               .omits = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_REALLOC_NULL, RULE_REALLOC_ZERO));

/* The checking implementation never hands out an address twice, by design. */
DEFINE_PROFILE(cii_checked, "cii-checked", "cii", "cii, and invalid frees raise Assert_Failed",
               .source = "CII mem.h", .fails = RULES(RULE_CII_FREES), .notes = RULES(RULE_RECOVERS),
               .omits = RULES(RULE_REUSE), .extends = &cii_profile);

#define MEM_INTERFACE(prefix, lower)                                                               \
    &cii_profile,                                                                                  \
        .calls = {[OP_MALLOC] = prefix "alloc",                                                    \
                  [OP_CALLOC] = prefix "calloc",                                                   \
                  [OP_REALLOC] = prefix "resize",                                                  \
                  [OP_FREE] = prefix "free"},                                                      \
        .source = __FILE__, .start = start, .start_in_c = "start_catching(" #lower ");",           \
        .checked_error = checked_error, .judge = judge

DEFINE_INTERFACE(cii, "cii", "Hanson's Mem_alloc, Mem_calloc, Mem_resize and Mem_free",
                 MEM_INTERFACE("Mem_", false), .signature = {"Mem_alloc", "Mem_free"});
DEFINE_INTERFACE(cii_lower, "cii-lower", "its lower-case variant, with sizes that fit an int",
                 MEM_INTERFACE("mem_", true),
                 .signature = {"mem_alloc", "mem_resize", "except_ctx"}, .size_bits = 31);
DEFINE_INTERFACE(cii_lower_ssize, "cii-lower-ssize", "the same with ssize_t sizes",
                 MEM_INTERFACE("mem_", true));

DEFINE_PROFILE(cii_arena, "cii-arena", "cii-arena", "Hanson's Arena interface",
               OTHER_HEAPS | HANDLES, .source = "CII arena.h",
               .fails = RULES(RULE_CII_NEVER_NULL, RULE_CII_RAISES, RULE_CII_LOCATION,
                              RULE_CII_ARGUMENTS),
               .omits = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_FREE_NULL, RULE_PREFIX,
                              RULE_REALLOC_NULL, RULE_KEEPS_BLOCK, RULE_REALLOC_ZERO));
/* A library that has Mem too is taken for that. */
DEFINE_INTERFACE(cii_arena, "cii-arena", "Hanson's Arena_new, Arena_alloc and their relatives",
                 &cii_arena_profile,
                 OWN_CALLS(OWN_CALL(CREATE, "Arena_new", CREATES_HEAP, POINTER, (NONE), 0),
                           OWN_CALL(DESTROY, "Arena_dispose", DROPS_HEAP, VOID, (HEAP), 0),
                           OWN_CALL(CLEAR, "Arena_free", EMPTIES_HEAP, VOID, (HEAP), 0),
                           OWN_CALL(MALLOC, "Arena_alloc", ALLOCATES, POINTER, (HEAP, SIZE), 0),
                           OWN_CALL(CALLOC, "Arena_calloc", ALLOCATES, POINTER, (HEAP, COUNT, SIZE),
                                    0)),
                 .finds_its_calls = true, .signature = {"Arena_alloc", "Arena_dispose"}, .rank = -1,
                 .source = __FILE__, .start = start_arena, .start_in_c = "start_arena();",
                 .checked_error = checked_error, .judge = judge);
