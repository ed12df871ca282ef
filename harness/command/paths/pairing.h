/* Decides whom each path meets in a race, and in what order, from the memory that the paths use.
 * The idea is that of Snowboard (Gong and others, SOSP 2021). */
#pragma once

#include "core/protocol/paths.h"
#include "core/protocol/steps.h"

/* The words of memory that one path uses, each once and in the order of their addresses. */
struct path_accesses {
    struct word_access {
        uint64_t word;
        /* An instruction that uses it: the first that writes, if any does. */
        uint32_t offset;
        bool writes;
        /* As in struct access_range. */
        bool is_static;
    } * items;
    size_t count;
    /* The target's own code changes some word in one atomic step, as a lock-free list does. */
    bool has_atomic_update;
    /* The path has been followed. No other is raced. */
    bool is_known;
};

/* The scheduler cannot stop the main thread, and a wait is no call. */
bool can_be_raced(const struct paths *paths, const struct path *path);
/* From the log of a run in which only the path was followed. The caller frees the items. */
struct path_accesses accesses_in(const struct step_log *log, uint64_t size_max);
/* Fills in the pairings. `accesses` has an entry for each path. */
void pair_paths(struct paths *paths, const struct path_accesses *accesses, unsigned effort);
