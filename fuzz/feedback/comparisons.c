/* Watches an instrumented allocator compare numbers with its constants. A new outcome is a novelty,
 * and a constant that the requested size is held against is a size worth asking for.
 *
 * The link puts these hooks in the place of libFuzzer's, whose table holds only the latest
 * comparisons, which an allocator's loops overwrite at once. */
#include "fuzz/generate/generate.h"

/* How much an allocator may have added to the size before it compares. */
enum { MOST_OVERHEAD = 64 };

static inline void notice(const void *site, uint64_t constant, uint64_t value) {
    static bool seen[1 << 16];
    if (blocks.shared || !model.activities || model.activities->phase != PHASE_CALL)
        return;
    bool *outcome =
        &seen[((uintptr_t)site * 3 + (value > constant) + (value >= constant)) % COUNT(seen)];
    if (!*outcome)
        note_novelty((struct constant_group){0});
    *outcome = true;
    const struct op *op = &executor.journal[model.activities->position];
    /* A small size is near too many other numbers, so it shows nothing. */
    uint64_t size = op_allocates(op->kind) ? op_size(op) : 0, overhead = value - size;
    if (size > 4 * MOST_OVERHEAD && overhead <= MOST_OVERHEAD && constant > overhead)
        learn_size(constant - overhead, constant);
}

void compare_32_bits(uint32_t constant, uint32_t value) {
    notice(__builtin_return_address(0), constant, value);
}

void compare_64_bits(uint64_t constant, uint64_t value) {
    notice(__builtin_return_address(0), constant, value);
}
