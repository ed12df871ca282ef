/* Where a schedule should stop a thread. The input has the instructions of each thread's call, with
 * "|" between threads. An instruction is r, w or x for a read, a write or an atomic exchange, and a
 * digit for the variable. Its offset is its place in the call, from 1, unless "@N" follows. */
#include "support.h"

#include "command/binary/accesses.h"
#include "command/races/stops.h"

/* The decoder may be missing from a build, so these are logged as plain accesses where that will
 * do. */
static void log_instruction(struct step_log *log, uint8_t thread, const char *word,
                            uint32_t offset) {
    /* nop; and xchg [rax], eax */
    struct step step = {
        STEP_INSTRUCTION, thread, {0x90}, word[2] ? (uint32_t)(word[3] - '0') : offset};
    uint64_t address = 4096 + 64 * (uint64_t)word[1];
    if (*word == 'x')
        step = (struct step){STEP_INSTRUCTION, thread, {0x87, 0x00}, step.offset, {address}};
    log->steps[log->count++] = step;
    if (*word != 'x')
        log->steps[log->count++] =
            (struct step){*word == 'w' ? STEP_WRITE : STEP_READ, thread, .numbers = {address, 4}};
}

static char *stops(char *input) {
    static struct step_log log;
    struct trace trace = trace_from("interleave; thread 1; a = malloc 1; end; thread 2; b = malloc "
                                    "1; end; thread 3; repeat 2; c = malloc 1; end; end; end");
    const uint64_t positions[] = {0, 2, 5, 9};
    char *call;
    log.count = 0;
    for (uint8_t thread = 1; thread < COUNT(positions) && (call = next_piece(&input, "|"));
         thread++) {
        log.steps[log.count++] = (struct step){STEP_CALL, thread, .numbers = {positions[thread]}};
        const char *word;
        for (uint32_t offset = 1; (word = next_piece(&call, " ")) && *word; offset++)
            if (strcmp(word, "...") == 0)
                log.steps[log.count++] = (struct step){STEP_LOST, thread};
            else
                log_instruction(&log, thread, word, offset);
    }
    struct conflicts found = conflicts_in(&log, &trace, UINT64_MAX);
    char *text = format("%s", "");
    FOR_ITEMS (each, found.items, found.count)
        append_item(&text, " ", "%u@%u%s%s%s", each->thread, each->offset,
                    each->arrival > 1 ? "-again" : "", each->follows_test ? "-set" : "",
                    each->guard ? "-locked" : "");
    free(found.items);
    trace_free(&trace);
    return text;
}

TEST(a_conflict_is_a_shared_access_with_a_write) {
    EXPECT_TABLE(stops, {"r1 w2 | r1 w3", ""}, {"r2 w1 | r1", "1@2 2@1"},
                 {"r1 w1 | r1 w1", "1@1 1@2-set 2@1 2@2-set"},
                 {"w2 r1 w1 | r2 w1", "1@1 1@2 1@3 2@1 2@2"},
                 {"w1@7 w1@7 w1@7 w1@7 | r1", "1@7 1@7-again 2@1"},
                 {"w2@7 w2@7 w2@7 w1@7 | r1", "1@7-again 2@1"}, {"r1 w2 | ...", "1@2"},
                 {"r1 | | w1", "1@1"});
}

TEST(conflicts_under_a_lock_are_marked) {
    struct access_range accesses[MOST_ACCESSES];
    if (!accesses_of(&(struct step){STEP_INSTRUCTION, .code = {0x87, 0x00}}, false, accesses))
        skip();
    EXPECT_TABLE(stops,
                 {"x1 w2 w1 w3 | x1 w2 w1 r3",
                  "1@1 1@2-locked 1@3-locked 1@4 2@1 2@2-locked 2@3-locked 2@4"},
                 {"x1 w2 w1 | r2 x1 w1", "1@1 1@2 1@3-locked 2@1 2@2 2@3-locked"});
}

/* A conflict is its promise, its word and its guard, as digits. "!" follows if a stop there makes
 * the others wait. The same conflicts are offered twice, as in two traces. */
static char *order_of_stops(char *input) {
    struct conflict conflicts[8];
    bool waits[8];
    size_t count = 0;
    for (const char *word; (word = next_piece(&input, " ")); count++) {
        conflicts[count] = (struct conflict){.promise = word[0] - '0',
                                             .word = (uint64_t)word[1],
                                             .guard = (uint32_t)(word[2] - '0'),
                                             .key = count};
        waits[count] = word[3];
    }
    struct stop_history history = {0};
    char *text = format("%s", "");
    for (int trace = 0; trace < 2; trace++) {
        struct stop_choice choice = {&history, conflicts, count};
        start_choosing(&choice);
        for (size_t i; (i = next_stop(&choice)) < count; note_stop(&choice, i, waits[i]))
            append_item(&text, " ", "%zu", i);
        free(choice.is_settled);
    }
    stop_history_clear(&history);
    return text;
}

TEST(stops_with_promise_come_first_and_none_comes_twice) {
    EXPECT_TABLE(order_of_stops, {"410 120 030", "2 1 0"}, {"110 120 130 140 150", "0 4 2 1 3"},
                 {"111! 121 131 140", "3 0"}, {"111 121", "0 1"},
                 {"110 110 110 110 220", "0 3 1 2 4"});
}
