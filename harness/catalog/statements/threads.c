/* thread, destructor and join run one thread at a time, so they replay exactly. parallel runs its
 * thread and busy members all at once. */
#include <time.h>

#include "catalog/statements/threads.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/live.h"

/* A busy member runs its task again and again: `quota` times, or while the others are running. */
struct member {
    int thread;
    thread_task *task;
    bool busy;
    uint64_t quota;
    bool naps;
};
static struct member members_by_thread[THREAD_NUMBERS];
static int not_yet_arrived;
static volatile bool others_are_running;

static void play_member(int thread) {
    const struct member *member = &members_by_thread[thread];
    if (member->naps)
        shorten_time_slice();
    __atomic_sub_fetch(&not_yet_arrived, 1, __ATOMIC_ACQ_REL);
    while (__atomic_load_n(&not_yet_arrived, __ATOMIC_ACQUIRE))
        yield_processor();
    member->task(thread);
    for (uint64_t round = 1;
         member->quota ? round < member->quota : member->busy && others_are_running; round++) {
        if (member->naps)
            usleep(1);
        member->task(thread);
    }
}

/* A thread that wakes from a nap interrupts another in the middle of a call, so a race shows even
 * when they all share one processor. The first two busy threads never nap. */
static void run_together(int count, const struct member *members) {
    for (int i = 0; i < count; i++)
        if (!thread_start(members[i].thread))
            return;
    not_yet_arrived = count;
    others_are_running = true;
    for (int i = 0, busy_threads = 0; i < count; i++) {
        members_by_thread[members[i].thread] = members[i];
        members_by_thread[members[i].thread].naps = members[i].busy && ++busy_threads > 2;
        thread_assign(members[i].thread, play_member);
    }
    for (int busy = 0; busy < 2; busy++, others_are_running = false)
        for (int i = 0; i < count; i++)
            if (members[i].busy == busy)
                thread_await(members[i].thread);
}

END_OF_SHARED_CODE;

/* A busy thread fills only this much of each block, so that its time is spent in the allocator. */
enum { BUSY_BYTES = 32 };

/* By thread: the statement that it runs next, and those that were in force on it alone. */
static const struct op *assigned[THREAD_NUMBERS];
static uint64_t own_statements[THREAD_NUMBERS];

void run_assigned(int thread) {
    take_activity(&model.activities[thread]);
    self.most_filled = assigned[thread]->kind == OP_BUSY ? BUSY_BYTES : 0;
    run_body(assigned[thread]);
    own_statements[thread] = self.statements;
}

enum place assign_to_thread(const struct op *op) {
    int thread = (int)op->arg[0];
    assigned[thread] = op;
    if (thread_is_alive(thread))
        return ON_ITS_THREAD;
    /* A new thread would inherit this one's shortage. */
    if (!backend.threads || is_under(OP_DENY))
        return ON_THE_MAIN_THREAD;
    /* qemu-user fails an assertion of its own when a forked child starts a thread. */
    if (model.activities != model.evidence->activities && is_emulated())
        return ON_THE_MAIN_THREAD;
    own_statements[thread] = 0;
    enter(PHASE_WAIT, RULE_NONE);
    bool has_started = thread_start(thread);
    totals.threads_started += has_started;
    leave();
    machine_gives(op, has_started,
                  "a thread could not be started: the system (ulimit -u) or the allocator refused "
                  "the resources");
    return has_started ? ON_ITS_THREAD : NOWHERE;
}

void end_thread(int thread, thread_task *last_task) {
    if (!thread_is_alive(thread))
        return;
    self.kind = OP_JOIN;
    enter(PHASE_WAIT, RULE_NONE);
    self.activity->statements |= own_statements[thread];
    thread_end(thread, last_task);
    leave();
}

static void end_all_threads(const struct op *reset) {
    for (int thread = 1; thread <= MAX_THREAD; thread++)
        end_thread(thread, NULL);
}

enum { USUAL_ROUND = 2 };

static void end_in_round(const struct op *op) {
    destructor_round = op->arg[1] ? (int)op->arg[1] : USUAL_ROUND;
    end_thread((int)op->arg[0], run_assigned);
}

static void run_thread(const struct op *op) {
    enum place place = op->kind == OP_JOIN ? NOWHERE : assign_to_thread(op);
    if (op->kind == OP_JOIN)
        end_thread((int)op->arg[0], NULL);
    else if (place == ON_THE_MAIN_THREAD)
        run_body(op);
    else if (place == ON_ITS_THREAD && op->kind == OP_DESTRUCTOR)
        end_in_round(op);
    else if (place == ON_ITS_THREAD)
        thread_run((int)op->arg[0], run_assigned);
}

