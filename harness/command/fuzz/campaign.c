#include "command/fuzz/campaign.h"

#include "command/fuzz/beside.h"
#include "command/fuzz/corpus_files.h"
#include "command/fuzz/fuzzer.h"
#include "core/base/util.h"

/* The two builds of a source alternate, in batches of so many inputs. They start short, so that
 * both get one on a slow allocator, and grow, so that running the corpus again takes little of
 * each. */
enum { FIRST_BATCH = 1000, LONGEST_BATCH = 256000 };

static void choose_build(const struct campaign *campaign, struct fuzzer_task *task) {
    uint64_t runs = campaign->options->runs, start = 0,
             length = runs ? MIN(FIRST_BATCH, (runs + 1) / 2) : FIRST_BATCH;
    for (; start + 2 * length <= campaign->granted; length = MIN(2 * length, LONGEST_BATCH))
        start += 2 * length;
    bool is_second = campaign->granted >= start + length;
    task->build = is_second ? task->build->sanitizer_build : task->build;
    task->inputs = MIN(task->inputs, start + (1 + is_second) * length - campaign->granted);
}

/* Returns false once --runs has no input left to give. */
static bool grant_inputs(struct campaign *campaign, struct fuzzer_task *task) {
    /* Few processes get this far, since they end when their journal is full. */
    enum { MOST_INPUTS = 100000000 };
    uint64_t runs = campaign->options->runs, jobs = campaign->collector.policy->jobs;
    pthread_mutex_lock(&campaign->collector.lock);
    task->inputs = runs ? MIN(runs - campaign->granted, runs / jobs + 1) : MOST_INPUTS;
    if (task->build->sanitizer_build)
        choose_build(campaign, task);
    campaign->granted += task->inputs;
    pthread_mutex_unlock(&campaign->collector.lock);
    return task->inputs;
}

static void keep_fuzzing(void *context, size_t job) {
    struct campaign *campaign = context;
    while (goes_on(campaign)) {
        struct fuzzer_task task = {MAIN, campaign->collector.section->target, .job = job};
        if (!grant_inputs(campaign, &task))
            return;
        uint64_t inputs = run_fuzzer(campaign, &task);
        pthread_mutex_lock(&campaign->collector.lock);
        campaign->granted -= task.inputs - MIN(inputs, task.inputs);
        pthread_mutex_unlock(&campaign->collector.lock);
    }
}

static void fuzz_on_all_jobs(struct campaign *campaign) {
    for_each_in_parallel(campaign->collector.policy->jobs, campaign->collector.policy->jobs,
                         keep_fuzzing, campaign);
    pthread_mutex_lock(&campaign->collector.lock);
    campaign->has_run_all = true;
    pthread_mutex_unlock(&campaign->collector.lock);
}

static void (*const pursuits[])(struct campaign *) = {fuzz_on_all_jobs, explore_or_skip,
                                                      keep_living, search_for_leaks, keep_racing};

static void pursue(void *campaign, size_t pursuit) {
    pursuits[pursuit](campaign);
}

static void warn_of_refusals(const struct campaign *campaign) {
    for (enum op_kind kind = CALL_KINDS; kind < OP_END; kind++)
        if (campaign->refused_statements & ~campaign->granted_statements & STATEMENT_BIT(kind))
            warn("the system refused what '%s' needs, so inputs ran without it",
                 op_forms[kind]->keyword);
}

void run_campaign(const struct policy *policy, const struct campaign_options *options,
                  struct section *section) {
    struct target *target = section->target;
    struct campaign campaign = {COLLECTOR(policy, section), options};
    workspace_open(&campaign.workspace, policy, options, target);
    FOR_ITEMS (suppressions, campaign.suppressions, SIDES)
        suppressions->request = fuzz_request(target, options);
    campaign.start = now();
    double usual_seconds = options->runs ? 1e9 : 60;
    campaign.deadline = campaign.start + (options->seconds > 0 ? options->seconds : usual_seconds);
    for_each_in_parallel(COUNT(pursuits), COUNT(pursuits), pursue, &campaign);
    section->campaign.seconds = now() - campaign.start;
    warn_of_refusals(&campaign);
    if (target->sanitizer_build && target->choices->coverage && !campaign.trouble && !interrupted)
        measure_corpus(&campaign.workspace, target, campaign.suppressions[MAIN].request);
    section->basic_blocks_reached = basic_blocks_reached(target->scan);
    section->campaign.corpus = campaign.workspace.corpus;
    if (!campaign.trouble)
        campaign.trouble = lack_of_room(campaign.workspace.corpus);
    section->campaign.corpus_files = workspace_close(&campaign.workspace);
    if (campaign.trouble && !section->findings.count)
        die("%s", campaign.trouble);
    if (campaign.trouble)
        section_add_undecided(section, "the campaign ended early: %s", campaign.trouble);
    collector_finish(&campaign.collector);
    section_results_by_rule(section);
}
