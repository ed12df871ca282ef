/* Keeps libFuzzer processes running, and confirms and shrinks what they find. */
#include <pthread.h>

#include "base/util.h"
#include "engine/corpus.h"
#include "engine/plan.h"
#include "engine/schedules.h"
#include "locate/causes.h"

/* This many findings that do not reproduce get another chance. Each costs seconds of triage. */
enum { SECOND_LOOKS = 4 };
/* Of a target with two builds, the plain one gets this part of the time or the inputs, first. */
#define PLAIN_SHARE 0.25
/* The part of one processor's time that goes to exploring schedules. */
#define SCHEDULE_SHARE 0.25
/* The same for the start and the end of a process. */
#define LIFE_SHARE 0.05
/* A heap that wears out within the inputs of the corpus would never get a new one. So most of the
 * processes after that draw theirs at random, and only one in this many starts from the corpus. */
enum { STARTS_PER_CORPUS_RUN = 8 };

struct campaign {
    const struct policy *policy;
    const struct campaign_options *options;
    struct section *section;
    struct workspace workspace;
    double start, deadline, last_shown;
    pthread_mutex_t lock;
    /* The request for the next process: it learns what is known and what to avoid. */
    struct request request;
    /* Findings as first seen, since triage may turn one into another. */
    struct findings sightings;
    const struct run *running[MAX_JOBS];
    uint64_t starts, fatal_inputs, known_sites, new_failures, second_looks, refused_statements;
    bool wears_out_early;
    char *trouble;
};

/* Whether the campaign goes on, and has used less than this share of its time and inputs. */
static bool goes_on_within(struct campaign *campaign, double share) {
    pthread_mutex_lock(&campaign->lock);
    uint64_t inputs = campaign->section->campaign.inputs, calls = campaign->section->counts.calls;
    for (size_t i = 0; i < MAX_JOBS; i++)
        if (campaign->running[i]) {
            inputs += campaign->running[i]->mailbox->inputs;
            calls += campaign->running[i]->counts.calls;
        }
    double time = now(), elapsed = time - campaign->start;
    if (time > campaign->last_shown + 0.25) {
        campaign->last_shown = time;
        show_progress("%.0f s: %" PRIu64 " inputs, %.1f M calls/s, %" PRIu64 " failures", elapsed,
                      inputs, (double)calls / elapsed / 1e6, campaign->new_failures);
    }
    uint64_t runs = campaign->options->runs, most = campaign->policy->max_findings;
    bool go_on = !interrupted && !campaign->trouble &&
                 elapsed < share * (campaign->deadline - campaign->start) &&
                 (!runs || (double)inputs < share * (double)runs) &&
                 (!most || campaign->new_failures < most);
    pthread_mutex_unlock(&campaign->lock);
    return go_on;
}

static bool watch(void *context) {
    return goes_on_within(context, 1);
}

static bool watch_plain_share(void *context) {
    return goes_on_within(context, PLAIN_SHARE);
}

/* An input that ended a process may be in the corpus, and would end each later one as it starts. */
static void avoid_input(struct campaign *campaign, const struct run *run) {
    struct fuzz_settings *fuzz = &campaign->request.fuzz;
    fuzz->fatal_inputs[campaign->fatal_inputs++ % COUNT(fuzz->fatal_inputs)] =
        run->mailbox->input_hash;
}

/* Tells later processes about a finding, and returns whether it is new. */
static bool learn(struct campaign *campaign, const struct finding *finding) {
    struct fuzz_settings *fuzz = &campaign->request.fuzz;
    const struct violation *violation = &finding->violation;
    fuzz->known[violation->rule] |=
        rules[violation->rule].traits & ANY_FUNCTION ? UINT64_MAX : FUNCTION_BIT(violation->kind);
    if (violation->fatal)
        detours_add_rule(&campaign->request.detours, violation);
    /* A sighting that could not be located must not stand for every place. */
    struct finding *seen = findings_find(&campaign->sightings, finding);
    if (seen && (has_own_place(seen) || !has_own_place(finding)))
        return false;
    if (seen)
        seen->violation.rule = RULE_NONE;
    if (violation->rule == RULE_SANITIZER)
        fuzz->known_sites[campaign->known_sites++ % KNOWN_SITES] =
            hash_bytes(violation->site, strlen(violation->site));
    struct finding sighting = identity_of(finding);
    findings_add(&campaign->sightings, &sighting);
    return finding->schedule.count || is_asked_for(campaign->policy, violation->rule);
}

