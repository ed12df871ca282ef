/* early, load and init: how the target comes into the process. The worker is started as they say,
 * and whatever goes wrong from then on may be due to that. */
#include "core/csource/statements.h"
#include "worker/executor/executor.h"

static void run_early(const struct op *op) {
    if (executor.starts_early)
        put_in_force(OP_EARLY);
    run_body(op);
    mark_position(op);
}

static void write_early(struct writer *writer, const struct op *op) {
    if (writer->subject->binding.interposed)
        writer->early_task = write_task(writer, op, NULL, NULL);
    else
        write_body(writer, op);
}

static void needs_early_start(struct needs *needs, const struct op *op) {
    needs->early = true;
}

DEFINE_STATEMENT(EARLY, "early", .traits = HAS_BODY | OPENING, .run = run_early,
                 .write = write_early, .needs = needs_early_start, .blames = RULE_EARLY,
                 .rank = RANK_STAGE, .fails_check = RULE_EARLY,
                 .circumstance = "with calls before its constructors");

static void run_load(const struct op *op) {
    if (executor.loader)
        put_in_force(OP_LOAD);
}

static void needs_dlopen(struct needs *needs, const struct op *op) {
    needs->opens = true;
    needs->loader = (uint8_t)op->arg[0];
}

DEFINE_STATEMENT(LOAD, "load", .arg = {ARG_QUOTA}, .traits = OPENING, .run = run_load,
                 .needs = needs_dlopen, .blames = RULE_LOADER, .rank = RANK_STAGE,
                 .fails_check = RULE_LOADER, .circumstance = "with the library opened by dlopen");

/* An init function that returns something else than with the usual size has refused this one. */
static void run_init(const struct op *op) {
    if (!executor.defers_init)
        return;
    /* The survey knows nothing of what this heap can serve. */
    model.small_request = 0;
    enter(PHASE_CALL, RULE_NONE);
    self.activity->if_it_aborts = RULE_REGION_ASSUMED;
    backend_init();
    leave();
    exercise(RULE_REGION_BOUNDS);
    if (backend.init_result != executor.init_result)
        give_up("%s refused a heap of %" PRIu64 " bytes", backend.binding->inits->name,
                (uint64_t)op->arg[0]);
}

static void needs_heap_size(struct needs *needs, const struct op *op) {
    needs->heap_size = op->arg[0];
}

DEFINE_STATEMENT(INIT, "init", .arg = {ARG_NUMBER}, .traits = OPENING, .run = run_init,
                 .needs = needs_heap_size, .fails_check = RULE_REGION_BOUNDS,
                 .circumstance = "with a heap of an odd size");
