#include "core/trace/call_set.h"

enum op_kind calls_next(const struct call_set *set, unsigned first) {
    for (unsigned word = first / 64; word < COUNT(set->words); word++) {
        uint64_t rest =
            set->words[word] & (word == first / 64 ? UINT64_MAX << first % 64 : UINT64_MAX);
        if (rest)
            return MIN(64 * word + (unsigned)__builtin_ctzll(rest), (unsigned)CALL_KINDS);
    }
    return CALL_KINDS;
}

unsigned calls_count(const struct call_set *set) {
    unsigned count = 0;
    FOR_ITEMS (word, set->words, COUNT(set->words))
        count += (unsigned)__builtin_popcountll(*word);
    return count;
}

struct call_set every_call(void) {
    struct call_set set;
    memset(&set, UINT8_MAX, sizeof set);
    return set;
}

struct call_set calls_for_rule(enum rule_id rule, enum op_kind kind) {
    struct call_set set = {0};
    calls_add(&set, kind);
    return rules[rule].traits & ANY_FUNCTION ? every_call() : set;
}

bool calls_join(struct call_set *set, struct call_set more) {
    bool has_grown = false;
    for (size_t word = 0; word < COUNT(set->words); word++) {
        has_grown |= (more.words[word] & ~set->words[word]) != 0;
        set->words[word] |= more.words[word];
    }
    return has_grown;
}

struct call_set calls_in_both(struct call_set first, const struct call_set *second) {
    for (size_t word = 0; word < COUNT(first.words); word++)
        first.words[word] &= second->words[word];
    return first;
}

bool is_among_kinds(enum op_kind kind, const uint8_t *kinds) {
    while (kinds && *kinds != CALL_KINDS && *kinds != kind)
        kinds++;
    return kinds && *kinds != CALL_KINDS;
}

bool is_chosen(const struct call_choice *choice, enum op_kind kind) {
    const struct call_row *row = &op_forms[kind]->call;
    if (row->effect & choice->effects && (row->traits & choice->with) == choice->with &&
        !(row->traits & (choice->without | ALIAS)))
        return !is_among_kinds(kind, choice->except);
    return is_among_kinds(kind, choice->also);
}

struct call_set calls_chosen(struct call_choice choice) {
    struct call_set set = {0};
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        set.words[kind / 64] |= is_chosen(&choice, kind) ? BIT(kind % 64) : 0;
    return set;
}

enum op_kind first_call(const struct call_set *set, struct call_choice choice) {
    FOR_CALLS (kind, set)
        if (is_chosen(&choice, kind))
            return kind;
    return CALL_KINDS;
}
