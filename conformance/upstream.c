/* Heaps that draw on an upstream: what they release, what they keep, and how they take a refusal.
 */
#include "worker/model/upstream.h"

#include "workloads.h"

static const char *lacks_upstream(const struct subject *subject) {
    return subject->survey.promises.has_upstream ? NULL : "upstream";
}

/* One life of a heap, in which each of its calls needs a chunk at least once. */
static void life_of_a_heap(void) {
    on_heap(CREATES_HEAP, DEFAULT_HEAP);
    FOR_EACH (size, 24, 3000, 70 * KIB, 2 * MIB) {
        FOR_CALLS (kind, &model.functions)
            if (op_allocates(kind))
                obtain_many(kind, A, size, size > 64 * KIB ? 1 : 20);
        release_many(A, 8);
        if (has(OP_MAINTAIN))
            statement(OP_MAINTAIN, 0);
        if (size == 70 * KIB)
            on_heap(EMPTIES_HEAP, DEFAULT_HEAP);
    }
    statement(OP_VERIFY, 0);
    on_heap(DROPS_HEAP, DEFAULT_HEAP);
}

static void whole_lives(unsigned unused) {
    life_of_a_heap();
    FOR_EACH_SIZE (size, EDGES, 300 * KIB) {
        on_heap(CREATES_HEAP, DEFAULT_HEAP);
        obtain_many(OP_MALLOC, A, size, 3);
        scatter(B, roll(8), 2 * size);
    }
}
CHECK(RULE_UPSTREAM_RELEASE, whole_lives, .lacks = lacks_upstream);
CHECK(RULE_UPSTREAM_ALL_BACK, whole_lives, .lacks = lacks_upstream);

static void each_request_refused(unsigned unused) {
    enum { MOST_REQUESTS = 200 };
    uint64_t before = upstream_accounts.requests;
    life_of_a_heap();
    uint64_t requests = upstream_accounts.requests - before;
    for (uint64_t ordinal = 1; ordinal <= MIN(requests, MOST_REQUESTS * effort()); ordinal++) {
        statement(OP_RESET, 0);
        statement(OP_FAIL_UPSTREAM, ordinal);
        life_of_a_heap();
    }
}
CHECK(RULE_UPSTREAM_REFUSAL, each_request_refused, .lacks = lacks_upstream);
