/* Which findings are one defect. A result has a letter for each finding's group. */
#include "support.h"

#include "command/finding/groups.h"

static char *letters_of(const struct findings *findings) {
    char *letters = zeroed(findings->count + 1, 1), next = 'A';
    for (size_t i = 0; i < findings->count; i++) {
        size_t first = 0;
        while (findings->items[first]->diagnosis.group != findings->items[i]->diagnosis.group)
            first++;
        if (first == i)
            letters[i] = next++;
        else
            letters[i] = letters[first];
    }
    return letters;
}

/* It also insists that shuffling the findings changes nothing. */
static char *groups(char *input) {
    struct findings findings = findings_from(input), shuffled = {0};
    FOR_ITEMS (finding, findings.items, findings.count)
        APPEND(shuffled.items, shuffled.count, *finding);
    findings_group(&findings);
    char *letters = letters_of(&findings);
    for (uint64_t round = 0, random = 1; shuffled.count && round < 24; round++) {
        size_t one = round % shuffled.count, other = random_below(&random, shuffled.count);
        struct finding *moved = shuffled.items[one];
        shuffled.items[one] = shuffled.items[other];
        shuffled.items[other] = moved;
        findings_group(&shuffled);
        AUTO_FREE char *again = letters_of(&findings);
        assert_string_equal(again, letters);
    }
    AUTO_FREE char *cause = group_cause(findings.items[0]);
    if (cause)
        append(&letters, ": %s", cause);
    free(shuffled.items);
    free_findings(&findings);
    return letters;
}

TEST(two_places_are_two_defects) {
    EXPECT_TABLE(groups,
                 {"call.crash malloc null line=5 | size.zero calloc null line=5", "AA: one place"},
                 {"call.crash malloc null line=5 | call.crash malloc null line=6", "AB"},
                 {"call.crash malloc stray line=5 | call.crash free stray line=25", "AB"},
                 {"block.contents free damage line=5 | block.contents free damage line=6", "AB"},
                 {"call.hang malloc hang line=5 lock=9 | call.hang free hang line=25 lock=9",
                  "AA: one place"},
                 {"call.hang malloc hang line=5 lock=9 | call.hang free hang line=25 lock=8", "AB"},
                 {"call.crash malloc null line=5 known | call.crash calloc null line=5", "AB"});
}

#define BROKEN_HEAP "a heap whose records share memory with its blocks"

TEST(stray_pointers_join_only_a_heap_that_is_proved_broken) {
    EXPECT_TABLE(
        groups,
        {"block.overlap malloc fatal | call.crash free stray line=5 | call.crash malloc stray "
         "line=25",
         "AAA: " BROKEN_HEAP},
        {"call.crash free stray line=5 reads-contents | block.contents free damage line=25",
         "AA: " BROKEN_HEAP},
        {"block.overlap malloc fatal | call.crash free null line=5", "AB"},
        {"block.overlap malloc fatal | call.crash free abort line=5", "AB"},
        {"block.overlap malloc fatal | call.crash free stray line=5 fixed-address", "AB"},
        {"block.overlap malloc fatal | size.impossible malloc stray line=5", "AB"},
        {"block.overlap malloc fatal | exhaustion.clean-failure malloc stray line=5 : limit 0; a = "
         "malloc 1",
         "AB"});
}

TEST(evidence_of_a_common_cause_joins_places) {
    EXPECT_TABLE(
        groups,
        {"call.exit malloc abort line=5 symbol=7 | call.exit free abort line=25 symbol=7 | "
         "call.exit calloc abort line=35 symbol=8",
         "AAB: one symbol or macro, or a misaligned pointer"},
        {"call.crash malloc null line=5 suspects=1 | call.hang free hang line=25 suspects=3 | "
         "call.crash free null line=35 suspects=2 | call.crash free null line=45 suspects=4",
         "AAAB: a damaged heap, and the code that they run"},
        {"thread.parallel malloc stray preempted line=5 races-at=1 races-at=2 | thread.parallel "
         "free stray preempted line=25 races-at=2",
         "AA: code that races"},
        {"thread.parallel malloc stray preempted line=5 races-at=1 | thread.parallel free stray "
         "preempted line=25 races-at=2",
         "AB"},
        {"thread.parallel malloc stray raced | thread.parallel free stray preempted line=25 "
         "races-at=2",
         "AA: code that races"});
}

#define SERVED_WITH_LESS "AA: requests that are served with less"

