/* Threads: ordered hand-offs that replay exactly, and parallel runs that can race. */
#include "workloads.h"

static void hand_offs(unsigned kind) {
    FOR_EACH (size, 8, 100, 1000, 20 * KIB, 300 * KIB)
        FOR_EACH (owner_ends, false, true) {
            uint64_t count = slabful(kind, size);
            statement(OP_THREAD, 1);
            obtain_many(kind, A, size, count);
            end();
            if (owner_ends)
                statement(OP_JOIN, 1);
            statement(OP_THREAD, 2);
            release_many(A, count / 2);
            resize(OP_REALLOC, A, 2 * size);
            obtain_many(kind, B, size, count);
            end();
            /* The owner, or a successor that may inherit its heap, must not get those again. */
            statement(OP_THREAD, 1);
            obtain_many(kind, C, size, count);
            release_many(B, count / 2);
            end();
            obtain_many(kind, D, size, count);
            statement(OP_RESET, 0);
        }
}
CHECK(RULE_HANDOFF, hand_offs, EACH_CALL(SERVES, MOST, .except = KINDS(OP_REALLOCARRAY)),
      .needs_threads = true);

/* The block of an ended thread may be adopted as it is freed, and go wrong only when it is served
 * again. */
static void after_the_owner_ended(unsigned freeing_thread) {
    FOR_EACH_SIZE (size, COARSE, 64 * MIB) {
        if (size < 8 || (size > 64 * KIB && is_power_of_two(size)))
            continue;
        statement(OP_THREAD, 1);
        obtain_many(OP_MALLOC, A, scaled(size, 8), 2);
        end();
        statement(OP_JOIN, 1);
        statement(freeing_thread ? OP_THREAD : OP_REPEAT, 1 + freeing_thread);
        FOR_EACH (left, 1, 0) {
            emit((struct op){OP_FREE, .oldest = true, .from = A});
            obtain_many(OP_MALLOC, B, scaled(size, 8), 1 + left);
        }
        release_many(B, 3);
        end();
    }
}
CHECK(RULE_HANDOFF, after_the_owner_ended, FIRST_PARTS(2), .needs_threads = true);

static void many_threads(unsigned unused) {
    for (uint64_t round = 0; round < 600 * effort(); round++) {
        uint64_t thread = 1 + roll(40);
        statement(OP_THREAD, thread);
        obtain_many(OP_MALLOC, A, random_size(4 * KIB), 1 + roll(8));
        release_many(A, roll(9));
        end();
        if (roll(4) == 0)
            statement(OP_JOIN, thread);
    }
}
CHECK(RULE_HANDOFF, many_threads, .needs_threads = true);

static void in_destructors(unsigned kind) {
    FOR_EACH (size, 24, 5000, 300 * KIB)
        FOR_EACH (used_before, true, false)
            FOR_EACH (round, 0, DESTRUCTOR_ROUNDS) {
                obtain(OP_MALLOC, B, size);
                statement(OP_THREAD, 1);
                obtain_many(OP_MALLOC, A, size, used_before ? 3 : 0);
                release(A);
                end();
                emit((struct op){OP_DESTRUCTOR, .arg = {1, round}});
                obtain_many(kind, C, size, 3);
                release(A);
                release(B);
                release(C);
                end();
                statement(OP_THREAD, 2);
                obtain_many(OP_MALLOC, D, size, 8);
                end();
                statement(OP_RESET, 0);
            }
}
CHECK(RULE_DESTRUCTOR, in_destructors, EACH_OF(PLAIN_KINDS, OP_POSIX_MEMALIGN),
      .needs_threads = true);

/* Batches, to get past a per-thread cache to the state that threads share. */
static void batch(enum op_kind kind, uint32_t mine, uint32_t freed, uint64_t size) {
    obtain_many(kind, mine, size, 12);
    release_many(freed, 12);
}

/* Thread 1 sets the pace of a reproducer, and the others are busy beside it. Each has a fixed
 * number of rounds, so a busy machine tests the same. Threads 4 and 5 nap, and so need fewer. */
static void start_racer(uint32_t thread, uint64_t rounds, uint64_t busy_rounds) {
    if (thread == 1)
        statement(OP_THREAD, thread);
    else
        emit((struct op){OP_BUSY,
                         .arg = {thread, (thread < 4 ? busy_rounds : busy_rounds / 4) * effort()}});
    statement(OP_REPEAT, thread == 1 ? rounds * effort() : 1);
}

/* Each function is also a path, whose schedules are explored. */
static void racing_one_function(unsigned kind) {
    uint64_t rounds = kind == OP_MALLOC ? 2000 : 300;
    statement(OP_PARALLEL, 0);
    for (uint32_t thread = 1; thread <= 5; thread++) {
        start_racer(thread, rounds, rounds);
        FOR_EACH (size, 24, 200, 1500)
            batch(kind, thread, thread, size);
        end();
        end();
    }
    end();
}
CHECK(RULE_PARALLEL, racing_one_function, EACH_CALL(SERVES, MOST, .except = KINDS(OP_REALLOCARRAY)),
      .needs_threads = true);

/* All threads share one name, so each frees blocks that the others made. */
static void racing_remote_frees(unsigned part) {
    uint64_t size = (uint64_t[]){16, 400, 20 * KIB, 300 * KIB}[part];
    statement(OP_PARALLEL, 0);
    for (uint32_t thread = 1; thread <= 4; thread++) {
        start_racer(thread, size > KIB ? 4 * MIB / size : 3000, size > KIB ? 400 : 3000);
        batch(OP_MALLOC, A, A, size);
        end();
        end();
    }
    end();
}
CHECK(RULE_PARALLEL, racing_remote_frees, FIRST_PARTS(4), .needs_threads = true);

static void racing_churn(unsigned unused) {
    statement(OP_PARALLEL, 0);
    for (uint32_t thread = 1; thread <= 4; thread++) {
        statement(OP_THREAD, thread);
        statement(OP_REPEAT, 200 * effort());
        churn(32 * thread, 32, 200, 3000);
        end();
        end();
    }
    end();
}
CHECK(RULE_PARALLEL, racing_churn, .needs_threads = true);

/* mallopt is left out, since glibc's is not thread-safe. */
static void racing_upkeep(unsigned kind) {
    statement(OP_PARALLEL, 0);
    for (uint32_t thread = 1; thread <= 5; thread++) {
        start_racer(thread, 1000, 3000);
        if (thread % 2)
            statement(kind, 0);
        batch(OP_MALLOC, thread, thread, 1500);
        end();
        end();
    }
    end();
}
CHECK(RULE_PARALLEL, racing_upkeep, EACH_OF(OP_MALLOC_TRIM, OP_MALLINFO2), .needs_threads = true);
