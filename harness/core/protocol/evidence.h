/* What the model writes down about a run. It lies in memory that outlives a crash, which is how
 * the command pins a crash to a call. */
#pragma once

#include "core/protocol/interface.h"

enum phase {
    PHASE_IDLE,
    /* Inside the C library, which may call the allocator: starting or ending a thread. */
    PHASE_WAIT,
    /* Reading or writing a block. */
    PHASE_TOUCH,
    PHASE_CALL
};

/* What one thread is doing. */
struct activity {
    _Alignas(64) volatile shared_u64 ticks;
    volatile shared_u64 position;
    /* The statements that are in force on this thread alone, as a set. */
    volatile shared_u64 statements;
    /* The rule that is about the odd arguments of this call, or about the block in use; or
     * RULE_NONE. */
    volatile uint16_t at_risk;
    volatile uint8_t phase, function;
    /* As in struct violation. */
    uint8_t origin;
    /* The rule that the call breaks if it ends the process on purpose, where it has a reason to; or
     * RULE_NONE. */
    uint16_t if_it_aborts;
    shared_u64 size;
    shared_u64 calls, served, refused, skipped;
    pid_t process, thread;
};

/* Threads of the worker, then threads of its forked child. */
enum { ALL_THREADS = 2 * THREAD_NUMBERS };

/* A wrong byte, named so that a replay finds it again: the seed counts the blocks that were made.
 * It is 0 where there is no such byte. */
struct damage {
    uint32_t seed;
    shared_u64 offset;
};

/* The part of a run in which a watched byte went wrong, and what the thread was doing in it. If a
 * resize moved the byte, `shift` says how far. */
struct span {
    shared_u64 number, position;
    uint8_t function, phase, origin;
    shared_u64 size, shift;
};

/* A block as it lay at a violation. Its address is 0 if there is none. */
struct block_record {
    /* The bytes asked for, and those in use with the surplus. */
    shared_u64 address, size, extent;
    /* The position of the call that returned it, unless it has been freed. */
    uint32_t made_at;
    bool is_freed;
};

/* One broken rule, as the worker saw it. */
struct violation {
    enum rule_id rule;
    enum op_kind kind;
    /* The heap cannot be trusted after it. */
    bool fatal;
    /* An init function was running, and no call had been made. */
    bool is_in_init;
    /* An observation that is a note under every profile. */
    bool remark;
    /* The call's size is among the contract's `new_sizes`. */
    bool has_new_size;
    /* The index in the journal of the statement that was running. */
    shared_u64 position;
    /* The call that made the block which this one took, or OP_END; and the size that it asked for,
     * or else that of the block. */
    uint8_t origin;
    shared_u64 size;
    struct damage damage;
    /* For an overlap: 1 + the position of the call that returned the other block, or else 0. */
    shared_u64 other_made_at;
    /* For an overlap, the block that was served or checked, and the other one. For damage, the
     * block that has it, and the one nearest to the wrong byte. */
    struct block_record block, neighbour;
    /* The rule that it would break if no discard had failed. A death has none. */
    enum rule_id own_rule;
    /* For a leak: how long a reproducer has to run, and what grew in the second half of that. */
    struct leak {
        shared_u64 rounds, late_growth;
        bool in_memory, in_address_space;
        /* Time ran out while memory use was still growing, so it may or may not be a leak. */
        bool is_undecided;
    } leak;
    char function[SYMBOL_SIZE], message[256];
    /* What tells it from others of its rule and function, or empty: the kind and place of a
     * sanitizer's report, the place of an assertion, or the scenario of a leak. */
    char site[160];
    /* For a rule about one result: the expression in the model that did not hold. */
    char expectation[256];
};

/* Why a call of the trace was not made, from the least telling reason to the most. */
enum omission {
    OMITTED_MISSING,
    OMITTED_UNDEFINED,
    OMITTED_BY_PROMISE,
    OMITTED_TOO_LARGE,
    OMITTED_ABOVE_MAX,
    OMITTED_FATAL,
    OMISSIONS
};

/* A `preempt` statement that took effect, and after how many of the target's instructions in its
 * call, if those were counted. */
struct preemption {
    shared_u64 position, steps;
};

enum { PREEMPTIONS_KEPT = 8 };

/* The first preemptions of a run, in the order in which they came. */
struct schedule {
    uint32_t count;
    struct preemption preemptions[PREEMPTIONS_KEPT];
    /* Some thread had to wait for another. */
    bool has_wait;
};

struct evidence {
    struct activity activities[ALL_THREADS];
    /* The command sets the first when time has run out, and the worker the second if that, or its
     * own clock, made it leave work undone. */
    volatile bool time_is_up, cut_short;
    /* Before that, the command asks searches for leaks to hurry. One in which memory use is growing
     * goes on in overtime, until the command says that this is used up too. */
    volatile bool must_hurry, overtime_is_up, is_growing, is_in_overtime;
    /* A request was refused that any allocator has good reason to refuse. */
    bool has_due_refusal;
    /* A block lay far from the memory that its heap was given. */
    bool has_left_region;
    /* What a check's script had done when it ended, or 0. */
    shared_u64 work;
    /* The latest forked child, whose memory the command monitors too; or 0. */
    volatile pid_t child;
    /* The wait status of a forked child that did not finish. */
    volatile int child_status;
    volatile bool child_finished, child_died;
    /* The statements that are in force in the worker and in its forked child, as sets. */
    volatile shared_u64 statements[2];
    /* The allocator has met something that no contract makes it survive: a madvise that failed as
     * it never does on Linux, or a region too small to be of use. Any fault then counts against
     * this rule, unless it is RULE_NONE. */
    volatile uint16_t excuse;
    struct schedule schedule;
    /* The blocks that were freed in an interleave, and whose memory has not been served since. */
    uint32_t missing_blocks;
    /* In a replay with a watchpoint: the spans so far, and the one to blame if its number is not 0.
     */
    shared_u64 spans;
    struct span damaging;
    /* Why the target could not be loaded, or why the work was given up. */
    char reason[1024];
    /* The init function that is running, or empty; and the function that a probe is calling. */
    char initialising[SYMBOL_SIZE], probe_call[SYMBOL_SIZE];
    /* A run of its general calls that starts with no block live, and how many those are. */
    struct op probe_ops[64];
    shared_u64 probe_op_count;
    bool exercised[RULE_COUNT], omitted[OMISSIONS];
    /* The kinds of statement that the machine has refused, and that it has run, as sets. */
    shared_u64 refused_statements, granted_statements;
    /* By rule, the sizes of the requests that got a wrong result, as a set of powers of two. */
    shared_u64 broken_sizes[RULE_COUNT];
    uint32_t violation_count;
    struct violation violations[96];
    shared_u64 peak_bytes, blocks_left, bytes_left;
    /* For a heap of fixed size: how much of it the calls needed, or 0. */
    shared_u64 heap_bytes;
    /* By rule: why it could not be judged, where the model knows. */
    char untested[RULE_COUNT][128];
};
