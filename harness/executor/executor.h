/* Runs operations against the backend, under the model. */
#pragma once

#include "model/model.h"

/* What one call did, for the fuzzer to steer by. */
struct behaviour {
    enum op_kind kind, origin;
    uint64_t size, old_size, alignment;
    bool refused, moved, reused, starved, off_main;
};

extern struct executor {
    /* The shared array that every operation runs from. */
    struct op *journal;
    void (*observe)(const struct behaviour *behaviour);
    /* Runs a probe statement; without it they are skipped. */
    void (*probe)(struct strand *strand, const struct op *op);
    /* Set when the processor time is used up. Loops end, and nothing more is allocated. */
    volatile bool stopping;
    struct strand *main;
} executor;

/* Loads the target and prepares the model. It does not return if that fails. */
void executor_start(struct mailbox *mailbox, struct op *journal);
/* Runs the whole statements in a stretch of the journal on the main thread. */
void executor_run(uint64_t first, uint64_t end);
