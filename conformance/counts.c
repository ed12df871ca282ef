/* More threads, and more memory, than a table or a field may have room for. */
#include "worker/model/blocks.h"
#include "workloads.h"

#define WITH_CROWDS .needs_threads = true, .is_costly = true, .has_crowds = true

static void threads_at_once(unsigned unused) {
    enum { PAST_1024 = 1100 };

    /* The second wave frees what the first has left. */
    for (uint64_t wave = 0; wave < 2; wave++) {
        statement(OP_CROWD, effort() > 1 ? 4 * PAST_1024 : wave ? PAST_1024 / 8 : PAST_1024);
        obtain_many(OP_MALLOC, A, 40, 2);
        emit((struct op){OP_FREE, .oldest = true, .from = A});
        end();
    }
}
CHECK(RULE_MANY_THREADS, threads_at_once, WITH_CROWDS);

static void threads_one_by_one(unsigned unused) {
    enum { PAST_15_BITS = 33000 };

    obtain_many(OP_MALLOC, A, 40, 4);
    statement(OP_REPEAT, effort() > 1 ? 4 * PAST_15_BITS : PAST_15_BITS);
    statement(OP_CROWD, 1);
    obtain(OP_MALLOC, A, 40);
    emit((struct op){OP_FREE, .oldest = true, .from = A});
    end();
    end();
}
CHECK(RULE_MANY_THREADS, threads_one_by_one, WITH_CROWDS, .time_factor = 2);

static void tens_of_gibibytes(unsigned part) {
    const uint64_t size = (uint64_t[]){GIB + 4 * KIB, 24 * MIB, 3 * MIB}[part];
    const uint64_t total = (uint64_t[]){72, 36, 20}[part] * GIB, count = total / size;
    if (!may_serve_giants()) {
        pass_over(RULE_LARGE_HEAP, "its heap, or its address space, is too small");
        return;
    }
    statement(OP_SPARSE, 0);
    statement(OP_EXHAUST, count);
    obtain(OP_MALLOC, A, size);
    obtain(OP_MALLOC, B, 100);
    end();
    if (blocks.bytes >= total / 2)
        exercise(RULE_LARGE_HEAP);
    else
        pass_over(RULE_LARGE_HEAP, "the machine or the allocator refused so much address space");
    release_many(A, count / 8);
    obtain_many(OP_MALLOC, A, size, count / 8);
}
CHECK(RULE_LARGE_HEAP, tens_of_gibibytes, FIRST_PARTS(3), .is_costly = true);
