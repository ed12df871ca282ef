#include "command/fuzz/sightings.h"

#include "command/fuzz/corpus_files.h"
#include "core/base/util.h"

/* This many findings that do not reproduce get another chance. Each costs seconds of triage. */
enum { SECOND_LOOKS = 4 };

/* The caller holds the lock. */
static uint64_t inputs_so_far(const struct campaign *campaign, uint64_t *calls) {
    uint64_t inputs = campaign->section->campaign.inputs;
    *calls = campaign->section->counts.calls;
    FOR_ITEMS (run, campaign->running, MAX_JOBS)
        if (*run) {
            inputs += (*run)->mailbox->inputs;
            *calls += (*run)->counts.calls;
        }
    return inputs;
}

bool goes_on(void *context) {
    struct campaign *campaign = context;
    pthread_mutex_lock(&campaign->lock);
    double time = now(), elapsed = time - campaign->start;
    if (time > campaign->last_shown + 0.25) {
        uint64_t calls, inputs = inputs_so_far(campaign, &calls);
        campaign->last_shown = time;
        if (!campaign->trouble)
            campaign->trouble = lack_of_room(campaign->workspace.corpus);
        show_progress("%.0f s: %" PRIu64 " inputs, %.1f M calls/s, %" PRIu64 " failures", elapsed,
                      inputs, (double)calls / elapsed / 1e6, campaign->new_failures);
    }
    bool go_on = !interrupted && !campaign->trouble && time < campaign->deadline &&
                 !campaign->section->target->has_enough_findings;
    pthread_mutex_unlock(&campaign->lock);
    return go_on;
}

bool await_inputs(struct campaign *campaign, uint64_t inputs) {
    for (; goes_on(campaign); usleep(4000)) {
        uint64_t calls;
        pthread_mutex_lock(&campaign->lock);
        bool is_due = inputs_so_far(campaign, &calls) >= inputs, is_over = campaign->has_run_all;
        pthread_mutex_unlock(&campaign->lock);
        if (is_due || is_over)
            return is_due;
    }
    return false;
}

/* An input that ended a process may be in the corpus, and would end each later one as it starts. */
void avoid_input(struct lessons *lessons, const struct run *run) {
    struct fuzz_settings *fuzz = &lessons->request.fuzz;
    fuzz->fatal_inputs[lessons->fatal_inputs++ % COUNT(fuzz->fatal_inputs)] =
        run->mailbox->input_hash;
}

static void teach(struct lessons *lessons, const struct violation *violation) {
    struct fuzz_settings *fuzz = &lessons->request.fuzz;
    fuzz->known[violation->rule] |=
        rules[violation->rule].traits & ANY_FUNCTION ? UINT64_MAX : FUNCTION_BIT(violation->kind);
    if (violation->fatal)
        detours_add_rule(&lessons->request.detours, violation);
    uint64_t site = hash_bytes(violation->site, strlen(violation->site));
    bool is_new_site = violation->rule == RULE_SANITIZER;
    FOR_ITEMS (known, fuzz->known_sites, KNOWN_SITES)
        is_new_site &= *known != site;
    if (is_new_site)
        fuzz->known_sites[lessons->known_sites++ % KNOWN_SITES] = site;
}

/* Tells later processes about a finding, and returns whether it is new. */
static bool learn(struct campaign *campaign, enum side side, const struct finding *finding) {
    const struct violation *violation = &finding->violation;
    FOR_LESSONS(lessons, campaign, side)
    teach(lessons, violation);
    /* A sighting that could not be located must not stand for every place. */
    struct finding *seen = findings_find(&campaign->sightings, finding);
    if (seen && (has_own_place(seen) || !has_own_place(finding)))
        return false;
    if (seen)
        seen->violation.rule = RULE_NONE;
    struct finding sighting = identity_of(finding);
    findings_add(&campaign->sightings, &sighting);
    if (finding->schedule.count || is_asked_for(campaign->policy, violation->rule))
        return true;
    if (violation->fatal && finding->verdict == VERDICT_FAIL &&
        !campaign->has_told_of[violation->rule])
        warn("met %s in %s, which --only or --skip leaves out", rules[violation->rule].id,
             violation->function);
    campaign->has_told_of[violation->rule] |= violation->fatal;
    return false;
}

static void unlearn(struct campaign *campaign, enum side side, const struct finding *finding) {
    const struct violation *violation = &finding->violation;
    struct finding *sighting = findings_find(&campaign->sightings, finding);
    FOR_LESSONS(lessons, campaign, side)
    lessons->request.fuzz.known[violation->rule] =
        lessons->request.detours.by_rule[violation->rule] = 0;
    if (sighting)
        sighting->violation.rule = RULE_NONE;
}

/* A fault that one or two calls bring about would end every process early, so those are left out
 * once it comes again. One that needs a history is rare, and its last call is an ordinary one. */
