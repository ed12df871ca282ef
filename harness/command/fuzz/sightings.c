#include "command/fuzz/sightings.h"

#include "command/finding/saving.h"
#include "command/fuzz/corpus_files.h"
#include "command/process/series.h"
#include "core/base/util.h"

/* This many findings that do not reproduce get another chance. Each costs seconds of triage. */
enum { SECOND_LOOKS = 4 };

/* The caller holds the lock. */
static uint64_t inputs_so_far(const struct campaign *campaign, uint64_t *calls) {
    uint64_t inputs = campaign->collector.section->campaign.inputs;
    *calls = campaign->collector.section->counts.calls;
    FOR_ITEMS (run, campaign->running, MAX_JOBS)
        if (*run) {
            inputs += (*run)->mailbox->inputs;
            *calls += (*run)->counts.calls;
        }
    return inputs;
}

bool goes_on(void *context) {
    struct campaign *campaign = context;
    pthread_mutex_lock(&campaign->collector.lock);
    double time = now(), elapsed = time - campaign->start;
    if (time > campaign->last_shown + 0.25) {
        uint64_t calls, inputs = inputs_so_far(campaign, &calls);
        campaign->last_shown = time;
        if (!campaign->trouble)
            campaign->trouble = lack_of_room(campaign->workspace.corpus);
        show_progress("%.0f s: %" PRIu64 " inputs, %.1f M calls/s, %" PRIu64 " failures", elapsed,
                      inputs, (double)calls / elapsed / 1e6, campaign->collector.new_failures);
    }
    bool go_on = !interrupted && !campaign->trouble && time < campaign->deadline &&
                 !campaign->collector.section->target->has_enough_findings;
    pthread_mutex_unlock(&campaign->collector.lock);
    return go_on;
}

bool await_inputs(struct campaign *campaign, uint64_t inputs) {
    for (; goes_on(campaign); usleep(4000)) {
        uint64_t calls;
        pthread_mutex_lock(&campaign->collector.lock);
        bool is_due = inputs_so_far(campaign, &calls) >= inputs, is_over = campaign->has_run_all;
        pthread_mutex_unlock(&campaign->collector.lock);
        if (is_due || is_over)
            return is_due;
    }
    return false;
}

/* An input that ended a process may be in the corpus, and would end each later one as it starts. */
void avoid_input(struct suppressions *suppressions, const struct run *run) {
    struct fuzz_settings *fuzz = &suppressions->request.fuzz;
    fuzz->fatal_inputs[suppressions->fatal_inputs++ % COUNT(fuzz->fatal_inputs)] =
        run->mailbox->input_hash;
}

static void add_suppression(struct suppressions *suppressions, const struct violation *violation) {
    struct fuzz_settings *fuzz = &suppressions->request.fuzz;
    calls_join(&fuzz->known[violation->rule], calls_for_rule(violation->rule, violation->kind));
    if (violation->fatal)
        detours_add_rule(&suppressions->request.detours, violation);
    uint64_t site = hash_bytes(violation->site, strlen(violation->site));
    bool is_new_site = violation->rule == RULE_SANITIZER;
    FOR_ITEMS (known, fuzz->known_sites, KNOWN_SITES)
        is_new_site &= *known != site;
    if (is_new_site)
        fuzz->known_sites[suppressions->known_sites++ % KNOWN_SITES] = site;
}

/* Tells later processes about a finding, and returns whether it is new. */
static bool suppress(struct campaign *campaign, enum side side, const struct finding *finding) {
    const struct violation *violation = &finding->seen.violation;
    FOR_SUPPRESSIONS (suppressions, campaign, side)
        add_suppression(suppressions, violation);
    /* A sighting that could not be located must not stand for every place. */
    struct finding *seen = findings_find(&campaign->sightings, finding);
    if (seen && (has_own_place(seen) || !has_own_place(finding)))
        return false;
    if (seen)
        seen->seen.violation.rule = RULE_NONE;
    struct finding sighting = identity_of(finding);
    findings_add(&campaign->sightings, &sighting);
    if (finding->seen.schedule.count || is_asked_for(campaign->collector.policy, violation->rule))
        return true;
    if (violation->fatal && finding->verdict == VERDICT_FAIL &&
        !campaign->has_told_of[violation->rule])
        warn("met %s in %s, which --only or --skip leaves out", rules[violation->rule].id,
             violation->function);
    campaign->has_told_of[violation->rule] |= violation->fatal;
    return false;
}

static void unsuppress(struct campaign *campaign, enum side side, const struct finding *finding) {
    const struct violation *violation = &finding->seen.violation;
    struct finding *sighting = findings_find(&campaign->sightings, finding);
    FOR_SUPPRESSIONS (suppressions, campaign, side)
        suppressions->request.fuzz.known[violation->rule] =
            suppressions->request.detours.by_rule[violation->rule] = (struct call_set){0};
    if (sighting)
        sighting->seen.violation.rule = RULE_NONE;
}

/* A fault that one or two calls bring about would end every process early, so those are left out
 * once it comes again. One that needs a history is rare, and its last call is an ordinary one. */
