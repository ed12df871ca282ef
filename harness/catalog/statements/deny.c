/* deny: some system calls fail on this thread until it ends. A seccomp filter does it, which
 * reaches the C library's inner calls too. A filter has one fixed answer, while the kernel's
 * answer to brk or madvise depends on the break or on the last attempt, so those two go to a
 * signal handler. */
#include "core/base/util.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static void run_deny(const struct op *op) {
    /* A wait statement patches the target's clock functions, which takes mprotect. So they are
     * patched now, while that still works. */
    if (op->arg[0] & BIT(DENY_MPROTECT))
        advance_clocks(0, model.has_many_traces);
    /* A denial of brk or madvise is answered by a signal handler. If the allocator has blocked
     * the signal, the kernel kills the process, so a process that must survive leaves these two
     * alone. */
    uint64_t with_state = executor.deaths_are_final ? 0 : op->arg[0] & CALLS_WITH_STATE;
    if (deny_system_calls(op->arg[0] & ~CALLS_WITH_STATE) && deny_calls_with_state(with_state))
        self.statements |= STATEMENT_BIT(OP_DENY);
    /* The kernel caps how many filters a thread can pile up. The earlier ones then still hold. */
    else if (!is_under(OP_DENY))
        machine_refuses(op, "seccomp filters are not available here");
}

static void write_denial(struct writer *writer, const char *function, uint64_t set) {
    AUTO_FREE char *calls = c_set(&(struct op){OP_DENY, .arg = {set}}, 0, "DENY_");
    if (set)
        write_line(writer, "if (!%s(%s)) perror(\"seccomp\");", function, calls);
}

static void write_deny(struct writer *writer, const struct op *op) {
    writer->is_denied = true;
    FOR_ITEMS (later, op, (size_t)(writer->trace->ops + writer->trace->count - op))
        if (later->kind == OP_WAIT && op->arg[0] & BIT(DENY_MPROTECT)) {
            write_line(writer, "advance_clocks(0, false);");
            break;
        }
    write_denial(writer, "deny_system_calls", op->arg[0] & ~CALLS_WITH_STATE);
    write_denial(writer, "deny_calls_with_state", op->arg[0] & CALLS_WITH_STATE);
}

DEFINE_STATEMENT(DENY, "deny", .arg = {ARG_SET}, .noun = "system calls", WORDS(MEMORY_CALL_NAMES),
                 .traits = ALONE | STARVES | PERMANENT, .run = run_deny, .write = write_deny,
                 .blames = RULE_SYSCALLS, .rank = RANK_SHORTAGE, .circumstance = "with %s refused",
                 .work = SYSTEM_CALL_WORK, .share = 25);
