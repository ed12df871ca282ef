/* Suspect code, on a model of an allocator in which each line is a basic block. */
#include "support.h"

#include "command/binary/scan.h"
#include "command/finding/groups.h"
#include "command/triage/suspects.h"

enum line {
    IN_MALLOC = 1,
    IN_FREE,
    IN_MEMALIGN,
    IN_CALLOC,
    /* These run only when they fail. */
    CHECK_OF_777,
    CHECK_OF_RECORDS,
    /* Each of these goes on to memalign. */
    IN_VALLOC,
    IN_PVALLOC,
    IN_ALIGNED_ALLOC,
    LINES
};

static bool misaligns_every_block;

/* The model has four faults. Its memalign damages the heap, and so does a request for 99 bytes,
 * though in no code of its own; the next call then fails. A block of 55 bytes does the same, and is
 * misaligned too. And malloc(777) aborts. */
static struct replay replay_in_model(const struct run_spec *spec) {
    struct basic_block *lines = spec->build->scan->blocks;
    bool is_damaged = false;
    struct replay replay = {0};
    assert_int_equal(spec->breakpoints,
                     spec->request.replay.ends_at ? ON_ALL_CODE : NO_BREAKPOINTS);
    FOR_ITEMS (op, spec->trace->ops, spec->trace->count) {
        if (!op_allocates(op->kind) && !op_frees(op->kind))
            continue;
        lines[IN_VALLOC].is_reached |= op->kind == OP_VALLOC;
        lines[IN_PVALLOC].is_reached |= op->kind == OP_PVALLOC;
        lines[IN_ALIGNED_ALLOC].is_reached |= op->kind == OP_ALIGNED_ALLOC;
        enum line line = op->kind == OP_MALLOC   ? IN_MALLOC
                         : op->kind == OP_CALLOC ? IN_CALLOC
                         : op_frees(op->kind)    ? IN_FREE
                                                 : IN_MEMALIGN;
        lines[line].is_reached = true;
        bool aborts = op_size(op) == 777;
        lines[CHECK_OF_777].is_reached |= aborts;
        lines[CHECK_OF_RECORDS].is_reached |= is_damaged && op->kind == OP_CALLOC;
        if (is_damaged || aborts)
            return replay;
        if (op_size(op) == 55 || misaligns_every_block) {
            APPEND(replay.findings, replay.count, finding_from("alignment.fundamental malloc"));
            if (spec->request.replay.ends_at == RULE_ALIGNMENT)
                return replay;
        }
        is_damaged = line == IN_MEMALIGN || op_size(op) == 99 || op_size(op) == 55;
    }
    replay.finished = !is_damaged;
    return replay;
}

static char *joined(char *input) {
    struct basic_block lines[LINES];
    for (uint32_t line = 0; line < LINES; line++)
        lines[line] = (struct basic_block){line, 1};
    struct findings findings = findings_from(input);
    struct target *target = example_target();
    target->scan = &(struct scan){.blocks = lines, .basic_block_count = LINES};
    find_suspects(target, &findings, replay_in_model);
    findings_group(&findings);
    bool is_one = findings.items[0]->diagnosis.group == findings.items[1]->diagnosis.group;
    free_findings(&findings);
    return format(is_one ? "one" : "two");
}

#define AFTER_MEMALIGN "call.crash malloc null line=1 : a = memalign 64 50; b = malloc 1 | "
#define SHORT_MEMALIGN "block.accessible memalign fatal : a = memalign 64 50 | "
#define AFTER_99 "call.crash malloc null line=1 : a = malloc 99; b = malloc 1 | "

TEST(a_failure_joins_the_one_whose_suspect_code_it_runs) {
    EXPECT_TABLE(
        joined, {AFTER_MEMALIGN "call.crash free null line=2 : a = memalign 64 50; free a", "one"},
        {AFTER_MEMALIGN "call.crash calloc abort line=6 : a = memalign 64 50; b = calloc 1 1",
         "one"},
        {AFTER_MEMALIGN "call.crash malloc abort line=5 : a = malloc 777", "two"},
        {AFTER_MEMALIGN "errno.enomem malloc : a = memalign 64 50; b = malloc max", "two"},
        {AFTER_MEMALIGN "size.impossible free null line=2 : a = memalign 64 50; free a", "two"});
}

TEST(a_slow_trace_is_not_searched_for_suspect_code_unless_it_hangs) {
    EXPECT_TABLE(
        joined,
        {AFTER_MEMALIGN "call.crash free null line=2 seconds=2 : a = memalign 64 50; free a",
         "two"},
        {AFTER_MEMALIGN "call.crash free hang line=2 seconds=2 : a = memalign 64 50; free a",
         "one"});
}

