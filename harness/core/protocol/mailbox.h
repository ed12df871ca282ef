/* The memory that the command shares with a worker: what is asked of it, and what came of that. */
#pragma once

#include "core/protocol/basic_blocks.h"
#include "core/protocol/constants.h"
#include "core/protocol/detours.h"
#include "core/protocol/snapshot.h"
#include "core/protocol/steps.h"

/* The descriptors that a worker inherits. The journal is an array of struct op. */
enum { MAILBOX_FD = 200, JOURNAL_FD, LIBRARY_FD, LIBRARY_FOLDER_FD, PARTS_FOLDER_FD, COVERAGE_FD };
enum { JOURNAL_OPS = 1 << 22, SANITIZER_EXIT = 86 };

/* The part that catches exceptions, for a worker that calls operators. */
#define CXX_LIBRARY "allocvet-cxx.so"

enum mode { MODE_SURVEY, MODE_CHECK, MODE_REPLAY, MODE_FUZZ, MODE_RAW };

/* What a target turned out to be like, for the checks and the mutator to aim at. */
struct survey {
    shared_u64 functions;
    bool threads;
    shared_u64 stated_alignment;
    /* The largest block that it serves, up to AMPLE_CAPACITY. */
    shared_u64 capacity;
    /* Whether its first call came back, with NULL or with a block that could be used; and whether
     * all the others did. */
    bool survived_first_call, is_complete;
    /* A malloc that serves nothing up to a page is of no use, whatever else it serves. */
    bool refuses_small;
    /* Its first blocks lie back to back, whatever their sizes. */
    bool packs_blocks;
    /* The powers of two up to 8 MiB that it serves, as their sum. */
    uint32_t served_powers;
    /* A small size that it serves, and how many such blocks a fresh heap holds, up to a few. */
    uint32_t small_size, small_count;
    enum zero_resize zero_resize;
    /* The largest request of each of its size classes. */
    uint32_t edges[256], edge_count;
};

struct survey_settings {
    /* The size of the first request. */
    shared_u64 first_size;
    /* It adds `zero_resize` to a survey that has been made. That call may well end the process. */
    bool only_zero_resize;
    /* It only finds out `packs_blocks`, and frees nothing. */
    bool only_packing;
};

struct check_settings {
    enum rule_id rule;
    char name[64];
    unsigned part, domain, effort;
    /* For a check that explores schedules: which of the part's scenarios to run. The worker says
     * how many there are, and may leave a number for the next. */
    unsigned scenario, scenario_count;
    shared_u64 memo;
};

enum store_trap {
    /* Protects the byte's page. It is fast in a call of any length, and sees no system call. */
    BY_PROTECTION,
    /* Looks at the byte after each instruction of this thread, which is slow and sees all. */
    BY_STEPPING
};
struct watch_settings {
    struct damage damage;
    /* The span in which to trap the store, as an earlier replay found it; or 0. */
    shared_u64 span, shift;
    enum store_trap way;
};

/* What the program stores in its blocks. */
enum filling { FILL_WITH_PATTERN, FILL_WITH_ZEROS, FILL_WITH_ONES };

struct replay_settings {
    /* Leaves the usable size alone, to learn whether a reproducer needs it. */
    bool no_surplus;
    /* Takes growth for a leak without waiting for a large quarantine to fill. */
    bool hasty;
    /* Another run has found a leak, so growth that outlasts the time shows it again. */
    bool confirms_leak;
    /* Finds out where the process exits, even by _exit. */
    bool catches_any_exit;
    struct watch_settings watch;
    /* Experiments on what a finding depends on: other contents, and a store that is left out. */
    enum filling filling;
    struct instruction skipped;
};

struct schedule_settings {
    /* The trace has an interleave. */
    bool takes_turns;
    /* The rest is for the search for a schedule. What it finds is confirmed without these. */

    /* Logs up to this many instructions of each call in an interleave. */
    uint32_t followed_steps;
    /* Each offset was seen in this very library, so a breakpoint cannot split an instruction. */
    bool knows_offsets;
};

enum { KNOWN_SITES = 256, FUZZ_DENSE_LIMIT = 32 << 10 };
struct fuzz_settings {
    /* The findings that need no second report: by rule as sets of functions, and UBSan's by the
     * hashes of their sites. */
    shared_u64 known[RULE_COUNT], known_sites[KNOWN_SITES];
    /* Inputs that ended a process, by hash. */
    shared_u64 fatal_inputs[64];
    /* No block above AMPLE_CAPACITY; inputs drawn at random, with no feedback. */
    bool no_giants, blind;
    /* In any other worker the target would be the process's own malloc. */
    bool target_is_malloc;
    /* The inputs only have to be weighed, so the process goes on past a finding. */
    bool merging;
    /* The process ends after so many inputs, unless that is 0; or before its first mutation. */
    shared_u64 most_inputs;
    bool only_stored;
    /* How many inputs the campaign ran before this process. */
    shared_u64 earlier_inputs;
    /* Which inputs it makes and runs. The others are for another process. */
    enum { ALL_SORTS, REPEATABLE_SORTS, UNREPEATABLE_SORTS } sorts;
};

