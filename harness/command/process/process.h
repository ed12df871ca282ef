/* Starts worker processes so that none outlives the command or leaves a core file. */
#pragma once

#include <signal.h>

#include "core/protocol/mailbox.h"

/* What a worker is started with, beside its request. */
struct start_options {
    /* For the fuzzer: its arguments, from argv[0] on, and the folder to run in. */
    char *const *arguments;
    const char *folder;
    /* NAME=VALUE to add, or NULL. */
    const char *environment;
};

struct launch {
    const char *library;
    const struct request *request;
    int mailbox_fd, journal_fd, coverage_fd, output_fd;
    struct start_options options;
    /* The user's NAME=VALUE. */
    const char *const *settings;
    size_t setting_count;
};

/* The signal that asked the command to stop, or 0. */
extern volatile sig_atomic_t interrupted;
/* Set once there are results to report. Until then an interrupt may end the command anywhere. */
extern volatile sig_atomic_t has_work_to_save;

void processes_start(void);
void exit_if_interrupted(void);
/* The worker leads a process group of its own. */
pid_t process_spawn(const struct launch *launch);
/* Becomes the worker, which is what a debugger can follow. */
_Noreturn void process_become(const struct launch *launch);
/* It leaves the process to be reaped. */
bool process_has_ended(pid_t process);
/* Ends whatever is left of the group, and returns the wait status of its leader. */
int process_reap(pid_t process);

/* Calls `job` for each index below `count`, on at most `jobs` threads, unless interrupted. */
enum { MAX_JOBS = 32 };
void for_each_in_parallel(size_t count, uint64_t jobs, void (*job)(void *context, size_t index),
                          void *context);
