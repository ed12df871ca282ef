/* The allocator unmaps, discards and protects only what it has mapped. */
#include "histories.h"

static void start_audit(unsigned unused) {
    statement(OP_AUDIT, 0);
}

static void conclude_audit(void) {
    if (kernel_log.audited)
        exercise(RULE_FOREIGN);
}

static bool gives_memory_back(const struct path *path) {
    const uint8_t *calls = path->outside.system_calls;
    return calls[DENY_MUNMAP] || calls[DENY_MADVISE] || calls[DENY_MPROTECT];
}

/* Each tour that has such a path is a scenario. */
static const struct path *last_path_of_scenario(void) {
    const struct path *chosen = NULL;
    unsigned count = 0;
    uint32_t tour = UINT32_MAX;
    FOR_PATHS (path) {
        if (!gives_memory_back(path))
            continue;
        count += path->first_leg != tour;
        tour = path->first_leg;
        chosen = count == scenario() + 1 ? path : chosen;
    }
    has_scenario(count);
    return chosen;
}

/* Each tour goes as far as the end of the leg with its last such path. */
static void each_path_that_gives_back(unsigned unused) {
    const struct path *chosen = last_path_of_scenario();
    if (!chosen)
        return;
    start_audit(0);
    statement(OP_SPARSE, 0);
    write_history(chosen, 0, false);
    write_call_of(chosen, UINT32_MAX);
    conclude_audit();
}
CHECK(RULE_FOREIGN, each_path_that_gives_back, ENUMERATES_PATHS, .is_costly = true);

/* A length may be wrong only where it is rounded, or where an alignment has moved its start. */
static void at_each_edge(unsigned kind) {
    start_audit(0);
    statement(OP_SPARSE, 0);
    FOR_EACH_SIZE (size, EDGES, scaled(8 * MIB, 4)) {
        obtain_aligned(kind, A, BIT(6 + roll(16)), size);
        if (op_resizes(kind))
            resize(kind, A, size / 2 + 1);
        release(A);
    }
    conclude_audit();
}
CHECK(RULE_FOREIGN, at_each_edge, EACH_OF(OP_MALLOC, OP_REALLOC, OP_POSIX_MEMALIGN),
      .is_costly = true);

/* An allocator may set its first mappings up in a constructor. */
static void from_the_very_start(unsigned unused) {
    at_each_edge(OP_MALLOC);
}
CHECK(RULE_FOREIGN, from_the_very_start, .early = start_audit, .needs_interposing = true,
      .is_costly = true);
