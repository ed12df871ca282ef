#include "contract/contract.h"

#include <string.h>
#include <strings.h>

const struct profile profiles[PROFILE_COUNT] = {
    [PROFILE_LINUX] = {"linux", "malloc", "what programs on Linux rely on from a drop-in malloc",
                       GROUP_ALL, NULL},
    [PROFILE_C11] = {"c11", "malloc", "ISO C11 as first published", GROUP_ALIGNED_ALLOC, NULL},
    [PROFILE_C17] = {"c17", "malloc", "ISO C17", GROUP_ALIGNED_ALLOC, NULL},
    [PROFILE_C23] = {"c23", "malloc", "ISO C23", GROUP_ALIGNED_ALLOC | GROUP_SIZED_FREE, NULL},
    [PROFILE_POSIX2017] = {"posix2017", "malloc", "POSIX.1-2017", GROUP_POSIX_MEMALIGN, NULL},
    [PROFILE_POSIX2024] = {"posix2024", "malloc", "POSIX.1-2024",
                           GROUP_ALIGNED_ALLOC | GROUP_POSIX_MEMALIGN | GROUP_REALLOCARRAY, NULL},
    [PROFILE_MISUSE] = {"misuse", "malloc", "what happens on double frees, overruns and the like",
                        0, NULL},
    [PROFILE_CII] = {"cii", "cii", "Hanson's Mem interface", 0, "CII mem.h"},
    [PROFILE_CII_CHECKED] = {"cii-checked", "cii", "cii, and invalid frees raise Assert_Failed", 0,
                             "CII mem.h"},
    [PROFILE_MEM] = {"mem", "mem", "mem_alloc, mem_realloc and mem_free", 0,
                     "three-function Mem interface"},
    [PROFILE_PYMEM] = {"pymem", "pymem", "CPython's raw, mem and object domains", 0,
                       "Python C API 3.11, Memory Management"},
    [PROFILE_CUSTOM] = {"custom", "custom", "what a backend table states about itself", GROUP_ALL,
                        "allocvet/backend.h"},
    [PROFILE_OBSTACK] = {"obstack", "obstack", "glibc's obstacks", GROUP_ALL,
                         "glibc manual, Obstacks"},
};

/* The sets of profiles that rules.def is written in. */
enum {
    LINUX = BIT(PROFILE_LINUX),
    C11 = BIT(PROFILE_C11),
    C17 = BIT(PROFILE_C17),
    C23 = BIT(PROFILE_C23),
    POSIX2017 = BIT(PROFILE_POSIX2017),
    POSIX2024 = BIT(PROFILE_POSIX2024),
    MISUSE = BIT(PROFILE_MISUSE),
    CII_PLAIN = BIT(PROFILE_CII),
    CII_CHECKED = BIT(PROFILE_CII_CHECKED),
    MEM = BIT(PROFILE_MEM),
    PYMEM = BIT(PROFILE_PYMEM),
    CUSTOM = BIT(PROFILE_CUSTOM),
    OBSTACK = BIT(PROFILE_OBSTACK),
    CII = CII_PLAIN | CII_CHECKED,
    ISO = C11 | C17 | C23,
    POSIX = POSIX2017 | POSIX2024,
    MALLOC = ISO | POSIX | LINUX,
    HEAPS = MALLOC | CII | MEM | PYMEM | CUSTOM,
    THREADED = MALLOC | PYMEM | CUSTOM,
    EVERY = HEAPS | OBSTACK | MISUSE,
};

const struct rule rules[RULE_COUNT] = {
    [RULE_NONE] = {.id = "", .source = "", .text = ""},
#define RULE(name, ...) [RULE_##name] = {__VA_ARGS__},
#include "contract/rules.def"
#undef RULE
};

enum rule_id rule_named(const char *id) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (strcasecmp(rules[rule].id, id) == 0)
            return rule;
    return RULE_NONE;
}

enum profile_id profile_named(const char *name) {
    enum profile_id profile = 0;
    while (profile < PROFILE_COUNT && strcmp(profiles[profile].name, name) != 0)
        profile++;
    return profile;
}

enum weight rule_weight(enum rule_id rule, enum profile_id profile) {
    if (rules[rule].undefined & BIT(profile))
        return WEIGHT_UNDEFINED;
    if (rules[rule].notes & BIT(profile))
        return WEIGHT_NOTE;
    return rules[rule].fails & BIT(profile) ? WEIGHT_FAIL : WEIGHT_NONE;
}

const char *rule_source(enum rule_id rule, enum profile_id profile) {
    bool shared = (rules[rule].fails | rules[rule].notes) & MALLOC;
    return shared && profiles[profile].source ? profiles[profile].source : rules[rule].source;
}
