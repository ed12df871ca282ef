/* The start and the end of a process. A campaign runs these again and again, with other seeds. */
#include "workloads.h"

#define A_LIFE .is_about_life = true
#define FIRST_CALLS OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_POSIX_MEMALIGN, OP_FREE, OP_NEW

/* Leaves a few blocks of each regime under the name, and a few free ones between them. */
static void stock_up(uint32_t name) {
    FOR_EACH (size, 24, 1 + random_size(KIB), 3000, 40 * KIB, 300 * KIB, 5 * MIB) {
        obtain_many(OP_MALLOC, name, scaled(size, 32), size < MIB ? 3 : 2);
        release(name);
    }
}

/* Resizes and frees some of those, gets others in their place, and leaves the rest. */
static void go_on_with(uint32_t name) {
    for (int round = 0; round < 5; round++) {
        emit((struct op){OP_FREE, .oldest = true, .from = name});
        emit((struct op){OP_REALLOC, .oldest = true, .to = name, .from = name,
                         .arg = {random_size(scaled(64 * KIB, 32))}});
    }
    stock_up(name);
    churn(FIRST_SPARE_NAME, 8, 30, 20 * KIB);
}

static void on_thread(uint64_t thread, void (*work)(uint32_t name), uint32_t name) {
    statement(OP_THREAD, thread);
    work(name);
    end();
}

static void first_calls(unsigned kind) {
    emit(op_allocates(kind) ? op_request(kind, B, 100, 64) : (struct op){.kind = kind});
    stock_up(A);
    churn(FIRST_SPARE_NAME, 8, 30, 20 * KIB);
}

static void after_an_early_start(unsigned kind) {
    statement(OP_VERIFY, 0);
    stock_up(C);
    go_on_with(A);
    if (survey()->threads)
        on_thread(1, go_on_with, A);
}
CHECK(RULE_EARLY, after_an_early_start, EACH_OF(FIRST_CALLS), .early = first_calls,
      .needs_interposing = true, A_LIFE);

enum loader_life { USES_IT, ONLY_LOADS, OVERLAPS_ANOTHER, LOADER_LIVES };

static void loader_ends(unsigned life) {
    if (life != ONLY_LOADS)
        on_thread(1, stock_up, A);
    if (life == OVERLAPS_ANOTHER)
        on_thread(2, stock_up, B);
    statement(OP_JOIN, 1);
    /* The first of these has the loader's stack, and so its id. */
    FOR_EACH (thread, 1, 2, 1) {
        on_thread(thread, go_on_with, A);
        statement(OP_JOIN, thread);
    }
    go_on_with(A);
}
CHECK(RULE_LOADER, loader_ends, FIRST_PARTS(LOADER_LIVES), .loader = 1, .needs_threads = true,
      A_LIFE);

enum exit_way { NEVER_USED, FROM_MAIN, BESIDE_IDLE_THREADS, FROM_A_THREAD, EXIT_WAYS };

static void exit_with(enum op_kind kind, enum exit_way way) {
    if (way != NEVER_USED)
        stock_up(A);
    if (way >= BESIDE_IDLE_THREADS)
        FOR_EACH (thread, 1, 2)
            on_thread(thread, stock_up, B);
    if (way == FROM_A_THREAD)
        statement(OP_THREAD, 1);
    statement(kind, 0);
    go_on_with(A);
    if (way == BESIDE_IDLE_THREADS) {
        on_thread(1, go_on_with, B);
        statement(OP_JOIN, 2);
        on_thread(3, go_on_with, B);
    }
    end();
    if (way == FROM_A_THREAD)
        end();
}

static void in_a_handler(unsigned way) {
    exit_with(OP_AT_EXIT, way);
}
CHECK(RULE_AT_EXIT, in_a_handler, .parts = BIT(NEVER_USED) | BIT(FROM_MAIN), A_LIFE);

static void after_the_destructors(unsigned way) {
    exit_with(OP_AFTER_DESTRUCTORS, survey()->threads ? way : MIN(way, FROM_MAIN));
}
CHECK(RULE_LATE, after_the_destructors, FIRST_PARTS(EXIT_WAYS), .needs_interposing = true, A_LIFE);

/* The exiting thread first gives the others time to get going, and afterwards time to go on. */
static void while_others_allocate(unsigned part) {
    uint64_t size = (uint64_t[]){100, 20 * KIB}[part];
    statement(OP_PARALLEL, 0);
    statement(OP_THREAD, 1);
    FOR_EACH (is_exiting, false, true) {
        if (is_exiting)
            statement(OP_AFTER_DESTRUCTORS, 0);
        statement(OP_REPEAT, size < KIB ? 5000 : 500);
        obtain(OP_MALLOC, A, size);
        release(A);
        end();
    }
    end();
    end();
    for (uint32_t thread = 2; thread <= 4; thread++) {
        statement(OP_BUSY, thread);
        obtain_many(OP_MALLOC, thread, size, 20);
        release_many(thread, 20);
        end();
    }
    end();
}
CHECK(RULE_LATE, while_others_allocate, FIRST_PARTS(2), .needs_interposing = true,
      .needs_threads = true, A_LIFE);

static void main_thread_ends(unsigned others_are_there) {
    stock_up(A);
    if (others_are_there)
        on_thread(1, stock_up, B);
    statement(OP_MAIN_ENDS, 0);
    go_on_with(A);
    FOR_EACH (thread, 1, 2) {
        on_thread(thread, go_on_with, A);
        statement(OP_JOIN, thread);
    }
    /* The last thread to end runs the destructors. */
    statement(OP_AFTER_DESTRUCTORS, 0);
    end();
    end();
}
CHECK(RULE_MAIN_ENDS, main_thread_ends, FIRST_PARTS(2), .needs_threads = true, A_LIFE);

static void fork_from_a_thread(unsigned unused) {
    stock_up(A);
    on_thread(2, stock_up, B);
    statement(OP_THREAD, 1);
    stock_up(C);
    statement(OP_FORK, 0);
    go_on_with(A);
    /* Thread 2 has the id of one that was left behind in the parent. */
    FOR_EACH (thread, 2, 1, 3, 2) {
        on_thread(thread, go_on_with, thread == 2 ? B : C);
        if (thread != 3)
            statement(OP_JOIN, thread);
    }
    go_on_with(B);
    end();
    go_on_with(A);
    end();
}
CHECK(RULE_FORK, fork_from_a_thread, .needs_threads = true);
