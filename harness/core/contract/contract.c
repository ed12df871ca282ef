#include "core/contract/contract.h"

#include <fnmatch.h>
#include <strings.h>

const struct profile *const profiles[] = {
#define PROFILE(name) &(name),
#include "core/contract/register.def"
    NULL};

/* The sets of standards that rules.def is written in. */
enum {
    ISO = C11 | C17 | C23,
    POSIX = POSIX2017 | POSIX2024,
    MALLOC = ISO | POSIX | LINUX,
    HEAPS = MALLOC | OTHER_HEAPS,
    THREADED = MALLOC | OTHER_THREADED,
    EVERY = HEAPS | OTHER_INTERFACES | MISUSE,
};

const struct rule rules[RULE_COUNT] = {
    [RULE_NONE] = {.id = "", .source = "", .text = ""},
#define RULE(name, ...) [RULE_##name] = {__VA_ARGS__},
#include "core/contract/register.def"
};

enum rule_id rule_named(const char *id) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (strcasecmp(rules[rule].id, id) == 0)
            return rule;
    return RULE_NONE;
}

bool rule_matches(const char *glob, enum rule_id rule) {
    return fnmatch(glob, rules[rule].id, FNM_CASEFOLD) == 0;
}

const struct profile *profile_named(const char *name) {
    const struct profile *const *profile = profiles;
    while (*profile && strcmp((*profile)->name, name) != 0)
        profile++;
    return *profile;
}

static bool is_among(enum rule_id rule, const enum rule_id *list) {
    while (list && *list && *list != rule)
        list++;
    return list && *list;
}

enum weight rule_weight(enum rule_id rule, const struct profile *profile) {
    const enum rule_id *lists[] = {[WEIGHT_NONE] = profile->omits,
                                   [WEIGHT_NOTE] = profile->notes,
                                   [WEIGHT_FAIL] = profile->fails,
                                   [WEIGHT_UNDEFINED] = profile->undefined};
    for (enum weight weight = 0; weight < COUNT(lists); weight++)
        if (is_among(rule, lists[weight]))
            return weight;
    if (profile->extends)
        return rule_weight(rule, profile->extends);
    if (rules[rule].undefined & profile->standards)
        return WEIGHT_UNDEFINED;
    if (rules[rule].notes & profile->standards)
        return WEIGHT_NOTE;
    return rules[rule].fails & profile->standards ? WEIGHT_FAIL : WEIGHT_NONE;
}

struct contract contract_of(const struct profile *profile) {
    struct contract contract = {0};
    while (profiles[contract.profile] != profile)
        contract.profile++;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        contract.weights[rule] = rule_weight(rule, profile);
    return contract;
}

const char *rule_source(const struct contract *contract, enum rule_id rule) {
    const char *own = profiles[contract->profile]->source;
    return own && !(rules[rule].traits & ONE_SOURCE) &&
                   (rules[rule].fails | rules[rule].notes) & MALLOC
               ? own
               : rules[rule].source;
}
