/* Triage, with models of faulty allocators in the place of workers. */
#include "support.h"

#include "command/triage/causes.h"
#include "command/triage/triage.h"
#include "core/protocol/blame.h"

/* What a model has seen of a trace, which it runs from top to bottom with no loops. */
struct history {
    const struct run_spec *spec;
    const struct op *call;
    uint64_t statements, frees;
};

/* Each returns the line at which this call crashes, or 0. */
static unsigned never(const struct history *history) {
    return 0;
}

static unsigned at_777(const struct history *history) {
    return op_size(history->call) == 777 ? 5 : 0;
}

static unsigned at_two_lines(const struct history *history) {
    return op_size(history->call) == 64 ? 25 : at_777(history);
}

static unsigned after_two_frees(const struct history *history) {
    return history->frees >= 2 && op_size(history->call) >= 100 ? 5 : 0;
}

static unsigned in_calloc(const struct history *history) {
    return history->call->kind == OP_CALLOC ? 5 : 0;
}

static unsigned at_zero(const struct history *history) {
    return op_size(history->call) == 0 ? 5 : 0;
}

static unsigned when_starved(const struct history *history) {
    return history->statements & STATEMENT_BIT(OP_LIMIT) ? 5 : 0;
}

static unsigned in_layout_3(const struct history *history) {
    const struct op *first = history->spec->trace->ops;
    return first->kind == OP_LAYOUT && first->arg[0] == 3 ? at_777(history) : 0;
}

static unsigned on_the_pattern(const struct history *history) {
    return history->spec->request.replay.filling == FILL_WITH_PATTERN ? at_777(history) : 0;
}

static unsigned after_a_store(const struct history *history) {
    return history->spec->request.replay.skipped.length ? 0 : at_777(history);
}

static const struct model {
    const char *name;
    unsigned (*crash_line)(const struct history *history);
} models[] = {{"never", never},
              {"at-777", at_777},
              {"at-two-lines", at_two_lines},
              {"after-two-frees", after_two_frees},
              {"in-calloc", in_calloc},
              {"at-zero", at_zero},
              {"when-starved", when_starved},
              {"in-layout-3", in_layout_3},
              {"on-the-pattern", on_the_pattern},
              {"after-a-store", after_a_store}},
  *allocator;
static unsigned replays;

static void choose_model(const char *name) {
    for (allocator = models; strcmp(allocator->name, name) != 0;)
        assert_true(++allocator < models + COUNT(models));
    replays = 0;
}

static struct replay crash(const struct history *history, unsigned line) {
    const struct op *call = history->call;
    enum rule_id rule =
        blame(&example_target()->subject.contract,
              (struct incident){history->statements, false, PHASE_CALL, call->kind,
                                op_size(call) ? RULE_NONE : RULE_ZERO, false, CRASH});
    AUTO_FREE char *text =
        format("%s %s null line=%u", rules[rule].id, op_forms[call->kind]->keyword, line);
    struct finding *finding = zeroed(1, sizeof *finding);
    *finding = finding_from(text);
    finding->seen.violation.position = (uint64_t)(call - history->spec->trace->ops);
    return (struct replay){finding, 1, false, 1};
}

/* Each replay costs 1. */
static struct replay replay_in_model(const struct run_spec *spec) {
    struct history history = {spec};
    replays++;
    FOR_ITEMS (op, spec->trace->ops, spec->trace->count) {
        history.call = op;
        history.frees += op_frees(op->kind);
        if (op->kind == OP_LIMIT || op->kind == OP_FORK)
            history.statements |= STATEMENT_BIT(op->kind);
        unsigned line = op_allocates(op->kind) ? allocator->crash_line(&history) : 0;
        if (line)
            return crash(&history, line);
    }
    return (struct replay){.finished = true, .seconds = 1};
}

/* The input is a model and a finding. */
static char *triaged(char *input) {
    choose_model(next_piece(&input, " "));
    struct finding finding = finding_from(input);
    finding.diagnosis.reproduced = finding.diagnosis.attempts = 0;
    triage(example_target(), &finding, 1000, replay_in_model);
    AUTO_FREE char *calls = line_of(&finding.seen.trace);
    char *text = format("%s %s%s: %s", rules[rule_of(&finding)].id, verdict_names[finding.verdict],
                        finding.diagnosis.reproduced ? "" : ", not reproduced", calls);
    finding_clear(&finding);
    return text;
}