TEST(impossible_sizes_join_only_a_size_that_is_cut) {
    EXPECT_TABLE(groups,
                 {"block.accessible malloc fatal : a = malloc 2^32 | size.impossible malloc",
                  SERVED_WITH_LESS},
                 {"block.accessible malloc fatal : a = malloc 1m | size.impossible malloc", "AB"},
                 {"block.accessible malloc fatal : a = malloc 2^32 | size.impossible malloc null "
                  "line=5",
                  "AB"});
}

TEST(an_overrun_joins_the_short_blocks_of_its_range_of_sizes) {
    EXPECT_TABLE(
        groups,
        {"block.accessible malloc fatal : a = malloc 1m | call.crash free stray line=5 "
         "fixed-address",
         SERVED_WITH_LESS},
        {"size.impossible malloc | size.impossible realloc stray line=5 | size.impossible calloc "
         "stray line=25",
         "A" SERVED_WITH_LESS},
        {"size.impossible realloc stray line=5 | size.impossible calloc stray line=25", "AB"},
        {"size.impossible malloc | call.crash free stray line=5", "AB"},
        {"block.accessible malloc fatal : a = malloc 1m | size.impossible realloc stray line=5",
         "AB"},
        {"block.accessible malloc fatal : a = malloc 1m | call.crash free null line=5", "AB"});
}

TEST(a_usable_size_that_is_short_joins_a_block_that_is) {
    EXPECT_TABLE(
        groups,
        {"block.accessible malloc fatal : a = malloc 1m | usable-size.covers-request malloc : a = "
         "malloc 9",
         SERVED_WITH_LESS},
        {"size.impossible malloc | usable-size.covers-request malloc : a = malloc 9", "AB"},
        {"call.crash free stray line=5 | usable-size.covers-request malloc : a = malloc 9", "AB"});
}

TEST(likeness_never_ties_two_places_together) {
    EXPECT_TABLE(
        groups,
        {"errno.enomem malloc | errno.enomem calloc | exhaustion.errno malloc",
         "AAA: one rule; related rules"},
        {"errno.enomem malloc | calloc.zero calloc | alignment.fundamental malloc", "ABC"},
        {"call.crash malloc null | call.crash free null line=5 | call.crash free null line=25",
         "AAB: one rule"},
        {"call.crash malloc null | call.crash free abort", "AB"},
        {"realloc.keeps-prefix realloc damage no-store | block.overlap malloc fatal", "AB"});
}

TEST(a_finding_joins_the_store_that_it_needs) {
    char text[] = "block.contents free damage line=5 | call.crash malloc null line=25 | call.crash "
                  "free null line=35";
    struct findings findings = findings_from(text);
    findings.items[1]->diagnosis.caused_by = findings.items[0];
    findings_group(&findings);
    AUTO_FREE char *letters = letters_of(&findings);
    assert_string_equal(letters, "AAB");
    assert_true(findings_follow_from(findings.items[1], findings.items[0]));
    assert_false(findings_follow_from(findings.items[2], findings.items[0]));
    free_findings(&findings);
}

static char *is_repeat(char *input) {
    struct findings findings = findings_from(input);
    bool is_same = same_defect(findings.items[0], findings.items[1]);
    assert_int_equal(same_defect(findings.items[1], findings.items[0]), is_same);
    free_findings(&findings);
    return format(is_same ? "one" : "two");
}

TEST(a_sighting_is_new_by_its_rule_function_and_place) {
    EXPECT_TABLE(is_repeat, {"errno.enomem malloc | errno.enomem malloc", "one"},
                 {"errno.enomem malloc | errno.enomem calloc", "two"},
                 {"errno.enomem malloc | errno.enomem malloc new-size", "two"},
                 {"call.crash malloc null line=5 | call.crash malloc null", "one"},
                 {"call.crash malloc null line=5 | call.crash malloc null line=6", "two"},
                 {"block.contents malloc damage line=5 | block.contents free damage line=5", "one"},
                 {"size.impossible malloc null line=5 | size.impossible malloc", "two"});
}

TEST(a_finding_that_was_kept_can_still_be_asked_about) {
    struct finding seen =
        finding_from("thread.parallel free stray preempted : a = malloc 1; free a");
    struct findings kept = {0};
    findings_add(&kept, &seen);
    assert_true(seen.seen.violation.fatal && is_race(&seen));
    assert_null(seen.seen.trace.ops);
    assert_ptr_equal(findings_find(&kept, &seen), kept.items[0]);
    free_findings(&kept);
}
