/* crowd: so many new threads run the body in turn, and end only once all have. */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static const struct op *crowded;

static void begin_waiting(void) {
    mark_position(crowded);
    self.kind = OP_JOIN;
    enter(PHASE_WAIT, RULE_NONE);
}

/* The evidence has too few slots to say what each thread of a crowd is doing. They run one at a
 * time, so they all use the main thread's slot. */
static void run_member(int unused) {
    take_activity(model.activities);
    leave();
    if (!out_of_time())
        run_body(crowded);
    begin_waiting();
}

static void run_in_a_crowd(const struct op *op) {
    /* Threads need memory, and the C library asks the target for it. */
    if (!backend.threads || shortage_here()) {
        for (uint64_t round = 0; round < op->arg[0] && !out_of_time(); round++)
            run_body(op);
        return;
    }
    pid_t own_thread = self.activity->thread;
    crowded = op;
    totals.threads_started += op->arg[0];
    begin_waiting();
    bool is_complete = run_crowd((int)op->arg[0], run_member, begin_waiting);
    self.activity->thread = own_thread;
    leave();
    machine_gives(op, is_complete,
                  "not all threads could be started: the system (ulimit -u) or the allocator "
                  "refused the resources");
}

static void write_crowd(struct writer *writer, const struct op *op) {
    if (can_start_threads(writer)) {
        write_line(writer, "run_crowd(%" PRIu64 ", task_%u, NULL);", op->arg[0],
                   write_task(writer, op, NULL, NULL));
        return;
    }
    write_form(writer, op_forms[OP_REPEAT]->in_c, op);
    write_body(writer, op);
    write_line(writer, "}");
}

static void needs_crowd(struct needs *needs, const struct op *op) {
    needs->crowds = true;
}

DEFINE_STATEMENT(CROWD, "crowd", .arg = {ARG_ROUNDS},
                 .traits = HAS_BODY | MAIN_ONLY | OFF_MAIN | ALONE, .run = run_in_a_crowd,
                 .write = write_crowd, .needs = needs_crowd, .fails_check = RULE_MANY_THREADS,
                 .circumstance = "with threads that come and go", .work = SYSTEM_CALL_WORK,
                 .share = 5);
