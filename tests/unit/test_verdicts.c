/* The results of a suite, from its findings and then "/" and its parts: "CHECK WORD... | ...". */
#include "support.h"

#include "command/check/verdicts.h"

static void read_word(struct part *part, char *value, const struct findings *findings) {
    const char *word = strsep(&value, "=");
    struct finding *finding = value ? findings->items[strtoul(value, NULL, 10)] : NULL;
    if (finding)
        APPEND(part->met, part->met_count, finding);
    if (strcmp(word, "held") == 0)
        part->exercised = part->is_finished = true;
    else if (strcmp(word, "cut") == 0)
        part->cut_short = true;
    else if (strcmp(word, "sanitized") == 0)
        part->in_sanitizer_build = true;
    else if (strcmp(word, "lacking") == 0)
        *part = (struct part){part->check, .reason = "it lacks the function"};
    else if (strcmp(word, "refused") == 0)
        part->reason = "it refused every request";
    else if (strcmp(word, "starved") == 0)
        part->gap = "it ran out of memory";
    else if (strcmp(word, "went-round") == 0)
        part->fatal = finding;
    else if (strcmp(word, "stopped-by") == 0)
        part->fatal = part->impassable = finding;
    else
        assert_string_equal(word, "met");
}

static char *results(char *input) {
    static const struct policy policy;
    struct check checks[8];
    struct part parts[COUNT(checks)];
    struct section section = {example_target(), .findings = findings_from(next_piece(&input, "/"))};
    struct suite suite = {COLLECTOR(&policy, &section), parts};
    for (char *words; (words = next_piece(&input, "|")); suite.part_count++) {
        struct part *part = &parts[suite.part_count];
        checks[suite.part_count] = (struct check){rule_with_id(next_piece(&words, " ")), "example"};
        *part = (struct part){&checks[suite.part_count], .ran = true};
        for (char *word; (word = next_piece(&words, " "));)
            read_word(part, word, &section.findings);
    }
    merge_findings(&suite);
    give_verdicts(&suite);
    char *text = format("%s", "");
    FOR_ITEMS (result, section.results, section.result_count) {
        append_item(&text, " | ", "%s %s", rules[result->id].id, verdict_names[result->verdict]);
        if (result->finding && rule_of(result->finding) != result->id)
            append(&text, " by %s", rules[rule_of(result->finding)].id);
        if (!result->finding && *result->message)
            append(&text, ": %s", result->message);
    }
    FOR_ITEMS (part, parts, suite.part_count)
        free(part->met);
    free_findings(&section.findings);
    return text;
}

TEST(a_check_passes_only_on_what_ran_to_its_end) {
    EXPECT_TABLE(results, {"/ calloc.zero held", "calloc.zero pass"},
                 {"/ calloc.zero lacking | calloc.zero held", "calloc.zero pass"},
                 {"/ calloc.zero lacking", "calloc.zero skip: it lacks the function"},
                 {"/ calloc.zero lacking | calloc.zero refused",
                  "calloc.zero skip: it refused every request"},
                 {"/ calloc.zero starved", "calloc.zero skip: it ran out of memory"},
                 {"/ calloc.zero refused | calloc.zero held sanitized",
                  "calloc.zero skip: it refused every request"},
                 {"/ calloc.zero held cut | calloc.zero held",
                  "calloc.zero pass: held, though the time limit cut 1 of its 2 parts short"});
}

TEST(a_finding_is_reported_under_its_own_check_or_those_that_it_stopped) {
    EXPECT_TABLE(
        results, {"calloc.zero calloc / calloc.zero held met=0", "calloc.zero fail"},
        {"calloc.zero calloc note / calloc.zero held met=0", "calloc.zero note"},
        {"calloc.zero calloc | calloc.zero calloc / calloc.zero held met=0 met=1",
         "calloc.zero fail"},
        {"errno.enomem malloc / calloc.zero held met=0", "calloc.zero pass | errno.enomem fail"},
        {"size.zero malloc null / size.zero stopped-by=0 | calloc.zero held went-round=0",
         "size.zero fail | calloc.zero pass: held without the calls that break size.zero"},
        {"size.zero malloc null / size.zero stopped-by=0 | calloc.zero stopped-by=0",
         "size.zero fail | calloc.zero skip: cut short by size.zero"},
        {"call.crash malloc null / size.zero held went-round=0 | calloc.zero held went-round=0 | "
         "free.null stopped-by=0",
         "size.zero fail by call.crash | calloc.zero pass: held without the calls that break "
         "call.crash | free.null fail by call.crash"},
        {"call.crash malloc null / calloc.zero held | calloc.zero sanitized stopped-by=0",
         "call.crash fail | calloc.zero pass"},
        {"calloc.zero calloc : wait 5000; a = calloc 1 1 / calloc.zero held | time.passes held "
         "met=0",
         "calloc.zero fail | time.passes fail by calloc.zero"});
}
