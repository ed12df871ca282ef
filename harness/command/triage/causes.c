#include "command/triage/causes.h"

#include "command/finding/groups.h"
#include "command/races/explore.h"
#include "command/triage/locate.h"

/* Each finding is replayed without at most this many of the others' stores. */
enum { MOST_STORES = 8 };

/* An allocator has no business reading what the program stores in its blocks. If a death moves or
 * goes away when that changes, then the allocator took those bytes for its own. */
static void try_other_contents(struct trial *trial, struct finding *finding) {
    const struct fault *fault = &finding->seen.fault;
    struct diagnosis *diagnosis = &finding->diagnosis;
    diagnosis->has_fixed_address = fault->kind > FAULT_NAMELESS;
    FOR_EACH (experiment, WITH_ZEROS, WITH_ONES) {
        struct finding other = {0};
        if (experiment_on(trial, &finding->seen.trace, (enum experiment)experiment, NULL, &other) !=
            NO_RESULT)
            diagnosis->depends_on_contents |=
                other.seen.ending != finding->seen.ending || lie_apart(&other, finding) ||
                (other.seen.fault.kind == FAULT_NAMELESS) != (fault->kind == FAULT_NAMELESS);
        diagnosis->has_fixed_address &= other.seen.fault.address == fault->address;
        finding_clear(&other);
    }
}

static void try_without_stores(struct trial *trial, struct finding *finding,
                               const struct findings *findings) {
    unsigned stores = 0;
    FOR_ITEMS (other, findings->items, findings->count) {
        const struct diagnosis *damage = &(*other)->diagnosis;
        if (!damage->store.length || (*other)->seen.binding != finding->seen.binding ||
            same_place(&finding->diagnosis.stack, &damage->stack) || stores++ >= MOST_STORES)
            continue;
        if (experiment_on(trial, &finding->seen.trace, WITHOUT_STORE, &damage->store, NULL) ==
            GOES_AWAY) {
            finding->diagnosis.caused_by = *other;
            return;
        }
    }
}

/* A resize that frees its block when it fails may leave the bytes as they were. The harm then shows
 * only after the program has used or freed that block again. */
static void try_without_unresized_blocks(struct trial *trial, struct finding *finding,
                                         const struct findings *findings) {
    bool has_candidate = false;
    FOR_ITEMS (other, findings->items, findings->count)
        has_candidate |= is_harm_by_failed_resize(*other);
    finding->diagnosis.needs_unresized_block =
        has_candidate && finding->seen.violation.fatal && !is_harm_by_failed_resize(finding) &&
        experiment_on(trial, &finding->seen.trace, WITHOUT_UNRESIZED_BLOCKS, NULL, NULL) ==
            GOES_AWAY;
}

/* Where a finding comes and goes by itself, a run without it proves nothing. */
static bool is_steady(const struct finding *finding) {
    return finding->verdict == VERDICT_FAIL && finding->diagnosis.reproduced &&
           finding->diagnosis.reproduced == finding->diagnosis.attempts && !is_leak(finding) &&
           !trace_has(&finding->seen.trace, HAS_MEMBERS);
}

void find_causes(struct target *target, const struct findings *findings, replay_function *replay) {
    FOR_ITEMS (each, findings->items, findings->count) {
        struct finding *finding = *each;
        find_racing_code(target, finding);
        if (findings->count == 1 || !is_steady(finding) || is_slow_to_replay(finding))
            continue;
        struct trial trial = trial_of(build_of(target, finding), finding, replay);
        if (died_in_call(finding))
            try_other_contents(&trial, finding);
        try_without_stores(&trial, finding, findings);
        try_without_unresized_blocks(&trial, finding, findings);
        trial_end(&trial);
    }
}
