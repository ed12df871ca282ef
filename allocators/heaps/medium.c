/* A lock-free stack for each class of medium blocks.
 *
 * A pop reads the top and its link, and then swaps the link in. Meanwhile others may pop both
 * blocks and push the first again, so that the top looks unchanged though the link is stale. So the
 * word of the top also counts the changes, in the bits that an aligned address leaves free. */
#include "heaps.h"

enum { ALIGNMENT_BITS = LAST_SMALL_CLASS + 1, COUNT_BITS = 16 + ALIGNMENT_BITS };

static struct stack {
    _Atomic(uint64_t) top;
    struct uncut uncut;
} stacks[LAST_MEDIUM_CLASS + 1];

static struct block *block_in(uint64_t top) {
    return (struct block *)(uintptr_t)(top >> COUNT_BITS << ALIGNMENT_BITS);
}

static uint64_t top_after(uint64_t top, const struct block *block) {
    uint64_t changes = (top + 1) % (1U << COUNT_BITS);
    return (uint64_t)(uintptr_t)block >> ALIGNMENT_BITS << COUNT_BITS | changes;
}

/* A stale link is safe to read, because slabs are never unmapped. */
static struct block *pop(struct stack *stack) {
    uint64_t top = atomic_load(&stack->top);
    while (block_in(top) &&
           !atomic_compare_exchange_weak(&stack->top, &top, top_after(top, block_in(top)->next)))
        continue;
    return block_in(top);
}

void *medium_allocate(unsigned class) {
    struct stack *stack = &stacks[class];
    void *block = pop(stack);
    if (block)
        return block;
    lock();
    block = cut_block(&stack->uncut, class, NULL);
    unlock();
    return block;
}

void medium_release(struct block *block, unsigned class) {
    struct stack *stack = &stacks[class];
    uint64_t top = atomic_load(&stack->top);
    do
        block->next = block_in(top);
    while (!atomic_compare_exchange_weak(&stack->top, &top, top_after(top, block)));
}
