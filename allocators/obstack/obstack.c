/* ref:obstack: the functions behind the macros of glibc's <obstack.h>. */
#include <limits.h>
#include <obstack.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { DEFAULT_CHUNK_SIZE = 4064 };
typedef struct _obstack_chunk chunk;

int obstack_exit_failure = EXIT_FAILURE;

static void report_and_exit(void) {
    fputs("memory exhausted\n", stderr);
    exit(obstack_exit_failure);
}

void (*obstack_alloc_failed_handler)(void) = report_and_exit;

/* The obstack stores both kinds of chunk function under one type. */
static chunk *get_chunk(struct obstack *stack, long size) {
    void *plain = stack->chunkfun;
    chunk *fresh = stack->use_extra_arg ? stack->chunkfun(stack->extra_arg, size)
                                        : ((void *(*)(long))plain)(size);
    if (!fresh) {
        obstack_alloc_failed_handler();
        abort();
    }
    fresh->limit = (char *)fresh + size;
    return fresh;
}

static void put_chunk(struct obstack *stack, chunk *old) {
    void *plain = stack->freefun;
    if (stack->use_extra_arg)
        stack->freefun(stack->extra_arg, old);
    else
        ((void (*)(void *))plain)(old);
}

static char *first_object(const struct obstack *stack, chunk *holder) {
    char *contents = (char *)holder + offsetof(chunk, contents);
    return contents + (-(uintptr_t)contents & (uintptr_t)stack->alignment_mask);
}

static void make_current(struct obstack *stack, chunk *holder, char *object, size_t length) {
    stack->chunk = holder;
    stack->chunk_limit = holder->limit;
    stack->object_base = object;
    stack->next_free = object + length;
}

static int begin(struct obstack *stack, int size, int alignment) {
    stack->chunk_size = size ? size : DEFAULT_CHUNK_SIZE;
    stack->alignment_mask = (alignment ? alignment : (int)_Alignof(max_align_t)) - 1;
    chunk *first = get_chunk(stack, stack->chunk_size);
    first->prev = NULL;
    make_current(stack, first, first_object(stack, first), 0);
    return 1;
}

int _obstack_begin(struct obstack *stack, int size, int alignment, void *(*get)(long),
                   void (*put)(void *)) {
    *stack = (struct obstack){.chunkfun = (void *)get, .freefun = (void *)put};
    return begin(stack, size, alignment);
}

int _obstack_begin_1(struct obstack *stack, int size, int alignment, void *(*get)(void *, long),
                     void (*put)(void *, void *), void *argument) {
    *stack = (struct obstack){
        .chunkfun = (void *)get, .freefun = (void *)put, .extra_arg = argument, .use_extra_arg = 1};
    return begin(stack, size, alignment);
}

/* Moves the growing object to a chunk with room for `more` bytes. */
void _obstack_newchunk(struct obstack *stack, int more) {
    long length = stack->next_free - stack->object_base;
    /* The extra eighth keeps growth a byte at a time from copying at every step. */
    int64_t needed = (int64_t)sizeof(chunk) + stack->alignment_mask + length + more + length / 8;
    /* A 32-bit long may not hold that, and no chunk is to be had of its largest value either. */
    needed = needed < LONG_MAX ? needed : LONG_MAX;
    chunk *old = stack->chunk,
          *fresh = get_chunk(stack, needed > stack->chunk_size ? needed : stack->chunk_size);
    char *object = memcpy(first_object(stack, fresh), stack->object_base, (size_t)length);
    /* An empty object has an address but takes no room, so the chunk may hold one unseen. */
    bool held_nothing_else =
        stack->object_base == first_object(stack, old) && !stack->maybe_empty_object;
    fresh->prev = held_nothing_else ? old->prev : old;
    if (held_nothing_else)
        put_chunk(stack, old);
    stack->maybe_empty_object = 0;
    make_current(stack, fresh, object, (size_t)length);
}

/* An empty object can sit at the very end of a chunk, and none at its start. */
static bool holds(const chunk *holder, const void *object) {
    return (uintptr_t)object > (uintptr_t)holder && (uintptr_t)object <= (uintptr_t)holder->limit;
}

void(obstack_free)(struct obstack *stack, void *object) {
    chunk *holder = stack->chunk;
    while (holder && !holds(holder, object)) {
        chunk *older = holder->prev;
        put_chunk(stack, holder);
        holder = older;
        stack->maybe_empty_object = 1;
    }
    if (holder)
        make_current(stack, holder, object, 0);
    else if (object)
        abort();
}

int _obstack_memory_used(struct obstack *stack) {
    long total = 0;
    for (const chunk *holder = stack->chunk; holder; holder = holder->prev)
        total += holder->limit - (const char *)holder;
    return (int)total;
}
