/* One worker from start to end: bounded in time, memory and output, with its findings. */
#pragma once

#include "command/finding/finding.h"
#include "command/process/process.h"
#include "command/target/target.h"

/* A sleeping worker uses no processor time, so it gets this many backstops by the clock. */
enum { SLEEP_FACTOR = 10 };

/* The seconds by the clock for a worker whose work has no other bound. */
static inline double longest_run(const struct target *target) {
    return SLEEP_FACTOR * target->choices->part_seconds * target->choices->effort;
}

/* The seconds for a call that is known to hang, or every run would wait for it in full. */
static inline double short_patience(const struct target *target) {
    return MIN(0.3, target->choices->timeout);
}

struct run_options {
    /* Seconds that one call may take; 0 for the user's time-out. */
    double patience;
    /* Processor seconds after which the worker is asked to wind up; 0 for never. */
    double backstop;
    /* Searches for leaks get this much more, for a glance at each that is left. */
    double glance;
    /* When to stop the worker, on the clock of now(); 0 for never. */
    double deadline;
    /* Called every few milliseconds; it returns whether to go on. */
    bool (*watch)(void *context);
    void *context;
    /* Neither the time nor `watch` ends it while a call stands still or memory use is growing. */
    bool settles_doubts;
    struct start_options start;
};

struct run {
    struct target *target;
    struct mailbox *mailbox;
    struct evidence *evidence;
    struct op *journal;
    size_t journal_capacity;
    int mailbox_fd, journal_fd;

    enum ending ending;
    int status;
    double waited;
    /* Its processor time, or a share of the time by the clock if it slept. */
    double seconds;
    /* One small request took a large part of --memory; and it was not going to stop. */
    bool fills_memory, is_runaway;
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

/* With an empty journal, and the target's request in the mailbox for the caller to adjust. */
struct run *run_new(struct target *target, enum mode mode);
/* A replay of `count` operations that end in a reset, from a file that the run takes over. */
struct run *run_of_file(struct target *target, int fd, size_t count);
struct run *run_of_trace(struct target *target, const struct trace *trace);
/* Puts the run back as it was before its worker started. */
void run_rewind(struct run *run, const struct request *request, uint64_t journal_length);
void run_execute(struct run *run, const struct run_options *options);
/* Executes a check's run, with breakpoints if the user asked for coverage. These may be what ends
 * it early, so it is then freed, and one that ran without them is returned in its place. */
struct run *run_measured(struct run *run, const struct run_options *options);
_Noreturn void run_in_foreground(struct run *run, const char *environment);
/* It takes NULL too. */
void run_free(struct run *run);

/* Turns what the worker left behind into findings. */
void run_collect(struct run *run);
/* What the loader says before the name of a function that no library defines. */
#define UNDEFINED_SYMBOL "undefined symbol: "
/* Those words with the name, if that is what ended the worker; or else NULL. */
char *run_undefined_symbol(const struct run *run);
/* Why the worker ended as it did. */
char *run_describe(const struct run *run);
/* The end of what it printed, or a sanitizer's report; NULL if it printed nothing. */
char *run_last_words(const struct run *run);
/* Copies the journal up to the end of the finding's statement, unless it has its trace. */
void run_attach_trace(const struct run *run, struct finding *finding);
/* The finding that ended the run, or NULL. */
struct finding *run_fatal_finding(const struct run *run);
