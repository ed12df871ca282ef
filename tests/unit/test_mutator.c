/* The fuzzer's mutator, for a target that exists only as a survey. */
#include "support.h"

#include "core/trace/load.h"
#include "fuzz/generate/generate.h"

#define BASIC OP_MALLOC, OP_FREE
#define USUAL BASIC, OP_CALLOC, OP_REALLOC, OP_MEMALIGN, OP_USABLE_SIZE

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size) {
    fail_msg("only an instrumented target may use libFuzzer's mutator");
    return size;
}

static void start(const uint8_t *kinds, bool threads, const char *without) {
    const struct call_set functions = calls_chosen(CHOICE(.also = kinds));
    static const struct constants constants;
    static struct request own;
    own = (struct request){example_target()->subject};
    own.subject.survey = (struct survey){functions, .threads = threads, .capacity = AMPLE_CAPACITY};
    request = &own;
    target_constants = &constants;
    backend.binding = &own.subject.binding;
    backend.interface = interface_of(backend.binding);
    model.contract = own.subject.contract;
    model.functions = functions;
    fuzz_random = 1;
    assert_null(weights_start(without));
}

/* Derives each input from the one before, and returns the kinds of statement that occur, by `seen`.
 */
static void derive_many(bool seen[OP_KINDS]) {
    char *parent = format("no trace");
    struct trace input = {0}, again = {0};
    for (int round = 0; round < 20000; round++) {
        struct bytes bytes = {(uint8_t *)parent, strlen(parent)};
        derive_input(&input, bytes, round % 4 ? (struct bytes){0} : bytes);
        free(parent);
        parent = trace_text(&input, SIZE_MAX);
        if (!load_bytes(&again, parent, strlen(parent)) || again.count != input.count)
            fail_msg("this input is no valid trace:\n%s", parent);
        assert_in_range(input.count, 1, MOST_OPS + MAX_DEPTH);
        assert_in_range(cost_of(&input), 0, HEAVIEST_INPUT);
        FOR_ITEMS (op, input.ops, input.count)
            seen[op->kind] = true;
    }
    free(parent);
    trace_free(&input);
    trace_free(&again);
}

/* The input is the target, the rows that are switched off or "-", and statements to look for. */
static char *statements_made(char *input) {
    bool is_usual = strcmp(next_piece(&input, " "), "usual") == 0, seen[OP_KINDS] = {0};
    const char *without = next_piece(&input, " ");
    start(is_usual ? KINDS(USUAL) : KINDS(BASIC), is_usual, *without == '-' ? NULL : without);
    derive_many(seen);
    char *text = format("%s", "");
    for (const char *word; (word = next_piece(&input, " "));)
        if (seen[kind_named(word)])
            append_item(&text, " ", "%s", word);
    return text;
}

TEST(inputs_are_valid_and_use_what_the_target_has) {
    EXPECT_TABLE(statements_made,
                 {"usual - malloc realloc memalign valloc limit thread parallel steady",
                  "malloc realloc memalign limit thread parallel steady"},
                 {"basic - malloc free calloc realloc limit parallel", "malloc free limit"},
                 {"usual sort_race,sort_leak malloc limit parallel steady", "malloc limit"},
                 {"usual sort_condition malloc limit deny", "malloc"});
}

static char *problem_with(char *input) {
    return format("%s", weights_start(input) ?: "none");
}

TEST(rows_are_switched_off_by_name) {
    EXPECT_TABLE(
        problem_with, {"", "none"}, {"size_zero,EDIT_COPY", "none"},
        {"size_zer", "it names a row that no table has"},
        {"input_fresh,input_edited,input_follows_novelty", "it leaves a table with no row"},
        {"edit_insert", "no input can be made without edit_insert"});
}

TEST(rows_are_drawn_by_their_weights) {
    enum { DRAWS = 100000 };
    unsigned drawn[ROWS] = {0}, total = 0;
    start(KINDS(USUAL), true, "edit_number");
    for (int i = 0; i < DRAWS; i++)
        drawn[draw_row(TABLE_EDIT)]++;
    for (enum row row = EDIT_ENCLOSE; row <= EDIT_COPY; row++)
        total += weight_of(row);
    for (enum row row = EDIT_ENCLOSE; row <= EDIT_COPY; row++) {
        unsigned expected = DRAWS * weight_of(row) / total;
        assert_in_range(drawn[row], expected - expected / 20, expected + expected / 20);
    }
    assert_int_equal(drawn[EDIT_NUMBER], 0);
}
