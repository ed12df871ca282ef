/* The calls of a plain reproducer, and which pieces a program keeps. */
#include "support.h"

#include "command/reproducer/proof.h"

static struct target *preloaded_target(void) {
    static struct target target;
    target = *example_target();
    target.path = "/lib/heap.so";
    target.subject.binding.interposed = target.subject.binding.preloaded = true;
    target.subject.survey.functions =
        calls_chosen(CHOICE(ANY_EFFECT & ~(ON_A_HEAP | GIVES_MALLINFO), .without = EXTENDED));
    return &target;
}

/* The input is a finding, and perhaps "/" and the position of the call whose block it overlaps. */
static struct finding finding_with_blocks(char *input) {
    struct finding finding = finding_from(next_piece(&input, "/"));
    struct violation *violation = &finding.seen.violation;
    while (finding_culprit(&finding)->kind == OP_END)
        violation->position--;
    if (input) {
        violation->other_made_at = strtoul(input, NULL, 10) + 1;
        violation->block = (struct block_record){1, .made_at = (uint32_t)violation->position};
    }
    return finding;
}

static char *plain_calls(char *input) {
    struct finding finding = finding_with_blocks(input);
    AUTO_FREE char *program =
        reproducer_text(preloaded_target(), &finding, (struct program_form){0, "p.c"});
    char *text = format("%s", program ? "" : "needs a ledger");
    for (char *rest = program ? strstr(program, "main(void) {\n") + strlen("main(void) {\n") : NULL,
              *line;
         (line = next_piece(&rest, "\n")) && !starts_with(line, "_Exit");)
        if (!starts_with(line, "prctl"))
            append_item(&text, " ", "%s", line);
    finding_clear(&finding);
    return text;
}

TEST(a_plain_program_has_a_variable_for_each_block) {
    EXPECT_TABLE(
        plain_calls, {"call.crash malloc null : a = malloc 777", "a = malloc(777);"},
        {"call.crash free null : repeat 2; a = malloc 1; end; free a.oldest",
         "a = malloc(1); b = malloc(1); if (a) free(a);"},
        {"call.crash free null : a = malloc 1; b = realloc a 9; free b",
         "a = malloc(1); if ((p = realloc(a, 9))) a = p; if (a) free(a);"},
        {"call.crash free null : a = malloc 1; malloc_usable_size a; free a",
         "if ((a = malloc(1))) malloc_usable_size(a); if (a) free(a);"},
        {"call.crash realloc null : a = realloc null max",
         "a = realloc(AT_RUN_TIME(NULL), AT_RUN_TIME(SIZE_MAX));"},
        {"call.crash free null : repeat 99; a = malloc 1; end; free a.oldest", "needs a ledger"},
        {"call.crash malloc null : a = malloc 1; reset; b = malloc 1", "needs a ledger"});
}

TEST(a_plain_program_compares_only_blocks_that_are_live) {
    EXPECT_TABLE(
        plain_calls,
        {"block.overlap malloc fatal : a = malloc 8; b = malloc 0 / 0",
         "a = malloc(8); b = malloc(0); EXPECT(!INSIDE(b, a, 8) && !INSIDE(a, b, 1));"},
        {"block.overlap malloc fatal : repeat 2; a = malloc 8; end; free a; b = malloc 4 / 1",
         "a = malloc(8); b = malloc(8); if (b) free(b), b = NULL; c = malloc(4); EXPECT(!INSIDE(c, "
         "a, 8) && !INSIDE(a, c, 4)); EXPECT(!INSIDE(c, b, 8) && !INSIDE(b, c, 4));"},
        {"block.overlap malloc fatal : repeat 99; a = malloc 8; end / 1",
         "for (int round = 0; round < 99; round++) { a = malloc(8); for (size_t i = 0; i < listed; "
         "i++) EXPECT(!INSIDE(a, all_a[i], 8) && !INSIDE(all_a[i], a, 8)); all_a[listed++] = a; }"},
        {"block.overlap malloc fatal : a = malloc 8; a = realloc a 1; b = malloc 8 / 0",
         "needs a ledger"});
}

/* The model's program fails if its text has this word. */
static const char *needed_word;
static unsigned builds;

static enum proof run_in_model(const struct target *build, const struct finding *finding,
                               const char *text, unsigned pieces, unsigned runs, bool needs_all) {
    builds++;
    return strcmp(needed_word, "no-compiler") == 0 ? PROGRAM_NOT_BUILT
           : strstr(text, needed_word)             ? PROGRAM_FAILS
                                                   : PROGRAM_PASSES;
}

/* The input is that word and a finding. */
static char *pieces_kept(char *input) {
    static const char *const names[] = {"ledger", "patterns", "addresses", "layout"};
    needed_word = next_piece(&input, " ");
    struct finding finding = finding_with_blocks(input);
    builds = 0;
    prove_reproducer(preloaded_target(), &finding, run_in_model);
    char *text = format("%s", !has_reproducer(&finding)                ? "no program"
                              : finding.written.proof != PROGRAM_FAILS ? "unproved"
                              : builds == 1                            ? "at once"
                                                                       : "");
    for (size_t i = 0; i < COUNT(names) && has_reproducer(&finding); i++)
        if (finding.written.pieces & BIT(i))
            append_item(&text, " ", "%s", names[i]);
    finding_clear(&finding);
    return text;
}

#define TWO_CALLS "call.crash free null : a = malloc 9; free a"

TEST(a_program_keeps_only_the_pieces_that_it_needs_to_fail) {
    EXPECT_TABLE(pieces_kept, {"main " TWO_CALLS, "at once"}, {"memset(a " TWO_CALLS, "patterns"},
                 {"fix_layout " TWO_CALLS, "layout"}, {"open_ledger " TWO_CALLS, "ledger"},
                 {"occupancy_claim " TWO_CALLS, "ledger addresses"},
                 {"main call.crash malloc null : layout 3; a = malloc 9", "at once layout"});
}

TEST(a_program_that_passes_is_not_handed_over) {
    EXPECT_TABLE(pieces_kept, {"nowhere " TWO_CALLS, "no program"},
                 {"no-compiler " TWO_CALLS, "unproved ledger patterns addresses layout"});
}

TEST(a_long_trace_gets_no_program) {
    struct finding finding = finding_from(TWO_CALLS);
    for (int i = 0; i < 3000; i++)
        trace_add(&finding.seen.trace, op_request(OP_MALLOC, 1, 9, 0));
    builds = 0;
    prove_reproducer(preloaded_target(), &finding, run_in_model);
    assert_int_equal(builds, 0);
    assert_int_equal(finding.written.proof, TRACE_TOO_LONG);
    assert_false(has_reproducer(&finding));
    finding_clear(&finding);
}
