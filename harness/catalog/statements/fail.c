/* fail and fail_from: one system call fails, or all from that one on. relent ends that. */
#include "core/base/util.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static void note_failed_discard(void) {
    if (rule_applies(RULE_FAILED_DISCARD))
        model.evidence->excuse = RULE_FAILED_DISCARD;
}

static void run_fail(const struct op *op) {
    /* The system calls are failed from a signal handler. If the allocator has blocked the
     * signal, the kernel kills the process, so a process that must survive skips this statement. */
    if (executor.deaths_are_final)
        return;
    kernel_log.at_failed_discard = note_failed_discard;
    /* Once an madvise that discards pages has failed, every later violation is only a note. That
     * would blind a fuzzer for the rest of its process, so it never fails one. */
    if (op->arg[1] == BIT(DENY_MADVISE) &&
        (model.has_many_traces || goes_round_rule(&executor.detours, RULE_FAILED_DISCARD)))
        leave_out_by_choice(op, OMITTED_FATAL);
    else if (fail_system_call(op->arg[1], (long)op->arg[0], op->kind == OP_FAIL_FROM))
        put_in_force(OP_FAIL);
    else
        machine_refuses(op, "seccomp filters are not available here");
}

static void run_relent(const struct op *op) {
    stop_failing();
    take_out_of_force(OP_FAIL);
}

static void write_fail(struct writer *writer, const struct op *op) {
    AUTO_FREE char *calls = c_set(op, 1, "DENY_");
    write_line(writer, "if (!fail_system_call(%s, %" PRIu64 ", %s)) perror(\"seccomp\");", calls,
               op->arg[0], op->kind == OP_FAIL_FROM ? "true" : "false");
}

#define FAILING                                                                                    \
    .arg = {ARG_ORDINAL, ARG_SET}, .noun = "system calls", WORDS(MEMORY_CALL_NAMES),               \
    .traits = ALONE | STARVES | PERMANENT, .run = run_fail, .write = write_fail,                   \
    .undo_in_c = "stop_failing();", .blames = RULE_SYSCALLS, .rank = RANK_SHORTAGE,                \
    .fails_check = RULE_SYSCALLS, .work = SYSTEM_CALL_WORK, .ended_by = OP_RELENT

DEFINE_STATEMENT(FAIL, "fail", FAILING, .undo = run_relent, .circumstance = "with one %s refused",
                 .aftermath = "after one %s was refused", .share = 20);
DEFINE_STATEMENT(FAIL_FROM, "fail_from", FAILING, .circumstance = "with %s refused",
                 .aftermath = "after %s had been refused", .share = 5);
DEFINE_STATEMENT(RELENT, "relent", .traits = ALONE, .run = run_relent, .in_c = "stop_failing();");
