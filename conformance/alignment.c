/* Alignment: what every block gets, what is asked for, and what may not be asked for. */
#include "workloads.h"

/* Several blocks at once, since the first of a slab is aligned by luck. */
static void every_size(unsigned kind) {
    FOR_EACH_SIZE (size, call_is(kind, REDUNDANT) ? EDGES : EVERY_SIZE, 132 * KIB) {
        uint64_t count = size <= 8 * KIB ? 5 : 2;
        obtain_many(kind, A, size, count);
        release_many(A, count);
    }
}
CHECK(RULE_ALIGNMENT, every_size,
      EACH_CALL(SERVES, .without = TAKES_ALIGNMENT | PAGE_ALIGNED | IN_PLACE));

static void small_sizes(unsigned kind) {
    for (uint64_t size = 1; size < 16; size++)
        obtain_many(kind, A, size, 16);
}
CHECK(RULE_SMALL_ALIGNMENT, small_sizes, EACH_OF(PLAIN_KINDS));

static void aligned_batch(enum op_kind kind, uint64_t alignment, uint64_t size) {
    uint64_t count = MAX(size, alignment) <= 4 * KIB ? 8 : 3;
    statement(OP_REPEAT, count);
    obtain_aligned(kind, A, alignment, size);
    end();
    release_many(A, count);
}

static void every_alignment(unsigned kind) {
    for (uint64_t alignment = kind == OP_POSIX_MEMALIGN ? sizeof(void *) : 1; alignment <= 64 * MIB;
         alignment *= 2) {
        /* A call that clears its block does so to every page. */
        bool is_slow = call_is(kind, ZEROES) && alignment != 4 * MIB && effort() == 1;
        uint64_t largest_small = alignment <= 64 * KIB ? 17 * KIB : is_slow ? 1 : 8;
        /* Shifts what is free, so that no alignment is met by luck. */
        obtain(OP_MALLOC, B, 24);
        FOR_EACH_SIZE (size,
                       alignment >= 16 && alignment <= 4 * KIB &&
                               (kind == OP_NEW_ALIGNED || !call_is(kind, REDUNDANT | OPERATOR))
                           ? EDGES
                           : COARSE,
                       largest_small)
            aligned_batch(kind, alignment, size);
        FOR_EACH (size, alignment - 1, alignment, alignment + 1, 3 * alignment, 140 * KIB, 5 * MIB)
            if (size && (size <= 256 * KIB || (!is_slow && (size == alignment || size == 5 * MIB))))
                aligned_batch(kind, alignment, size);
    }
}
CHECK(RULE_REQUESTED_ALIGNMENT, every_alignment, EACH_CALL(SERVES, TAKES_ALIGNMENT));

static void huge_alignments(unsigned kind) {
    FOR_EACH (bits, 63, 62, 56, 48, 47, 40, 33, 32, 31, 30) {
        obtain_aligned(kind, A, BIT(bits), 1);
        release(A);
    }
}
CHECK(RULE_REQUESTED_ALIGNMENT, huge_alignments, EACH_CALL(SERVES, TAKES_ALIGNMENT));

/* Some resizes take an alignment, which the block may lack so far. Others keep the one that it has.
 */
static void aligned_resizes(unsigned kind) {
    bool keeps = backend.rows[kind]->traits & KEEPS_ALIGNMENT;
    if (!keeps && !call_is(kind, TAKES_ALIGNMENT))
        return;
    FOR_EACH_SIZE (size, COARSE, scaled(70 * KIB, 16))
        FOR_EACH (alignment, 32, 256, 4 * KIB)
            FOR_EACH (changed, size, size / 2 + 1, 3 * size) {
                for (int i = 0; i < 3; i++)
                    obtain_aligned(keeps ? OP_MEMALIGN : origin_for(kind), A, keeps ? alignment : 8,
                                   size);
                struct op op = op_request(kind, B, changed, alignment);
                op.from = A;
                op.oldest = true;
                for (int i = 0; i < 3; i++)
                    emit(op);
                release_many(A, 3);
                release_many(B, 3);
            }
}
CHECK(RULE_REQUESTED_ALIGNMENT, aligned_resizes,
      EACH_CALL(RESIZES, .without = IN_PLACE, .except = KINDS(OP_REALLOCARRAY)));

static void page_sizes(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, 140 * KIB)
        aligned_batch(kind, 4 * KIB, size);
}
CHECK(RULE_PAGE_ALIGNMENT, page_sizes, EACH_CALL(SERVES, PAGE_ALIGNED));

static void ask_with_alignment(enum op_kind kind, uint64_t alignment) {
    FOR_EACH (size, alignment < MIB ? 2 * MAX(alignment, 1) : 48, 100, 200 * KIB) {
        emit(op_request(kind, A, size, alignment));
        release(A);
    }
}

static void invalid_alignments(unsigned kind) {
    FOR_EACH (alignment, 24, 0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 15, 17, 40, 48, 56, 96, 100, 4095, 4097,
              12288, 3 * MIB)
        ask_with_alignment(kind, alignment);
    FOR_EACH (alignment, TOP_BIT + 1, TOP_BIT + 64, SIZE_MAX - 7, SIZE_MAX, BIT(56) + 16)
        ask_with_alignment(kind, alignment);
    /* This one is valid once it is cut to 32 bits. memalign would round it up to 8 GiB. */
    if (kind == OP_POSIX_MEMALIGN)
        ask_with_alignment(kind, BIT(32) + 16);
}
CHECK(RULE_ODD_ALIGNMENT, invalid_alignments, EACH_OF(ALIGNED_FUNCTIONS));
CHECK(RULE_BAD_ALIGNMENT, invalid_alignments, EACH_OF(OP_ALIGNED_ALLOC));
CHECK(RULE_BAD_ALIGNMENT_ERRNO, invalid_alignments, EACH_OF(OP_ALIGNED_ALLOC));
CHECK(RULE_MEMALIGN_EINVAL, invalid_alignments, EACH_OF(OP_POSIX_MEMALIGN));

static void posix_memalign_results(unsigned unused) {
    FOR_EACH (alignment, sizeof(void *), 16, 64, 4096, MIB)
        FOR_EACH (size, 1, 100, 200 * KIB, BEYOND_ADDRESS_SPACE, ROUND_IMPOSSIBLE_SIZE,
                  SIZE_MAX / 2, SIZE_MAX) {
            obtain_aligned(OP_POSIX_MEMALIGN, A, alignment, size);
            release(A);
        }
}
CHECK(RULE_MEMALIGN_RESULT, posix_memalign_results, NEEDS(OP_POSIX_MEMALIGN));
