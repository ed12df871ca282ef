#include "command/triage/causes.h"

#include "command/races/explore.h"
#include "command/triage/locate.h"

/* The time for one finding's experiments, and for a call in them to count as a hang. */
#define EXPERIMENT_SECONDS 0.5
#define HANG_SECONDS 0.1

static struct run *replay_changed(struct target *target, const struct finding *finding,
                                  struct replay_settings settings, double deadline) {
    settings.catches_any_exit = finding->ending == ENDED_BY_EXIT;
    return replay_finding(build_of(target, finding), finding, settings,
                          finding->ending == ENDED_HUNG ? HANG_SECONDS : 0, deadline);
}

/* An allocator has no business reading what the program stores in its blocks. If a death moves or
 * goes away when that changes, then the allocator took those bytes for its own. */
static void try_other_contents(struct target *target, struct finding *finding, double deadline) {
    finding->has_fixed_address = finding->fault.kind > FAULT_NAMELESS;
    FOR_EACH (filling, FILL_WITH_ZEROS, FILL_WITH_ONES) {
        struct run *run = replay_changed(
            target, finding, (struct replay_settings){.filling = (enum filling)filling}, deadline);
        const struct finding *seen = run_fatal_finding(run);
        if (seen || run->mailbox->finished)
            finding->depends_on_contents |=
                !seen || seen->ending != finding->ending || lie_apart(seen, finding) ||
                (seen->fault.kind == FAULT_NAMELESS) != (finding->fault.kind == FAULT_NAMELESS);
        finding->has_fixed_address &= seen && seen->fault.address == finding->fault.address;
        run_free(run);
    }
}

/* Whether the finding's trace runs to its end without it, once another finding's store is gone. */
static bool needs_store(struct target *target, const struct finding *finding,
                        const struct finding *damage, double deadline) {
    struct run *run = replay_changed(target, finding,
                                     (struct replay_settings){.skipped = damage->store}, deadline);
    bool is_gone = run->mailbox->finished && !run->mailbox->inside.lacks_patching;
    FOR_ITEMS (seen, run->findings, run->finding_count)
        is_gone &= seen->violation.rule != finding->violation.rule;
    run_free(run);
    return is_gone;
}

/* Where a finding comes and goes by itself, a run without it proves nothing. */
static bool is_steady(const struct finding *finding) {
    return finding->verdict == VERDICT_FAIL && finding->reproduced &&
           finding->reproduced == finding->attempts && !is_leak(finding) &&
           !trace_has(&finding->trace, HAS_MEMBERS);
}

void find_causes(struct target *target, const struct findings *findings) {
    FOR_ITEMS (each, findings->items, findings->count) {
        struct finding *finding = *each;
        double deadline = now() + EXPERIMENT_SECONDS;
        find_racing_code(target, finding);
        if (findings->count == 1 || !is_steady(finding) || interrupted)
            continue;
        if (died_in_call(finding))
            try_other_contents(target, finding, deadline);
        FOR_ITEMS (other, findings->items, findings->count)
            if (!finding->caused_by && (*other)->store.length && now() < deadline &&
                (*other)->in_second_build == finding->in_second_build &&
                !same_place(&finding->stack, &(*other)->stack) &&
                needs_store(target, finding, *other, deadline))
                finding->caused_by = *other;
    }
}
