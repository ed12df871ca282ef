/* Two places are two defects, unless there is evidence that one fault leads to both. */
#include "finding/groups.h"

/* One misaligned header is reported by UBSan in every line that uses it. */
static bool is_misalignment(const struct finding *finding) {
    return strncmp(finding->violation.site, "misaligned", strlen("misaligned")) == 0;
}

static bool is_one_fault(const struct finding *a, const struct finding *b) {
    return (a->stack.count && b->stack.count && same_place(&a->stack, &b->stack)) ||
           a->caused_by == b || (is_misalignment(a) && is_misalignment(b));
}

/* The allocator and the program both take some memory for their own. */
static bool proves_broken_heap(const struct finding *finding) {
    return finding->depends_on_contents || finding->violation.rule == RULE_OVERLAP ||
           is_oversized(finding);
}

/* What such a heap leads to, at whichever lines happen to use it. A null pointer, an abort or a
 * hang is not among these, nor a crash that needs a shortage or an impossible size. */
static bool fits_broken_heap(const struct finding *finding) {
    enum fault_kind kind = finding->fault.kind;
    enum rule_id rule = finding->violation.rule;
    bool has_stray_pointer = kind && kind != FAULT_NULL && kind != FAULT_MINUS_ONE &&
                             kind != FAULT_STACK_END && !finding->has_fixed_address;
    bool has_own_occasion = finding->is_raced || rules[rule].traits & FAMILY_WRAP ||
                            (finding->reproduced && trace_has(&finding->trace, STARVES));
    bool is_unsteady = finding->violation.fatal && finding->reproduced < finding->attempts;
    /* Two empty blocks at one address are a fault of their own, and need no more calls than that.
     */
    bool is_late_overlap = rule == RULE_ZERO_DISTINCT && finding->trace.count > 2;
    /* A resize may lose bytes just by copying too few. */
    bool is_damage =
        finding->violation.damage.seed && (finding->stack.count || rule != RULE_PREFIX);
    return proves_broken_heap(finding) || (!has_own_occasion && (is_damage || has_stray_pointer ||
                                                                 is_unsteady || is_late_overlap));
}

static bool is_one_broken_heap(const struct finding *a, const struct finding *b) {
    return proves_broken_heap(a) && fits_broken_heap(b);
}

/* For an `a` that has no place to go by. */
static bool resembles(const struct finding *a, const struct finding *b) {
    enum rule_id first = a->violation.rule, second = b->violation.rule;
    if (first == RULE_SANITIZER || second == RULE_SANITIZER)
        return (a->signal || b->signal) && shrank_alike(a, b);
    /* A crash has nothing to do with an overlap, say, just because damage can cause both. */
    if ((died_in_call(a) || died_in_call(b)) && rules[first].traits & FAMILY_DAMAGE)
        return first == second && a->signal == b->signal;
    if (lie_apart(a, b))
        return false;
    return first == second ? a->signal == b->signal || !a->signal || !b->signal
                           : rules[first].traits & rules[second].traits & FAMILIES;
}

static void join(struct findings *findings, const struct finding *a, const struct finding *b) {
    unsigned from = a->group, into = b->group;
    FOR_ITEMS (each, findings->items, a->verdict == b->verdict ? findings->count : 0)
        (*each)->group = (*each)->group == from ? into : (*each)->group;
}

static bool has_place(const struct findings *findings, unsigned group) {
    FOR_ITEMS (each, findings->items, findings->count)
        if ((*each)->group == group && has_own_place(*each))
            return true;
    return false;
}

void findings_group(struct findings *findings) {
    for (size_t i = 0; i < findings->count; i++)
        findings->items[i]->group = (unsigned)i;
    FOR_ITEMS (a, findings->items, findings->count)
        FOR_ITEMS (b, findings->items, findings->count)
            if (is_one_fault(*a, *b) || is_one_broken_heap(*a, *b))
                join(findings, *a, *b);
    /* A group stops looking once it has a place, so that it never ties two places together. */
    FOR_ITEMS (a, findings->items, findings->count)
        FOR_ITEMS (b, findings->items, findings->count)
            if (resembles(*a, *b) && !has_place(findings, (*a)->group))
                join(findings, *a, *b);
}
