#include "command/finding/groups.h"

#include "core/base/util.h"

/* From the strongest evidence to the weakest. */
enum key_kind {
    KEY_PLACE,
    KEY_STORE,
    KEY_NAME,
    KEY_DECISION,
    KEY_RACE,
    KEY_SHORT_BLOCK,
    KEY_BROKEN_HEAP,
    KEY_SUSPECT_CODE,
    /* These only say that findings look alike, and count only for those that have no place. */
    KEY_CALLS,
    KEY_RULE,
    KEY_FAMILY,
    KEY_KINDS
};

static const char *const key_phrases[KEY_KINDS] = {
    [KEY_PLACE] = "one place",
    [KEY_STORE] = "a store without which they go away",
    [KEY_NAME] = "one symbol or macro, or a misaligned pointer",
    [KEY_DECISION] = "one way of failing",
    [KEY_RACE] = "code that races",
    [KEY_SHORT_BLOCK] = "requests that are served with less",
    [KEY_BROKEN_HEAP] = "a heap whose records share memory with its blocks",
    [KEY_SUSPECT_CODE] = "a damaged heap, and the code that they run",
    [KEY_CALLS] = "the same calls",
    [KEY_RULE] = "one rule",
    [KEY_FAMILY] = "related rules"};

/* Two findings share a key if they have the same kind and value, and at least one of them is sure
 * of it. So findings that merely fit a cause are joined only once another has proved that it is
 * there. */
struct keys {
    struct key {
        enum key_kind kind;
        uint64_t value;
        bool is_sure;
    } * items;
    size_t count;
};

static void add_key(struct keys *keys, enum key_kind kind, uint64_t value, bool is_sure) {
    APPEND(keys->items, keys->count, (struct key){kind, value, is_sure});
}

bool has_own_occasion(const struct finding *finding) {
    return finding->seen.is_raced || finding->seen.schedule.count ||
           rules[rule_of(finding)].traits & FAMILY_WRAP ||
           (finding->diagnosis.reproduced && trace_has(&finding->seen.trace, STARVES));
}

bool has_stray_pointer(const struct finding *finding) {
    enum fault_kind kind = finding->seen.fault.kind;
    return kind && kind != FAULT_NULL && kind != FAULT_MINUS_ONE && kind != FAULT_STACK_END &&
           !finding->diagnosis.has_fixed_address;
}

bool is_harm_by_failed_resize(const struct finding *finding) {
    const struct other_call *other = &finding->diagnosis.other_call;
    return rule_of(finding) == RULE_KEEPS_BLOCK && other->role == CALL_THAT_DAMAGED &&
           op_resizes(other->kind);
}

/* A resize may lose bytes just by copying too few, so that is damage only if a store was found. A
 * store into a guard has harmed no block. */
static bool is_damage(const struct finding *finding) {
    return finding->seen.violation.damage.seed &&
           !(rules[rule_of(finding)].traits & DAMAGES_MEMORY) &&
           (finding->diagnosis.stack.count || rule_of(finding) != RULE_PREFIX);
}

/* Whether the finding proves that some memory is in use both by the allocator and as a block. */
static bool proves_broken_heap(const struct finding *finding) {
    bool overlaps =
        rule_of(finding) == RULE_OVERLAP ||
        (finding->diagnosis.other_call.role == CALL_THAT_OVERLAPS &&
         rules[rule_of(finding)].traits & ABOUT_CONDITION && !finding->seen.schedule.count);
    return overlaps || is_oversized(finding) || finding->diagnosis.depends_on_contents;
}

/* Whether the finding is of a kind that such a heap causes, at whichever line happens to use the
 * memory. */
static bool fits_broken_heap(const struct finding *finding) {
    bool comes_and_goes = finding->seen.violation.fatal &&
                          finding->diagnosis.reproduced < finding->diagnosis.attempts;
    return !has_own_occasion(finding) &&
           (is_damage(finding) || has_stray_pointer(finding) || comes_and_goes);
}

