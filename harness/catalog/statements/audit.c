/* audit: the allocator may unmap, discard and protect only memory that is there. */
#include "worker/executor/executor.h"
#include "worker/traps/traps.h"

static void report_foreign_call(const char *system_call, size_t bytes, void *context) {
#if IN_WORKER
    traps_note_system_call(context);
#endif
    report_fatal(RULE_FOREIGN, "its %s of %zu bytes takes in a page that it has not mapped",
                 system_call, bytes);
}

END_OF_SHARED_CODE;

static void run_audit(const struct op *op) {
    if (rule_applies(RULE_FOREIGN) && !audit_mappings(report_foreign_call))
        machine_refuses(op, "seccomp filters are not available here");
}

static void end_audit(const struct op *reset) {
    audit_mappings(NULL);
}

DEFINE_STATEMENT(AUDIT, "audit", .traits = ALONE | PERMANENT, .run = run_audit, .undo = end_audit,
                 .in_c = "if (!audit_mappings(report_foreign_call)) perror(\"seccomp\");",
                 .undo_in_c = "audit_mappings(NULL);", .work = SYSTEM_CALL_WORK, .share = 10);
