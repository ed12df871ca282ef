/* The program has locked its blocks, so the allocator cannot give their pages back or clear them
 * with madvise. */
#include "workloads.h"

/* Enough of each size to empty whole slabs. */
static uint64_t obtain_locked(enum op_kind kind, uint64_t size) {
    uint64_t count = MIN(scaled(8 * MIB, 1) / size, 1000) + 2;
    statement(OP_REPEAT, count);
    obtain(kind, A, size);
    emit((struct op){OP_MLOCK, .from = A});
    end();
    return count;
}

static void free_locked_blocks(unsigned kind) {
    FOR_EACH (size, 70 * MIB, 5 * MIB, MIB, 100 * KIB, 5000, 100) {
        statement(OP_REPEAT, obtain_locked(origin_for(kind), size));
        release_with(kind, A);
        end();
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_FREE_ERRNO, free_locked_blocks,
      EACH_CALL(RELEASES, STANDARD, .except = KINDS(OP_CFREE)));

static void reuse_locked_blocks(unsigned unused) {
    FOR_EACH (size, 5 * MIB, 300 * KIB, 40 * KIB, 3000) {
        uint64_t count = obtain_locked(OP_MALLOC, scaled(size, 4));
        release_many(A, count - 2);
        obtain_many(has(OP_CALLOC) ? OP_CALLOC : OP_MALLOC, B, scaled(size, 4), count);
        resize(OP_REALLOC, A, scaled(2 * size, 2));
        release(A);
        resize(OP_REALLOC, A, scaled(size / 4, 4));
        release(A);
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_LOCKED, reuse_locked_blocks);
CHECK(RULE_CALLOC_ZERO, reuse_locked_blocks, NEEDS(OP_CALLOC));
