/* The adapter for Hanson's Mem interface and its lower-case variant. It catches their exceptions
 * by chaining a frame of the documented layout onto the library's own stack. */
#include <dlfcn.h>
#include <setjmp.h>
#include <string.h>

#include "backend/backend.h"

struct frame {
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
};

struct lower_context {
    int flag, signal;
    struct frame *stack;
};

static const char caller_file[] = "caller.c", caller_function[] = "caller";
static struct frame **stack;
static const void *mem_failed, *assert_failed;
static bool lower_case;

static void *call_upper(enum op_kind kind, void *block, const long arg[2], int line) {
    void *entry = backend.entries[kind];
    if (kind == OP_MALLOC)
        return ((void *(*)(long, const char *, int))entry)(arg[0], caller_file, line);
    if (kind == OP_CALLOC)
        return ((void *(*)(long, long, const char *, int))entry)(arg[0], arg[1], caller_file, line);
    if (kind == OP_REALLOC)
        return ((void *(*)(void *, long, const char *, int))entry)(block, arg[0], caller_file,
                                                                   line);
    ((void (*)(void *, const char *, int))entry)(block, caller_file, line);
    return NULL;
}

static void *call_lower(enum op_kind kind, void *block, const long arg[2], int line) {
    void *entry = backend.entries[kind];
    if (kind == OP_MALLOC)
        return ((void *(*)(long, const char *, const char *, int))entry)(arg[0], caller_file,
                                                                         caller_function, line);
    if (kind == OP_CALLOC)
        return ((void *(*)(long, long, const char *, const char *, int))entry)(
            arg[0], arg[1], caller_file, caller_function, line);
    if (kind == OP_REALLOC)
        return ((void *(*)(long, void *, const char *, const char *, int))entry)(
            arg[0], block, caller_file, caller_function, line);
    ((void (*)(void *, const char *, const char *, int))entry)(block, caller_file, caller_function,
                                                               line);
    return NULL;
}

static void call_and_catch(enum op_kind kind, void *block, const uint64_t arg[2],
                           struct outcome *outcome) {
    enum { LINE = 4321 };
    /* Static, because the library writes to it between setjmp and longjmp. */
    static struct frame frame;
    frame.previous = *stack;
    *stack = &frame;
    if (setjmp(frame.environment) == 0) {
        outcome->block =
            (lower_case ? call_lower : call_upper)(kind, block, (const long *)arg, LINE);
    } else {
        const void *exception = lower_case ? frame.lower.exception : frame.upper.exception;
        bool asserted = !assert_failed || exception == assert_failed;
        outcome->raised = exception == mem_failed ? RAISED_MEM_FAILED
                          : asserted              ? RAISED_ASSERT_FAILED
                                                  : RAISED_OTHER;
        outcome->located = (lower_case ? frame.lower.line : frame.upper.line) == LINE &&
                           frame.file && strcmp(frame.file, caller_file) == 0;
    }
    *stack = frame.previous;
}

const char *open_cii(void) {
    lower_case = backend.binding->api != API_CII;
    /* The exceptions may live in a library that the target depends on. */
    void *chain = dlsym(backend.handle, lower_case ? "except_ctx" : "Except_stack");
    mem_failed = dlsym(backend.handle, lower_case ? "MemFailedException" : "Mem_Failed");
    assert_failed = dlsym(backend.handle, lower_case ? "AssertFailedException" : "Assert_Failed");
    if (!chain || !mem_failed)
        return lower_case ? "it must export except_ctx and MemFailedException"
                          : "it must export Except_stack and Mem_Failed";
    stack = lower_case ? &((struct lower_context *)chain)->stack : chain;
    backend.call = call_and_catch;
    return NULL;
}
