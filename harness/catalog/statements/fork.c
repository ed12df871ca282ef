/* fork: the body runs in a child process, while the parent waits. */
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>

#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/live.h"

static _Thread_local const struct op *forked_at;

static void run_child(int unused) {
    die_with_parent();
    blocks_after_fork();
    model.activities = model.evidence->activities + THREAD_NUMBERS;
    self = (struct thread_state){.statements = self.statements};
    take_activity(model.activities);
    model.statements = &model.evidence->statements[1];
    *model.statements = model.evidence->statements[0] | STATEMENT_BIT(OP_FORK);
    run_body(forked_at);
    mark_position(forked_at);
    live_verify_all();
    exercise(RULE_FORK);
    model.evidence->child_finished = true;
}

/* An allocator guards its locks with fork handlers. Its constructor may be what sets these, and the
 * C library removes them as it runs the destructors. So no fork races with a thread at those times.
 */
static bool may_lack_fork_handlers(enum rule_id stage) {
    return stage == RULE_EARLY || stage == RULE_LATE;
}

static bool races_without_handlers(const struct writer *writer, const struct op *fork) {
    const struct trace *trace = writer->trace;
    bool races = false, may_lack = false;
    FOR_ITEMS (op, trace->ops, trace->count) {
        races |= op_is(op->kind, CONCURRENT | SCHEDULES) && op < fork && fork < op_skip(op);
        may_lack |= may_lack_fork_handlers(op_forms[op->kind]->blames);
    }
    return races && may_lack && writer->subject->binding.interposed;
}

static void run_fork(const struct op *op) {
    static pthread_mutex_t one_child = PTHREAD_MUTEX_INITIALIZER;
    if (!rule_applies(RULE_FORK) || out_of_time())
        return;
    if (blocks.shared &&
        may_lack_fork_handlers(rule_of_statements(statements_in_force(), RANK_STAGE, RANK_STAGE))) {
        leave_out_by_choice(op, OMITTED_UNDEFINED);
        return;
    }
    if (goes_round_rule(&executor.detours, RULE_FORK)) {
        leave_out_by_choice(op, OMITTED_FATAL);
        return;
    }
    pthread_mutex_lock(&one_child);
    model.evidence->child_finished = false;
    forked_at = op;
    enter(PHASE_CALL, RULE_FORK);
    pid_t child = model.evidence->child = start_child(run_child);
    machine_gives(op, child > 0,
                  errno == ENOMEM ? "the system refused to fork a process that has so much memory"
                                  : "the system refused to fork (ulimit -u)");
    enter(PHASE_WAIT, RULE_FORK);
    int status = await_child(child);
    if (child > 0 && !model.evidence->child_finished) {
        model.evidence->child_status = status;
        model.evidence->child_died = true;
        if (model.foreground && status)
            raise(WIFSIGNALED(status) ? WTERMSIG(status) : SIGABRT);
        _exit(0);
    }
    model.evidence->statements[1] = 0;
    leave();
    pthread_mutex_unlock(&one_child);
}

/* The alarm ends a child that waits for a lock which no thread of its own will release. */
static void write_fork(struct writer *writer, const struct op *op) {
    bool locks_names = trace_has(writer->trace, HAS_MEMBERS);
    const char *first = locks_names ? "blocks_after_fork();\n    alarm(3);" : "alarm(3);";
    if (contract_has(&writer->subject->contract, RULE_FORK) && !races_without_handlers(writer, op))
        write_line(writer, "EXPECT(await_child(start_child(task_%u)) == CHILD_FINISHED);",
                   write_task(writer, op, first, writer->check_all));
}

DEFINE_STATEMENT(FORK, "fork", .traits = HAS_BODY | NEW_PROCESS | UNCERTAIN_FREES, .run = run_fork,
                 .write = write_fork, .blames = RULE_FORK, .rank = RANK_NESTED,
                 .circumstance = "with a fork", .work = 30 * SYSTEM_CALL_WORK, .share = 10);
