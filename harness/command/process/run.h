/* A run is one worker from its start to its end. The caller describes it in a struct run_spec, and
 * how the worker has to be started follows from that. */
#pragma once

#include "command/finding/finding.h"
#include "command/process/interrupts.h"
#include "command/target/target.h"
#include "core/protocol/check.h"

/* A sleeping worker uses no processor time, so a CPU limit also ends it after this many times as
 * long by the clock. */
enum { SLEEP_FACTOR = 10 };

/* When a worker that starts now has to end, if its work has no other bound. */
static inline double latest_end(const struct target *target) {
    return now() + SLEEP_FACTOR * target->choices->part_seconds * target->choices->effort;
}

/* The time-out for a call that is known to hang. Otherwise every run would wait for it in full. */
static inline double short_timeout(const struct target *target) {
    return MIN(0.3, target->choices->timeout);
}

struct run_limits {
    /* The seconds that one call may take; 0 for the user's --timeout. */
    double call_timeout;
    /* Processor seconds after which the worker is asked to wind up; 0 for never. Its searches for
     * leaks then get `leak_grace` more, for a short look at each that is left. */
    double cpu_limit, leak_grace;
    /* When to stop the worker, on the clock of now(); 0 for never. */
    double deadline;
    /* Called every few milliseconds. The worker is stopped once it returns false. */
    bool (*is_wanted)(void *context);
    void *context;
    /* Neither of those stops it while a call stands still or memory use is growing, since that may
     * turn out to be a hang or a leak. */
    bool settles_doubts;
};

/* Operations in a temporary file, so that their number costs no memory. The last is a reset. */
struct spool {
    int fd;
    size_t count;
    struct needs needs;
};

struct run_spec {
    struct target *build;
    /* What it runs: at most one of these. With none, the request names the mode. */
    const struct trace *trace;
    const struct spool *spool;
    const struct check *check;
    /* For a check that uses them. */
    const struct paths *paths;
    /* The settings of its mode. The subject and the needs are filled in, and a seed of 0 is --seed.
     */
    struct request request;
    /* Which basic blocks get one: those that no worker has reached yet, or all. */
    enum breakpoints { NO_BREAKPOINTS, ON_UNREACHED_CODE, ON_ALL_CODE } breakpoints;
    /* It loads the target as a fuzzer does, though it is none. */
    bool loads_like_fuzzer;
    /* For a fuzzer: its arguments, from argv[0] on, and the folder to run in. */
    char *const *arguments;
    const char *folder;
    struct run_limits limits;
};

struct run {
    struct target *target;
    struct mailbox *mailbox;
    struct evidence *evidence;
    struct op *journal;
    size_t journal_capacity;
    int mailbox_fd, journal_fd;
    struct run_spec spec;

    enum ending ending;
    int status;
    /* For a hang: the time-out that ran out. */
    double waited;
    /* Its processor time, or a share of the time by the clock if it slept. */
    double seconds;
    /* One small request took a large part of --memory; and it was not going to stop. */
    bool fills_memory, is_runaway;
    /* It was ended early, in a call that was clearing more than --memory. */
    bool would_outgrow;
    /* The thread that was at work when the process ended abnormally. */
    const struct activity *suspect;
    /* Where it was, if it hung. */
    struct stack hanging;
    /* The end of what it printed. */
    char output[32768];
    size_t output_length;
    struct counts counts;
    /* Their traces are empty until run_attach_trace fills them. */
    struct finding *findings;
    size_t finding_count;
};

/* Sets up the memory that a run shares with its worker, and starts nothing. */
struct run *run_prepare(const struct run_spec *spec);
/* Puts the run back as that left it. */
void run_rewind(struct run *run);
/* It takes NULL too. */
void run_free(struct run *run);

/* What the loader says before the name of a function that no library defines. */
#define UNDEFINED_SYMBOL "undefined symbol: "
/* Those words with the name, if that is what ended the worker; or else NULL. */
char *run_undefined_symbol(const struct run *run);
/* Why the worker ended as it did. */
char *run_describe(const struct run *run);
/* The end of what it printed, or a sanitizer's report; NULL if it printed nothing. */
char *run_last_words(const struct run *run);

/* Starts a prepared run's worker, waits for its end, and turns what it left into findings. The
 * second also prepares the run. */
void run_execute(struct run *run);
struct run *run_worker(const struct run_spec *spec);
/* The same for a check, with breakpoints if the user asked for coverage and they do no harm. */
struct run *run_measured(struct run_spec spec);
/* run_execute ends with this. */
void run_collect(struct run *run);
/* Copies the journal up to the end of the finding's statement, unless it has its trace. */
void run_attach_trace(const struct run *run, struct finding *finding);
/* The finding that ended the run, or NULL. */
struct finding *run_fatal_finding(const struct run *run);