static void go_round_again(struct campaign *campaign, enum side side,
                           const struct finding *finding) {
    enum { FEW_CALLS = 2 };
    const struct finding *kept = findings_find(&campaign->section->findings, finding);
    /* Damage takes a block to damage as well, and a call to notice it. */
    size_t few = finding->violation.damage.seed ? 2 * FEW_CALLS : FEW_CALLS;
    if (!finding->violation.fatal || finding->schedule.count || !kept || !kept->reproduced ||
        kept->trace.count > few || rules[finding->violation.rule].traits & AVOIDABLE)
        return;
    FOR_LESSONS(lessons, campaign, side)
    if (!go_round_place(&lessons->request.detours, campaign->section->target, finding) &&
        kept->trace.count <= FEW_CALLS)
        go_round(&lessons->request.detours, campaign->section->target, finding);
}

static void keep(struct campaign *campaign, struct finding *finding, bool is_final) {
    struct section *section = campaign->section;
    struct finding *kept = findings_find(&section->findings, finding);
    bool ends_luck = kept && finding->schedule.count && kept->is_raced;
    if (kept && (kept->reproduced || !kept->attempts) && !ends_luck)
        return;
    if (kept)
        finding_replace(kept, finding);
    else
        kept = findings_add(&section->findings, finding);
    if (!is_final)
        return;
    /* It is saved at once, so that a kill loses nothing. */
    if (is_new_failure(section->target, kept))
        save_finding(campaign->policy, section, kept);
    note_leak(campaign->policy, section->target, kept);
    if (!ends_luck && is_new_defect(section, kept)) {
        campaign->new_failures++;
        uint64_t most = campaign->policy->max_findings;
        section->target->has_enough_findings = most && campaign->new_failures >= most;
        warn("found %s in %s after %.1f s", rules[kept->violation.rule].id,
             kept->violation.function, kept->seconds);
    }
}

void shun_breakpoints(struct campaign *campaign, enum side side) {
    if (!campaign->lessons[BESIDE].shuns_breakpoints)
        warn("breakpoints disturb %s, so the fuzzer goes on without them",
             campaign->section->target->name);
    FOR_LESSONS(lessons, campaign, side)
    lessons->shuns_breakpoints = true;
}

/* A library may block the signal of a breakpoint, catch it, or read its own code. For a death that
 * no plain replay shows, this tries one with breakpoints. */
static bool is_due_to_breakpoints(const struct run *run, const struct finding *finding) {
    if (!run->mailbox->has_breakpoints || !finding->violation.fatal || finding->signal == SIGTRAP)
        return run->mailbox->has_breakpoints && finding->signal == SIGTRAP;
    struct run *replay = run_of_trace(run->target, &finding->trace);
    replay->mailbox->request.subject = run->mailbox->request.subject;
    replay->mailbox->request.coverage = coverage_of(run->target, true);
    run_execute(replay, &(struct run_options){.deadline = now() + longest_run(run->target)});
    bool dies = !finding->is_raced && run_fatal_finding(replay);
    run_free(replay);
    return dies;
}

void take_finding(struct campaign *campaign, enum side side, const struct run *run,
                  struct finding *finding, double found_at) {
    locate_sighting(run, finding, MIN(LOCATING_SECONDS, MAX(campaign->deadline - now(), 0.1)));
    const struct finding first_seen = identity_of(finding);
    pthread_mutex_lock(&campaign->lock);
    if (first_seen.violation.fatal && !first_seen.schedule.count)
        FOR_LESSONS(lessons, campaign, side)
    avoid_input(lessons, run);
    bool is_new = learn(campaign, side, finding) && is_worth_keeping(campaign->policy, finding);
    if (!is_new)
        go_round_again(campaign, side, finding);
    pthread_mutex_unlock(&campaign->lock);
    if (!is_new)
        return;
    run_attach_trace(run, finding);
    finding->seconds = found_at - campaign->start;
    triage_if_due(campaign->policy, campaign->section->target, finding,
                  campaign->policy->shrink_seconds);
    bool is_accident = finding->attempts && !finding->reproduced,
         is_false = is_accident && is_due_to_breakpoints(run, finding);
    pthread_mutex_lock(&campaign->lock);
    if (is_false) {
        unlearn(campaign, side, &first_seen);
        shun_breakpoints(campaign, side);
        pthread_mutex_unlock(&campaign->lock);
        return;
    }
    /* A finding that does not reproduce may have needed an accident of the fuzzer's process. If it
     * is forgotten, the fuzzer may find it again without one. And if it turned out to be another,
     * the calls that were first blamed have yet to be tested. */
    bool is_another =
        finding->violation.rule != first_seen.violation.rule || lie_apart(finding, &first_seen);
    bool look_again = (is_accident || is_another) && campaign->second_looks++ < SECOND_LOOKS;
    if (look_again)
        unlearn(campaign, side, &first_seen);
    if (is_another)
        learn(campaign, side, finding);
    keep(campaign, finding, !look_again || !is_accident);
    pthread_mutex_unlock(&campaign->lock);
}