static void go_round_again(struct campaign *campaign, enum side side,
                           const struct finding *finding) {
    enum { FEW_CALLS = 2 };
    const struct finding *kept = findings_find(&campaign->collector.section->findings, finding);
    /* A trace that shows damage needs two calls more: one for the block that is damaged, and one
     * that notices it. */
    size_t few = finding->seen.violation.damage.seed ? 2 * FEW_CALLS : FEW_CALLS;
    if (!finding->seen.violation.fatal || finding->seen.schedule.count || !kept ||
        !kept->diagnosis.reproduced || kept->seen.trace.count > few ||
        rules[rule_of(finding)].traits & AVOIDABLE)
        return;
    FOR_SUPPRESSIONS (suppressions, campaign, side)
        if (!go_round_place(&suppressions->request.detours, finding) &&
            kept->seen.trace.count <= FEW_CALLS)
            go_round(&suppressions->request.detours, finding);
}

/* A new failure is saved and announced at once, so that a kill loses nothing. */
static void announce(struct campaign *campaign, struct finding *kept) {
    if (is_new_failure(campaign->collector.section->target, kept))
        save_finding(campaign->collector.policy, campaign->collector.section, kept);
    collector_count(&campaign->collector, kept);
}

void shun_breakpoints(struct campaign *campaign, enum side side) {
    if (!campaign->suppressions[BESIDE].shuns_breakpoints)
        warn("breakpoints disturb %s, so the fuzzer goes on without them",
             campaign->collector.section->target->name);
    FOR_SUPPRESSIONS (suppressions, campaign, side)
        suppressions->shuns_breakpoints = true;
}

static bool dies_when_run_alike(const struct run *run, const struct finding *finding,
                                enum breakpoints breakpoints) {
    const struct request *first = &run->spec.request;
    bool was_fuzzer = first->mode == MODE_FUZZ;
    struct run *replay = run_worker(&(struct run_spec){
        run->target, &finding->seen.trace,
        .request.replay.counts_time = was_fuzzer && first->fuzz.sorts == REPEATABLE_SORTS,
        .breakpoints = breakpoints, .loads_like_fuzzer = was_fuzzer,
        .limits.deadline = latest_end(run->target)});
    bool dies = run_fatal_finding(replay);
    run_free(replay);
    return dies;
}

/* A library may block the signal of a breakpoint, catch it, or read its own code. For a death that
 * no plain replay shows, this tries one with breakpoints. The fuzzer also loads the library in
 * another way, and a death that only needs that is the library's own. So is one that only needs the
 * time which breakpoints take, and the fuzzer's clocks hide that time. */
static bool is_due_to_breakpoints(const struct run *run, const struct finding *finding) {
    if (!run->mailbox->has_breakpoints || !finding->seen.violation.fatal)
        return false;
    return finding->seen.signal == SIGTRAP ||
           (!finding->seen.is_raced && dies_when_run_alike(run, finding, ON_ALL_CODE) &&
            !dies_when_run_alike(run, finding, NO_BREAKPOINTS));
}

/* `sighting` is what the run showed, and `finding` what triage has made of it. */
static void keep_triaged(struct campaign *campaign, enum side side, const struct run *run,
                         const struct finding *sighting, struct finding *finding) {
    /* A finding that does not reproduce may have needed an accident of the fuzzer's process. If it
     * is not suppressed, the fuzzer may find it again without one. And if it turned out to be
     * another, the calls that were first blamed have yet to be tested. */
    bool is_accident = finding->diagnosis.attempts && !finding->diagnosis.reproduced;
    bool is_another = rule_of(finding) != rule_of(sighting) || lie_apart(finding, sighting);
    bool look_again = (is_accident || is_another) && campaign->second_looks++ < SECOND_LOOKS;
    if (look_again)
        unsuppress(campaign, side, sighting);
    if (is_another)
        suppress(campaign, side, finding);
    struct finding *kept = collector_keep(&campaign->collector, run, finding);
    if (!look_again || !is_accident)
        announce(campaign, kept);
}

void take_finding(struct campaign *campaign, enum side side, const struct run *run,
                  struct finding *sighting, double found_at) {
    locate_sighting(run, sighting);
    pthread_mutex_lock(&campaign->collector.lock);
    if (sighting->seen.violation.fatal && !sighting->seen.schedule.count)
        FOR_SUPPRESSIONS (suppressions, campaign, side)
            avoid_input(suppressions, run);
    bool is_new = suppress(campaign, side, sighting) &&
                  is_worth_keeping(campaign->collector.policy, sighting);
    if (!is_new)
        go_round_again(campaign, side, sighting);
    pthread_mutex_unlock(&campaign->collector.lock);
    if (!is_new)
        return;

    struct finding finding = {0};
    run_attach_trace(run, sighting);
    finding_take(&finding, sighting);
    finding.seen.seconds = found_at - campaign->start;
    collector_triage(&campaign->collector, &finding, campaign->collector.policy->shrink_seconds);
    bool is_false = finding.diagnosis.attempts && !finding.diagnosis.reproduced &&
                    is_due_to_breakpoints(run, &finding);
    if (is_new_failure(campaign->collector.section->target, &finding))
        prepare_to_save(campaign->collector.section->target, &finding);
    pthread_mutex_lock(&campaign->collector.lock);
    if (is_false) {
        unsuppress(campaign, side, sighting);
        shun_breakpoints(campaign, side);
    } else {
        keep_triaged(campaign, side, run, sighting, &finding);
    }
    pthread_mutex_unlock(&campaign->collector.lock);
    finding_clear(&finding);
}