/* An allocator that serves a request with too little memory runs off the end of its mappings. If it
 * does so for 4 GiB or more, it has cut the size or never checked it, which is another fault than
 * a block of an ordinary size that comes out short. */
static void add_key_of_short_block(struct keys *keys, const struct finding *finding) {
    const struct op *call = finding_culprit(finding);
    enum fault_kind fault = finding->seen.fault.kind;
    bool is_impossible = rule_of(finding) == RULE_IMPOSSIBLE,
         outgrows_region =
             rule_of(finding) == RULE_REGION_BOUNDS && call && op_size(call) > UINT32_MAX,
         proves =
             is_oversized(finding) || outgrows_region || (is_impossible && !died_in_call(finding)),
         fits =
             is_short_block(finding) || ((fault == FAULT_PAST_MAPPING || fault == FAULT_UNMAPPED) &&
                                         (is_impossible || !has_own_occasion(finding)));
    if (proves || fits)
        add_key(keys, KEY_SHORT_BLOCK, is_impossible || (call && op_size(call) > UINT32_MAX),
                proves);
}

/* Where a race breaks the heap says little, so two races differ only if their calls are known to
 * conflict in different code. A lock that stays held has its own place. */
static void add_keys_of_race(struct keys *keys, const struct finding *finding) {
    if (!is_race(finding) || finding->diagnosis.stack.lock)
        return;
    add_key(keys, KEY_RACE, UINT64_MAX, !finding->diagnosis.racing_count);
    FOR_ITEMS (offset, finding->diagnosis.racing_code, finding->diagnosis.racing_count)
        add_key(keys, KEY_RACE, *offset, true);
}

static void add_keys_of_likeness(struct keys *keys, const struct finding *finding) {
    enum rule_id rule = rule_of(finding);
    unsigned families = rules[rule].traits & FAMILIES;
    AUTO_FREE char *calls = finding_calls(finding);
    if (calls && (finding->seen.signal || rule == RULE_SANITIZER))
        add_key(keys, KEY_CALLS, hash_bytes(calls, strlen(calls)), rule == RULE_SANITIZER);
    /* Each report of a sanitizer has a site of its own. And a crash has nothing to do with an
     * overlap, say, just because damage can cause both. */
    if (rule == RULE_SANITIZER)
        return;
    if (died_in_call(finding) && families & FAMILY_DAMAGE) {
        add_key(keys, KEY_RULE, rule + RULE_COUNT * (1 + (uint64_t)finding->seen.signal), true);
        return;
    }
    add_key(keys, KEY_RULE, finding->diagnosis.has_no_store ? 0 : rule, true);
    families |= is_damage(finding) ? FAMILY_DAMAGE : 0;
    for (; families; families &= families - 1)
        add_key(keys, KEY_FAMILY, families & -families, true);
}

/* The key of its place is the stack itself. */
static struct keys keys_of(const struct finding *finding) {
    const struct diagnosis *diagnosis = &finding->diagnosis;
    struct keys keys = {0};
    add_key(&keys, KEY_STORE, (uintptr_t)finding, true);
    if (diagnosis->caused_by)
        add_key(&keys, KEY_STORE, (uintptr_t)diagnosis->caused_by, false);
    if (diagnosis->shared_name)
        add_key(&keys, KEY_NAME, diagnosis->shared_name, true);
    if (is_harm_by_failed_resize(finding) || diagnosis->needs_unresized_block)
        add_key(&keys, KEY_DECISION, RULE_KEEPS_BLOCK, !diagnosis->needs_unresized_block);
    else if (rules[rule_of(finding)].traits & ONE_DECISION)
        add_key(&keys, KEY_DECISION, rule_of(finding), true);
    add_keys_of_race(&keys, finding);
    add_key_of_short_block(&keys, finding);
    if (proves_broken_heap(finding) || fits_broken_heap(finding))
        add_key(&keys, KEY_BROKEN_HEAP, 0, proves_broken_heap(finding));
    for (uint64_t suspects = diagnosis->suspects; suspects; suspects &= suspects - 1)
        add_key(&keys, KEY_SUSPECT_CODE, suspects & -suspects, true);
    add_keys_of_likeness(&keys, finding);
    return keys;
}

