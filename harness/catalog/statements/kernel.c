/* kernel: mappings fall in places that are legal and unusual. */
#include "core/base/util.h"
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static void run_kernel(const struct op *op) {
    if (!vary_kernel(op->arg[0]))
        machine_refuses(op, "seccomp filters are not available here");
}

static void restore_kernel(const struct op *reset) {
    vary_kernel(0);
}

static void write_kernel(struct writer *writer, const struct op *op) {
    AUTO_FREE char *ways = c_set(op, 0, "KERNEL_");
    write_line(writer, "if (!vary_kernel(%s)) perror(\"seccomp\");", ways);
}

DEFINE_STATEMENT(KERNEL, "kernel", .arg = {ARG_SET}, .noun = "the kernel's ways",
                 WORDS("page_aligned", "ignores_hints", "moves_remaps"),
                 .traits = ALONE | PERMANENT, .run = run_kernel, .undo = restore_kernel,
                 .undo_in_c = "vary_kernel(0);", .write = write_kernel,
                 .fails_check = RULE_ANY_ADDRESS, .circumstance = "with the kernel set to %s",
                 .work = SYSTEM_CALL_WORK, .share = 10);
