/* The contracts as data: rules with their sources, and profiles that weigh them. */
#pragma once

#include "core/base/base.h"

/* The columns of rules.def. A profile follows one or more of them. */
enum standard {
    LINUX = 1,
    C11 = 2,
    C17 = 4,
    C23 = 8,
    POSIX2017 = 16,
    POSIX2024 = 32,
    MISUSE = 64,
    /* What is asked of every other interface, of a general heap, and of one with threads. */
    OTHER_INTERFACES = 128,
    OTHER_HEAPS = 256,
    OTHER_THREADED = 512,
    /* What is asked of a heap with a handle, and of one whose memory comes from allocvet. */
    HANDLES = 1024,
    OWNED_MEMORY = 2048,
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

enum rule_id {
    RULE_NONE,
#define RULE(name, ...) RULE_##name,
#include "core/contract/register.def"
    RULE_COUNT
};

enum rule_trait {
    /* Any call may be the one to notice it, so the function does not tell two defects apart. */
    ANY_FUNCTION = 1,
    /* It says that the other rules hold under some condition. Any block served there exercises it.
     */
    ABOUT_CONDITION = 2,
    /* Symptoms that one defect tends to cause together. They group the findings that have no place.
     */
    FAMILY_DAMAGE = 4,
    FAMILY_ERRNO = 8,
    FAMILY_WRAP = 16,
    FAMILY_LEAK = 32,
    FAMILY_ALIGNMENT = 64,
    FAMILIES = 124,
    /* The calls that put it at risk can be told beforehand, so a campaign can leave them out. */
    AVOIDABLE = 128,
    /* Only a request that is refused can put it to the test. */
    NEEDS_REFUSAL = 256,
    /* It shows only in memory that the program has filled before. */
    NEEDS_USED_MEMORY = 512,
    /* No interface's own manual speaks of it, so every profile cites the same source. */
    ONE_SOURCE = 1024,
    /* The result comes from the allocator's records of its blocks, so damage to those can break it.
     */
    FROM_RECORDS = 2048,
    /* An allocator decides it once, though each of its functions may have a copy of that code. */
    ONE_DECISION = 4096,
    /* A result breaks it by being a block that is smaller than was asked for. */
    ABOUT_ROOM = 8192,
    /* These three give a finding its severity. A result that breaks it writes to memory that is not
     * the allocator's; or it is memory that is shared, dirty, misaligned or lost. */
    DAMAGES_MEMORY = 1 << 14,
    SPOILS_BLOCKS = 1 << 15,
    /* It is about exhaustion, absurd arguments, or the start, fork or exit of a process. */
    ABOUT_EXTREMES = 1 << 16
};

struct rule {
    const char *id, *source, *text;
    /* Sets of standards. */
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

struct profile {
    const char *name, *api, *summary;
    unsigned standards, functions;
    /* Cited in place of ISO C for the rules that this interface shares with malloc. */
    const char *source;
    /* Where it differs from its standards, or from the profile that it extends. */
    const enum rule_id *fails, *notes, *omits, *undefined;
    const struct profile *extends;
    /* A library that exports this asks for the profile, in the place of its interface's own. */
    const char *symbol;
};
#define RULES(...) ((const enum rule_id[]){__VA_ARGS__, RULE_NONE})

#define PROFILE(name) extern const struct profile name;
#include "core/contract/register.def"
/* It ends in NULL. */
extern const struct profile *const profiles[];
extern const struct rule rules[RULE_COUNT];

/* What a target is held to. It is plain data, because it crosses from process to process. */
struct contract {
    unsigned profile;
    uint8_t weights[RULE_COUNT];
    /* The user wants these rules exercised and held in full. */
    bool required[RULE_COUNT];
    /* By rule, the sizes at which a wrong result is not the one that the baseline accepts. Bit N
     * stands for those from 2^N to below 2^(N+1). */
    shared_u64 new_sizes[RULE_COUNT];
};

/* RULE_NONE and NULL stand for an unknown name. */
enum rule_id rule_named(const char *id);
const struct profile *profile_named(const char *name);
bool rule_matches(const char *glob, enum rule_id rule);
enum weight rule_weight(enum rule_id rule, const struct profile *profile);
struct contract contract_of(const struct profile *profile);
const char *rule_source(const struct contract *contract, enum rule_id rule);

static inline bool contract_has(const struct contract *contract, enum rule_id rule) {
    return contract->weights[rule] == WEIGHT_NOTE || contract->weights[rule] == WEIGHT_FAIL;
}
