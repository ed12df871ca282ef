/* Starts a run's worker, and starts it again if it ended through no fault of the target. */
#include "command/process/monitor.h"

static bool had_a_false_start(struct run *run) {
    const struct request *request = &run->mailbox->request;
    if (run->mailbox->attached || run->ending == ENDED_STOPPED)
        return false;
    if (request->schedule.followed_steps)
        return run->target->binds_lazily = true;
    /* Where address randomisation cannot be turned off, an older ASan runtime crashes on about one
     * start in four. No code of the target has run by then. */
    return request->subject.binding.sanitized && run->ending != ENDED_HUNG;
}

void run_execute(struct run *run) {
    enum { MOST_STARTS = 20 };
    const struct request *request = &run->spec.request;
    bool fuzzes = request->mode == MODE_FUZZ;
    struct memory_share memory = {run->target->choices->memory_limit, (fuzzes ? 64 : 8) * MIB};
    double asked_at = now(), deadline = run->spec.limits.deadline;
    for (int starts = 1;; starts++) {
        if (!wait_for_memory(run, &memory)) {
            run->ending = ENDED_STOPPED;
            break;
        }
        if (starts > 1)
            run_rewind(run);
        /* Time that was lost to other workers does not count against the deadline. */
        monitor_worker(run, &memory, deadline > 0 ? deadline + now() - asked_at : 0);
        /* The fuzzer that makes the corpus is not run again after an eviction. Its inputs are
         * saved, and the campaign starts the next process itself. */
        bool runs_again = memory.is_evicted ? !fuzzes || request->fuzz.sorts != REPEATABLE_SORTS
                                            : starts < MOST_STARTS && had_a_false_start(run);
        if (!runs_again)
            break;
    }
    run_collect(run);
}

struct run *run_worker(const struct run_spec *spec) {
    struct run *run = run_prepare(spec);
    run_execute(run);
    return run;
}

struct run *run_measured(struct run_spec spec) {
    spec.breakpoints = spec.build->choices->coverage ? ON_UNREACHED_CODE : NO_BREAKPOINTS;
    struct run *run = run_worker(&spec);
    if (!run->mailbox->has_breakpoints || run->mailbox->finished || run->ending == ENDED_STOPPED)
        return run;
    /* The breakpoints for coverage may be what ended the worker, so it runs again without them,
     * and that run counts. One exception follows: breakpoints that cause a hang do so every
     * time, so a hang that does not recur with them was the library's own, and is kept. */
    spec.breakpoints = NO_BREAKPOINTS;
    struct run *plain = run_worker(&spec),
               *again = plain->mailbox->finished && run->ending == ENDED_HUNG
                            ? run_worker(&run->spec)
                            : NULL;
    bool is_its_own = again && again->mailbox->finished;
    run_free(again);
    run_free(is_its_own ? plain : run);
    return is_its_own ? run : plain;
}
