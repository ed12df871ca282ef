/* CPython's debug hooks wrap every call, and the general rules hold under them too. */
#include "workloads.h"

static void under_debug_hooks(unsigned unused) {
    /* This statement is what makes a replay start its process with the hooks on. */
    statement(OP_PROBE, RULE_PY_FILLS);
    churn(FIRST_SPARE_NAME, 32, 4000 * effort(), 20 * KIB);
    obtain(OP_MALLOC, B, 24);
    /* This one is small once it is cut to 32 bits. */
    FOR_EACH (kind, OP_MALLOC, OP_CALLOC, OP_REALLOC)
        obtain(kind, A, BIT(50) + 100);
    /* The hooks fill what they serve, so none of these may be a size that can be had. */
    FOR_EACH (limit, SIZE_MAX, BY_WORD(SIZE_MAX / 2, SIZE_MAX / 2 + 65), BIT(50))
        for (uint64_t distance = 0; distance <= 64; distance++) {
            obtain(OP_MALLOC, A, limit - distance);
            obtain(OP_CALLOC, A, limit - distance);
            resize(OP_REALLOC, B, limit - distance);
        }
    FOR_EACH (kind, OP_MALLOC, OP_CALLOC, OP_REALLOC)
        emit(op_request(kind, A, 0, 0));
    resize(OP_REALLOC, B, 0);
    release(NO_NAME);
    statement(OP_STEADY, 0);
    obtain(OP_MALLOC, C, 20 * KIB);
    resize(OP_REALLOC, C, 30 * KIB);
    release(C);
    end();
}
CHECK(RULE_PY_DEBUG, under_debug_hooks, .environment = "PYTHONMALLOC=debug");
