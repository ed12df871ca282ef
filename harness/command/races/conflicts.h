/* Finds the places where it matters which thread goes first: an access to memory that another
 * thread also uses, where one of the two writes. An access in the C library counts as made by
 * the call to it, unless that library is the target, since its locks are trusted. */
#pragma once

#include "core/protocol/steps.h"
#include "core/trace/trace.h"

/* How likely a stop is to show a race, from most to least. */
enum promise {
    /* Between an atomic access and a plain one: before a value is published, or just after. */
    AT_A_HAND_OVER,
    AT_PLAIN_ACCESS,
    AT_ATOMIC_ACCESS,
    /* Additions give the same sum in any order. */
    AT_A_COUNTER = 4
};

/* The `arrival`th time that a statement's call gets to the target's instruction at `offset`. */
struct conflict {
    uint64_t position;
    uint32_t offset, arrival;
    uint8_t thread;
    /* The position of the interleave that it lies in; and whether its thread is the last there. */
    uint64_t interleave;
    bool is_of_last_thread;
    /* If not 0, the thread may hold a lock here, which the others take before they come to this
     * memory. All conflicts under the same locks have the same number. */
    uint32_t guard;
    /* Its call's first write to shared memory, at an address that it has read before. A lock that
     * is tested and then set shows only if the other thread is stopped inside it too. */
    bool follows_test;
    bool is_atomic;
    enum promise promise;
    /* A plain write, to a word that another thread writes too. */
    bool is_plain_write;
    /* The same in any trace for the same piece of code against the same path of the last thread.
     */
    uint64_t key;
    /* The address of its memory, in words. */
    uint64_t word;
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
