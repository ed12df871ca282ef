/* The register of checks. A check declares itself next to its code, with CHECK or PROBE. */
#pragma once

#include "core/protocol/mailbox.h"

struct check {
    enum rule_id rule;
    const char *name;
    void (*run)(unsigned part);
    /* The parts to run, as a set; each gets a fresh process. 0 means just part 0. */
    uint64_t parts;
    /* If it chooses any, the parts are these calls, as far as the target has them. */
    struct call_choice calls;
    /* Calls that the target must have, as a list made by KINDS; and effects, of which it must have
     * one. */
    const uint8_t *needs;
    unsigned needs_effect;
    /* Returns what the target lacks for it, as in "regions", or NULL. */
    const char *(*lacks)(const struct subject *subject);
    bool needs_threads;
    /* It calls operators, beside any that `needs` or its part names. */
    bool in_cxx;
    /* Each part has scenarios with an interleave, whose schedules the command explores; and every
     * seed gives other ones. */
    bool explores, is_random;
    /* Each part has scenarios, each of which gets a fresh process. */
    bool enumerates;
    /* It works on the target's paths or regimes, which have to be found first. */
    bool uses_paths;
    /* The body of an `early` statement, for a target that is the process's own malloc. */
    void (*early)(unsigned part);
    /* Returns the size that a part gives to the init function, from the usual one. */
    uint64_t (*heap_size)(unsigned part, uint64_t usual);
    /* If not 0, this thread opens the target with dlopen. */
    unsigned loader;
    /* The target must be the process's own malloc. */
    bool needs_interposing;
    /* It is about the start or the end of a process, so a campaign runs it beside libFuzzer. */
    bool is_about_life;
    /* For a check of leaks: a campaign starts with those that have 2 here, and then 1. */
    unsigned urgency;
    /* It takes too long to run again on a sanitizer build, or in each family. */
    bool is_costly;
    /* It looks for a call that skips most of a giant block. One that really sets about clearing or
     * copying it has passed, and is ended there. */
    bool ends_in_giant_work;
    /* It has crowds, and no threads that run at once. */
    bool has_crowds;
    /* It is about this process's libc and compiler rather than about a library. */
    bool system_only;
    /* The interface that has checks of its own, if this is one of them. */
    const struct interface *interface;
    /* How many times the usual CPU limit a part gets. */
    unsigned time_factor;

    /* A probe is plain C that judges for itself. Its text becomes the reproducer. */
    const char *source;
    /* It does what no contract obliges an allocator to survive, so a death is its rule's to weigh.
     */
    bool goes_beyond_contract;
    /* NAME=VALUE that its process must start with. */
    const char *environment;
};

#define CHECK_SYMBOL(rule, function) check_##rule##_##function
#define CHECK(rule_, function, ...)                                                                \
    static const struct check CHECK_SYMBOL(rule_, function) = {                                    \
        .rule = rule_, .name = #function, .run = function, __VA_ARGS__};                           \
    __attribute__((                                                                                \
        used,                                                                                      \
        section("allocvet_checks"))) static const struct check *const entry_##rule_##_##function = \
        &CHECK_SYMBOL(rule_, function)

#define FIRST_PARTS(count) .parts = (BIT(count) - 1)
#define EXPLORES .explores = true, .needs_threads = true, .time_factor = 10
#define EACH_CALL(...) .calls = {__VA_ARGS__}
#define EACH_OF(...) .calls = {.also = KINDS(__VA_ARGS__)}
#define NEEDS(...) .needs = KINDS(__VA_ARGS__)

/* The linker defines these around the section that CHECK fills. A fuzzer has no checks. */
extern const struct check *const __start_allocvet_checks[] __attribute__((weak));
extern const struct check *const __stop_allocvet_checks[] __attribute__((weak));
#define all_checks __start_allocvet_checks
#define check_count() ((size_t)(__stop_allocvet_checks - __start_allocvet_checks))

/* NULL if there is none. Without a name, any check of the rule will do. */
const struct check *check_named(enum rule_id rule, const char *name);
const struct check *probe_for(const struct op *op);
struct needs needs_of(const struct check *check, unsigned part, uint64_t seed,
                      uint64_t usual_heap_size);

static inline uint64_t check_parts(const struct check *check) {
    return check->parts ? check->parts : 1;
}

static inline bool is_by_call(const struct check *check) {
    return check->calls.effects || check->calls.also;
}
