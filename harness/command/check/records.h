/* Enters what a part's run showed into the suite: its findings, and what it left untested. The
 * caller holds the collector's lock. */
#pragma once

#include "command/check/plan.h"

#define INTERRUPTED "the command was interrupted"

/* A check's script fixes its work, and its CPU limit is generous. An allocator that runs into that
 * a few times is far too slow to finish, as one with a system call for each block is. */
enum { CUTS_OF_A_SLOW_ALLOCATOR = 3 };

/* The first reason stays. */
void note_gap(struct part *part, const char *reason);
void record_run(struct suite *suite, struct part *part, struct run *run);
void record_exploration(struct suite *suite, struct part *part,
                        const struct exploration *exploration);
