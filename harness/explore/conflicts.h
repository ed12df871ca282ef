/* Finds the places where it matters which thread goes first: an access to memory that another
 * thread also uses, where one of the two writes. */
#pragma once

#include "inside/follow.h"
#include "trace/trace.h"

/* The `arrival`th time that the call of a statement gets to the target's instruction at `offset`. */
struct conflict {
    uint64_t position;
    uint32_t offset, arrival;
    uint8_t thread;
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
