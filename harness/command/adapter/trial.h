/* A short trace that puts a draft to the test before any check does. What fails in it may well be
 * the fault of a guess, so it never becomes a finding. The target has been built with its draft,
 * and bound. */
#pragma once

#include "command/adapter/draft.h"
#include "command/process/run.h"

struct trial {
    struct run *run;
    /* What ended it, or NULL. */
    struct finding *failure;
};

static inline void end_trial(struct trial *trial) {
    run_free(trial->run);
}
#define TRIAL __attribute__((cleanup(end_trial))) struct trial

/* It frees the statements. */
struct trial run_trial(struct target *target, char *statements);
/* Whether the allocator ended the process as its way to refuse. A panic is never that, since a
 * GlobalAlloc must not unwind, and nor is an exception that nothing catches. */
bool is_deliberate(const struct trial *trial);
/* The draft's block size if that is a plain number, or else 0. */
uint64_t number_of_block_size(const struct draft *draft);
/* A size that any heap should serve; and one with which to fill it. */
uint64_t plain_size(const struct target *target);
uint64_t bulk_size(const struct target *target);
