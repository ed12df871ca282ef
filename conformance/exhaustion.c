/* Memory really runs out: under an address-space limit, and with failing system calls. */
#include "workloads.h"

#define GETTING_CALLS (BIT(DENY_MMAP) | BIT(DENY_BRK) | BIT(DENY_MREMAP) | BIT(DENY_MPROTECT))

/* Runs into the wall, and goes on working there: a lock left held would stop the next call. */
static void hit_the_wall(enum op_kind kind, uint64_t size) {
    fill_up(kind, size);
    obtain_many(kind, B, size, 3);
    release_many(D, 2);
    obtain_many(kind, B, size, 3);
    resize(OP_REALLOC, A, 2 * size);
}

static void under_a_limit(unsigned kind) {
    FOR_EACH (size, 6 * MIB, scaled(200 * KIB, 3), scaled(3000, 8), scaled(40, 32)) {
        obtain_many(OP_MALLOC, A, scaled(1000, 16), 2);
        statement(OP_LIMIT, size > MIB ? 20 * MIB : MIB);
        hit_the_wall(kind, size);
        statement(OP_RESET, 0);
    }
}
CHECK(RULE_EXHAUSTION, under_a_limit, EACH_CALL(SERVES, MOST));

static void with_no_memory_at_all(unsigned kind) {
    statement(OP_LIMIT, 0);
    FOR_EACH_SIZE (size, COARSE, 64 * MIB)
        obtain(kind, A, size);
    statement(OP_UNLIMIT, 0);
    obtain(kind, A, 64);
}
CHECK(RULE_EXHAUSTION_ERRNO, with_no_memory_at_all,
      EACH_CALL(SERVES, STANDARD, .except = KINDS(OP_POSIX_MEMALIGN)));
CHECK(RULE_EXHAUSTION, with_no_memory_at_all,
      EACH_CALL(ALLOCATES, OPERATOR, .also = KINDS(OP_MALLOC, OP_POSIX_MEMALIGN)));

/* A new thread needs memory for the allocator's own state, before any for the program. */
static void new_thread_under_a_limit(unsigned kind) {
    obtain_many(OP_MALLOC, A, 1000, 2);
    statement(OP_LIMIT, 0);
    fill_up(OP_MALLOC, 3000);
    statement(OP_THREAD, 1);
    if (kind == OP_FREE)
        release(A);
    hit_the_wall(kind == OP_FREE ? OP_MALLOC : kind, 100);
    end();
    statement(OP_JOIN, 1);
}
CHECK(RULE_EXHAUSTION, new_thread_under_a_limit,
      EACH_OF(OP_MALLOC, OP_CALLOC, OP_POSIX_MEMALIGN, OP_FREE), .needs_threads = true);

static void recovery(unsigned part) {
    uint64_t size = scaled((uint64_t[]){100, 3000, 200 * KIB, 6 * MIB}[part], 4);
    uint64_t most = MIN(64 * MIB / size, 400000);
    obtain(OP_MALLOC, A, size);
    statement(OP_LIMIT, 2 * size + MIB);
    statement(OP_EXHAUST, most);
    obtain(OP_MALLOC, A, size);
    end();
    release_many(A, most + 1);
    statement(OP_RECOVER, size);
    statement(OP_UNLIMIT, 0);
    statement(OP_RECOVER, size);
}
CHECK(RULE_RECOVERS, recovery, FIRST_PARTS(4));

static void with_no_system_memory(unsigned kind) {
    obtain_many(OP_MALLOC, A, scaled(200 * KIB, 8), 2);
    statement(OP_DENY, GETTING_CALLS);
    FOR_EACH (size, 6 * MIB, scaled(200 * KIB, 3), scaled(3000, 8), scaled(40, 32))
        hit_the_wall(kind, size);
}
CHECK(RULE_SYSCALLS, with_no_system_memory, EACH_CALL(SERVES, MOST));

/* The allocator's fallbacks run: mmap for brk, and a copy for mremap. */
static void with_one_call_failing(unsigned call) {
    FOR_EACH (size, 100, 40 * KIB, 300 * KIB, 5 * MIB)
        obtain_many(OP_MALLOC, A, size, 4);
    statement(OP_DENY, BIT(call));
    FOR_EACH (alignment, 64 * MIB, 2 * MIB)
        obtain_aligned(has(OP_MEMALIGN) ? OP_MEMALIGN : OP_POSIX_MEMALIGN, B, alignment, 100);
    FOR_EACH (size, 9 * MIB, 200 * KIB, 2 * MIB, 100)
        resize(OP_REALLOC, A, size);
    release_many(A, 16);
    FOR_EACH (size, 5 * MIB, 300 * KIB, 40 * KIB)
        obtain_many(OP_CALLOC, A, size, 4);
    churn(FIRST_SPARE_NAME, 32, 500 * effort(), 600 * KIB);
}
CHECK(RULE_SYSCALLS, with_one_call_failing, FIRST_PARTS(DENY_KINDS));

/* The filter ends with its thread, so the main thread can show that the allocator still works. */
static void on_one_thread(unsigned warmed_up) {
    obtain_many(OP_MALLOC, A, 1000, 2);
    statement(OP_THREAD, 1);
    if (warmed_up)
        obtain(OP_MALLOC, A, 100);
    statement(OP_DENY, GETTING_CALLS);
    hit_the_wall(OP_MALLOC, 200 * KIB);
    hit_the_wall(OP_MALLOC, 100);
    end();
    churn(FIRST_SPARE_NAME, 32, 200, 600 * KIB);
}
CHECK(RULE_SYSCALLS, on_one_thread, FIRST_PARTS(2), .needs_threads = true);