TEST(an_impossible_size_joins_only_a_short_block_from_the_same_code) {
    EXPECT_TABLE(
        joined, {SHORT_MEMALIGN "size.impossible memalign : a = memalign 64 max", "one"},
        {SHORT_MEMALIGN "size.impossible malloc : a = malloc max", "two"},
        {AFTER_MEMALIGN "size.impossible memalign : a = memalign 64 max", "two"},
        {"block.accessible malloc fatal : a = malloc 99 | size.impossible malloc : a = malloc max",
         "two"});
}

#define THROUGH_TWO_ENTRIES                                                                        \
    "call.crash malloc null line=1 : a = valloc 50; b = malloc 1 | "                               \
    "call.crash free null line=2 : a = pvalloc 50; free a"

TEST(the_suspect_code_of_a_defect_is_what_its_failures_have_in_common) {
    EXPECT_TABLE(joined, {THROUGH_TWO_ENTRIES, "two"},
                 {THROUGH_TWO_ENTRIES
                  " | call.crash calloc null line=1 : a = aligned_alloc 64 50; b = malloc 1",
                  "one"});
}

TEST(a_fault_with_no_code_of_its_own_explains_only_what_depends_on_the_heap) {
    EXPECT_TABLE(joined, {AFTER_99 "call.crash free null line=2 : a = malloc 99; free a", "one"},
                 {AFTER_99
                  "call.crash calloc abort line=6 : a = malloc 5; b = malloc 99; c = calloc 1 1",
                  "one"},
                 {AFTER_99 "call.crash malloc abort line=5 : a = malloc 777", "two"},
                 {"call.crash malloc null line=1 : wait 9; a = malloc 99; b = malloc 1 | "
                  "call.crash malloc abort line=5 : a = malloc 1; b = malloc 1; c = malloc 777",
                  "two"},
                 {"call.crash malloc null line=1 : wait 9; a = malloc 99; b = malloc 1 | "
                  "call.crash malloc abort line=5 : wait 9; b = malloc 1; c = malloc 777",
                  "one"},
                 {"usable-size.covers-request malloc : a = malloc 99 | call.crash malloc abort "
                  "line=5 : a = malloc 1; b = malloc 1; c = malloc 777",
                  "two"},
                 {AFTER_99 "reuse.levels-off steady : steady; a = malloc 5; free a; end", "two"});
}

#define MISALIGNED "alignment.fundamental malloc : a = malloc 55 | "

TEST(a_failure_joins_the_wrong_result_that_its_shrunk_trace_needs) {
    EXPECT_TABLE(
        joined,
        {MISALIGNED "call.crash calloc abort line=6 : a = malloc 55; b = calloc 1 1", "one"},
        {MISALIGNED "call.crash calloc abort line=6 half-shrunk : a = malloc 55; b = calloc 1 1",
         "two"},
        {MISALIGNED "call.crash calloc abort line=6 : a = malloc 99; b = calloc 1 1", "two"},
        {MISALIGNED "call.crash malloc abort line=5 : a = malloc 777", "two"},
        {MISALIGNED "reuse.levels-off steady : steady; a = malloc 55; free a; end", "two"});
}

TEST(a_wrong_result_that_every_call_gives_joins_nothing) {
    misaligns_every_block = true;
    AUTO_FREE char *input = format("alignment.fundamental malloc : a = malloc 1 | "
                                   "call.crash malloc abort line=5 : a = malloc 1; b = malloc 777");
    AUTO_FREE char *answer = joined(input);
    misaligns_every_block = false;
    assert_string_equal(answer, "two");
}

TEST(a_stray_store_does_not_explain_a_failure_that_came_another_way) {
    EXPECT_TABLE(
        joined,
        {AFTER_MEMALIGN "block.contents free damage line=2 store : a = calloc 1 99; free a", "two"},
        {AFTER_99 "block.contents free damage line=2 store : a = calloc 1 99; free a", "one"},
        {AFTER_MEMALIGN "call.crash free null line=2 : a = calloc 1 99; free a", "one"});
}

TEST(a_thread_that_ends_is_no_condition) {
    EXPECT_TABLE(
        joined,
        {"call.crash malloc null line=1 : thread 1; a = malloc 99; end; join 1; b = malloc 1 | "
         "call.crash malloc abort line=5 : a = malloc 1; b = malloc 1; c = malloc 777",
         "one"});
}

#define THEN_CALLOC "call.crash calloc abort line=6 : a = memalign 64 50; b = calloc 1 1"

TEST(a_cause_explains_nothing_that_happens_without_its_condition) {
    EXPECT_TABLE(
        joined,
        {"call.crash malloc null line=1 : wait 9; a = memalign 64 50; b = malloc 1 | " THEN_CALLOC,
         "two"},
        {"call.crash malloc null line=1 : thread 1; a = memalign 64 50; end; join 1; b = malloc 1 "
         "| " THEN_CALLOC,
         "one"});
}
