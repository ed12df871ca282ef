#include "core/protocol/detours.h"

/* A fault that needs a block this large rarely needs one size in particular. */
#define GIANT (128 * MIB)
/* Sizes below this are left out together, since each power of two holds so few of them. */
#define TINY 64

static bool is_everyday(enum op_kind kind) {
    kind = call_is(kind, ALIAS) ? op_forms[kind]->stand_in : kind;
    return is_among_kinds(kind, KINDS(OP_MALLOC, OP_CALLOC, OP_REALLOC, OP_NEW));
}

bool detours_cover_size(const struct detours *detours, enum op_kind kind, uint64_t size) {
    FOR_ITEMS (range, detours->ranges[kind], detours->range_counts[kind])
        if (size >= range->least && size <= range->most)
            return true;
    return false;
}

static bool add_calls(struct detours *detours, struct call_set *set, struct call_set calls) {
    bool is_new = calls_join(set, calls);
    detours->any |= is_new;
    return is_new;
}

static bool add_call(struct detours *detours, struct call_set *set, enum op_kind kind) {
    return add_calls(detours, set, calls_for_rule(RULE_NONE, kind));
}

bool detours_add_rule(struct detours *detours, const struct violation *violation) {
    enum rule_id rule = violation->rule;
    /* The call that fails may be any later one that meets a block of no bytes. So the requests
     * for such blocks are left out, and not that call. */
    if (rule == RULE_ZERO_DISTINCT || (rule == RULE_ZERO && op_frees(violation->kind))) {
        add_calls(detours, &detours->by_rule[RULE_REALLOC_ZERO], every_call());
        return add_calls(detours, &detours->by_rule[RULE_ZERO], every_call());
    }
    return rules[rule].traits & AVOIDABLE &&
           add_calls(detours, &detours->by_rule[rule], calls_for_rule(rule, violation->kind));
}

/* Each further death of a function leaves more out: the one size, then its power of two, then four
 * of those, then all that lie beyond it, and at last the function itself. A second fault is often
 * at other sizes, so the steps start small. */
static bool add_size(struct detours *detours, enum op_kind kind, uint64_t size) {
    unsigned *count = &detours->range_counts[kind];
    if (*count == (is_everyday(kind) ? RANGES_OF_A_FUNCTION : 1))
        return kind != OP_MALLOC && add_call(detours, &detours->functions, kind);
    struct size_range range = {size, size};
    uint64_t power = BIT(floor_log2(size));
    if (size >= GIANT)
        range = (struct size_range){GIANT, UINT64_MAX};
    else if (*count == 1)
        range = (struct size_range){power, MAX(2 * power, TINY) - 1};
    else if (*count == 2 && size > detours->ranges[kind][1].most)
        range = (struct size_range){power, 16 * power - 1};
    else if (*count && size > detours->ranges[kind][*count - 1].most)
        range.most = UINT64_MAX;
    else if (*count)
        range.least = size > SMALL_REQUEST ? SMALL_REQUEST : 0;
    detours->ranges[kind][(*count)++] = range;
    return detours->any = true;
}

bool detours_add(struct detours *detours, const struct violation *violation) {
    enum op_kind kind = violation->kind, origin = violation->origin;
    bool has_block = op_allocates(origin);
    if (kind >= CALL_KINDS || op_does(kind, CREATES_HEAP) || violation->rule == RULE_FULL ||
        violation->rule == RULE_LOCKED || violation->rule == RULE_FAILED_DISCARD ||
        violation->rule == RULE_NEW_ABORTS)
        return detours_add_rule(detours, violation);
    /* The oddest thing about the call is the likeliest cause, and costs least to leave out. */
    if (op_resizes(kind) && !has_block &&
        add_call(detours, &detours->by_rule[RULE_REALLOC_NULL], kind))
        return true;
    if (op_frees(kind) && !has_block)
        return add_call(detours, &detours->by_rule[RULE_FREE_NULL], kind);
    /* A free is never left out, since its block has to go. To avoid a fatal free under a
     * condition, the request that made the block is left out. */
    if (violation->rule == RULE_ZERO || violation->rule == RULE_ZERO_DISTINCT ||
        (rules[violation->rule].traits & AVOIDABLE && !op_frees(kind)))
        return detours_add_rule(detours, violation);
    if (has_block && !is_everyday(origin))
        return add_call(detours, &detours->functions, origin);
    if (op_allocates(kind))
        return add_size(detours, kind, violation->size);
    if (kind == alias_in(op_forms[kind]->family, OP_FREE) || kind == OP_DELETE ||
        kind == OP_USABLE_SIZE)
        return has_block && add_size(detours, origin, violation->size);
    return add_call(detours, &detours->functions, kind);
}