static void write_thread(struct writer *writer, const struct op *op) {
    if (op->kind == OP_DESTRUCTOR && (op->arg[1] || writer->chose_round) && has_threads(writer)) {
        write_line(writer, "destructor_round = %d;", op->arg[1] ? (int)op->arg[1] : USUAL_ROUND);
        writer->chose_round = true;
    }
    if (op->kind == OP_JOIN)
        write_form(writer, has_threads(writer) ? "thread_end(op->arg[0], NULL);" : NULL, op);
    else if (!can_start_threads(writer) && !(writer->threads & BIT(op->arg[0])))
        write_body(writer, op);
    else
        write_line(writer, "thread_%s(%" PRIu64 ", task_%u);",
                   op->kind == OP_DESTRUCTOR ? "end" : "run", op->arg[0],
                   write_task(writer, op, NULL, NULL));
    if (!op_is(op->kind, MEMBER))
        writer->threads &= ~BIT(op->arg[0]);
}

static void run_parallel(const struct op *op) {
    bool possible =
        backend.threads && !shortage_here() && !goes_round_rule(&executor.detours, RULE_PARALLEL);
    struct member members[MAX_THREAD];
    int count = 0;
    for (op++; op->kind != OP_END; op = op_skip(op)) {
        enum place place = possible ? assign_to_thread(op) : ON_THE_MAIN_THREAD;
        if (place == ON_ITS_THREAD)
            members[count++] =
                (struct member){(int)op->arg[0], run_assigned, op->kind == OP_BUSY, op->arg[1]};
        else if (place == ON_THE_MAIN_THREAD)
            run_body(op);
    }
    if (!possible)
        return;
    put_in_force(OP_PARALLEL);
    blocks.shared = true;
    run_together(count, members);
    blocks.shared = false;
    /* The blocks are checked while the race is still in force, so that damage which it did is
     * blamed on it and not on a later call. */
    live_verify_all();
    take_out_of_force(OP_PARALLEL);
    exercise(RULE_PARALLEL);
}

static unsigned write_member(struct writer *writer, const struct op *op) {
    if (op->kind != OP_BUSY)
        return write_task(writer, op, "shorten_time_slice();", NULL);
    char fill_little[32];
    snprintf(fill_little, sizeof fill_little, "self.most_filled = %d;", BUSY_BYTES);
    return write_task(writer, op, fill_little, "self.most_filled = 0;");
}

static void write_parallel(struct writer *writer, const struct op *op) {
    if (!can_start_threads(writer)) {
        for (op++; op->kind != OP_END; op = op_skip(op))
            write_body(writer, op);
        return;
    }
    char members[MAX_THREAD * 64] = "", *out = members;
    int count = 0;
    for (op++; op->kind != OP_END; op = op_skip(op), count++) {
        out += sprintf(out, "%s{%" PRIu64 ", task_%u", count ? ", " : "", op->arg[0],
                       write_member(writer, op));
        out += sprintf(out, op->kind == OP_BUSY ? ", true, %" PRIu64 "}" : "}", op->arg[1]);
    }
    write_line(writer, "interrupt_often();");
    write_line(writer, "for (int attempt = 0; is_attempt_due(attempt, %d); attempt++) {",
               RACE_ATTEMPTS);
    write_line(writer, "static const struct member members[] = {%s};", members);
    write_line(writer, "blocks.shared = true;");
    write_line(writer, "run_together(%d, members);", count);
    write_line(writer, "blocks.shared = false;");
    write_line(writer, "}");
}

static void needs_processors(struct needs *needs, const struct op *op) {
    needs->races = true;
}

#define ON_A_THREAD                                                                                \
    .run = run_thread, .write = write_thread, .work = SYSTEM_CALL_WORK,                            \
    .prepare_in_c = "threads_prepare();",                                                          \
    .undo_in_c =                                                                                   \
        "for (int thread = 1; thread < THREAD_NUMBERS; thread++) thread_end(thread, NULL);"

DEFINE_STATEMENT(THREAD, "thread", .arg = {ARG_THREAD},
                 .traits = HAS_BODY | MAIN_ONLY | OFF_MAIN | MEMBER, .prepare = threads_prepare,
                 .undo = end_all_threads, .share = 40, .circumstance = "with a second thread",
                 ON_A_THREAD);
DEFINE_STATEMENT(DESTRUCTOR, "destructor", .arg = {ARG_THREAD, ARG_QUOTA},
                 .traits = HAS_BODY | MAIN_ONLY | OFF_MAIN | ENDS_THREAD,
                 .circumstance = "with calls from a key destructor", ON_A_THREAD);
DEFINE_STATEMENT(JOIN, "join", .arg = {ARG_THREAD}, .traits = MAIN_ONLY,
                 .circumstance = "with a thread that ends", ON_A_THREAD);
DEFINE_STATEMENT(BUSY, "busy", .arg = {ARG_THREAD, ARG_QUOTA},
                 .traits = HAS_BODY | OFF_MAIN | MEMBER | ENDLESS, .rounds = 20, ON_A_THREAD);
DEFINE_STATEMENT(PARALLEL, "parallel",
                 .traits = HAS_BODY | MAIN_ONLY | CONCURRENT | UNCERTAIN_FREES, .run = run_parallel,
                 .write = write_parallel, .needs = needs_processors, .blames = RULE_PARALLEL,
                 .rank = RANK_RACE, .circumstance = "with threads that run at once",
                 .work = SYSTEM_CALL_WORK);
