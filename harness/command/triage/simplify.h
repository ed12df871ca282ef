/* The changes to a trial's best trace that make it say just what the fault needs. */
#pragma once

#include "command/triage/experiments.h"

static inline bool has_free_threads(const struct trial *trial) {
    return trace_has(&trial->shrinker.best, CONCURRENT);
}

/* Makes what a replay has shown the finding that later ones look for. */
void take_as_wanted(struct trial *trial, struct finding *seen);
/* If the finding survives the experiment, the changed trace becomes the best. */
bool simplify(struct trial *trial, enum experiment experiment, const void *argument);
/* Returns whether the death needs no more than an ordinary call, and so belongs to another rule. */
bool blame_ordinary_call(struct trial *trial);
/* The model blames a resize that has failed for whatever then happens to its block. Returns whether
 * the heap breaks without that resize too, and so under another rule. */
bool clear_refused_resize(struct trial *trial);
/* The model asks for the usable size of each new block by itself. If the fault needs that, the
 * trace gets those calls as statements, so that it tells all that has to happen. */
void write_out_usable_sizes(struct trial *trial);
