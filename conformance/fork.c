/* A forked child has one thread, and whatever state the others left behind. */
#include "workloads.h"

static void inherited_blocks(unsigned unused) {
    FOR_EACH (size, 24, 5000, 300 * KIB)
        FOR_EACH (thread, 1, 2) {
            obtain_many(OP_MALLOC, A, size, 4);
            statement(OP_THREAD, thread);
            obtain_many(OP_MALLOC, B, size, 4);
            end();
            statement(OP_FORK, 0);
            release_many(A, 2);
            resize(OP_REALLOC, B, 2 * size);
            churn(FIRST_SPARE_NAME, 16, 100, size);
            statement(OP_THREAD, 3);
            obtain_many(OP_MALLOC, C, size, 4);
            release(B);
            end();
            end();
            /* A heap that is shared with the child, not copied, shows here. */
            statement(OP_VERIFY, 0);
        }
}
CHECK(RULE_FORK, inherited_blocks);

/* The child uses the same sizes as the busy threads and frees their blocks, to need their locks. */
static void while_others_allocate(unsigned part) {
    static const struct {
        uint64_t size, batch;
    } loads[] = {{24, 1}, {24, 600}, {300, 100}, {2000, 40}, {40 * KIB, 10}, {300 * KIB, 3}};
    uint64_t size = loads[part].size, batch = loads[part].batch;
    FOR_EACH (thread, 2, 3) {
        statement(OP_THREAD, thread);
        obtain(OP_MALLOC, A, size);
        end();
    }
    statement(OP_PARALLEL, 0);
    statement(OP_THREAD, 1);
    statement(OP_REPEAT, 35 * effort());
    statement(OP_FORK, 0);
    release_many(A, 2);
    obtain_many(OP_MALLOC, D, size, batch);
    release_many(D, batch);
    end();
    end();
    end();
    for (uint32_t thread = 2; thread <= 3; thread++) {
        /* So many blocks take glibc about as long as the forks do. */
        emit((struct op){OP_BUSY, .arg = {thread, (size < 4 * KIB    ? 75000
                                                   : size < 64 * KIB ? 10000
                                                                     : 4000) /
                                                      batch * effort()}});
        obtain_many(OP_MALLOC, thread, size, batch);
        release_many(thread, batch);
        end();
    }
    end();
}
CHECK(RULE_FORK, while_others_allocate, FIRST_PARTS(6), .needs_threads = true);
