/* Enters what a part's run showed into the suite: its findings, and what it left untested. The
 * caller holds the suite's lock. */
#pragma once

#include "command/check/verdicts.h"
#include "command/races/scenarios.h"

#define INTERRUPTED "the command was interrupted"

/* A check's script fixes its work, and time is only a backstop. An allocator that runs into it a
 * few times is far too slow to finish, as one with a system call for each block is. */
enum { CUTS_OF_A_SLOW_ALLOCATOR = 3 };

/* Moves the finding out of its run, unless the suite has a better one of the same defect. */
struct finding *keep_finding(struct suite *suite, const struct job *job, const struct run *run,
                             struct finding *finding);
/* The first reason stays. */
void note_gap(struct job *job, const char *reason);
void record_run(struct suite *suite, struct job *job, struct run *run);
void record_exploration(struct suite *suite, struct job *job,
                        const struct exploration *exploration);
