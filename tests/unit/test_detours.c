/* What later runs leave out, after the deaths of earlier ones. */
#include "support.h"

#include "core/protocol/detours.h"

static void append_function(char **text, const struct detours *detours, enum op_kind kind) {
    const char *name = op_forms[kind]->keyword;
    if (calls_have(&detours->functions, kind))
        append_item(text, ", ", "all of %s", name);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (calls_have(&detours->by_rule[rule], kind) &&
            !calls_have(&detours->by_rule[rule], OP_END))
            append_item(text, ", ", "%s in %s", rules[rule].id, name);
    if (!op_allocates(kind))
        return;
    FOR_ITEMS (range, detours->ranges[kind], detours->range_counts[kind]) {
        append_item(text, ", ", "%s %" PRIu64 "..", name, (uint64_t)range->least);
        if (range->most != UINT64_MAX)
            append(text, "%" PRIu64, (uint64_t)range->most);
        assert_true(detours_cover_size(detours, kind, range->least));
        assert_true(detours_cover_size(detours, kind, range->most));
    }
}

static char *left_out(char *input) {
    struct findings deaths = findings_from(input);
    struct detours detours = {0};
    bool has_way = true;
    FOR_ITEMS (death, deaths.items, deaths.count)
        has_way = detours_add(&detours, &(*death)->seen.violation);
    char *text = format("%s", "");
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        append_function(&text, &detours, kind);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        if (calls_have(&detours.by_rule[rule], OP_END))
            append_item(&text, ", ", "%s", rules[rule].id);
    assert_int_equal(detours.any, *text != '\0');
    if (!has_way)
        append_item(&text, ", ", "no way round");
    free_findings(&deaths);
    return text;
}

TEST(each_further_death_leaves_more_sizes_out) {
    EXPECT_TABLE(
        left_out, {"call.crash malloc size=777", "malloc 777..777"},
        {"call.crash malloc size=777 | call.crash malloc size=778 | call.crash malloc size=1024 | "
         "call.crash malloc size=16k",
         "malloc 777..777, malloc 512..1023, malloc 1024..16383, malloc 16384.."},
        {"call.crash malloc size=1 | call.crash malloc size=2", "malloc 1..1, malloc 2..63"},
        {"call.crash malloc size=1g", "malloc 134217728.."},
        {"call.crash valloc size=5 | call.crash valloc size=6", "all of valloc, valloc 5..5"});
}

TEST(the_oddest_thing_about_a_call_is_left_out_first) {
    EXPECT_TABLE(left_out, {"size.impossible calloc size=max", "size.impossible in calloc"},
                 {"call.crash realloc size=9", "realloc.null in realloc"},
                 {"call.crash realloc size=9 | call.crash realloc size=9",
                  "realloc.null in realloc, realloc 9..9"},
                 {"free.null free", "free.null in free"},
                 {"free.null free | free.null free", "free.null in free, no way round"},
                 {"size.zero free from=malloc", "size.zero, realloc.zero"},
                 {"call.crash free from=memalign size=100", "all of memalign"},
                 {"call.crash free from=calloc size=100", "calloc 100..100"},
                 {"call.crash malloc_trim", "all of malloc_trim"},
                 {"fork.child-allocates fork", "fork.child-allocates"},
                 {"call.crash join", "no way round"});
}
