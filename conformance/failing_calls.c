/* Each system call of each path fails in its turn: alone, and with all that follow it. */
#include "histories.h"

/* A path with a system call for each page repeats itself after so many. */
static unsigned calls_to_fail(const struct path *path, unsigned kind) {
    return MIN(path->outside.system_calls[kind], 3 * (unsigned)effort());
}

enum { FAILED_PATHS = 32 };

static bool makes_system_call(const struct path *path) {
    return system_calls_of(&path->outside);
}

struct failure {
    const struct path *path;
    struct op statement;
};

/* Counts the failures that come before this scenario's, and goes on counting after it. */
static void offer(struct failure *chosen, unsigned *count, struct failure failure) {
    if (++*count == scenario())
        *chosen = failure;
}

static struct failure failure_of_scenario(void) {
    struct failure chosen = {0};
    unsigned count = 0;
    FOR_PATHS (path) {
        if (!is_among_best(path, makes_system_call, FAILED_PATHS))
            continue;
        uint64_t ordinal = 0;
        for (unsigned kind = 0; kind < DENY_KINDS; kind++)
            for (uint64_t nth = 1; nth <= calls_to_fail(path, kind); nth++) {
                offer(&chosen, &count, (struct failure){path, {OP_FAIL, .arg = {nth, BIT(kind)}}});
                offer(&chosen, &count,
                      (struct failure){path, {OP_FAIL_FROM, .arg = {++ordinal, ALL_MEMORY_CALLS}}});
            }
    }
    has_scenario(1 + count);
    return chosen;
}

static void after_failures(uint64_t size) {
    statement(OP_RELENT, 0);
    obtain_many(has(OP_CALLOC) && size <= 8 * MIB ? OP_CALLOC : OP_MALLOC, FIRST_OWN_NAME, size,
                size <= MIB ? 4 : 1);
    statement(OP_RESET, 0);
    statement(OP_SPARSE, 0);
    FOR_EACH (recovered, paths()->regimes->size, size, 8 * MIB)
        statement(OP_RECOVER, recovered);
}

/* The first scenario is for the calls that no tour could see, such as those of a thread's start. */
static void fail_all_from_the_start(void) {
    emit((struct op){OP_FAIL_FROM, .arg = {1, ALL_MEMORY_CALLS}});
    visit_regimes(OP_MALLOC, AMPLE_CAPACITY);
}

static void each_call_of_each_path(unsigned unused) {
    struct failure failure = failure_of_scenario();
    const struct path *path = failure.path;
    if (path) {
        unsigned thread = leg_of(paths(), path)->thread;
        statement(OP_AUDIT, 0);
        prepare_for(path);
        write_history(path, 0, false);
        begin_on(thread);
        emit(failure.statement);
        end_on(thread);
        /* The calls that follow meet whatever the failure has left half done. */
        write_call_of(path, 2);
    } else {
        fail_all_from_the_start();
    }
    if (kernel_log.failed)
        exercise(RULE_SYSCALLS);
    after_failures(path ? path->size : paths()->regimes->size);
}
CHECK(RULE_SYSCALLS, each_call_of_each_path, ENUMERATES_PATHS, .is_costly = true);
