/* Long runs: freed memory is used again, and nothing wears out. */
#include "workloads.h"

/* Largest first, where a leak shows soonest. */
#define STEADY_SIZES scaled(300 * KIB, 16), scaled(20 * KIB, 16), scaled(1000, 16), scaled(72, 16)
enum { TIME_FACTOR = 4 };

/* A sparse block costs little more than its system calls, however large it is. */
static void start_sparse_run(void) {
    statement(OP_STEADY, 0);
    statement(OP_SPARSE, 0);
}

static void resized_blocks(enum op_kind origin) {
    start_sparse_run();
    obtain(origin, A, scaled(100 * KIB, 16));
    resize(OP_REALLOC, A, scaled(200 * KIB, 8));
    release(A);
    end();
}

/* calloc has to clear all of a block that is not in a fresh mapping, so it stays with the first. */
static void largest_blocks(enum op_kind kind) {
    FOR_EACH (size, 2 * MIB, 40 * MIB)
        if (survey()->capacity == AMPLE_CAPACITY && (kind != OP_CALLOC || size == 2 * MIB)) {
            start_sparse_run();
            obtain(kind, A, size);
            release(A);
            end();
        }
}

static void each_way_of_allocating(unsigned kind) {
    /* An arena or a stack gets nothing back while an older block is held. */
    uint64_t held = survey()->promises.never_releases || survey()->promises.releases_newest ? 0 : 4;
    FOR_EACH (size, STEADY_SIZES) {
        /* Each of these would pin a page, so that even a modest quarantine would pass for a leak.
         */
        if (call_is(kind, PAGE_ALIGNED) && size < 512)
            continue;
        obtain_many(kind, A, size, held);
        statement(OP_STEADY, 0);
        obtain(kind, A, size);
        emit((struct op){OP_FREE, .oldest = true, .from = A});
        end();
        release_many(A, held);
    }
    if (kind != OP_MALLOC && !op_is_new(kind) && has(OP_REALLOC))
        resized_blocks(kind);
    largest_blocks(kind);
}
CHECK(RULE_REUSE, each_way_of_allocating, EACH_CALL(ALLOCATES, MOST), .urgency = 2,
      .time_factor = TIME_FACTOR);

static void each_way_of_releasing(unsigned kind) {
    FOR_EACH (size, STEADY_SIZES) {
        /* Only the sized forms of delete have a reason to treat the sizes differently. */
        if (op_is_delete(kind) && !call_is(kind, TAKES_ITS_SIZE) && size != scaled(20 * KIB, 16))
            continue;
        statement(OP_STEADY, 0);
        obtain(origin_for(kind), A, size);
        if (op_resizes(kind))
            resize(kind, A, 0);
        release_with(op_resizes(kind) ? OP_FREE : kind, A);
        end();
    }
}
CHECK(RULE_REUSE, each_way_of_releasing,
      EACH_CALL(RELEASES, .also = KINDS(OP_REALLOC), .except = KINDS(OP_FREE)),
      .time_factor = TIME_FACTOR);

static void moving_and_shrinking(unsigned kind) {
    FOR_EACH (size, STEADY_SIZES) {
        statement(OP_STEADY, 0);
        obtain_many(OP_MALLOC, A, size, 2);
        emit((struct op){OP_REALLOC, .oldest = true, .to = A, .from = A, .arg = {3 * size}});
        resize(kind, A, size);
        release_many(A, 2);
        end();
    }
}
CHECK(RULE_REUSE, moving_and_shrinking, EACH_OF(OP_REALLOC), .time_factor = TIME_FACTOR);

static void wide_alignments(unsigned kind) {
    FOR_EACH (size, 1000, 300 * KIB) {
        statement(OP_STEADY, 0);
        obtain_aligned(kind, A, size > KIB ? 64 * KIB : 512, size);
        release(A);
        end();
    }
    for (uint64_t alignment = 32; alignment <= 2 * MIB && survey()->capacity == AMPLE_CAPACITY;
         alignment *= 2) {
        start_sparse_run();
        /* A plain block in between takes the place that an aligned one has left. */
        FOR_EACH (each, OP_MALLOC, kind) {
            obtain_aligned(each, A, alignment, 200 * KIB);
            release(A);
        }
        end();
    }
}
CHECK(RULE_REUSE, wide_alignments, EACH_OF(ALIGNED_FUNCTIONS, OP_NEW_ALIGNED),
      .time_factor = TIME_FACTOR);

static void every_class_and_whole_slabs(unsigned whole_slabs) {
    statement(OP_STEADY, 0);
    FOR_EACH_SIZE (size, whole_slabs ? COARSE : EDGES, scaled(whole_slabs ? 300 : 2 * KIB, 4)) {
        uint64_t count = whole_slabs ? scaled(72 * KIB, 4) / MAX(size, 64) : 1;
        obtain_many(OP_MALLOC, A, size, count);
        release_many(A, count);
    }
    end();
}
CHECK(RULE_REUSE, every_class_and_whole_slabs, FIRST_PARTS(2), .urgency = 1,
      .time_factor = TIME_FACTOR);

enum thread_life {
    FREES_ITS_OWN,
    LEAVES_BLOCKS,
    ONLY_FREES,
    USES_DESTRUCTOR,
    ONLY_DESTRUCTOR,
    PRODUCES,
    LIVES
};

static void thread_churn(unsigned life) {
    const uint64_t size = 1000, count = 64;
    statement(OP_STEADY, 0);
    if (life == ONLY_FREES)
        obtain_many(OP_MALLOC, A, size, count);
    statement(life == ONLY_DESTRUCTOR ? OP_DESTRUCTOR : OP_THREAD, 1);
    if (life != ONLY_FREES)
        obtain_many(OP_MALLOC, A, size, count);
    if (life != LEAVES_BLOCKS && life != PRODUCES)
        release_many(A, count);
    end();
    if (life == USES_DESTRUCTOR) {
        statement(OP_DESTRUCTOR, 1);
        obtain(OP_MALLOC, A, size);
        release(A);
        end();
    }
    if (life != PRODUCES)
        statement(OP_JOIN, 1);
    if (life == LEAVES_BLOCKS || life == PRODUCES)
        release_many(A, count);
    end();
}
CHECK(RULE_THREAD_REUSE, thread_churn, FIRST_PARTS(LIVES), .needs_threads = true,
      .time_factor = TIME_FACTOR);

/* Past 2^16 calls of each function, and past 2^20 for malloc and free. */
static void counters_wrap(unsigned kind) {
    obtain_many(kind, B, scaled(40, 16), 3);
    statement(OP_REPEAT, (kind == OP_MALLOC ? 1100000 : 70000) * effort());
    obtain(kind, A, scaled(40, 16));
    obtain(kind, B, scaled(40, 16));
    release(A);
    emit((struct op){OP_FREE, .oldest = true, .from = B});
    end();
}
CHECK(RULE_LONG_RUN, counters_wrap, EACH_CALL(SERVES, .without = REDUNDANT | PAGE_ALIGNED));

/* More live blocks than 16 bits count, in slabs that then go to other size classes. */
static void slabs_recycle(unsigned unused) {
    for (uint64_t round = 0; round < effort(); round++)
        FOR_EACH (size, 16, 100, 40, 3000, 8, 700) {
            uint64_t count = MIN(70000, scaled(8 * MIB, 1) / size);
            obtain_many(round % 2 || !has(OP_CALLOC) || size < 40 ? OP_MALLOC : OP_CALLOC, A, size,
                        count);
            release_many(A, count - count / 64);
        }
}
CHECK(RULE_LONG_RUN, slabs_recycle);
