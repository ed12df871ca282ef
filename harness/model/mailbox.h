/* The memory that the command shares with a worker: the request, the worker's progress, and its
 * findings. It outlives a crash, which is how a crash is pinned to a call. */
#pragma once

#include "backend/api.h"

/* The descriptors that a worker inherits. The journal is an array of struct op. */
enum { MAILBOX_FD = 200, JOURNAL_FD, LIBRARY_FD, LIBRARY_FOLDER_FD };
enum { JOURNAL_OPS = 1 << 22, SANITIZER_EXIT = 86 };

enum mode { MODE_SURVEY, MODE_CHECK, MODE_REPLAY, MODE_FUZZ, MODE_RAW };

/* What a target turned out to be like, for the checks and the mutator to aim at. */
struct survey {
    uint64_t functions;
    bool threads;
    uint64_t stated_alignment;
    /* The largest block that it serves, up to AMPLE_CAPACITY. */
    uint64_t capacity;
    /* A malloc that serves nothing up to a page is of no use, whatever else it serves. */
    bool refuses_small;
    /* The largest request of each of its size classes. */
    uint32_t edges[256], edge_count;
};
#define AMPLE_CAPACITY (64 * MIB)

struct request {
    enum mode mode;
    struct binding binding;
    enum profile_id profile;
    uint8_t weights[RULE_COUNT];
    /* The user wants these rules exercised and held in full. */
    bool required[RULE_COUNT];
    struct survey survey;
    uint64_t seed;
    /* Leaves the usable size alone, to learn whether a reproducer needs it. */
    bool no_surplus;
    /* Nobody is watching: findings are printed, and a failure aborts. */
    bool foreground;

    char check[64];
    enum rule_id check_rule;
    unsigned part, effort;
    enum domain domain;
    /* Processor time after which a check winds up; 0 for no limit. */
    double cpu_seconds;

    /* For the fuzzer, sets of functions by rule: findings that need no second report, and calls
     * that are certain to end the process again. */
    uint64_t known[RULE_COUNT], avoided[RULE_COUNT];
    /* Inputs that ended a process, by hash. */
    uint64_t fatal_inputs[64];
    bool no_giants, no_limits;
    /* The largest size to ask for, or 0; and whether to draw inputs at random, with no feedback. */
    uint64_t max_size;
    bool blind;
    /* The inputs only have to be weighed, so the process goes on past a finding. */
    bool merging;
};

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
    _Alignas(64) volatile uint64_t ticks;
    volatile uint64_t position;
    /* The rule that a crash or a hang would break now; RULE_NONE for the general ones. */
    volatile uint16_t at_risk;
    volatile uint8_t phase, function;
    uint64_t calls, served, skipped;
};

/* Threads of the worker, then threads of its forked child. */
enum { THREADS_PER_PROCESS = MAX_THREAD + 1, ALL_THREADS = 2 * THREADS_PER_PROCESS };

struct violation {
    enum rule_id rule;
    enum op_kind kind;
    enum domain domain;
    /* The heap cannot be trusted after it. */
    bool fatal;
    /* An observation that is a note under every profile. */
    bool remark;
    /* The index in the journal of the statement that was running. */
    uint64_t position;
    /* For a leak: how long a reproducer has to run, and what grew in the second half of that. */
    struct {
        uint64_t rounds, late_growth;
        bool in_address_space;
    } steady;
    char function[SYMBOL_SIZE], message[256];
};

struct mailbox {
    struct request request;
    struct activity activities[ALL_THREADS];
    volatile bool loaded, finished, child_finished;
    /* The wait status of a forked child that did not finish. */
    volatile int child_status;
    volatile bool child_died;
    /* The check used up its processor time. */
    bool wound_up;
    /* The command asks the fuzzer to end after its current input. */
    volatile bool stop;
    enum domain domain;
    volatile uint64_t journal_length;
    /* Why the target could not be loaded, or why the work was not done. */
    char reason[1024];
    /* The function that a probe is calling. */
    char probe_call[SYMBOL_SIZE];
    bool exercised[RULE_COUNT];
    uint32_t violation_count;
    struct violation violations[96];
    uint64_t peak_bytes, blocks_left, bytes_left;
    /* The fuzzer's inputs so far, and the hash of the current one. */
    volatile uint64_t inputs, input_hash;
};

/* Weighs the rules for a profile. */
static inline void request_set_profile(struct request *request, enum profile_id profile) {
    request->profile = profile;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        request->weights[rule] = rule_weight(rule, profile);
}
