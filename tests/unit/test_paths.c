/* The roles of calls, the legs of a trace, and whom each path meets in a race. */
#include "support.h"

#include "command/paths/legs.h"
#include "command/paths/pairing.h"

static char *legs_in(char *input) {
    struct trace trace = trace_from(input);
    struct legs legs = legs_of(&trace);
    char *text = format("%s", "");
    FOR_ITEMS (leg, legs.items, MIN(legs.count, 6))
        append_item(&text, ", ", "%u %s x%u", leg->thread, op_forms[leg->call.kind]->keyword,
                    leg->rounds);
    free(legs.items);
    trace_free(&trace);
    return text;
}

TEST(any_trace_gives_legs_of_plain_calls) {
    EXPECT_TABLE(
        legs_in, {"repeat 9; a = malloc 1; end; free a", "1 malloc x9, 1 free x1"},
        {"repeat 2; a = malloc 1; free a; end", "1 malloc x1, 1 free x1, 1 malloc x1, 1 free x1"},
        {"thread 1; a = malloc 1; end; join 1", "2 malloc x1, 2 join x1"},
        {"destructor 2; a = malloc 1; end", "3 malloc x1, 3 join x1"},
        {"limit 0; a = malloc max; fork; b = malloc 1; end; c = calloc 1 1", "1 calloc x1"},
        {"repeat 100000; a = malloc 1; end", "1 malloc x2000"},
        {"repeat 1000000; verify; end", ""});
}

static char *roles_in(char *input) {
    static const char *const names[] = {
        "process", "thread", "successor",   "request",     "after-own", "after-remote", "own",
        "remote",  "orphan", "cold-remote", "cold-orphan", "resize",    "upkeep",       "end"};
    struct trace trace = trace_from(input);
    struct legs legs = legs_of(&trace);
    struct tour_state state = {0};
    char *text = format("%s", "");
    FOR_ITEMS (leg, legs.items, legs.count) {
        append_item(&text, " ", "%s", names[role_in(&state, leg)]);
        advance_tour(&state, leg, leg->rounds);
    }
    free(legs.items);
    trace_free(&trace);
    return text;
}

TEST(a_role_follows_from_the_history) {
    EXPECT_TABLE(
        roles_in,
        {"a = malloc 1; a = malloc 1; free a; a = malloc 1; a = realloc a 2; malloc_trim 0",
         "process request own after-own resize upkeep"},
        {"a = malloc 1; a = malloc 1; thread 1; free a; b = malloc 1; free a; end; a = malloc 1",
         "process request cold-remote thread remote after-remote"},
        {"thread 1; a = malloc 1; a = malloc 1; end; join 1; free a; b = malloc 1; free a",
         "process request end cold-orphan successor orphan"});
}

/* The input has a path between each pair of "|": its thread, and then words such as w3 for a write
 * to variable 3. A capital letter is for a library's own data. */
static char *pairs_in(char *input) {
    static struct paths paths;
    static struct word_access words[8][8];
    struct path_accesses accesses[8] = {0};
    paths.count = paths.pairing_count = 0;
    for (char *piece; (piece = next_piece(&input, "|")); paths.count++) {
        struct path_accesses *own = &accesses[paths.count];
        uint8_t thread = (uint8_t)(*next_piece(&piece, " ") - '0');
        paths.legs[paths.count] = (struct leg){{OP_MALLOC}, 1, thread, REQUEST};
        paths.items[paths.count] = (struct path){48, paths.count, paths.count, 1};
        *own = (struct path_accesses){words[paths.count], .is_known = true};
        for (const char *word; (word = next_piece(&piece, " ")) && *word; own->count++)
            own->items[own->count] =
                (struct word_access){(uint64_t)word[1], 10 * paths.count + (uint32_t)word[1],
                                     *word == 'w' || *word == 'W', *word < 'a'};
    }
    pair_paths(&paths, accesses, 1);
    char *text = format("%s", "");
    FOR_ITEMS (pairing, paths.pairings, paths.pairing_count)
        if (pairing->rival == TAKERS)
            append_item(&text, " ", "%u", pairing->path);
        else if (pairing->rival == OTHER_PATH)
            append_item(&text, " ", "%u-%u", pairing->path, pairing->other_path);
    return text;
}

TEST(paths_are_paired_by_the_memory_that_they_share_and_rare_pairs_come_first) {
    EXPECT_TABLE(pairs_in, {"1 r1 | 2 r1", "0 1"}, {"1 w1 | 1 r1", "0 1"},
                 {"1 w1 | 2 r1", "0 1 0-0 0-1 1-0"}, {"1 W1 | 1 R2", "0 1 0-0"},
                 {"1 W1 | 1 R1 | 1 R1 W2", "2 0 1 2-2 0-0 0-1 0-2 1-0 2-0"});
}

TEST(a_path_with_more_that_is_new_ranks_first) {
    static struct paths paths = {.count = 3,
                                 .items = {{.novelty = 2}, {.novelty = 9}, {.novelty = 2}}};
    rank_paths(&paths);
    assert_int_equal(paths.items[0].rank * 100 + paths.items[1].rank * 10 + paths.items[2].rank,
                     102);
}
