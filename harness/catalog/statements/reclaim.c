/* reclaim: runs a race again and again, and judges whether it loses a block each time.
 *
 * An allocator may keep any freed block from the program for long. So a race is only blamed if such
 * blocks keep piling up, while the same calls get them back when no thread is preempted. No
 * round frees what it has left over, so that each finds the free lists as short as the first. */
#include "catalog/statements/threads.h"
#include "core/csource/calls.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/executor/stock.h"
#include "worker/model/missing.h"

/* ALL_ROUNDS exceeds the blocks of one size that any cache in common use holds, so a block that
 * stays away for so long is not just cached. */
enum { FIRST_ROUNDS = 32, CONTROL_ROUNDS = 128, ALL_ROUNDS = 1024 };

/* Later rounds may take other paths and miss the stop, so a loss in one of four is enough. */
static bool loses_blocks_in(int rounds, thread_task *run_round) {
    missing_count = 0;
    for (int round = 0; round < rounds; round++)
        run_round(0);
    return missing_count >= (size_t)rounds / 4;
}

static block_holder *hold_for_race;
static size_t enough_missing;

/* A race may only change where blocks fall, and leave a hole that later rounds have no use for. So
 * the heap is asked for more blocks, of that size and smaller, than are likely to lie before those
 * holes. */
static void ask_for_missing_blocks(int thread) {
    enum { MOST_BYTES = 8 << 20, MOST_BLOCKS = 20000 };
#if IN_WORKER
    take_activity(&model.activities[thread]);
#endif
    for (size_t size = size_of_missing_block(); size; size /= 4)
        for (size_t held = 0;
             missing_count >= enough_missing && held < MIN(MOST_BLOCKS, MOST_BYTES / size); held++)
            hold_for_race(size);
}

/* A block may also wait in a heap that one of the race's threads has left, and that only another
 * thread inherits. So as many new ones ask, and none ends before the last has. */
static bool stay_lost(int threads, int rounds) {
    enough_missing = (size_t)rounds / 4;
    ask_for_missing_blocks(0);
    for (int thread = 1; thread <= threads && missing_count >= enough_missing; thread++)
        thread_run(thread, ask_for_missing_blocks);
    for (int thread = 1; thread <= threads; thread++)
        thread_end(thread, NULL);
    blocks_abandon();
    return missing_count >= enough_missing;
}

static bool race_loses_blocks(thread_task *run_round, int threads, block_holder *hold, bool *skips,
                              bool is_short) {
    hold_for_race = hold;
    if (!loses_blocks_in(FIRST_ROUNDS, run_round) || !stay_lost(0, FIRST_ROUNDS))
        return false;
    *skips = true;
    loses_blocks_in(CONTROL_ROUNDS, run_round);
    *skips = false;
    return missing_count < FIRST_ROUNDS / 4 &&
           (is_short || (loses_blocks_in(ALL_ROUNDS, run_round) && stay_lost(threads, ALL_ROUNDS)));
}

END_OF_SHARED_CODE;

static const struct op *reclaiming;

static int threads_in(const struct op *loop) {
    uint64_t threads = 0;
    FOR_ITEMS (op, loop, op_skip(loop) - loop)
        threads |= op_forms[op->kind]->arg[0] == ARG_THREAD ? BIT(op->arg[0]) : 0;
    return __builtin_popcountll(threads);
}

static void run_one_round(int unused) {
    run_body(reclaiming);
    for (int thread = 1; thread <= MAX_THREAD; thread++)
        end_thread(thread, NULL);
    blocks_abandon();
}

static void run_reclaim(const struct op *op) {
    if (model.has_many_traces || !rule_applies(RULE_THREAD_REUSE)) {
        run_body(op);
        return;
    }
    uint64_t refused = totals.refused;
    bool forgets = executor.forgets;
    executor.forgets = false;
    reclaiming = op;
    bool loses = race_loses_blocks(run_one_round, threads_in(op), hold_block,
                                   &executor.ignores_preempt, executor.shortens_leak_search);
    executor.forgets = forgets;
    mark_position(op);
    self.measured = OP_FREE;
    /* The rounds after the end of the time make no calls, so only the earlier ones can tell. */
    if (model.evidence->cut_short)
        loses = executor.confirms_leak && missing_count >= FIRST_ROUNDS / 4;
    if (loses && totals.refused == refused && model.evidence->schedule.count)
        report_violation(
            RULE_THREAD_REUSE,
            "a freed block is lost: after up to %d such races %zu had never been served again, "
            "though they come back when no thread is preempted",
            executor.shortens_leak_search ? FIRST_ROUNDS : ALL_ROUNDS, missing_count);
}

static void write_reclaim(struct writer *writer, const struct op *op) {
    if (!has_threads(writer)) {
        write_body(writer, op);
        return;
    }
    write_holder(writer);
    write_line(
        writer, "EXPECT(!race_loses_blocks(task_%u, %d, hold, &skips_stops, false));",
        write_task(writer, op, NULL,
                   "for (int each = 1; each < THREAD_NUMBERS; each++) thread_end(each, NULL);"
                   "\n    blocks_abandon();"),
        threads_in(op));
}

DEFINE_STATEMENT(RECLAIM, "reclaim", .traits = HAS_BODY | TOP_LEVEL | UNCERTAIN_FREES | MEASURES,
                 .run = run_reclaim, .write = write_reclaim, .work = SYSTEM_CALL_WORK);
