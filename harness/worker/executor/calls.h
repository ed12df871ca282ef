/* Makes the calls that every heap interface shares, and has the model judge each. */
#pragma once

#include "core/protocol/detours.h"
#include "worker/model/blocks.h"
#include "worker/model/model.h"

/* How operations are run. The worker fills this in from the settings of its mode. */
extern struct executor {
    /* The shared array that every operation runs from. */
    struct op *journal;
    /* Drops the part of the journal that has run, so that a long one takes little memory. */
    bool forgets;
    /* What it leaves out by choice can be marked in the journal. */
    bool can_mark;
    struct detours detours;
    enum zero_resize zero_resize;
    /* How the process was started, as in struct needs. */
    bool uses_operators, starts_early, defers_init;
    int loader;
    /* As in struct load_settings. */
    void (*opened)(void);
    /* Ends the process as one that has run its whole trace; NULL where many traces run. */
    void (*finish)(void);
    /* As in the survey. */
    uint64_t served_powers, capacity, init_result;
    bool merges;
    /* The model keeps track of heaps; and malloc and free need nothing of that. */
    bool has_heaps, has_plain_calls;
    /* It notes how much of a fixed heap the calls need. */
    bool measures_use;
    /* Proves that the memory of a block is there before it uses it, which takes system calls. */
    bool checks_room;
    /* If not 0, no larger block is asked for, unless the size is an impossible one. */
    uint64_t largest_size;
    /* It does not ask for the usable size of a new block, and use the bytes that this adds; or only
     * where the next statement asks. */
    bool no_surplus, asks_only_as_told;
    /* Any death counts as a crash, so conditions under which one is no failure are left out. */
    bool deaths_are_final;
    /* The work after which a search for a leak hurries; and the processor seconds, or 0. */
    uint64_t leak_work;
    double leak_seconds;
    /* As in the request and its settings. */
    uint64_t leak_bytes;
    bool shortens_leak_search, confirms_leak;
    /* Is told what each call did, for the fuzzer to steer by. */
    void (*observe)(enum op_kind kind, uint64_t size, bool refused);
    /* Takes the place of backend_call while threads take turns. */
    void (*make_call)(enum op_kind kind, void *block, const uint64_t arg[2],
                      struct outcome *outcome);
    /* As in struct schedule_settings; and whether preempt statements are passed over for now. */
    bool knows_offsets, ignores_preempt;
} executor;

/* Running totals of the part of a trace in which one thread runs at a time. */
extern struct totals {
    uint64_t work, served, refused, released, smallest_released, threads_started;
    /* The refusals of up to SMALL_REQUEST bytes that no condition explains. */
    uint64_t small_refusals;
    /* The size of the last malloc that was served, and the set of those below 64 that ever were. */
    uint64_t last_size, small_sizes;
    /* Growth would prove nothing, as when a block's fate is unknown. */
    bool uncertain;
} totals;

/* Once this is true, loops end and nothing more is allocated. */
static inline bool out_of_time(void) {
    return model.evidence->time_is_up && (model.evidence->cut_short = true);
}

/* Leaves out a statement that a replay would run, and marks it as such. */
void leave_out_by_choice(const struct op *op, enum omission why);
/* Publishes a call, and makes it. */
void make_call(enum op_kind kind, const uint64_t arg[2], enum rule_id if_it_aborts,
               struct outcome *outcome);
void run_call(const struct op *op);
/* Asks for a block under the first name, and returns whether it was served. */
bool hold_block(size_t size);
/* As in struct usual_calls. */
void release_unnamed(struct block *block);
void release_all(void);