static void unlearn(struct campaign *campaign, const struct finding *finding) {
    const struct violation *violation = &finding->violation;
    struct finding *sighting = findings_find(&campaign->sightings, finding);
    campaign->request.fuzz.known[violation->rule] =
        campaign->request.detours.by_rule[violation->rule] = 0;
    if (sighting)
        sighting->violation.rule = RULE_NONE;
}

/* A fault that one or two calls bring about would end every process early, so those are left out
 * once it comes again. One that needs a history is rare, and its last call is an ordinary one. */
static void go_round_again(struct campaign *campaign, const struct finding *finding) {
    enum { FEW_CALLS = 2 };
    const struct finding *kept = findings_find(&campaign->section->findings, finding);
    /* Damage takes a block to damage as well, and a call to notice it. */
    size_t few = finding->violation.damage.seed ? 2 * FEW_CALLS : FEW_CALLS;
    if (!finding->violation.fatal || finding->schedule.count || !kept || !kept->reproduced ||
        kept->trace.count > few || rules[finding->violation.rule].traits & AVOIDABLE)
        return;
    if (!go_round_place(&campaign->request.detours, campaign->section->target, finding) &&
        kept->trace.count <= FEW_CALLS)
        go_round(&campaign->request.detours, campaign->section->target, finding);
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
    save_finding(campaign->policy, section, kept);
    if (!ends_luck && is_new_defect(campaign->policy, section, kept)) {
        campaign->new_failures++;
        warn("found %s in %s after %.1f s", rules[kept->violation.rule].id,
             kept->violation.function, kept->seconds);
    }
}

static void take_finding(struct campaign *campaign, const struct run *run, struct finding *finding,
                         double found_at) {
    locate_sighting(run, finding, MIN(LOCATING_SECONDS, MAX(campaign->deadline - now(), 0.1)));
    const struct finding first_seen = identity_of(finding);
    pthread_mutex_lock(&campaign->lock);
    if (first_seen.violation.fatal && !first_seen.schedule.count)
        avoid_input(campaign, run);
    bool is_new = learn(campaign, finding) && is_worth_keeping(campaign->policy, finding);
    if (!is_new)
        go_round_again(campaign, finding);
    pthread_mutex_unlock(&campaign->lock);
    if (!is_new)
        return;
    run_attach_trace(run, finding);
    finding->seconds = found_at - campaign->start;
    triage_if_due(campaign->policy, campaign->section->target, finding,
                  campaign->policy->shrink_seconds);
    pthread_mutex_lock(&campaign->lock);
    /* A finding that does not reproduce may have needed an accident of the fuzzer's process. If it
     * is forgotten, the fuzzer may find it again without one. And if it turned out to be another,
     * the calls that were first blamed have yet to be tested. */
    bool is_accident = finding->attempts && !finding->reproduced;
    bool is_another =
        finding->violation.rule != first_seen.violation.rule || lie_apart(finding, &first_seen);
    bool look_again = (is_accident || is_another) && campaign->second_looks++ < SECOND_LOOKS;
    if (look_again)
        unlearn(campaign, &first_seen);
    if (is_another)
        learn(campaign, finding);
    keep(campaign, finding, !look_again || !is_accident);
    pthread_mutex_unlock(&campaign->lock);
}

/* An allocator that fills what it serves may fill an impossible size too, which is no giant. */
static void spare_memory(struct campaign *campaign, const struct run *run) {
    const struct activity *call = run->evidence->activities;
    campaign->request.fuzz.no_giants = true;
    avoid_input(campaign, run);
    if (call->phase == PHASE_CALL && op_allocates(call->function) &&
        call->size >= impossible_size(run->target->subject.binding.size_max))
        FOR_EACH (rule, RULE_IMPOSSIBLE, RULE_PRODUCT)
            detours_add_rule(&campaign->request.detours,
                             &(struct violation){(enum rule_id)rule, call->function});
}

static void warn_of_refusals(struct campaign *campaign, const struct run *run) {
    for (enum op_kind kind = CALL_KINDS; kind < OP_END; kind++)
        if (run->evidence->refused_statements & ~campaign->refused_statements & STATEMENT_BIT(kind))
            warn("the system refused what '%s' needs, so inputs run without it",
                 op_forms[kind]->keyword);
    campaign->refused_statements |= run->evidence->refused_statements;
}

