/* The memory that the command shares with a worker: what is asked of it, and what came of that.
 * The journal beside it holds every operation. Both outlive a crash, which pins it to a call and
 * gives its trace.
 *
 * An i386 target gets i386 workers, so these structures use shared_u64, which both words lay out
 * alike. The command follows the target's size_max, and a worker its own SIZE_MAX. */
#pragma once

#include "core/protocol/basic_blocks.h"
#include "core/protocol/constants.h"
#include "core/protocol/detours.h"
#include "core/protocol/needs.h"
#include "core/protocol/paths.h"
#include "core/protocol/snapshot.h"
#include "core/protocol/steps.h"

/* The descriptors that a worker inherits. The journal is an array of struct op. */
enum {
    MAILBOX_FD = 200,
    JOURNAL_FD,
    LIBRARY_FD,
    LIBRARY_FOLDER_FD,
    SUPPORT_FOLDER_FD,
    COVERAGE_FD
};
enum { JOURNAL_OPS = 1 << 22, SANITIZER_EXIT = 86 };

/* The library that catches exceptions, for a worker that calls operators. */
#define CXX_LIBRARY "allocvet-cxx.so"

enum mode { MODE_SURVEY, MODE_CHECK, MODE_REPLAY, MODE_FUZZ, MODE_RAW };

struct survey_settings {
    /* The size of the first request; 0 if it only adds to a survey that has been made. */
    shared_u64 first_size;
    /* It adds `zero_resize` to a survey that has been made. That call may well end the process. */
    bool only_zero_resize;
    /* It only finds out `packs_blocks`, and frees nothing. */
    bool only_packing;
    /* Each adds to a survey too: what the heap makes of regions that are odd, which may end the
     * process as well, and of small ones; and whether it merges. */
    bool only_odd_region, only_small_regions, only_merging;
};

struct check_settings {
    enum rule_id rule;
    char name[64];
    unsigned part, effort;
    /* If not 0, the script winds up after so much work. */
    unsigned most_work;
    /* The family whose aliases stand for the plain calls. */
    enum family family;
    /* For a check that explores schedules: which of the part's scenarios to run. The worker says
     * how many there are. */
    unsigned scenario, scenario_count;
};

/* What the tours so far have seen, beside the basic blocks. The worker adds to it. */
struct tour_settings {
    /* By role, as a set: the kinds of system call, then a clock, then any call at all. Only blind
     * tours tell the regimes apart here. */
    uint8_t outside_calls[MOST_REGIMES][CALL_ROLES];
    /* The target cannot bear the signal that a watched system call becomes. */
    bool spares_system_calls;
};

enum store_trap {
    /* Protects the byte's page. It is fast in a call of any length, and sees no system call. */
    BY_PROTECTION,
    /* Looks at the byte after each instruction of this thread, which is slow and sees all. */
    BY_STEPPING
};
struct watchpoint_settings {
    struct damage damage;
    /* The span in which to trap the store, as an earlier replay found it; or 0. */
    shared_u64 span, shift;
    enum store_trap way;
    /* How many instructions the trap may step over before it gives up. */
    uint32_t most_steps;
};

/* What the program stores in its blocks. */
enum filling { FILL_WITH_PATTERN, FILL_WITH_ZEROS, FILL_WITH_ONES };

struct replay_settings {
    /* Asks for the usable size of a new block only if the next statement does, as a reproducer. */
    bool asks_only_as_told;
    /* Does not look whether a new block fits its mapping, as a check does not. */
    bool trusts_room;
    /* Takes growth for a leak without waiting for a large quarantine to fill. */
    bool shortens_leak_search;
    /* Another run has found a leak, so growth that outlasts the time shows it again. */
    bool confirms_leak;
    /* The run ends as soon as this rule is broken, so that no later call adds to its coverage. */
    enum rule_id ends_at;
    /* Measures the span of the blocks, though the heap has no known size. */
    bool measures_use;
    /* Finds out where the process exits, even by _exit. */
    bool catches_any_exit;
    /* The target's clocks move only as they are read, as in a fuzzer's repeatable inputs. */
    bool counts_time;
    struct watchpoint_settings watchpoint;
    /* Experiments on what a finding depends on: other contents, a store that is left out, and no
     * further use of a block once a resize of it has failed. */
    bool forsakes_unresized;
    enum filling filling;
    struct instruction skipped;
};

/* For the search for a schedule. What it finds is confirmed without these. */
struct schedule_settings {
    /* Logs up to this many instructions of each call in an interleave. */
    uint32_t followed_steps;
    /* The calls before this position of the trace are left out of that. */
    uint32_t first_followed;
    /* So are all but the first few calls of a thread in an interleave, or of its child. */
    bool follows_first_calls;
    /* Each offset was seen in this very library, so a breakpoint cannot split an instruction. */
    bool knows_offsets;
};

enum { KNOWN_SITES = 256, FUZZ_DENSE_LIMIT = 32 << 10 };
struct fuzz_settings {
    /* The findings that need no second report: by rule as sets of functions, and UBSan's by the
     * hashes of their sites. */
    struct call_set known[RULE_COUNT];
    shared_u64 known_sites[KNOWN_SITES];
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

/* More than the quarantines in common use hold, and less than a worker's usual memory. */
#define USUAL_LEAK_BYTES (720 * MIB)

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
    /* No command is monitoring it: findings are printed, and a failure aborts. */
    bool foreground;
    struct schedule_settings schedule;
    struct coverage_settings coverage;
    /* Only the one that belongs to the mode is read. */
    struct survey_settings survey;
    struct check_settings check;
    struct tour_settings tour;
    struct replay_settings replay;
    struct fuzz_settings fuzz;
};

static inline bool uses_operators(const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    return has_only_operators(binding) ||
           ((request->needs.cxx || request->mode == MODE_FUZZ) && has_operators(binding));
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
    /* For a check that uses them. */
    struct paths paths;
    struct traps traps;
    struct step_log steps;
};
