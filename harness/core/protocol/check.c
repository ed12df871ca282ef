#include "core/protocol/check.h"

const struct check *check_named(enum rule_id rule, const char *name) {
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->rule == rule && (!name || strcmp((*check)->name, name) == 0))
            return *check;
    return NULL;
}

const struct check *probe_for(const struct op *op) {
    FOR_ITEMS (check, all_checks, op->arg[1] < 64 ? check_count() : 0)
        if ((*check)->source && (*check)->rule == op->arg[0] &&
            check_parts(*check) & BIT(op->arg[1]))
            return *check;
    return NULL;
}

const char *environment_of(const struct op *ops, size_t count) {
    FOR_ITEMS (op, ops, count)
        if (op->kind == OP_PROBE && probe_for(op) && probe_for(op)->environment)
            return probe_for(op)->environment;
    return NULL;
}
