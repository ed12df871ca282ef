/* Which rule a fault counts against, from "PROFILE MISHAP PHASE FUNCTION AT_RISK STATEMENT...". */
#include "support.h"

#include "core/protocol/blame.h"

static unsigned index_of(const char *word, const char *const *words) {
    unsigned index = 0;
    while (words[index] && strcmp(words[index], word) != 0)
        index++;
    assert_non_null(words[index]);
    return index;
}

static char *blamed(char *input) {
    static const char *const mishaps[] = {"wrong",     "broken",    "crash", "abort",
                                          "exit",      "hang",      "flood", "asan-crash",
                                          "undefined", "no-symbol", NULL};
    static const char *const phases[] = {"idle", "waiting", "touching", "in", NULL};
    struct contract contract = contract_of(profile_named(next_piece(&input, " ")));
    struct incident incident = {.mishap = index_of(next_piece(&input, " "), mishaps)};
    incident.phase = index_of(next_piece(&input, " "), phases);
    incident.function = kind_named(next_piece(&input, " "));
    incident.at_risk = rule_named(next_piece(&input, " "));
    for (const char *word; (word = next_piece(&input, " "));)
        if (strcmp(word, "failed-discard") == 0)
            incident.excuse = RULE_FAILED_DISCARD;
        else if (strcmp(word, "due") == 0)
            incident.if_it_aborts = op_may_throw(incident.function) ? RULE_NEW_ABORTS : RULE_NONE;
        else
            incident.statements |= STATEMENT_BIT(kind_named(word));
    enum rule_id rule = blame(&contract, incident);
    return format("%s", rule ? rules[rule].id : "none");
}

TEST(a_death_counts_against_the_oddest_thing_about_it) {
    EXPECT_TABLE(
        blamed, {"linux crash in malloc -", "call.crash"},
        {"linux abort in malloc -", "call.crash"}, {"linux exit in malloc -", "call.exit"},
        {"linux hang in free -", "call.hang"}, {"linux crash in malloc size.zero", "size.zero"},
        {"linux crash in malloc size.zero limit fork", "size.zero"},
        {"linux crash in malloc - limit", "exhaustion.clean-failure"},
        {"linux crash in malloc - deny", "exhaustion.system-calls"},
        {"linux crash in malloc - limit parallel", "thread.parallel"},
        {"linux hang in malloc - parallel fork", "fork.child-allocates"},
        {"linux crash in malloc size.zero early", "start.before-constructors"},
        {"linux flood in malloc size.zero fork", "call.flood"},
        {"linux no-symbol in malloc size.zero early", "call.exit"},
        {"linux abort in new - due", "new.aborts"}, {"linux crash in new - due", "call.crash"},
        {"linux abort in malloc - due", "call.crash"});
}

TEST(a_condition_takes_no_blame_that_it_cannot_have_earned) {
    EXPECT_TABLE(blamed, {"linux crash touching malloc block.accessible limit", "block.accessible"},
                 {"linux crash touching malloc block.accessible fork", "fork.child-allocates"},
                 {"linux crash idle malloc size.zero limit", "call.crash"},
                 {"linux crash idle malloc - preempt", "thread.parallel"},
                 {"linux abort in free - mlock", "heap.locked-pages"},
                 {"linux crash in free - mlock", "call.crash"},
                 {"linux undefined in malloc size.zero fork", "sanitizer.report"},
                 {"linux asan-crash in malloc size.zero", "size.zero"},
                 {"linux asan-crash in malloc -", "sanitizer.report"});
}

TEST(a_wrong_result_keeps_its_rule_and_damage_goes_to_its_surroundings) {
    EXPECT_TABLE(blamed, {"linux wrong in malloc errno.enomem parallel fork", "errno.enomem"},
                 {"c17 wrong in free free.keeps-errno", "none"},
                 {"linux wrong in malloc errno.enomem after_destructors", "errno.enomem"},
                 {"c17 wrong in calloc calloc.zero early", "none"},
                 {"linux broken in malloc block.overlap limit", "block.overlap"},
                 {"linux broken in malloc block.overlap parallel", "thread.parallel"},
                 {"linux broken in realloc realloc.keeps-prefix fork", "fork.child-allocates"},
                 {"linux wrong in calloc calloc.zero failed-discard", "exhaustion.failed-discard"},
                 {"linux crash in malloc - failed-discard", "exhaustion.failed-discard"});
}