/* What every mode needs to know of a target. */
struct subject {
    struct binding binding;
    struct contract contract;
    struct survey survey;
};

static inline bool must_learn_zero_resize(const struct subject *subject) {
    return subject->survey.functions & BIT(OP_REALLOC) && subject->survey.small_count &&
           !subject->survey.zero_resize && contract_has(&subject->contract, RULE_REALLOC_ZERO);
}

/* More than the quarantines in common use hold, and less than a worker's usual memory. */
#define USUAL_LEAK_BYTES (720 * MIB)

/* What a worker has to be started with, for the statements that it is going to run. */
struct needs {
    /* The C++ library, which a program that calls operators has from the start. */
    bool cxx;
    /* The first statement runs before the constructors. */
    bool early;
    /* The target is opened with dlopen, by this thread; 0 is the main one. */
    bool opens;
    uint8_t loader;
    /* It has a crowd; and it has threads that run at once. */
    bool crowds, races;
    /* Where the target's memory starts, as fix_layout takes it. */
    uint16_t layout;
};

static inline void note_needs(struct needs *needs, const struct op *op) {
    needs->cxx |= op_needs_cxx(op->kind);
    needs->crowds |= op->kind == OP_CROWD;
    needs->races |= op_is(op->kind, CONCURRENT);
    needs->early |= op->kind == OP_EARLY;
    needs->opens |= op->kind == OP_LOAD;
    needs->loader = op->kind == OP_LOAD ? (uint8_t)op->arg[0] : needs->loader;
    /* The first counts: in a fuzzer's history, later ones come from files of the corpus. */
    if (op->kind == OP_LAYOUT && !needs->layout)
        needs->layout = (uint16_t)(op->arg[0] % LAYOUTS);
}

/* The threads of a crowd run one at a time, and much sooner after each other on one processor. */
static inline bool wants_one_processor(const struct needs *needs) {
    return needs->crowds && !needs->races;
}

/* Changes how the target is loaded, where these needs ask for that. */
static inline void meet_needs(struct subject *subject, struct needs *needs) {
    struct binding *binding = &subject->binding;
    if (needs->opens && binding->interposed && !binding->is_libc)
        binding->interposed = binding->preloaded = false;
    needs->early &= binding->interposed;
    needs->loader = subject->survey.threads ? needs->loader : 0;
}

struct request {
    struct subject subject;
    enum mode mode;
    shared_u64 seed;
    /* The resident memory that a search for a leak may add before it gives its verdict. */
    shared_u64 leak_bytes;
    /* The processor time after which a search for a leak hurries, or 0. */
    shared_u64 leak_milliseconds;
    struct detours detours;
    struct needs needs;
    /* No command is watching: findings are printed, and a failure aborts. */
    bool foreground;
    struct schedule_settings schedule;
    struct coverage_settings coverage;
    /* Only the one that belongs to the mode is read. */
    struct survey_settings survey;
    struct check_settings check;
    struct replay_settings replay;
    struct fuzz_settings fuzz;
};

static inline bool uses_operators(const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    return has_only_operators(binding) ||
           ((request->needs.cxx || request->mode == MODE_FUZZ) && binding_operators(binding));
}

/* The calls that were made, the requests among them that were served and refused, and the calls
 * that were left out. A request for no bytes that gives NULL is neither served nor refused. */
struct counts {
    uint64_t calls, served, refused, skipped;
    /* The runs in which a thread was preempted. */
    uint64_t schedules;
};

static inline void counts_add(struct counts *total, const struct counts *more) {
    *total = (struct counts){total->calls + more->calls, total->served + more->served,
                             total->refused + more->refused, total->skipped + more->skipped,
                             total->schedules + more->schedules};
}

struct mailbox {
    struct request request;
    struct evidence evidence;
    /* The worker got to its own code; it loaded the target; it did all that was asked. */
    volatile bool attached, loaded, finished;
    volatile bool has_breakpoints;
    /* A check's script was ended early, for lack of room in the journal. */
    volatile bool journal_is_full;
    volatile shared_u64 journal_length;
    /* The fuzzer's inputs so far, and the hash of the current one. */
    volatile shared_u64 inputs, input_hash;
    /* The fuzzer has got past its corpus; and it ended because its heap had stopped serving. */
    volatile bool mutated, worn_out;
    /* The command asks the fuzzer to end after its current input. */
    volatile bool stop;
    /* For a check and for the fuzzer. */
    struct constants constants;
    struct inside inside;
    struct step_log steps;
};
