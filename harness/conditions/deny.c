/* deny: some system calls fail on this thread until it ends. */
#include "base/util.h"
#include "executor/executor.h"
#include "reproducer/statements.h"

static void run_deny(const struct op *op) {
    if (deny_system_calls(op->arg[0]))
        self.shortage = RULE_SYSCALLS;
    /* The kernel caps how many filters a thread can pile up. The earlier ones then still hold. */
    else if (!self.shortage)
        machine_refuses(op, "seccomp filters are not available here");
}

static void write_deny(struct writer *writer, const struct op *op) {
    AUTO_FREE char *calls = c_set(op, 0, "DENY_");
    write_line(writer, "if (!deny_system_calls(%s)) perror(\"seccomp\");", calls);
}

DEFINE_STATEMENT(DENY, "deny", .arg = {ARG_SET}, .noun = "system calls", WORDS(MEMORY_CALL_NAMES),
                 .traits = ALONE | STARVES | PERMANENT, .run = run_deny, .write = write_deny,
                 .blames = RULE_SYSCALLS, .circumstance = "with %s refused",
                 .work = SYSTEM_CALL_WORK, .share = 25);
