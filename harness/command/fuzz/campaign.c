/* Shares a campaign's inputs out among libFuzzer processes. No choice here reads the clock, so with
 * one job a seed always gives the same inputs. */
#include "command/fuzz/beside.h"
#include "command/fuzz/corpus_files.h"
#include "command/fuzz/fuzzer.h"
#include "core/base/util.h"

/* The two builds of a source take turns of so many inputs. They start short, so that both get one
 * on a slow allocator, and grow, so that running the corpus again takes little of each. */
enum { FIRST_TURN = 1000, LONGEST_TURN = 256000 };

static void choose_build(const struct campaign *campaign, struct turn *turn) {
    uint64_t runs = campaign->options->runs, start = 0,
             length = runs ? MIN(FIRST_TURN, (runs + 1) / 2) : FIRST_TURN;
    for (; start + 2 * length <= campaign->granted; length = MIN(2 * length, LONGEST_TURN))
        start += 2 * length;
    bool is_second = campaign->granted >= start + length;
    turn->build = is_second ? turn->build->instrumented : turn->build;
    turn->inputs = MIN(turn->inputs, start + (1 + is_second) * length - campaign->granted);
}

/* Returns false once --runs has no input left to give. */
static bool grant_turn(struct campaign *campaign, struct turn *turn) {
    /* Few processes get this far, since they end when their journal is full. */
    enum { MOST_INPUTS = 100000000 };
    uint64_t runs = campaign->options->runs, jobs = campaign->policy->jobs;
    pthread_mutex_lock(&campaign->lock);
    turn->inputs = runs ? MIN(runs - campaign->granted, runs / jobs + 1) : MOST_INPUTS;
    if (turn->build->instrumented)
        choose_build(campaign, turn);
    campaign->granted += turn->inputs;
    pthread_mutex_unlock(&campaign->lock);
    return turn->inputs;
}

static void keep_fuzzing(void *context, size_t job) {
    struct campaign *campaign = context;
    while (goes_on(campaign)) {
        struct turn turn = {MAIN, campaign->section->target, .job = job};
        if (!grant_turn(campaign, &turn))
            return;
        uint64_t inputs = run_fuzzer(campaign, &turn);
        pthread_mutex_lock(&campaign->lock);
        campaign->granted -= turn.inputs - MIN(inputs, turn.inputs);
        pthread_mutex_unlock(&campaign->lock);
    }
}

static void fuzz_on_all_jobs(struct campaign *campaign) {
    for_each_in_parallel(campaign->policy->jobs, campaign->policy->jobs, keep_fuzzing, campaign);
    pthread_mutex_lock(&campaign->lock);
    campaign->has_run_all = true;
    pthread_mutex_unlock(&campaign->lock);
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
    struct campaign campaign = {policy, options, section, .lock = PTHREAD_MUTEX_INITIALIZER};
    workspace_open(&campaign.workspace, policy, options, target);
    FOR_LESSONS(lessons, &campaign, MAIN)
    lessons->request = fuzz_request(target, options);
    campaign.start = now();
    double usual_seconds = options->runs ? 1e9 : 60;
    campaign.deadline = campaign.start + (options->seconds > 0 ? options->seconds : usual_seconds);
    for_each_in_parallel(COUNT(pursuits), COUNT(pursuits), pursue, &campaign);
    section->campaign.seconds = now() - campaign.start;
    warn_of_refusals(&campaign);
    if (target->instrumented && target->choices->coverage && !campaign.trouble && !interrupted)
        measure_corpus(&campaign.workspace, target, &campaign.lessons[MAIN].request);
    section->blocks_reached = blocks_reached(target->scan);
    section->campaign.corpus = campaign.workspace.corpus;
    if (!campaign.trouble)
        campaign.trouble = lack_of_room(campaign.workspace.corpus);
    section->campaign.corpus_files = workspace_close(&campaign.workspace);
    if (campaign.trouble && !section->findings.count)
        die("%s", campaign.trouble);
    if (campaign.trouble)
        section_add_undecided(section, "the campaign ended early: %s", campaign.trouble);
    explain_findings(section);
    section_results_by_rule(section);
}
