/* What the executor's files offer each other. */
#pragma once

#include "executor/executor.h"

/* executor.c. Runs statements up to their `end`, and returns what follows it. */
const struct op *run_body(struct strand *strand, const struct op *body);
void mark_position(struct strand *strand, const struct op *op);
/* The rule that a crash in an otherwise ordinary call would break here. */
enum rule_id situation_of(const struct strand *strand);

/* calls.c */
void run_call(struct strand *strand, const struct op *op);
void release_all(struct strand *strand);
/* Running totals of the ordered part of a trace. */
extern struct totals {
    uint64_t served, refused, released, smallest_released;
    /* The size of the last malloc that was served, and the set of those below 64 that ever were. */
    uint64_t last_size, small_sizes;
    /* Growth would prove nothing, as when a block's fate is unknown. */
    bool uncertain;
} totals;

/* threads.c */
bool threads_start(void);
const struct op *run_thread(struct strand *strand, const struct op *op);
const struct op *run_parallel(struct strand *strand, const struct op *op);
const struct op *run_fork(struct strand *strand, const struct op *op);
void join_thread(struct strand *strand, uint64_t number);
void join_all(struct strand *strand);

/* starve.c */
void start_limit(uint64_t slack);
void end_limit(void);
void deny_calls(struct strand *strand, uint64_t calls);
void run_recover(struct strand *strand, const struct op *op);

/* steady.c */
const struct op *run_steady(struct strand *strand, const struct op *op);

/* obstack.c */
bool obstack_start(void);
void run_obstack_call(struct strand *strand, const struct op *op);
void release_obstack(struct strand *strand);
/* Its chunks come from the harness, which therefore plays the limit itself. */
void limit_obstack(uint64_t slack);
