/* Keeps libFuzzer processes running, and accounts for what they did. */
#include "base/util.h"
#include "engine/beside.h"
#include "locate/causes.h"

/* Of a target with two builds, the plain one gets this part of the time or the inputs, first. */
#define PLAIN_SHARE 0.25
/* A heap that wears out within the inputs of the corpus would never get a new one. So most of the
 * processes after that draw theirs at random, and only one in this many starts from the corpus. */
enum { STARTS_PER_CORPUS_RUN = 8 };

static bool watch_plain_share(void *context) {
    return goes_on_within(context, PLAIN_SHARE);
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
    run_execute(run, &(struct run_options){.watch = is_plain_turn ? watch_plain_share : goes_on,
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

static void keep_fuzzing(void *context, size_t job) {
    while (goes_on(context))
        run_fuzzer(context, job);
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
