/* Starts a run's worker, and starts it again if it ended through no fault of the target. */
#include "command/process/watch.h"
#include "core/base/util.h"

static struct launch launch_of(const struct run *run, struct start_options options) {
    meet_needs(&run->mailbox->request.subject, &run->mailbox->request.needs);
    return (struct launch){run->target->path,
                           &run->mailbox->request,
                           run->mailbox_fd,
                           run->journal_fd,
                           run->target->scan ? run->target->scan->fd : -1,
                           -1,
                           options,
                           run->target->choices->environment.items,
                           run->target->choices->environment.count};
}

/* Where address randomisation cannot be turned off, an older ASan runtime crashes on about one
 * start in four. No code of the target has run by then. */
static bool had_a_false_start(const struct run *run) {
    return run->mailbox->request.subject.binding.sanitized && !run->mailbox->attached &&
           run->ending != ENDED_STOPPED && run->ending != ENDED_HUNG;
}

void run_execute(struct run *run, const struct run_options *options) {
    enum { MOST_STARTS = 20 };
    const struct request request = run->mailbox->request;
    uint64_t journal_length = run->mailbox->journal_length;
    bool fuzzes = request.mode == MODE_FUZZ;
    struct memory_share memory = {run->target->choices->memory_limit, (fuzzes ? 64 : 8) * MIB};
    double asked_at = now();
    for (int starts = 1;; starts++) {
        if (!wait_for_memory(run, options, &memory)) {
            run->ending = ENDED_STOPPED;
            break;
        }
        if (starts > 1)
            run_rewind(run, &request, journal_length);
        /* Time that was lost to other workers does not count against the deadline. */
        watch_worker(run, options, launch_of(run, options->start), &memory,
                     options->deadline > 0 ? options->deadline + now() - asked_at : 0);
        /* A campaign's main side keeps what its process has done, and starts another by itself. */
        bool runs_again = memory.is_evicted ? !fuzzes || request.fuzz.sorts != REPEATABLE_SORTS
                                            : starts < MOST_STARTS && had_a_false_start(run);
        if (!runs_again)
            break;
    }
    run_collect(run);
}

static struct run *run_again(const struct run *run, const struct request *request,
                             const struct run_options *options) {
    struct run *again = run_new(run->target, request->mode);
    again->mailbox->request = *request;
    run_execute(again, options);
    return again;
}

struct run *run_measured(struct run *run, const struct run_options *options) {
    struct request request = run->mailbox->request;
    struct coverage_settings coverage = {0};
    if (run->target->choices->coverage)
        coverage = run->mailbox->request.coverage = coverage_of(run->target, false);
    run_execute(run, options);
    if (!run->mailbox->has_breakpoints || run->mailbox->finished || run->ending == ENDED_STOPPED)
        return run;
    struct run *plain = run_again(run, &request, options);
    /* Breakpoints disturb a library every time. What happens only once is the library's own. */
    bool is_its_own = false;
    if (plain->mailbox->finished && run->ending == ENDED_HUNG) {
        request.coverage = coverage;
        struct run *measured = run_again(run, &request, options);
        is_its_own = measured->mailbox->finished;
        run_free(measured);
    }
    run_free(is_its_own ? plain : run);
    return is_its_own ? run : plain;
}

void run_in_foreground(struct run *run, const char *environment) {
    run->mailbox->request.foreground = true;
    struct launch launch = launch_of(run, (struct start_options){.environment = environment});
    process_become(&launch);
}
