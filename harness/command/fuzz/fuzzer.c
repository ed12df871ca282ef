#include "command/fuzz/fuzzer.h"

#include "command/finding/accounts.h"
#include "core/base/util.h"

/* A heap that wears out within the inputs of the corpus would never get a new one. So most of the
 * processes after that draw theirs at random, and only one in this many starts from the corpus. */
enum { STARTS_PER_CORPUS_RUN = 8 };

/* The worker outgrew its memory, so later ones ask for no giant block. An impossible size does not
 * count as one, but an allocator that fills what it serves may try to fill that too. */
static void spare_memory(struct suppressions *suppressions, const struct run *run) {
    const struct activity *call = run->evidence->activities;
    suppressions->request.fuzz.no_giants = true;
    avoid_input(suppressions, run);
    if (call->phase == PHASE_CALL && op_allocates(call->function) &&
        call->size >= impossible_size(run->target->subject.binding.size_max))
        FOR_EACH (rule, RULE_IMPOSSIBLE, RULE_PRODUCT)
            detours_add_rule(&suppressions->request.detours,
                             &(struct violation){(enum rule_id)rule, call->function});
}

/* The totals count only the calls of the process that makes the corpus. The number that racing
 * threads make varies, and a seed must always give the same totals. */
static void add_to_totals(struct campaign *campaign, const struct run *run) {
    campaign->collector.section->campaign.inputs += run->mailbox->inputs;
    campaign->collector.section->campaign.fresh_starts += run->mailbox->worn_out;
    counts_add(&campaign->collector.section->counts, &run->counts);
    if (!run->mailbox->request.fuzz.blind)
        campaign->wears_out_early = run->mailbox->worn_out && !run->mailbox->mutated;
}

static void account_for(struct campaign *campaign, enum side side, const struct run *run) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        campaign->collector.section->exercised[rule] |=
            run_has_exercised(run, rule) && is_asked_for(campaign->collector.policy, rule);
    note_run(&campaign->collector, run, "an input of the fuzzer");
    if (run->evidence->cut_short && !campaign->collector.section->cut_short)
        section_add_cut(campaign->collector.section, "a search for a leak");
    campaign->refused_statements |= run->evidence->refused_statements;
    campaign->granted_statements |= run->evidence->granted_statements;
    FOR_SUPPRESSIONS (suppressions, campaign, side)
        if (run->ending == ENDED_RUNTIME_FAILED || run->ending == ENDED_BY_FILTER)
            avoid_input(suppressions, run);
        else if (run->ending == ENDED_OVER_MEMORY)
            spare_memory(suppressions, run);
    if (!run->mailbox->loaded && run->ending != ENDED_STOPPED && !campaign->trouble) {
        AUTO_FREE char *cause = run_describe(run);
        campaign->trouble = format("the fuzzer cannot start with %s: %s\n%.2000s",
                                   campaign->collector.section->target->name, cause, run->output);
    }
}

/* The caller holds the lock. */
static struct run_spec spec_of(struct campaign *campaign, const struct fuzzer_task *task) {
    struct suppressions *suppressions = &campaign->suppressions[task->side];
    struct run_spec spec = {
        task->build, .request = suppressions->request, .folder = campaign->workspace.folder,
        .limits = {.is_wanted = goes_on, .context = campaign, .settles_doubts = true}};
    struct fuzz_settings *fuzz = &spec.request.fuzz;
    spec.request.seed =
        mix(task->build->choices->seed + task->side * BIT(32)) + suppressions->starts++;
    fuzz->most_inputs = task->inputs;
    fuzz->only_stored = task->only_stored;
    if (task->side == MAIN) {
        fuzz->sorts = REPEATABLE_SORTS;
        fuzz->earlier_inputs = campaign->collector.section->campaign.inputs;
        fuzz->blind |= campaign->wears_out_early && suppressions->starts % STARTS_PER_CORPUS_RUN;
    } else {
        fuzz->sorts = UNREPEATABLE_SORTS;
        fuzz->blind = !task->only_stored;
    }
    /* An instrumented build counts its own edges for libFuzzer. */
    bool is_guided = task->side == MAIN && !task->build->subject.binding.sanitized;
    if (!suppressions->shuns_breakpoints && (is_guided || task->build->choices->coverage))
        spec.breakpoints = is_guided && !fuzz->blind ? ON_ALL_CODE : ON_UNREACHED_CODE;
    return spec;
}

static struct run *execute(struct campaign *campaign, const struct fuzzer_task *task) {
    pthread_mutex_lock(&campaign->collector.lock);
    struct run_spec spec = spec_of(campaign, task);
    pthread_mutex_unlock(&campaign->collector.lock);
    const struct request *request = &spec.request;
    AUTO_FREE char *seed = format("-seed=%" PRIu64, request->seed % INT32_MAX + 1);
    char *folders[3] = {0};
    if (task->side == BESIDE && task->only_stored) {
        folders[0] = "unrepeatable";
    } else if (task->side == MAIN && request->fuzz.blind == campaign->options->blind) {
        folders[0] = "corpus";
        folders[1] = "seeds";
        folders[2] = campaign->workspace.has_shipped ? "shipped" : NULL;
    }
    struct argument paths[COUNT(folders)];
    for (size_t i = 0; i < COUNT(folders) && folders[i]; i++) {
        paths[i] = in_workspace(&campaign->workspace, "", folders[i]);
        folders[i] = paths[i].text;
    }
    /* libFuzzer rereads the corpus by the clock, which would make a seeded run vary. That is
     * turned off unless other jobs are adding to it. */
    char *arguments[] = {"./fuzzer",
                         FUZZER_ARGUMENTS,
                         seed,
                         "-len_control=0",
                         campaign->collector.policy->jobs > 1 ? "-reload=1" : "-reload=0",
                         folders[0],
                         folders[1],
                         folders[2],
                         NULL};
    spec.arguments = arguments;
    struct run *run = run_prepare(&spec);
    pthread_mutex_lock(&campaign->collector.lock);
    if (task->side == MAIN)
        campaign->running[task->job] = run;
    pthread_mutex_unlock(&campaign->collector.lock);
    run_execute(run);
    return run;
}

uint64_t run_fuzzer(struct campaign *campaign, const struct fuzzer_task *task) {
    struct run *run = execute(campaign, task);
    double ended_at = now();
    bool died_at_start =
        run->mailbox->has_breakpoints && !run->mailbox->loaded && run->ending != ENDED_STOPPED;
    pthread_mutex_lock(&campaign->collector.lock);
    if (task->side == MAIN) {
        campaign->running[task->job] = NULL;
        add_to_totals(campaign, run);
    }
    if (died_at_start)
        shun_breakpoints(campaign, task->side);
    else
        account_for(campaign, task->side, run);
    pthread_mutex_unlock(&campaign->collector.lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        take_finding(campaign, task->side, run, finding, ended_at);
    uint64_t inputs = run->mailbox->inputs;
    run_free(run);
    return inputs;
}
