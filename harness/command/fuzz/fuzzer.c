#include "command/fuzz/fuzzer.h"

#include "core/base/util.h"

/* A heap that wears out within the inputs of the corpus would never get a new one. So most of the
 * processes after that draw theirs at random, and only one in this many starts from the corpus. */
enum { STARTS_PER_CORPUS_RUN = 8 };

/* An allocator that fills what it serves may fill an impossible size too, which is no giant. */
static void spare_memory(struct lessons *lessons, const struct run *run) {
    const struct activity *call = run->evidence->activities;
    lessons->request.fuzz.no_giants = true;
    avoid_input(lessons, run);
    if (call->phase == PHASE_CALL && op_allocates(call->function) &&
        call->size >= impossible_size(run->target->subject.binding.size_max))
        FOR_EACH (rule, RULE_IMPOSSIBLE, RULE_PRODUCT)
            detours_add_rule(&lessons->request.detours,
                             &(struct violation){(enum rule_id)rule, call->function});
}

/* How many calls a race makes is a matter of luck, so only the main side's are counted. */
static void add_to_totals(struct campaign *campaign, const struct run *run) {
    campaign->section->campaign.inputs += run->mailbox->inputs;
    campaign->section->campaign.fresh_starts += run->mailbox->worn_out;
    counts_add(&campaign->section->counts, &run->counts);
    if (!run->mailbox->request.fuzz.blind)
        campaign->wears_out_early = run->mailbox->worn_out && !run->mailbox->mutated;
}

static void account_for(struct campaign *campaign, enum side side, const struct run *run) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        campaign->section->exercised[rule] |=
            run_has_exercised(run, rule) && is_asked_for(campaign->policy, rule);
    note_run(campaign->policy, campaign->section, run, "an input of the fuzzer");
    if (run->evidence->cut_short && !campaign->section->cut_short)
        section_add_cut(campaign->section, "a search for a leak");
    campaign->refused_statements |= run->evidence->refused_statements;
    campaign->granted_statements |= run->evidence->granted_statements;
    FOR_LESSONS(lessons, campaign, side)
    if (run->ending == ENDED_RUNTIME_FAILED || run->ending == ENDED_BY_FILTER)
        avoid_input(lessons, run);
    else if (run->ending == ENDED_OVER_MEMORY)
        spare_memory(lessons, run);
    if (!run->mailbox->loaded && run->ending != ENDED_STOPPED && !campaign->trouble) {
        AUTO_FREE char *cause = run_describe(run);
        campaign->trouble = format("the fuzzer cannot start with %s: %s\n%.2000s",
                                   campaign->section->target->name, cause, run->output);
    }
}

static struct run *prepare(struct campaign *campaign, const struct turn *turn) {
    struct run *run = run_new(turn->build, MODE_FUZZ);
    struct request *request = &run->mailbox->request;
    struct lessons *lessons = &campaign->lessons[turn->side];
    struct request fresh = fuzz_request(turn->build, campaign->options);
    pthread_mutex_lock(&campaign->lock);
    *request = lessons->request;
    request->subject = fresh.subject;
    request->seed = mix(fresh.seed + turn->side * BIT(32)) + lessons->starts++;
    request->needs.layout = mix(request->seed) % LAYOUTS;
    request->fuzz.most_inputs = turn->inputs;
    request->fuzz.earlier_inputs = turn->side == MAIN ? campaign->section->campaign.inputs : 0;
    request->fuzz.only_stored = turn->only_stored;
    request->fuzz.sorts = turn->side == MAIN ? REPEATABLE_SORTS : UNREPEATABLE_SORTS;
    request->fuzz.blind |=
        turn->side == MAIN ? campaign->wears_out_early && lessons->starts % STARTS_PER_CORPUS_RUN
                           : !turn->only_stored;
    request->fuzz.blind &= !turn->only_stored;
    /* An instrumented build counts its own edges for libFuzzer. */
    bool wants_blocks = turn->side == MAIN && !request->subject.binding.sanitized;
    if (!lessons->shuns_breakpoints && (wants_blocks || turn->build->choices->coverage))
        request->coverage = coverage_of(turn->build, wants_blocks && !request->fuzz.blind);
    if (turn->side == MAIN)
        campaign->running[turn->job] = run;
    pthread_mutex_unlock(&campaign->lock);
    return run;
}

static void execute(struct campaign *campaign, const struct turn *turn, struct run *run) {
    const struct request *request = &run->mailbox->request;
    AUTO_FREE char *seed = format("-seed=%" PRIu64, request->seed % INT32_MAX + 1);
    char *folders[3] = {0};
    if (turn->side == BESIDE && turn->only_stored) {
        folders[0] = "unrepeatable";
    } else if (turn->side == MAIN && request->fuzz.blind == campaign->options->blind) {
        folders[0] = "corpus";
        folders[1] = "seeds";
        folders[2] = campaign->workspace.has_shipped ? "shipped" : NULL;
    }
    struct argument paths[COUNT(folders)];
    for (size_t i = 0; i < COUNT(folders) && folders[i]; i++) {
        paths[i] = in_workspace(&campaign->workspace, "", folders[i]);
        folders[i] = paths[i].text;
    }
    /* Reading the corpus anew goes by the clock, and only another job can have added to it. */
    char *arguments[] = {"./fuzzer",
                         FUZZER_ARGUMENTS,
                         seed,
                         "-len_control=0",
                         campaign->policy->jobs > 1 ? "-reload=1" : "-reload=0",
                         folders[0],
                         folders[1],
                         folders[2],
                         NULL};
    run_execute(run, &(struct run_options){.watch = goes_on,
                                           .context = campaign,
                                           .settles_doubts = true,
                                           .start.arguments = arguments,
                                           .start.folder = campaign->workspace.folder});
}

uint64_t run_fuzzer(struct campaign *campaign, const struct turn *turn) {
    struct run *run = prepare(campaign, turn);
    execute(campaign, turn, run);
    double ended_at = now();
    bool died_at_start =
        run->mailbox->has_breakpoints && !run->mailbox->loaded && run->ending != ENDED_STOPPED;
    pthread_mutex_lock(&campaign->lock);
    if (turn->side == MAIN) {
        campaign->running[turn->job] = NULL;
        add_to_totals(campaign, run);
    }
    if (died_at_start)
        shun_breakpoints(campaign, turn->side);
    else
        account_for(campaign, turn->side, run);
    pthread_mutex_unlock(&campaign->lock);
    FOR_ITEMS (finding, run->findings, run->finding_count)
        take_finding(campaign, turn->side, run, finding, ended_at);
    uint64_t inputs = run->mailbox->inputs;
    run_free(run);
    return inputs;
}
