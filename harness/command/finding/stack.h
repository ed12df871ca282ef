/* The allocator's frames at a fault, and the place among them that identifies it. */
#pragma once

#include "command/binary/symbols.h"

enum { MOST_FRAMES = 32 };

/* It owns no memory, so it can be copied. */
struct stack {
    /* Innermost first. */
    const struct frame *frames[MOST_FRAMES];
    unsigned count;
    /* The index of the frame at fault. */
    unsigned place;
    /* Why there are no frames, or in what way they fall short; or NULL. */
    const char *remark;
    /* Only the place's function is sure, and not its line. */
    bool is_rough;
    /* One line may use a null pointer, overrun a good one, and end the process on purpose. */
    enum bad_pointer { ANY_POINTER, NULL_POINTER, OVERRUN_POINTER, NO_POINTER } pointer;
    /* For a thread that waits: what tells its lock from others in any process, or else 0. */
    unsigned lock;
    /* For an abort or an exit: a hash of the last line that it printed, or else 0. */
    uint64_t last_words;
};

/* NULL if there is none. */
static inline const struct frame *place_of(const struct stack *stack) {
    return stack->count ? stack->frames[stack->place] : NULL;
}

/* Adds the next outer frame, and those that it is inlined in. */
void stack_add(struct stack *stack, const struct frame *frame);
/* Each moves the place from the innermost frame: past the helpers that only end the process, or to
 * the call that recurs. */
void stack_blame_caller_of_exit(struct stack *stack);
void stack_blame_recursion(struct stack *stack);
/* False if either has no frames. */
bool same_place(const struct stack *a, const struct stack *b);
/* What would give the place a file and a line, or NULL if it has them. */
const char *stack_hint(const struct stack *stack);
