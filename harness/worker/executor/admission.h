/* Which calls of a trace are made: those that the profile defines, that the target's promises
 * allow, and that the settings of this run do not leave out. */
#pragma once

#include "core/protocol/demand.h"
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
    /* The model keeps track of heaps; and malloc and free need nothing of that, and no request has
     * a stated limit. */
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
    /* A block whose resize has failed is never touched or freed again. */
    bool forsakes_unresized;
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
    bool knows_offsets, follows_first_calls, ignores_preempt;
} executor;

/* Once this is true, loops end and nothing more is allocated. */
static inline bool out_of_time(void) {
    return model.evidence->time_is_up && (model.evidence->cut_short = true);
}

/* Leaves out a statement that a replay would run, and marks it as such. */
void leave_out_by_choice(const struct op *op, enum omission why);
/* Each of these two counts a call that it leaves out. The first is for every call, and the second
 * for a request; its `op` may be a copy of the `statement` in the journal. */
bool is_left_out(const struct op *op);
bool may_allocate(const struct call_row *row, const struct op *op, const struct op *statement,
                  const struct demand *demand, const struct block *old);
/* Whether the call may be made on this thread, and with this block, which may be NULL. */
bool may_be_made(const struct call_row *row, const struct op *op, const struct block *block);
bool is_for_another_thread(const struct call_row *row, const struct block *block);
/* Whether it is within the target's limits, and its heap can take it now. */
bool is_admitted(const struct call_row *row, const struct op *op, const struct block *old);
/* The call that releases this block when a trace says `wanted`. */
enum op_kind releaser_of(enum op_kind wanted, const struct block *block);
bool is_beyond_any_heap(const struct demand *demand);
bool is_refusal_due(const struct demand *demand);
