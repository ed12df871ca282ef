/* ref:cii-lower: the lower-case variant of Hanson's interface, over malloc. Its calls also pass
 * the caller's function, and a resize takes the length first. */
#include <setjmp.h>
#include <stdlib.h>
#include <sys/types.h>

struct exception {
    const char *name;
};

struct frame {
    struct frame *previous;
    jmp_buf environment;
    const char *file, *function, *reason;
    int line;
    const struct exception *exception;
};

struct context {
    int state, signal;
    struct frame *stack;
    void (*default_handler)(void);
} except_ctx = {.default_handler = abort};

const struct exception MemFailedException = {"MemFailedException"},
                       AssertFailedException = {"AssertFailedException"};

void except_raise(const struct exception *exception, const char *file, const char *function,
                  const char *reason, int line) {
    struct frame *frame = except_ctx.stack;
    if (!frame) {
        except_ctx.default_handler();
        abort();
    }
    frame->file = file;
    frame->function = function;
    frame->reason = reason;
    frame->line = line;
    frame->exception = exception;
    except_ctx.stack = frame->previous;
    longjmp(frame->environment, 1);
}

#define REQUIRE(holds)                                                                             \
    ((holds) ? (void)0 : except_raise(&AssertFailedException, file, function, #holds, line))

static void *or_raise(void *block, const char *file, const char *function, int line) {
    if (!block)
        except_raise(&MemFailedException, file, function, "out of memory", line);
    return block;
}

void *mem_alloc(ssize_t length, const char *file, const char *function, int line) {
    REQUIRE(length > 0);
    return or_raise(malloc((size_t)length), file, function, line);
}

void *mem_calloc(ssize_t count, ssize_t length, const char *file, const char *function, int line) {
    REQUIRE(count > 0 && length > 0);
    return or_raise(calloc((size_t)count, (size_t)length), file, function, line);
}

void *mem_resize(ssize_t length, void *block, const char *file, const char *function, int line) {
    REQUIRE(block && length > 0);
    return or_raise(realloc(block, (size_t)length), file, function, line);
}

void mem_free(void *block, const char *file, const char *function, int line) {
    free(block);
}
