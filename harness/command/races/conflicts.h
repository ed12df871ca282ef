/* Finds the places where it matters which thread goes first: an access to memory that another
 * thread also uses, where one of the two writes. An access in the C library counts as made by
 * the call to it, unless that library is the target, since its locks are trusted. */
#pragma once

#include "core/protocol/steps.h"
#include "core/trace/trace.h"

/* The `arrival`th time that a statement's call gets to the target's instruction at `offset`. */
struct conflict {
    uint64_t position;
    uint32_t offset, arrival;
    uint8_t thread;
    /* If not 0, the thread may hold a lock here, which the others take before they come to this
     * memory. All conflicts under the same locks have the same number. */
    uint32_t guard;
    /* Its call's first write to shared memory, at an address that it has read before. A lock that
     * is tested and then set shows only if the other thread is stopped inside it too. */
    bool follows_test;
    bool is_atomic;
};

struct conflicts {
    struct conflict *items;
    size_t count;
    /* Whether any instruction of the target was seen at all. */
    bool has_steps;
};

/* They come in the order of the log, which was made by a run of `trace`. */
struct conflicts conflicts_in(const struct step_log *log, const struct trace *trace,
                              uint64_t size_max);
