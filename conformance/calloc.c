/* calloc and its like clear memory, however that memory was used before. */
#include "workloads.h"

enum reuse {
    SAME_SIZE,
    FROM_LARGER,
    FROM_SMALLER,
    AFTER_SHRINKING,
    AFTER_MOVING,
    AFTER_ALIGNED,
    WAYS
};

static void dirty_then_clear(enum reuse way, enum op_kind dirtying, enum op_kind clearing,
                             uint64_t size, uint64_t count) {
    uint64_t dirty_size = way == FROM_LARGER || way == AFTER_SHRINKING ? 2 * size + 64
                          : way == FROM_SMALLER                        ? size / 3 + 1
                                                                       : size;
    uint64_t dirty_count = way == FROM_SMALLER ? 4 * count : count;
    obtain_many(way == AFTER_ALIGNED ? random_call(CHOICE(SERVES, .without = IN_PLACE)) : dirtying,
                A, dirty_size, dirty_count);
    /* Keeps the dirty memory from being handed back to the system. */
    obtain(dirtying, B, scaled(MIN(size, 4 * KIB), 16));
    bool resizes = way == AFTER_SHRINKING || way == AFTER_MOVING;
    if (resizes)
        resize(OP_REALLOC, A, way == AFTER_MOVING ? 2 * size + 64 : 1);
    else
        release_many(A, dirty_count);
    obtain_many(clearing, C, size, count);
    if (resizes)
        release_many(A, dirty_count);
    release_many(C, count);
    release(B);
}

static void dirty_reuse(unsigned way) {
    FOR_EACH_SIZE (size, way == SAME_SIZE ? EVERY_SIZE : EDGES,
                   way == SAME_SIZE ? 140 * KIB : 20 * KIB)
        dirty_then_clear(way, OP_MALLOC, OP_CALLOC, size, size <= 2 * KIB ? 10 : 2);
    FOR_EACH_SIZE (size, COARSE, way == SAME_SIZE ? 32 * MIB : MIB)
        dirty_then_clear(way, OP_MALLOC, OP_CALLOC, size,
                         size <= 64 * KIB ? slabful(OP_CALLOC, size) : 2);
}
CHECK(RULE_CALLOC_ZERO, dirty_reuse, FIRST_PARTS(WAYS), NEEDS(OP_CALLOC));

/* A call may have a heap of its own, so it has to leave the dirty memory there itself. */
static void own_blocks_reused(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, 300 * KIB)
        dirty_then_clear(SAME_SIZE, kind, kind, size, size <= 2 * KIB ? 10 : 2);
}
CHECK(RULE_CALLOC_ZERO, own_blocks_reused, EACH_CALL(SERVES, ZEROES));

/* The same total as different counts and sizes. Large first: a tiny block may be clean by luck. */
static void element_shapes(unsigned unused) {
    FOR_EACH (count, 2, 3, 7, 64, 1000)
        FOR_EACH (size, 1000, 100, 24, 8, 3, 2, 1) {
            obtain(OP_MALLOC, A, count * size);
            obtain(OP_MALLOC, B, 1);
            release(A);
            emit((struct op){OP_CALLOC, .to = A, .arg = {count, size}});
            release(A);
            release(B);
        }
}
CHECK(RULE_CALLOC_ZERO, element_shapes, NEEDS(OP_CALLOC));
