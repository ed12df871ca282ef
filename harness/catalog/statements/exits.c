/* at_exit, after_destructors and main_ends: the body runs while the process, or after its main
 * thread, comes to an end. The trace ends with it. */
#include "core/base/util.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"
#include "worker/model/live.h"
#include "worker/traps/traps.h"

static const struct op *last_statement;

static void run_last_body(int unused) {
    const struct op *op = last_statement;
    if (!self.activity) {
        die_with_parent();
        take_activity(model.activities);
    }
    leave();
    if (!blocks.shared)
        live_verify_all();
    run_body(op);
    mark_position(op);
    if (!blocks.shared) {
        live_verify_all();
        free_all();
    }
    executor.finish();
}

/* Only the process's own malloc has to outlast its destructors. */
static bool waits_for_destructors(const struct op *op, const struct binding *binding) {
    return op->kind == OP_AFTER_DESTRUCTORS && binding->interposed;
}

static void run_final(const struct op *op) {
    /* A new thread would inherit what is denied to this one. */
    if (!executor.finish || (op->kind == OP_MAIN_ENDS && (!backend.threads || is_under(OP_DENY)))) {
        run_body(op);
        return;
    }
    bool is_late = waits_for_destructors(op, backend.binding);
    last_statement = op;
    put_in_force(op->kind == OP_AFTER_DESTRUCTORS && !is_late ? OP_AT_EXIT : op->kind);
    enter(PHASE_WAIT, RULE_NONE);
    traps_expect_exit();
    if (op->kind != OP_MAIN_ENDS)
        exit_into(run_last_body, is_late);
    end_main_thread(run_last_body);
    give_up("the main thread cannot end here: there is no other thread to be had, or no libgcc_s");
}

static void write_final(struct writer *writer, const struct op *op) {
    if (op->kind == OP_MAIN_ENDS && !can_start_threads(writer)) {
        write_body(writer, op);
        return;
    }
    bool is_late = waits_for_destructors(op, &writer->subject->binding),
         is_alone = !trace_has(writer->trace, CONCURRENT);
    AUTO_FREE char *last = format("%s%s%s_exit(FINISHED);", is_alone ? writer->check_all : "",
                                  is_alone && *writer->check_all ? "\n    " : "",
                                  is_alone && writer->has_ledger ? "free_all();\n    " : "");
    unsigned task = write_task(writer, op, is_alone ? writer->check_all : NULL, last);
    writer->exits_late |= is_late;
    if (op->kind == OP_MAIN_ENDS)
        write_line(writer, "end_main_thread(task_%u);", task);
    else
        write_line(writer, "exit_into(task_%u, %s);", task, is_late ? "true" : "false");
}

#define AT_THE_END(more)                                                                           \
    .traits = HAS_BODY | FINAL | UNCERTAIN_FREES | (more), .rank = RANK_STAGE, .run = run_final,   \
    .write = write_final

DEFINE_STATEMENT(AT_EXIT, "at_exit", AT_THE_END(EXITS), .blames = RULE_AT_EXIT,
                 .fails_check = RULE_AT_EXIT, .circumstance = "with calls from an atexit handler");
DEFINE_STATEMENT(AFTER_DESTRUCTORS, "after_destructors", AT_THE_END(EXITS), .blames = RULE_LATE,
                 .fails_check = RULE_LATE,
                 .circumstance = "with a process that has run its destructors");
DEFINE_STATEMENT(MAIN_ENDS, "main_ends", AT_THE_END(TOP_LEVEL), .blames = RULE_MAIN_ENDS,
                 .fails_check = RULE_MAIN_ENDS,
                 .circumstance = "with a main thread that ends first");
