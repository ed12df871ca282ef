/* Hanson's Mem interface reports every failure by an exception. */
#include "workloads.h"

static void unmet_requests(unsigned kind) {
    obtain(OP_MALLOC, B, 24);
    FOR_EACH (size, BEYOND_ADDRESS_SPACE, BIT(55), ROUND_IMPOSSIBLE_SIZE) {
        obtain(kind, A, size);
        release(A);
    }
    statement(OP_LIMIT, MIB);
    FOR_EACH (size, GIB, 6 * MIB, 100)
        fill_up(kind, size);
}
CHECK(RULE_CII_NEVER_NULL, unmet_requests, EACH_OF(PLAIN_KINDS));
CHECK(RULE_CII_RAISES, unmet_requests, EACH_OF(PLAIN_KINDS));
CHECK(RULE_CII_LOCATION, unmet_requests, EACH_OF(PLAIN_KINDS));

static void checked_arguments(unsigned kind) {
    obtain(OP_MALLOC, A, 24);
    FOR_EACH (size, 0, SIZE_MAX, SIZE_MAX - 15, SIZE_MAX - INT32_MAX, TOP_BIT) {
        if (kind == OP_REALLOC)
            resize(kind, A, size);
        else
            obtain(kind, B, size);
        if (kind == OP_CALLOC) {
            emit((struct op){OP_CALLOC, .to = B, .arg = {size, 8}});
            emit((struct op){OP_CALLOC, .to = B, .arg = {size, size}});
        }
    }
    if (kind == OP_REALLOC)
        emit(op_request(kind, B, 24, 0));
}
CHECK(RULE_CII_ARGUMENTS, checked_arguments, EACH_OF(PLAIN_KINDS));
