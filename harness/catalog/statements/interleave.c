/* interleave runs its threads one at a time. preempt ends a thread's turn in the middle of its next
 * call, and exit ends the thread. */
#include "catalog/statements/threads.h"
#include "core/csource/statements.h"
#include "core/machine/code.h"
#include "worker/executor/executor.h"
#include "worker/model/live.h"
#include "worker/model/missing.h"
#include "worker/traps/breakpoint.h"
#include "worker/traps/follow.h"
#include "worker/traps/scheduler.h"

/* This thread's number while it is scheduled, and the stops of its call, with their statements. */
static _Thread_local struct {
    int thread;
    struct stop stops[MAX_STOPS_OF_A_CALL];
    const struct op *first_preempt;
    uint8_t phase;
    unsigned calls;
} member __attribute__((tls_model("initial-exec")));

static void note_preemption(const struct stop *stop, const void *context) {
    struct schedule *schedule = &model.evidence->schedule;
    uint64_t position = (uint64_t)(member.first_preempt + (stop - member.stops) - executor.journal);
    /* Whatever goes wrong from here to the end of the trace belongs to the race. */
    put_in_force(OP_PREEMPT);
    FOR_ITEMS (earlier, schedule->preemptions, MIN(schedule->count, COUNT(schedule->preemptions)))
        if (earlier->position == position)
            return;
    if (!schedule->count && !executor.knows_offsets)
        traps_note_preemption(context);
    if (schedule->count < COUNT(schedule->preemptions))
        schedule->preemptions[schedule->count++] =
            (struct preemption){position, (uint64_t)stop->steps};
}

/* A thread that has to wait for its turn is neither hanging nor to blame for a crash. */
static void pausing(const struct stop *stop, const void *context) {
    if (stop)
        note_preemption(stop, context);
    else
        model.evidence->schedule.has_wait = true;
    member.phase = self.activity->phase;
    self.activity->phase = PHASE_IDLE;
}

static void going_on(void) {
    self.activity->phase = member.phase;
}

/* Stepping is slow, and that must not count towards a hang. */
static void stepping(void) {
    self.activity->ticks++;
}

enum { FIRST_CALLS = 3 };

static void begin_call(void) {
    const struct op *op = executor.journal + self.activity->position;
    int count = 0;
    while (count < MAX_STOPS_OF_A_CALL && op[-1 - count].kind == OP_PREEMPT &&
           !executor.ignores_preempt)
        count++;
    member.first_preempt = op - count;
    for (int i = 0; i < count; i++)
        member.stops[i] = (struct stop){(uintptr_t)member.first_preempt[i].arg[0],
                                        (long)member.first_preempt[i].arg[1]};
    if (count && executor.knows_offsets)
        set_breakpoint(code_at_offset(member.stops[0].offset));
    bool is_worth_following = !executor.follows_first_calls || ++member.calls <= FIRST_CALLS;
    if ((is_worth_following && follow_call(member.thread, self.activity->position)) || count)
        begin_stops(member.stops, count);
}

static void make_scheduled_call(enum op_kind kind, void *block, const uint64_t arg[2],
                                struct outcome *outcome) {
    begin_call();
    backend_call(kind, block, arg, outcome);
    end_stops();
    /* The signal that ended a sleep was the harness's, so it is no fault to leave this behind. */
    errno = errno == EINTR ? ERRNO_BEFORE : errno;
    follow_return(outcome->block, self.activity->size);
    drop_breakpoint();
}

static void run_member(int thread) {
    member.thread = thread;
    member.calls = 0;
    self.notes_frees = true;
    run_assigned(thread);
    self.notes_frees = false;
    member.thread = 0;
}

static const char *obstacle_to_scheduling(void) {
    if (obstacle_to_stepping(backend.binding->sanitized))
        return obstacle_to_stepping(backend.binding->sanitized);
    if (!library_code.end)
        find_library_code(backend.binding->path);
    return library_code.end ? NULL : "the library's code was not found in the process";
}

