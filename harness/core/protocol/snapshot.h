/* A thread at one moment inside a call: its registers, the top of its stack, and the libraries that
 * were loaded. A worker must not allocate, so it only copies these, and the command unwinds them.
 */
#pragma once

#include "core/machine/machine.h"

/* The command sends this to a thread that hangs. Programs that use real-time signals tend to take
 * the first few. */
#define SAMPLE_SIGNAL (SIGRTMIN + 9)

enum occasion {
    NOT_TAKEN,
    AT_A_SIGNAL,
    AT_EXIT,
    AT_A_SAMPLE,
    AT_A_STORE,
    AT_A_PREEMPTION,
    AT_A_SYSTEM_CALL
};

/* What the address of a memory fault is. */
enum fault_kind {
    FAULT_NONE,
    /* The processor refused the access without naming an address. */
    FAULT_NAMELESS,
    FAULT_NULL,
    FAULT_MINUS_ONE,
    FAULT_STACK_END,
    FAULT_LIVE_BLOCK,
    FAULT_FREED_BLOCK,
    FAULT_PAST_MAPPING,
    FAULT_BEFORE_MAPPING,
    FAULT_READ_ONLY,
    FAULT_PROTECTED,
    FAULT_UNMAPPED,
    FAULT_KINDS
};

struct fault {
    enum fault_kind kind;
    enum access access;
    /* The distance is from the start of the block, and negative before it. */
    shared_u64 address, distance, block_size;
    uint32_t block_seed;
};

enum { STACK_COPIED = 128 << 10, MOST_MODULES = 64, TRAIL_STEPS = 8 };

struct snapshot {
    /* This is stored last. */
    volatile enum occasion occasion;
    int signal;
    struct fault fault;
    struct registers registers;
    /* If the thread was stepped: the last instructions that it ran in the target, newest first. */
    shared_u64 trail[TRAIL_STEPS];
    shared_u64 stack_start, stack_bytes, vdso_start, vdso_bytes;
    uint32_t module_count;
    struct module {
        shared_u64 bias;
        char path[1024];
    } modules[MOST_MODULES];
    /* The vDSO is the kernel's own library, which has no file. */
    uint8_t stack[STACK_COPIED], vdso[32 << 10];
};

/* An instruction, by its offset in the target. Its length is 0 if there is none. */
struct instruction {
    shared_u64 offset;
    uint32_t length;
};

/* The part of the mailbox through which the command looks inside a worker. */
struct traps {
    /* Asks that the next sample follow the thread round its loop, and counts the steps of that. */
    volatile bool walks;
    volatile uint32_t steps_walked;
    /* What the machine refused. */
    bool lacks_handlers, lacks_exit_trap, lacks_stepping, lacks_patching;
    /* The store that a trap caught, unless it gave up first. */
    bool ran_out_of_steps;
    struct instruction store;
    /* Room for a byte that may be unreadable. */
    volatile uint8_t byte;
    struct snapshot of_worker, of_child, of_preemption;
};
enum { WALK_STEPS = 600 };
