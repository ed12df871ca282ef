/* Calls as data: heaps and marks in a trace, the families of calls, and stated limits. */
#include "support.h"

#include "core/protocol/demand.h"
#include "core/trace/families.h"
#include "core/trace/load.h"

static char *read_and_printed(char *input) {
    static struct loader loader;
    AUTO_FREE char *lines = format("%s\n", input);
    replace_all(&lines, ";", "\n");
    FILE *file = fmemopen(lines, strlen(lines), "r");
    struct trace trace = {0};
    loader = (struct loader){0};
    lines_from_file(&loader.lines, file);
    char *text = load_stream(&loader, SIZE_MAX, sink_to_trace, &trace)
                     ? line_of(&trace)
                     : format("%s", loader.lines.error);
    fclose(file);
    trace_free(&trace);
    return text;
}

TEST(heaps_and_marks_have_names) {
    EXPECT_TABLE(
        read_and_printed,
        {"Pool = CREATE_ON 4k 3; x = malloc 1 in pool; top = mark pool; rewind top",
         "heap1 = create_on 4096 3; a = malloc 1 in heap1; mark1 = mark heap1; rewind mark1"},
        {"create; a = malloc 1; clear; destroy", "create; a = malloc 1; clear; destroy"},
        {"a = malloc 1 in nowhere", "1: 'nowhere' names no heap here"},
        {"rewind m", "1: 'm' names no mark here"},
        {"create_on 64 4096", "1: a region starts from 0 to 4095 bytes past a page boundary"},
        {"a = malloc 1; free a in a", "2: unexpected 'in' after free"},
        {"a = create; b = create; c = create; d = create; e = create; f = create; "
         "g = create; h = create",
         "8: a trace has 7 names for heaps at most"});
}

TEST(a_domain_of_an_older_trace_becomes_its_calls) {
    EXPECT_TABLE(
        read_and_printed,
        {"domain object; a = malloc 8; a = realloc a 9; free a; domain raw; b = calloc 1 2",
         "reset; a = PyObject_Malloc 8; a = PyObject_Realloc a 9; PyObject_Free a; reset; a = "
         "calloc 1 2"},
        {"domain mem; thread 1; a = malloc 8; end", "reset; repeat 1; a = PyMem_Malloc 8; end"});
}

/* The input is the release that a trace asks for, the block's origin, and the target's calls. */
static char *release_made(char *input) {
    enum op_kind wanted = kind_named(next_piece(&input, " ")),
                 origin = kind_named(next_piece(&input, " "));
    struct call_set functions = {0};
    for (const char *word; (word = next_piece(&input, " "));)
        calls_add(&functions, kind_named(word));
    return format("%s", op_forms[releasing_kind(wanted, origin, &functions)]->keyword);
}

TEST(a_block_goes_only_to_a_release_that_may_take_it) {
    EXPECT_TABLE(release_made, {"sdallocx mallocx free sdallocx", "sdallocx"},
                 {"sdallocx malloc free sdallocx", "free"},
                 {"dallocx malloc free dallocx", "dallocx"}, {"dallocx malloc free", "free"},
                 {"free new_array free delete_array", "delete_array"},
                 {"free PyObject_Malloc free PyObject_Free", "PyObject_Free"});
}

static char *within_limits(char *input) {
    const struct promises stated = {.least_size = 8,
                                    .greatest_size = 64,
                                    .greatest_alignment = 32,
                                    .region_size = 4096,
                                    .least_region = 100,
                                    .region_alignment = 16,
                                    .region_multiple = 8};
    struct trace trace = trace_from(input);
    fit_to_limits(&stated, trace.ops);
    char *text = line_of(&trace);
    trace_free(&trace);
    return text;
}

TEST(a_call_is_moved_to_the_nearest_one_within_the_limits) {
    EXPECT_TABLE(within_limits, {"a = malloc 0", "a = malloc 8"},
                 {"a = malloc max", "a = malloc 64"}, {"a = calloc 4 4", "a = calloc 4 4"},
                 {"a = calloc 100 100", "a = calloc 1 64"},
                 {"a = memalign 4k 9", "a = memalign 32 9"}, {"create_on 0 31", "create_on 104 16"},
                 {"add_region 1001 3", "add_region 1008 0"});
}