TEST(triage_shrinks_a_finding_and_keeps_its_place) {
    EXPECT_TABLE(triaged,
                 {"at-777 call.crash malloc null line=5 : a = malloc 1; free a; b = malloc 777",
                  "call.crash fail: a = malloc 777"},
                 {"at-two-lines call.crash malloc null line=5 : a = malloc 1; b = malloc 777",
                  "call.crash fail: a = malloc 777"},
                 {"after-two-frees call.crash malloc null line=5 : a = malloc 9; b = malloc 9; c = "
                  "malloc 9; free a; free b; free c; d = malloc 5000",
                  "call.crash fail: a = malloc 1; b = malloc 1; free a; free b; b = malloc 128"},
                 {"in-layout-3 call.crash malloc null line=5 : layout 9; a = malloc 777",
                  "call.crash fail: layout 3; a = malloc 777"});
}

TEST(triage_moves_the_blame_off_what_the_fault_does_not_need) {
    EXPECT_TABLE(
        triaged,
        {"at-777 exhaustion.clean-failure malloc null line=5 : limit 0; a = malloc 777",
         "call.crash fail: a = malloc 777"},
        {"when-starved exhaustion.clean-failure malloc null line=5 : limit 0; a = malloc 777",
         "exhaustion.clean-failure fail: limit 0; a = malloc 1"},
        {"in-calloc size.zero calloc null line=5 : a = calloc 0 0",
         "call.crash fail: a = calloc 1 1"},
        {"at-zero size.zero calloc null line=5 : a = calloc 0 0",
         "size.zero fail: a = calloc 0 0"});
}

TEST(what_does_not_come_again_is_in_doubt_only_if_it_may_be_an_accident) {
    EXPECT_TABLE(triaged,
                 {"never call.crash malloc null line=5 : a = malloc 777",
                  "call.crash fail, not reproduced: a = malloc 777"},
                 {"never call.hang malloc hang line=5 : a = malloc 777",
                  "call.hang note, not reproduced: a = malloc 777"});
}

TEST(a_replay_that_dies_just_before_confirms_a_death) {
    EXPECT_TABLE(triaged,
                 {"in-calloc call.crash malloc null line=25 : a = calloc 1 1; b = malloc 9",
                  "call.crash fail: a = calloc 1 1"});
}

TEST(the_budget_of_triage_counts_replays) {
    FOR_EACH (budget, 0, 5, 20) {
        choose_model("after-two-frees");
        struct finding finding = finding_from("call.crash malloc null line=5 : a = malloc 9; free "
                                              "a; a = malloc 9; free a; a = malloc 5000");
        for (int i = 0; i < 500; i++)
            trace_splice(&finding.seen.trace, 2, 0, (struct op[]){op_request(OP_CALLOC, 2, 9, 0)},
                         1);
        triage(example_target(), &finding, (double)budget, replay_in_model);
        assert_in_range(replays, MAX(budget, 1), budget + 20);
        assert_true(finding.diagnosis.reproduced);
        assert_true(finding.diagnosis.is_half_shrunk);
        triage(example_target(), &finding, 1000, replay_in_model);
        assert_false(finding.diagnosis.is_half_shrunk);
        finding_clear(&finding);
    }
}

/* The input is a model, and then perhaps "/" and more words about its crash. Beside that, the
 * section has damage by a known store. */
static char *evidence(char *input) {
    choose_model(next_piece(&input, "/"));
    AUTO_FREE char *text = format(
        "call.crash malloc null line=5 %s : a = malloc 777 | block.contents free damage line=25",
        input ? input : "");
    struct findings findings = findings_from(text);
    const struct diagnosis *crash = &findings.items[0]->diagnosis;
    findings.items[1]->diagnosis.store = (struct instruction){25, 3};
    find_causes(example_target(), &findings, replay_in_model);
    char *result = format("%s%s", crash->depends_on_contents ? "the contents" : "",
                          crash->caused_by ? "the store" : "");
    free_findings(&findings);
    return result;
}

TEST(experiments_tell_what_a_crash_depends_on) {
    EXPECT_TABLE(evidence, {"at-777", ""}, {"on-the-pattern", "the contents"},
                 {"after-a-store", "the store"}, {"after-a-store / seconds=2", ""});
}