struct member {
    struct finding *finding;
    struct keys keys;
};

static bool share_key(const struct member *a, const struct member *b, enum key_kind kind) {
    if (kind == KEY_PLACE)
        return same_place(&a->finding->diagnosis.stack, &b->finding->diagnosis.stack);
    FOR_ITEMS (one, a->keys.items, a->keys.count)
        for (size_t i = 0; one->kind == kind && i < b->keys.count; i++) {
            const struct key *other = &b->keys.items[i];
            if (other->kind == kind && other->value == one->value &&
                (one->is_sure || other->is_sure))
                return true;
        }
    return false;
}

bool findings_follow_from(const struct finding *effect, const struct finding *cause) {
    struct member a = {(struct finding *)effect, keys_of(effect)},
                  b = {(struct finding *)cause, keys_of(cause)};
    bool follows = effect->diagnosis.caused_by == cause ||
                   (proves_broken_heap(cause) && share_key(&a, &b, KEY_BROKEN_HEAP));
    FOR_EACH (kind, KEY_PLACE, KEY_NAME, KEY_DECISION, KEY_RACE)
        follows |= share_key(&a, &b, (enum key_kind)kind);
    free(a.keys.items);
    free(b.keys.items);
    return follows;
}

static void join(struct findings *findings, const struct finding *a, const struct finding *b,
                 enum key_kind kind) {
    unsigned from = a->diagnosis.group, into = b->diagnosis.group,
             joined_by = a->diagnosis.joined_by | b->diagnosis.joined_by | BIT(kind);
    FOR_ITEMS (each, findings->items, findings->count)
        if ((*each)->diagnosis.group == from || (*each)->diagnosis.group == into) {
            (*each)->diagnosis.group = into;
            (*each)->diagnosis.joined_by = joined_by;
        }
}

static bool group_has_place(const struct findings *findings, const struct finding *member) {
    FOR_ITEMS (each, findings->items, findings->count)
        if ((*each)->diagnosis.group == member->diagnosis.group && has_own_place(*each))
            return true;
    return false;
}

/* By likeness, a group that has no place joins others that have none, or else those that have one.
 * Once it has a place it joins no more, so that it never ties two places together. */
static void join_by(struct findings *findings, const struct member *members, enum key_kind kind,
                    bool to_places) {
    FOR_ITEMS (a, members, findings->count)
        FOR_ITEMS (b, members, findings->count) {
            if (a->finding->diagnosis.group == b->finding->diagnosis.group ||
                a->finding->verdict != b->finding->verdict || !share_key(a, b, kind))
                continue;
            if (kind < KEY_CALLS || (!group_has_place(findings, a->finding) &&
                                     group_has_place(findings, b->finding) == to_places))
                join(findings, a->finding, b->finding, kind);
        }
}

void findings_group(struct findings *findings) {
    /* A member's `finding` comes first, so it is sorted as a pointer to that would be. */
    struct member *members = zeroed(findings->count, sizeof *members);
    for (size_t i = 0; i < findings->count; i++) {
        members[i] = (struct member){findings->items[i], keys_of(findings->items[i])};
        members[i].finding->diagnosis.group = (unsigned)i;
        members[i].finding->diagnosis.joined_by = 0;
    }
    qsort(members, findings->count, sizeof *members, in_report_order);
    for (enum key_kind kind = 0; kind < KEY_KINDS; kind++)
        join_by(findings, members, kind, false);
    for (enum key_kind kind = KEY_CALLS; kind < KEY_KINDS; kind++)
        join_by(findings, members, kind, true);
    FOR_ITEMS (member, members, findings->count)
        free(member->keys.items);
    free(members);
}

char *group_cause(const struct finding *finding) {
    char *text = finding->diagnosis.joined_by ? format("%s", "") : NULL;
    for (enum key_kind kind = 0; kind < KEY_KINDS; kind++)
        if (finding->diagnosis.joined_by & BIT(kind))
            append(&text, "%s%s", *text ? "; " : "", key_phrases[kind]);
    return text;
}
