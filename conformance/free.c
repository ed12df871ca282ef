/* The ways of freeing. */
#include "workloads.h"

static void free_null(unsigned kind) {
    obtain(OP_MALLOC, A, 24);
    release_with(kind, NO_NAME);
    obtain(OP_MALLOC, A, 24);
    release_with(kind, NO_NAME);
}
CHECK(RULE_FREE_NULL, free_null, EACH_CALL(RELEASES, .without = NO_NULL));

static void free_every_size(unsigned kind) {
    FOR_EACH_SIZE (size, EDGES, 140 * KIB)
        FOR_CALLS (origin, &model.functions) {
            if (!may_take(kind, origin) ||
                !is_among_kinds(origin, op_forms[kind]->only_from
                                            ?: KINDS(OP_MALLOC, OP_CALLOC, OP_REALLOC)))
                continue;
            obtain_many(origin, A, size, 2);
            release_with(kind, A);
            obtain(OP_MALLOC, B, size + 16);
            release_with(kind, A);
            release(B);
        }
}
CHECK(RULE_FREE_SIZED, free_every_size,
      EACH_CALL(RELEASES, .without = OPERATOR, .except = KINDS(OP_FREE)));

/* Frees enough to make the allocator give memory back, while it cannot. */
static void free_with_failing_calls(unsigned kind) {
    enum op_kind origin = origin_for(kind);
    release_with(kind, NO_NAME);
    FOR_EACH (size, 100, 5000, 100 * KIB, MIB, 5 * MIB, 70 * MIB)
        obtain_many(origin, A, size, size > MIB ? 2 : MIN(8 * MIB / size, 3000));
    statement(OP_DENY, BIT(DENY_KINDS) - 1);
    statement(OP_REPEAT, 5000);
    release_with(kind, A);
    end();
}
CHECK(RULE_FREE_ERRNO, free_with_failing_calls,
      EACH_CALL(RELEASES, STANDARD, .except = KINDS(OP_CFREE)));
