#include "command/triage/trial.h"

#include "command/triage/locate.h"
#include "core/protocol/check.h"

/* Seconds that a call gets during shrinking, where waiting out every hang would take too long. */
#define PATIENCE 2
#define PATIENCE_WITH_A_HANG 0.2
/* A usual allocator frees the GiB of a search for a leak in less. On a slower one, growth that
 * lasts this long has to do. */
enum { HASTY_LEAK_MILLISECONDS = 3000 };

static bool is_like_wanted(const struct trial *trial, const struct finding *finding,
                           const struct trace *candidate) {
    const struct finding *wanted = &trial->wanted;
    if (trial->accepts_any_fatal)
        return finding->verdict == VERDICT_FAIL &&
               (finding->violation.fatal || finding->violation.rule == wanted->violation.own_rule);
    if (trial->accepts_same_death)
        return finding->verdict == VERDICT_FAIL && finding->ending == wanted->ending &&
               finding->signal == wanted->signal &&
               strcmp(finding->violation.site, wanted->violation.site) == 0;
    return same_symptom(finding, wanted) && is_oversized(finding) == is_oversized(wanted) &&
           (!trial->stays_in_trace || finding->violation.position < candidate->count);
}

static bool is_in_place(const struct trial *trial, const struct run *run, struct finding *finding) {
    if (!trial->place.count)
        return true;
    if (finding->violation.damage.seed && !trial->follows_store)
        return trial->wanted.violation.damage.seed;
    if (finding->violation.damage.seed) {
        run_attach_trace(run, finding);
        locate(trial->target, finding, LOCATING_SECONDS);
    }
    return same_place(&finding->stack, &trial->place);
}

static bool is_wanted(const struct trial *trial, const struct run *run, struct finding *finding,
                      const struct trace *candidate) {
    const struct finding *wanted = &trial->wanted;
    /* A replay sees that before it uses the block, which is what did the damage the first time. */
    if (is_oversized(finding) && wanted->violation.fatal && wanted->verdict == VERDICT_FAIL &&
        !is_oversized(wanted) && !trial->accepts_same_death)
        return true;
    return is_like_wanted(trial, finding, candidate) && is_in_place(trial, run, finding);
}

void keep_place_of(struct trial *trial, const struct finding *finding) {
    /* A race may do with fewer preemptions, and then has the place of another. */
    trial->place =
        has_own_place(finding) && !finding->schedule.count ? finding->stack : (struct stack){0};
}

struct trial trial_of(struct target *target, const struct finding *finding) {
    /* A replay that passes goes on to the end of its last loop, which the first run did not. */
    double backstop = 2 * finding->run_seconds + target->choices->part_seconds;
    return (struct trial){target, identity_of(finding), .backstop = backstop};
}

static double patience_of(const struct trial *trial) {
    double timeout = trial->target->choices->timeout;
    if (trial->is_thorough || trial->wanted.is_runaway)
        return timeout;
    return MIN(timeout, trial->wanted.ending == ENDED_HUNG ? PATIENCE_WITH_A_HANG : PATIENCE);
}

bool run_once(struct trial *trial, const struct trace *candidate, struct finding *seen) {
    struct run *run = run_of_trace(trial->target, candidate);
    run->mailbox->request.replay.no_surplus = trial->no_surplus;
    run->mailbox->request.replay.hasty = !trial->is_thorough;
    run->mailbox->request.replay.catches_any_exit = trial->wanted.ending == ENDED_BY_EXIT;
    run->mailbox->request.replay.confirms_leak = is_leak(&trial->wanted);
    run->mailbox->request.leak_milliseconds = trial->is_thorough ? 0 : HASTY_LEAK_MILLISECONDS;
    run_execute(run, &(struct run_options){.patience = patience_of(trial),
                                           .backstop = trial->backstop,
                                           .glance = trial->target->choices->part_seconds,
                                           .deadline = trial->deadline,
                                           .start.environment =
                                               environment_of(candidate->ops, candidate->count)});
    bool found = false;
    for (size_t i = 0; !found && i < run->finding_count; i++) {
        found = is_wanted(trial, run, &run->findings[i], candidate);
        if (found) {
            finding_replace(seen, &run->findings[i]);
            run_attach_trace(run, seen);
        }
    }
    run_free(run);
    return found;
}

bool still_fails(void *context, struct trace *candidate) {
    struct trial *trial = context;
    struct finding seen = {0};
    unsigned hits = 0;
    for (unsigned tries = trial->tries;
         hits < trial->needed && hits + tries >= trial->needed && !interrupted; tries--)
        hits += run_once(trial, candidate, &seen);
    if (hits < trial->needed) {
        finding_clear(&seen);
        return false;
    }
    /* Drop what follows the failure, unless that depends on luck and may come later next time. */
    if (trial->tries == 1)
        candidate->count = seen.trace.count;
    trace_free(&seen.trace);
    if (!seen.violation.damage.seed || seen.stack.count)
        keep_place_of(trial, &seen);
    finding_replace(&trial->wanted, &seen);
    return true;
}
