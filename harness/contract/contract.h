/* The contracts as data: rules with their sources, and profiles that weigh them. */
#pragma once

#include "base/base.h"

enum profile_id {
    PROFILE_LINUX,
    PROFILE_C11,
    PROFILE_C17,
    PROFILE_C23,
    PROFILE_POSIX2017,
    PROFILE_POSIX2024,
    PROFILE_MISUSE,
    PROFILE_CII,
    PROFILE_CII_CHECKED,
    PROFILE_MEM,
    PROFILE_PYMEM,
    PROFILE_CUSTOM,
    PROFILE_OBSTACK,
    PROFILE_COUNT
};

/* The groups of functions that a profile speaks of, beside malloc, calloc, realloc and free. */
enum function_group {
    GROUP_ALIGNED_ALLOC = 1,
    GROUP_POSIX_MEMALIGN = 2,
    GROUP_REALLOCARRAY = 4,
    GROUP_SIZED_FREE = 8,
    GROUP_EXTENSIONS = 16,
    GROUP_ALL = 31
};

struct profile {
    const char *name, *api, *summary;
    unsigned functions;
    /* Cited in place of ISO C for the rules that this interface shares with malloc. */
    const char *source;
};

enum rule_id {
    RULE_NONE,
#define RULE(name, ...) RULE_##name,
#include "contract/rules.def"
#undef RULE
    RULE_COUNT
};

enum rule_trait {
    /* The call that meets the violation is incidental, so it does not tell defects apart. */
    ANY_FUNCTION = 1,
    /* The general rules in a special situation: exercised by any block that is served in it. */
    SITUATION = 2,
    /* Symptoms that one defect tends to cause together. A report lists each family as one. */
    FAMILY_DAMAGE = 4,
    FAMILY_ERRNO = 8,
    FAMILY_WRAP = 16,
    FAMILY_LEAK = 32,
    FAMILY_ALIGNMENT = 64,
    FAMILIES = 124
};

struct rule {
    const char *id, *source, *text;
    /* Sets of profiles, one bit each. */
    unsigned fails, notes, undefined;
    unsigned traits;
};

enum weight {
    WEIGHT_NONE,
    WEIGHT_NOTE,
    WEIGHT_FAIL,
    /* The call itself is undefined behaviour, so it is never made. */
    WEIGHT_UNDEFINED
};

extern const struct profile profiles[PROFILE_COUNT];
extern const struct rule rules[RULE_COUNT];

/* RULE_NONE and PROFILE_COUNT stand for an unknown name. */
enum rule_id rule_named(const char *id);
enum profile_id profile_named(const char *name);
enum weight rule_weight(enum rule_id rule, enum profile_id profile);
const char *rule_source(enum rule_id rule, enum profile_id profile);
