/* Sets of calls, and how to choose one by what its calls do. */
#pragma once

#include "core/trace/op.h"

/* Beside the calls, it has one member that stands for all statements. */
struct call_set {
    shared_u64 words[CALL_KINDS / 64 + 1];
};

static inline bool calls_have(const struct call_set *set, unsigned kind) {
    kind = MIN(kind, (unsigned)CALL_KINDS);
    return set->words[kind / 64] & BIT(kind % 64);
}

/* It is atomic, because the command's threads share some sets. */
static inline void calls_add(struct call_set *set, unsigned kind) {
    kind = MIN(kind, (unsigned)CALL_KINDS);
    __atomic_fetch_or(&set->words[kind / 64], BIT(kind % 64), __ATOMIC_RELAXED);
}

/* The lowest member from `first` on, or CALL_KINDS. */
enum op_kind calls_next(const struct call_set *set, unsigned first);
/* Runs the next statement with `kind` set to each call in the set. */
#define FOR_CALLS(kind, set)                                                                       \
    for (enum op_kind kind = calls_next(set, 0); (kind) < CALL_KINDS;                              \
         (kind) = calls_next(set, (kind) + 1))

unsigned calls_count(const struct call_set *set);
struct call_set every_call(void);
/* The set that a finding of a rule in this call speaks for. */
struct call_set calls_for_rule(enum rule_id rule, enum op_kind kind);
/* Returns whether that added any. */
bool calls_join(struct call_set *set, struct call_set more);
struct call_set calls_in_both(struct call_set first, const struct call_set *second);

struct call_choice {
    /* The calls that have one of these effects, all of the first traits and none of the second. An
     * alias is never chosen, since it runs as the call that it stands for. */
    unsigned effects, with, without;
    /* Lists made by KINDS, or NULL. */
    const uint8_t *also, *except;
};
#define CHOICE(...) ((struct call_choice){__VA_ARGS__})

bool is_among_kinds(enum op_kind kind, const uint8_t *kinds);
bool is_chosen(const struct call_choice *choice, enum op_kind kind);
struct call_set calls_chosen(struct call_choice choice);
/* The first call of the set that is chosen, or CALL_KINDS. */
enum op_kind first_call(const struct call_set *set, struct call_choice choice);

static inline bool calls_can(const struct call_set *set, unsigned effects) {
    return first_call(set, CHOICE(effects)) < CALL_KINDS;
}