static void account_for(struct campaign *campaign, const struct run *run) {
    campaign->section->campaign.inputs += run->mailbox->inputs;
    campaign->section->campaign.fresh_starts += run->mailbox->worn_out;
    counts_add(&campaign->section->counts, &run->counts);
    if (!run->mailbox->request.fuzz.blind)
        campaign->wears_out_early = run->mailbox->worn_out && !run->mailbox->mutated;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        campaign->section->exercised[rule] |= run->evidence->exercised[rule];
    if (run->evidence->cut_short && !campaign->section->cut_short)
        section_add_cut(campaign->section, "a search for a leak");
    warn_of_refusals(campaign, run);
    if (run->ending == ENDED_RUNTIME_STARVED || run->ending == ENDED_BY_FILTER)
        avoid_input(campaign, run);
    if (run->ending == ENDED_OVER_MEMORY)
        spare_memory(campaign, run);
    if (!run->mailbox->loaded && run->ending != ENDED_STOPPED && !campaign->trouble) {
        AUTO_FREE char *cause = run_describe(run);
        campaign->trouble = format("the fuzzer cannot start with %s: %s\n%.2000s",
                                   campaign->section->target->name, cause, run->output);
    }
}

static void run_fuzzer(struct campaign *campaign, size_t job) {
    struct target *target = campaign->section->target;
    bool is_plain_turn = target->instrumented && watch_plain_share(campaign);
    struct run *run = run_new(is_plain_turn ? target : keenest_build(target), MODE_FUZZ);
    struct request *request = &run->mailbox->request;
    pthread_mutex_lock(&campaign->lock);
    *request = campaign->request;
    request->subject = fuzz_request(run->target, campaign->options).subject;
    request->seed = mix(campaign->request.seed) + campaign->starts++;
    bool skips_corpus = campaign->wears_out_early && campaign->starts % STARTS_PER_CORPUS_RUN;
    request->fuzz.blind |= skips_corpus;
    campaign->running[job] = run;
    pthread_mutex_unlock(&campaign->lock);
    AUTO_FREE char *seed = format("-seed=%" PRIu64, request->seed % INT32_MAX + 1);
    char *arguments[] = {FUZZER_ARGUMENTS,
                         seed,
                         "-len_control=0",
                         "-entropic_scale_per_exec_time=1",
                         skips_corpus ? NULL : "corpus",
                         "seeds",
                         "shipped",
                         NULL};
    run_execute(run, &(struct run_options){.watch = is_plain_turn ? watch_plain_share : watch,
                                           .context = campaign,
                                           .start.arguments = arguments,
                                           .start.folder = campaign->workspace.folder});
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->running[job] = NULL;
    account_for(campaign, run);
    pthread_mutex_unlock(&campaign->lock);
    for (size_t i = 0; i < run->finding_count; i++)
        take_finding(campaign, run, &run->findings[i], ended_at);
    run_free(run);
}

static void explore_next(struct campaign *campaign, struct scenarios *scenarios) {
    struct run *found = NULL, *run = next_scenario(scenarios, &found);
    if (!run)
        return;
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->counts.schedules += scenarios->exploration.counts.schedules;
    campaign->section->exercised[scenarios->check->rule] |= scenarios->exploration.has_stepped;
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, found ? found->findings : NULL, found ? found->finding_count : 0)
        if (finding->schedule.count)
            take_finding(campaign, found, finding, ended_at);
    run_free(run);
    run_free(found);
}

/* Waits until the work since `start` has taken only this share of the time. */
static void rest_after(struct campaign *campaign, double start, double share) {
    for (double end = start + (now() - start) / share; now() < end && watch(campaign);)
        usleep(10000);
}

/* Schedules need fresh processes, so they get a share of the time beside libFuzzer. */
static void keep_exploring(struct campaign *campaign, const struct check *check) {
    struct target *target = campaign->section->target;
    for (uint64_t seed = mix(target->choices->seed); watch(campaign); seed++) {
        struct scenarios scenarios = scenarios_of(target, check, 0, DEEP_EFFORT, seed);
        scenarios.exploration.watch = watch;
        scenarios.exploration.context = campaign;
        pthread_mutex_lock(&campaign->lock);
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            scenarios.exploration.is_known[rule] = campaign->request.fuzz.known[rule];
        pthread_mutex_unlock(&campaign->lock);
        double start = now();
        explore_next(campaign, &scenarios);
        rest_after(campaign, start, SCHEDULE_SHARE);
    }
}

