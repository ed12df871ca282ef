/* Blocks are disjoint, keep their contents, and are all there. */
#include "histories.h"

/* Fills a slab of each size class, punches holes in it, and fills those again. */
static void full_slabs(unsigned kind) {
    /* The sanitizers look at the allocator's own code, which is the same at each edge. */
    bool takes_edges = kind == OP_MALLOC && (!backend.binding->is_sanitizer_build || effort() > 1);
    FOR_EACH_SIZE (size, takes_edges ? EDGES : COARSE, 300 * KIB) {
        /* These share the smallest classes, and have the most blocks. */
        if (!takes_edges && size > 1 && size < (kind == OP_MALLOC ? 16 : 32) && size != 8)
            continue;
        uint64_t pairs = slabful(kind, size) / 2 + 1;
        statement(OP_REPEAT, pairs);
        obtain(kind, A, size);
        obtain(kind, B, size);
        end();
        release_many(A, pairs);
        obtain_many(kind, A, size, pairs);
        release_many(B, pairs);
        release_many(A, pairs);
    }
}
CHECK(RULE_OVERLAP, full_slabs, EACH_CALL(SERVES));

/* A heap of fixed size has a last block, and a path for it. */
static void whole_small_heap(unsigned unused) {
    FOR_EACH_SIZE (size, COARSE, survey()->capacity < AMPLE_CAPACITY ? survey()->capacity : 0) {
        statement(OP_EXHAUST, MIN(16 * MIB / size, 20000) + 1);
        obtain(OP_MALLOC, A, size);
        end();
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_OVERLAP, whole_small_heap);

/* Frees three neighbours in every order, then asks for their joint space and a little more. */
static void merged_neighbours(unsigned unused) {
    FOR_EACH_SIZE (size, COARSE, scaled(64 * KIB, 8))
        FOR_EACH (order, 0x123, 0x132, 0x213, 0x231, 0x312, 0x321)
            for (uint64_t extra = 0; extra <= 64; extra += 16) {
                for (uint32_t name = A; name <= D; name++)
                    obtain(OP_MALLOC, name, size);
                for (int shift = 8; shift >= 0; shift -= 4)
                    release(order >> shift & 15);
                obtain(OP_MALLOC, A, 3 * size + extra);
                obtain(OP_MALLOC, B, size);
                release(D);
                release(A);
                release(B);
            }
}
CHECK(RULE_OVERLAP, merged_neighbours);

static void random_churn(unsigned part) {
    static const struct {
        uint32_t names, rounds, largest;
    } mixes[] = {{8, 40000, 256}, {1000, 100000, 2048}, {200, 20000, 70000}, {16, 600, 3000000}};
    churn(A, mixes[part].names, mixes[part].rounds * effort(), mixes[part].largest);
}
CHECK(RULE_CONTENTS, random_churn, FIRST_PARTS(4));

static void churn_with_operators(unsigned part) {
    random_churn(part);
}
CHECK(RULE_CONTENTS, churn_with_operators, .parts = BIT(1) | BIT(2), .in_cxx = true);

static void large_blocks(unsigned kind) {
    FOR_EACH (size, 512 * KIB, MIB - 16, MIB + 1, 2 * MIB, 4 * MIB + 1, 8 * MIB, 16 * MIB - 8,
              32 * MIB + 1, 64 * MIB) {
        obtain_many(kind, A, scaled(size, 1), 2);
        release_many(A, 2);
    }
}
CHECK(RULE_ACCESSIBLE, large_blocks, EACH_CALL(SERVES, MOST));

/* A size that is cut to fewer bits gives a small block, whose far end is not there. */
static void giant_blocks(unsigned kind) {
    obtain(OP_MALLOC, B, 100);
    FOR_EACH (bits, 55, 48, 47, 40, BY_WORD(32, 31), BY_WORD(31, 30))
        FOR_EACH (size, BIT(bits) + 100, BIT(bits), BIT(bits) - 8) {
            /* It may really clear so many bytes, which takes seconds. */
            if (size < BIT(40) / 2 && call_is(kind, ZEROES) && kind != OP_CALLOC && effort() == 1)
                continue;
            obtain(kind, A, size);
            obtain(OP_MALLOC, B, 100);
            release(A);
        }
    if (op_forms[kind]->arg[0] != ARG_COUNT)
        return;
    FOR_EACH (count, 65537, 32769) {
        emit((struct op){(uint8_t)kind, .to = A, .arg = {count, 65536}});
        release(A);
    }
}
CHECK(RULE_ACCESSIBLE, giant_blocks, EACH_CALL(SERVES, MOST));

/* Once it is cut to 32 bits, each of these sizes takes the path of its regime. With mmap refused,
 * an allocator's second way of getting memory does arithmetic on it too. */
enum giant_way { PLAINLY, WITHOUT_MMAP, ON_A_THREAD, GIANT_WAYS };

static void giant_in_each_regime(unsigned way) {
    const uint64_t giant = BIT(BY_WORD(32, 30));
    statement(OP_SPARSE, 0);
    obtain(OP_MALLOC, B, 100);
    if (way == WITHOUT_MMAP)
        statement(OP_DENY, BIT(DENY_MMAP));
    begin_on(way == ON_A_THREAD);
    FOR_REGIMES (regime, UINT64_MAX) {
        obtain(OP_MALLOC, A, regime->size < giant ? giant + regime->size : regime->size);
        obtain(OP_MALLOC, B, 100);
        resize(OP_REALLOC, A, MIN(regime->size, MIB));
        resize(OP_REALLOC, A, giant + regime->size);
        release(A);
    }
    end_on(way == ON_A_THREAD);
}
CHECK(RULE_ACCESSIBLE, giant_in_each_regime, FIRST_PARTS(GIANT_WAYS), .uses_paths = true,
      .is_costly = true);

/* A length that is cut to 32 bits leaves all but the start of these blocks as it was. */
#define GIANT (BIT(32) + 100 * KIB)
#define WITH_GIANTS .is_costly = true, .ends_in_giant_work = true

static void giant_resizes(unsigned without_mremap) {
    if (!may_serve_giants())
        return;
    obtain(OP_MALLOC, A, GIANT + MIB);
    if (without_mremap) {
        statement(OP_DENY, BIT(DENY_MREMAP));
        resize(OP_REALLOC, A, GIANT);
    }
    /* A copy that gets further than a hundredth of the block counts as whole, and is ended. So the
     * length that is left of a cut one has to be less. */
    resize(OP_REALLOC, A, GIANT + 32 * MIB);
    resize(OP_REALLOC, A, GIANT);
}
CHECK(RULE_PREFIX, giant_resizes, FIRST_PARTS(2), NEEDS(OP_REALLOC), WITH_GIANTS);

/* A mapping of its own comes back clean, so the second round has to do with the break. */
static void giant_reuse(unsigned unused) {
    for (int round = 0; round < 2 && may_serve_giants(); round++) {
        if (round)
            statement(OP_DENY, BIT(DENY_MMAP));
        obtain(OP_MALLOC, A, GIANT);
        obtain(OP_MALLOC, B, 100 * KIB);
        release(A);
        obtain(OP_CALLOC, A, GIANT);
        release(A);
    }
}
CHECK(RULE_CALLOC_ZERO, giant_reuse, NEEDS(OP_CALLOC), WITH_GIANTS);

static void usable_sizes(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, 140 * KIB) {
        obtain_many(kind, A, size, 2);
        obtain(OP_MALLOC, B, size);
        release(B);
        emit((struct op){OP_USABLE_SIZE, .oldest = true, .from = A});
        release_many(A, 2);
    }
}
CHECK(RULE_USABLE, usable_sizes, EACH_CALL(SERVES, .without = OPERATOR), NEEDS(OP_USABLE_SIZE));

static void usable_size_of_null(unsigned unused) {
    emit((struct op){.kind = OP_USABLE_SIZE});
}
CHECK(RULE_USABLE_NULL, usable_size_of_null, NEEDS(OP_USABLE_SIZE));

static void whole_pages(unsigned unused) {
    FOR_EACH_SIZE (size, COARSE, 300 * KIB) {
        obtain_many(OP_PVALLOC, A, size, 3);
        obtain_many(OP_MALLOC, B, 1000, 3);
        release_many(A, 3);
    }
    if (!has(OP_USABLE_SIZE))
        pass_over(RULE_WHOLE_PAGES, "the target has no malloc_usable_size to show the rounding");
}
CHECK(RULE_WHOLE_PAGES, whole_pages, NEEDS(OP_PVALLOC));
