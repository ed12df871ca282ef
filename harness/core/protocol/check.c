#include "core/protocol/check.h"

const struct check *check_named(enum rule_id rule, const char *name) {
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->rule == rule && (!name || strcmp((*check)->name, name) == 0))
            return *check;
    return NULL;
}

const struct check *probe_for(const struct op *op) {
    if (op->arg[1] >= 64)
        return NULL;
    FOR_ITEMS (check, all_checks, check_count())
        if ((*check)->source && (*check)->rule == op->arg[0] &&
            check_parts(*check) & BIT(op->arg[1]))
            return *check;
    return NULL;
}

struct needs needs_of(const struct check *check, unsigned part, uint64_t seed,
                      uint64_t usual_heap_size) {
    struct needs needs = {.cxx = check->in_cxx || (is_by_call(check) && op_is_operator(part)),
                          .early = check->early,
                          .heap_size =
                              check->heap_size ? check->heap_size(part, usual_heap_size) : 0,
                          .opens = check->loader,
                          .loader = (uint8_t)check->loader,
                          .crowds = check->has_crowds,
                          .hands_over = check->uses_paths};
    /* Each part has a layout of its own, so that a fault which needs a certain one is still met.
     * But a history leads to its path only in the layout of its tour. */
    if (!check->source && !check->uses_paths)
        needs.layout =
            mix(mix(seed) + hash_bytes(check->name, strlen(check->name)) + part) % LAYOUTS;
    snprintf(needs.variable, sizeof needs.variable, "%s", check->environment ?: "");
    return needs;
}
