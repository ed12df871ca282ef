/* Two places are two defects, unless there is evidence that one fault leads to both. */
#include "command/finding/groups.h"

/* One misaligned header is reported by UBSan in every line that uses it. */
static bool is_misalignment(const struct finding *finding) {
    return starts_with(finding->violation.site, "misaligned");
}

/* Whichever store shows it, the fault is that the call went on to release the block. */
static bool is_done_by_failed_resize(const struct finding *finding) {
    return finding->violation.rule == RULE_KEEPS_BLOCK &&
           finding->other_call.role == CALL_THAT_DAMAGED && op_resizes(finding->other_call.kind);
}

/* A lock that stays held is no such damage. */
static bool is_damage_by_race(const struct finding *finding) {
    return !finding->stack.lock && is_race(finding);
}

/* Where a race breaks the heap says little. Two races differ only if their calls are known to
 * conflict in different code. */
static bool may_be_one_race(const struct finding *a, const struct finding *b) {
    bool shares_code = !a->racing_count || !b->racing_count;
    FOR_ITEMS (one, a->racing_code, a->racing_count)
        FOR_ITEMS (other, b->racing_code, b->racing_count)
            shares_code |= *one == *other;
    return is_damage_by_race(a) && is_damage_by_race(b) && shares_code;
}

/* In a race or a child, an overlap counts against the rule of that. */
static bool is_overlap(const struct finding *finding) {
    enum rule_id rule = finding->violation.rule;
    return rule == RULE_OVERLAP ||
           (rules[rule].traits & SITUATION && finding->other_call.role == CALL_THAT_OVERLAPS &&
            !finding->schedule.count);
}

/* The C library gets a thread's tables from calloc, and frees what it finds in them. */
static bool is_death_by_dirty_calloc(const struct finding *death, const struct finding *dirty) {
    return dirty->violation.rule == RULE_CALLOC_ZERO && death->depends_on_contents &&
           death->violation.kind >= CALL_KINDS;
}

/* How new fails is one decision, though each form may have a copy of its code. */
static bool is_one_way_of_failing(const struct finding *a, const struct finding *b) {
    enum rule_id rule = a->violation.rule;
    return rule == b->violation.rule && (rule == RULE_NEW_ABORTS || rule == RULE_NEW_NOTHROW);
}

static bool is_one_fault(const struct finding *a, const struct finding *b) {
    return same_place(&a->stack, &b->stack) || a->caused_by == b ||
           (a->shared_cause && a->shared_cause == b->shared_cause) ||
           (is_misalignment(a) && is_misalignment(b)) || (is_overlap(a) && is_overlap(b)) ||
           (is_done_by_failed_resize(a) && is_done_by_failed_resize(b)) || may_be_one_race(a, b) ||
           is_death_by_dirty_calloc(a, b) || is_one_way_of_failing(a, b);
}

/* The allocator and the program both take some memory for their own. */
static bool proves_broken_heap(const struct finding *finding) {
    return finding->depends_on_contents || finding->violation.rule == RULE_OVERLAP ||
           is_oversized(finding);
}

/* A resize may lose bytes just by copying too few. */
static bool is_damage(const struct finding *finding) {
    return finding->violation.damage.seed &&
           (finding->stack.count || finding->violation.rule != RULE_PREFIX);
}

/* What such a heap leads to, at whichever lines happen to use it. A null pointer, an abort or a
 * hang is not among these, nor a crash that needs a shortage or an impossible size. */
static bool fits_broken_heap(const struct finding *finding) {
    enum fault_kind kind = finding->fault.kind;
    enum rule_id rule = finding->violation.rule;
    bool has_stray_pointer = kind && kind != FAULT_NULL && kind != FAULT_MINUS_ONE &&
                             kind != FAULT_STACK_END && !finding->has_fixed_address;
    bool has_own_occasion = finding->is_raced || finding->schedule.count ||
                            rules[rule].traits & FAMILY_WRAP ||
                            (finding->reproduced && trace_has(&finding->trace, STARVES));
    bool is_unsteady = finding->violation.fatal && finding->reproduced < finding->attempts;
    /* As faults of their own, these need no more than two calls. */
    bool is_late = (rule == RULE_ZERO_DISTINCT || rule == RULE_USABLE) && finding->trace.count > 2;
    return proves_broken_heap(finding) ||
           (!has_own_occasion &&
            (is_damage(finding) || has_stray_pointer || is_unsteady || is_late));
}

static bool is_one_broken_heap(const struct finding *a, const struct finding *b) {
    return proves_broken_heap(a) && fits_broken_heap(b);
}

bool findings_follow_from(const struct finding *effect, const struct finding *cause) {
    return is_one_fault(effect, cause) || is_one_broken_heap(cause, effect);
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
    if (is_damage(a) && is_damage(b))
        return true;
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