static void run_interleave(const struct op *op) {
    const char *obstacle = obstacle_to_scheduling();
    /* Scheduling is slow. A fuzzer leaves it to the workers that run beside it, and a sanitizer
     * build leaves it to the plain one. */
    bool is_wanted = !model.has_many_traces && !backend.binding->is_sanitizer_build;
    if (obstacle && is_wanted && backend.threads)
        give_up("%s", obstacle);
    bool is_scheduled = is_wanted && backend.threads && !shortage_here();
    struct scheduled_thread members[MAX_THREAD];
    int count = 0;
    for (const struct op *each = op + 1; each->kind != OP_END; each = op_skip(each))
        if (!is_scheduled)
            op_forms[each->kind]->run(each);
        else if (assign_to_thread(each) == ON_ITS_THREAD)
            members[count++] = (struct scheduled_thread){(int)each->arg[0], run_member};
    if (!count)
        return;
    struct executor outside = executor;
    executor.make_call = make_scheduled_call;
    /* The scheduler gives up on a thread that spins for too long, and that may happen inside the
     * model's own code. So the model takes its locks, as for threads that run freely. */
    blocks.shared = executor.no_surplus = true;
    mark_position(op);
    scheduler_hooks = (struct scheduler_hooks){pausing, going_on, stepping};
    run_scheduled(count, members);
    blocks.shared = false;
    executor = outside;
    FOR_ITEMS (each, members, count)
        model.activities[each->thread].phase = PHASE_IDLE;
    live_verify_all();
    if (model.evidence->schedule.count)
        FOR_EACH (rule, RULE_PARALLEL, RULE_SCHEDULE)
            exercise((enum rule_id)rule);
}

static void write_interleave(struct writer *writer, const struct op *op) {
    if (!can_start_threads(writer)) {
        write_body(writer, op);
        return;
    }
    char members[MAX_THREAD * 32] = "", *out = members;
    int count = 0;
    bool notes_frees = has_written(writer, OP_RECLAIM);
    writer->is_scheduled = true;
    for (op++; op->kind != OP_END; op = op_skip(op), count++)
        out += sprintf(out, "%s{%" PRIu64 ", task_%u}", count ? ", " : "", op->arg[0],
                       write_task(writer, op, notes_frees ? "self.notes_frees = true;" : NULL,
                                  notes_frees ? "self.notes_frees = false;" : NULL));
    writer->is_scheduled = false;
    write_line(writer, "struct scheduled_thread scheduled_%u[] = {%s};", ++writer->list_count,
               members);
    write_line(writer, "interleave(%d, scheduled_%u);", count, writer->list_count);
}

static void end_race(const struct op *reset) {
    model.evidence->missing_blocks = (uint32_t)missing_count;
}

static void needs_scheduler(struct needs *needs, const struct op *op) {
    needs->interleaves = true;
}

DEFINE_STATEMENT(INTERLEAVE, "interleave",
                 .traits = HAS_BODY | MAIN_ONLY | SCHEDULES | UNCERTAIN_FREES,
                 .run = run_interleave, .undo = end_race, .needs = needs_scheduler,
                 .write = write_interleave, .blames = RULE_PARALLEL, .work = SYSTEM_CALL_WORK);

/* This does nothing itself: the thread's next call finds the preempt statements that stand
 * before it. */
static void run_preempt(const struct op *op) {
}

static void write_preempt(struct writer *writer, const struct op *op) {
    writer->stops_written++;
    writer->stops_pending += writer->is_scheduled;
}

DEFINE_STATEMENT(PREEMPT, "preempt", .arg = {ARG_OFFSET, ARG_QUOTA}, .traits = FOR_SCHEDULER,
                 .run = run_preempt, .write = write_preempt, .blames = RULE_PARALLEL,
                 .rank = RANK_RACE);

/* Without the scheduler the thread does not end here, and lives on like any other. */
static void run_exit(const struct op *op) {
    if (!member.thread)
        return;
    self.kind = OP_JOIN;
    enter(PHASE_WAIT, RULE_NONE);
    end_scheduled_thread();
    begin_call();
}

static void write_exit(struct writer *writer, const struct op *op) {
    if (writer->is_scheduled)
        write_line(writer, "end_scheduled_thread();");
    if (writer->stops_pending)
        write_line(writer, "stop_at(%u, %u);", writer->stops_written - writer->stops_pending,
                   writer->stops_pending);
    writer->stops_pending = 0;
}

DEFINE_STATEMENT(EXIT, "exit", .traits = FOR_SCHEDULER, .run = run_exit, .write = write_exit);