static const struct check *random_scenarios(const struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    FOR_ITEMS (check, all_checks, target->subject.survey.threads ? check_count() : 0)
        if ((*check)->is_random && contract_has(&target->subject.contract, (*check)->rule) &&
            (is_asked_for(campaign->policy, (*check)->rule) ||
             is_asked_for(campaign->policy, RULE_PARALLEL)))
            return *check;
    return NULL;
}

static void live_once(struct campaign *campaign, const struct check *check, uint64_t seed) {
    uint64_t parts = check_parts(check) &
                     (check->by_function ? campaign->request.subject.survey.functions : UINT64_MAX);
    unsigned part = (unsigned)(mix(seed) % 64);
    while (!(parts & BIT(part)))
        part = (part + 1) % 64;
    struct run *run = run_of_part(campaign->section->target, check, part);
    run->mailbox->request.seed = seed;
    run_execute(run, &(struct run_options){.watch = watch, .context = campaign});
    double ended_at = now();
    pthread_mutex_lock(&campaign->lock);
    campaign->section->exercised[check->rule] |= run->mailbox->finished && run->counts.served;
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        if (finding->violation.rule == check->rule)
            take_finding(campaign, run, finding, ended_at);
    run_free(run);
}

/* The start and the end of a process need fresh ones too, each with other random calls. */
static void keep_living(struct campaign *campaign) {
    const struct target *target = campaign->section->target;
    const struct check **lives = NULL;
    size_t count = 0;
    FOR_ITEMS (check, all_checks,
               interface_of(&target->subject.binding)->run_call ? 0 : check_count()) {
        AUTO_FREE char *obstacle =
            (*check)->is_about_life ? obstacle_to_check(*check, target) : NULL;
        if ((*check)->is_about_life && !obstacle &&
            contract_has(&target->subject.contract, (*check)->rule) &&
            is_asked_for(campaign->policy, (*check)->rule))
            APPEND(lives, count, *check);
    }
    for (uint64_t turn = 0; count && watch(campaign); turn++) {
        double start = now();
        live_once(campaign, lives[turn % count], mix(target->choices->seed) + turn);
        rest_after(campaign, start, LIFE_SHARE);
    }
    free(lives);
}

static void keep_fuzzing(void *context, size_t job) {
    while (watch(context))
        run_fuzzer(context, job);
}

static void explore_or_skip(struct campaign *campaign) {
    const struct check *check = random_scenarios(campaign);
    if (!check)
        return;
    const char *obstacle = obstacle_to_exploring(campaign->section->target);
    if (obstacle)
        section_add_result(campaign->section, check->rule, VERDICT_SKIP, NULL, obstacle);
    else
        keep_exploring(campaign, check);
}

enum pursuit { FUZZING, EXPLORING, LIVING, PURSUITS };

static void pursue(void *context, size_t pursuit) {
    struct campaign *campaign = context;
    if (pursuit == EXPLORING)
        explore_or_skip(campaign);
    else if (pursuit == LIVING)
        keep_living(campaign);
    else
        for_each_in_parallel(campaign->policy->jobs, campaign->policy->jobs, keep_fuzzing,
                             campaign);
}

void run_campaign(const struct policy *policy, const struct campaign_options *options,
                  struct section *section) {
    struct campaign campaign = {policy, options, section, .lock = PTHREAD_MUTEX_INITIALIZER};
    workspace_open(&campaign.workspace, policy, options, section->target);
    campaign.request = fuzz_request(section->target, options);
    campaign.start = now();
    double usual_seconds = options->runs ? 1e9 : 60;
    campaign.deadline = campaign.start + (options->seconds > 0 ? options->seconds : usual_seconds);
    for_each_in_parallel(PURSUITS, PURSUITS, pursue, &campaign);
    section->campaign.seconds = now() - campaign.start;
    section->campaign.corpus = campaign.workspace.corpus;
    section->campaign.corpus_files = workspace_close(&campaign.workspace);
    if (campaign.trouble)
        die("%s", campaign.trouble);
    find_causes(section->target, &section->findings);
    section_results_by_rule(section);
}
