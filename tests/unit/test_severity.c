/* How bad a finding is, and the order of a report. */
#include "support.h"

#include "command/report/defects.h"

static char *severity(char *input) {
    struct finding finding = finding_from(input);
    char *name =
        format("%s", severity_names[severity_of(&example_target()->subject.survey, &finding)]);
    finding_clear(&finding);
    return name;
}

TEST(spoilt_memory_is_high_whatever_it_takes) {
    EXPECT_TABLE(severity, {"block.overlap malloc fatal : a = malloc 1; b = malloc 1", "high"},
                 {"size.impossible malloc fatal : a = malloc max", "high"},
                 {"calloc.zero calloc : fail 1 munmap; a = calloc 1 1", "high"},
                 {"alignment.requested memalign : a = memalign 64 1", "high"},
                 {"usable-size.covers-request malloc : a = malloc 1", "high"},
                 {"fork.child-allocates malloc fatal : fork; a = malloc 1; end", "high"});
}

TEST(a_death_or_a_leak_is_medium_if_it_needs_an_extreme) {
    EXPECT_TABLE(severity, {"call.crash malloc null : a = malloc 777", "high"},
                 {"size.zero malloc abort : a = malloc 0", "high"},
                 {"thread.parallel malloc hang : thread 1; a = malloc 1; end", "high"},
                 {"reuse.levels-off malloc : steady; a = malloc 9; free a; end", "high"},
                 {"call.crash malloc abort : a = malloc 2^36", "medium"},
                 {"size.impossible malloc null : a = malloc max", "medium"},
                 {"alignment.invalid memalign hang : a = memalign 3 1", "medium"},
                 {"call.hang malloc hang : limit 0; a = malloc 1; unlimit; b = malloc 1", "medium"},
                 {"call.crash malloc null : exhaust 99; a = malloc 1; end", "medium"},
                 {"fork.child-allocates malloc hang : fork; a = malloc 1; end", "medium"},
                 {"exit.handlers malloc null : at_exit; a = malloc 1; end", "medium"},
                 {"exhaustion.recovers malloc : limit 0; unlimit; recover 1", "medium"});
}

TEST(a_condition_that_may_be_needless_lowers_nothing) {
    EXPECT_TABLE(severity,
                 {"call.crash malloc null half-shrunk : limit 0; unlimit; a = malloc 1", "high"},
                 {"call.crash malloc null half-shrunk : a = malloc max; b = malloc 1", "high"});
}

TEST(errno_and_return_codes_are_low) {
    EXPECT_TABLE(severity, {"errno.enomem malloc : a = malloc max", "low"},
                 {"free.keeps-errno free : a = malloc 1; free a", "low"},
                 {"posix_memalign.einval posix_memalign : a = posix_memalign 4 1", "low"},
                 {"new.throws-bad-alloc new : a = new 2^47", "low"});
}

/* The lead of each defect, from the first. */
static char *leads(char *input) {
    struct section section = {example_target(), .findings = findings_from(input)};
    section_results_by_rule(&section);
    section_settle(&section);
    char *text = format("%s", "");
    FOR_DEFECTS (lead, &section)
        append_item(&text, ", ", "%s %s", rules[result_rule(lead)].id,
                    lead->finding->seen.violation.function);
    FOR_ITEMS (result, section.results, section.result_count) {
        assert_true(result == section.results || result[-1].verdict < result->verdict ||
                    result[-1].severity >= result->severity);
        free(result->message);
    }
    free(section.results);
    free_findings(&section.findings);
    return text;
}

TEST(the_worst_defect_comes_first_and_leads_with_its_plainest_call) {
    EXPECT_TABLE(
        leads,
        {"errno.enomem malloc : a = malloc max | size.impossible malloc fatal : a = malloc max | "
         "alignment.requested memalign : a = memalign 64 1 | call.crash malloc abort line=5 : a = "
         "malloc 2^36 | reuse.levels-off malloc : steady; a = malloc 9; free a; end",
         "reuse.levels-off malloc, alignment.requested memalign, size.impossible malloc, "
         "call.crash "
         "malloc, errno.enomem malloc"},
        {"call.crash malloc null known line=5 : a = malloc 7 | errno.enomem malloc : a = malloc "
         "max",
         "errno.enomem malloc, call.crash malloc"},
        {"errno.enomem valloc : a = valloc max | errno.enomem malloc : a = malloc max",
         "errno.enomem malloc"});
}
