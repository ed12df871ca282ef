#include "command/process/interrupts.h"

#include <pthread.h>

#include "command/process/leftovers.h"
#include "command/process/scratch.h"
#include "core/base/util.h"
#include "core/machine/machine.h"

volatile sig_atomic_t interrupted;

volatile sig_atomic_t has_work_to_save;

static void end_by_signal(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

/* A read from a pipe, say, may never return to see that the command was interrupted. */
static void end_unless_saving(int unused) {
    if (!has_work_to_save)
        end_by_signal(interrupted);
}

static void note_signal(int number) {
    enum { SECONDS_TO_WIND_UP = 1 };
    if (interrupted)
        return;
    interrupted = number;
    signal(SIGALRM, end_unless_saving);
    alarm(SECONDS_TO_WIND_UP);
}

/* A write beyond ulimit -f then returns an error. Workers would inherit SIG_IGN, but not this. */
static void do_nothing(int unused) {
}

void processes_start(void) {
    /* Orphans of a worker come to this process, so that it can reap them. */
    adopt_orphans();
    atexit(end_leftovers);
    signal(SIGCHLD, SIG_DFL);
    signal(SIGXFSZ, do_nothing);
    FOR_EACH (number, SIGINT, SIGTERM, SIGHUP)
        if (signal((int)number, note_signal) == SIG_IGN && number == SIGHUP)
            signal(SIGHUP, SIG_IGN);
}

void exit_if_interrupted(void) {
    if (!interrupted)
        return;
    warn("interrupted");
    end_leftovers();
    remove_scratch();
    end_by_signal(interrupted);
}

struct work {
    void (*job)(void *, size_t);
    void *context;
    size_t next, count;
};

static void *take_jobs(void *argument) {
    struct work *work = argument;
    for (size_t index; !interrupted && (index = __atomic_fetch_add(
                                            &work->next, 1, __ATOMIC_RELAXED)) < work->count;)
        work->job(work->context, index);
    return NULL;
}

void for_each_in_parallel(size_t count, uint64_t jobs, void (*job)(void *, size_t), void *context) {
    struct work work = {job, context, 0, count};
    pthread_t helpers[MAX_JOBS];
    size_t started = 0;
    while (started + 1 < MIN(MIN(jobs, count), MAX_JOBS) &&
           pthread_create(&helpers[started], NULL, take_jobs, &work) == 0)
        started++;
    take_jobs(&work);
    while (started)
        pthread_join(helpers[--started], NULL);
}
