/* What a baseline's text means, and which findings its entries accept. */
#include "support.h"

#include "command/baseline/known.h"

/* Returns what is wrong with the text, or NULL. */
static const char *parse(struct baseline *baseline, const char *text) {
    static struct lines lines;
    lines_from_memory(&lines, text, strlen(text));
    return baseline_parse(baseline, &lines) ? NULL : lines.error;
}

static void append_entry(char **text, const struct entry *entry) {
    append_item(text, " | ", "%s %s", entry->is_bare ? "bare" : "full", entry->title.functions);
    if (entry->target)
        append(text, " for %s", entry->target);
    FOR_ITEMS (result, entry->results, entry->result_count)
        append(text, " [%s]", rules[result->rule].id);
    FOR_ITEMS (symptom, entry->symptoms, entry->symptom_count)
        append(text, " <%s: %s>", symptom->kind ?: "result", symptom->calls ?: "no calls");
    if (entry->sizes)
        append(text, " sizes %#" PRIx64, entry->sizes);
}

static char *meaning(char *input) {
    struct baseline baseline = {0};
    const char *problem = parse(&baseline, input);
    char *text = format("%s", problem ? problem : "");
    FOR_ITEMS (entry, baseline.entries, baseline.count)
        if (!problem && entry->title.rule)
            append_entry(&text, entry);
    baseline_free(&baseline);
    return text;
}

TEST(baselines_of_both_versions_are_read) {
    EXPECT_TABLE(meaning,
                 {"allocvet-baseline 1\n# ours\nsize.zero malloc # why\ncall.crash * libx.so",
                  "bare malloc [size.zero] | bare * for libx.so [call.crash]"},
                 {"\xef\xbb\xbf"
                  "ALLOCVET-BASELINE 2\r\n\r\n  Size.Zero\tmalloc  \r\n",
                  "bare malloc [size.zero]"},
                 {"call.crash free at=null/f/abc calls=\"a = malloc 1; free a\" at=hang//",
                  "full free <null: a = malloc 1; free a> <hang: no calls>"},
                 {"errno.enomem malloc,calloc calls=\"a = malloc max\" also=exhaustion.errno:* "
                  "sizes=16..100",
                  "full malloc,calloc [exhaustion.errno] [errno.enomem] <result: a = malloc max> "
                  "sizes 0x70"});
}

TEST(a_malformed_baseline_names_its_line_and_the_cause) {
    EXPECT_TABLE(
        meaning, {"\nerrno.enomen malloc", "2: no rule has the id 'errno.enomen'"},
        {"\nerrno.enomem", "2: expected a rule, then a function or *, and at most a target"},
        {"errno.enomem malloc a.so b.so",
         "1: expected a rule, then a function or *, and at most a target"},
        {"\ncall.crash malloc calls=\"a = mallok 1\"", "2: in calls=: unknown operation 'mallok'"},
        {"\ncall.crash malloc where=here", "2: unknown field 'where='"},
        {"call.crash malloc at=", "1: at= needs KIND/FUNCTION/FINGERPRINT"},
        {"call.crash malloc also=malloc", "1: also= needs RULE:FUNCTION,..."},
        {"call.crash malloc sizes=9..8", "1: sizes= needs LEAST..MOST"},
        {"\nallocvet-baseline 3",
         "2: unknown format version: this allocvet reads versions 1 and 2"});
}

/* The input is an entry, what its calls show in this build, and findings, with newlines between. */
static char *accepted(char *input) {
    struct baseline baseline = {0};
    assert_null(parse(&baseline, next_piece(&input, "\n")));
    struct findings shown = findings_from(next_piece(&input, "\n")),
                    findings = findings_from(input);
    bool is_shown[] = {shown.count};
    struct known_defect known = {baseline.entries, shown, is_shown};
    char *text = format("%s", "");
    FOR_ITEMS (finding, findings.items, findings.count)
        append_item(&text, " ", "%s",
                    entry_covers(&known, example_target(), *finding) ? "known" : "new");
    free_findings(&shown);
    free_findings(&findings);
    baseline_free(&baseline);
    return text;
}

TEST(a_bare_entry_goes_by_rule_and_function) {
    EXPECT_TABLE(
        accepted,
        {"call.crash malloc\n\ncall.crash malloc null line=5 | call.crash malloc abort line=25 | "
         "call.crash free null line=5 | size.zero malloc null line=5",
         "known known new new"},
        {"errno.enomem *\n\nerrno.enomem malloc | errno.enomem calloc | exhaustion.errno malloc",
         "known known new"},
        {"block.contents *\n\nblock.accessible malloc fatal | block.accessible malloc stray",
         "known new"});
}

TEST(an_entry_with_a_place_covers_no_other_crash) {
    EXPECT_TABLE(
        accepted,
        {"call.crash malloc at=null/f0/ calls=\"a = malloc 777\"\ncall.crash malloc null line=5\n"
         "call.crash malloc null line=5 | size.zero calloc null line=5 | call.crash malloc null "
         "line=6",
         "known known new"},
        {"call.crash malloc at=null/f0/ calls=\"a = malloc 777\"\n\ncall.crash malloc null line=5",
         "new"},
        {"call.crash malloc at=null/f0/\n\ncall.crash free null line=5 | call.crash malloc abort "
         "line=5 | call.crash malloc null line=25",
         "known new new"},
        {"block.contents * at=store/f0/\n\nblock.contents free damage | block.contents free damage "
         "line=25 | realloc.keeps-prefix realloc damage no-store",
         "known new new"});
}

TEST(an_entry_with_a_wrong_result_covers_its_family_and_no_crash) {
    EXPECT_TABLE(
        accepted,
        {"errno.enomem malloc,memalign by=check\n\nerrno.enomem memalign | errno.enomem pvalloc | "
         "exhaustion.errno malloc | calloc.zero malloc",
         "known new known new"},
        {"calloc.zero calloc sizes=100..200\n\ncalloc.zero calloc | calloc.zero calloc new-size | "
         "calloc.zero calloc raced | calloc.zero calloc null line=5",
         "known new new new"},
        {"size.impossible malloc by=fuzz\n\nsize.impossible malloc stray line=5", "known"});
}
