/* Long runs: nothing wears out. */
#include "workloads.h"

/* Past 2^16 calls of each function, and past 2^20 for malloc and free. */
static void counters_wrap(unsigned kind) {
    obtain_many(kind, B, scaled(40, 16), 3);
    bool is_long = kind == OP_MALLOC && !backend.binding->is_sanitizer_build;
    statement(OP_REPEAT, (is_long ? 1100000 : 70000) * effort());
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
