/* early and load: how the target comes into the process. The worker is started as they say, and
 * whatever goes wrong from then on may be due to that. */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static void run_early(const struct op *op) {
    if (executor.starts_early)
        enter_stage_of_life(RULE_EARLY);
    run_body(op);
    mark_position(op);
}

static void write_early(struct writer *writer, const struct op *op) {
    if (writer->subject->binding.interposed)
        writer->early_step = write_step(writer, op, NULL, NULL);
    else
        write_body(writer, op);
}

DEFINE_STATEMENT(EARLY, "early", .traits = HAS_BODY | OPENING, .run = run_early,
                 .write = write_early, .blames = RULE_EARLY, .fails_check = RULE_EARLY,
                 .circumstance = "with calls before its constructors");

static void run_load(const struct op *op) {
    if (executor.loader)
        enter_stage_of_life(RULE_LOADER);
}

DEFINE_STATEMENT(LOAD, "load", .arg = {ARG_QUOTA}, .traits = OPENING, .run = run_load,
                 .blames = RULE_LOADER, .fails_check = RULE_LOADER,
                 .circumstance = "with the library opened by dlopen");
