#include "worker/executor/executor.h"

#include "worker/executor/heap_calls.h"
#include "worker/model/heaps.h"
#include "worker/model/occupancy.h"
#include "worker/model/pattern.h"

static const struct binding *binding_to_load;

static void load_target(int thread) {
    take_activity(&model.activities[thread]);
    self.has_started_target = true;
    const char *problem = backend_load(
        binding_to_load,
        (struct load_settings){executor.uses_operators, executor.defers_init, executor.opened},
        model.evidence->initialising);
    if (problem)
        give_up("%s", problem);
}

void executor_start(const struct binding *binding, uint64_t dense_limit) {
    model.statements = model.evidence->statements;
    take_activity(model.activities = model.evidence->activities);
    binding_to_load = binding;
    if (executor.loader && !thread_start(executor.loader))
        give_up("a thread could not be started to load the library (ulimit -u)");
    if (executor.loader)
        thread_run(executor.loader, load_target);
    else
        load_target(0);
    if (executor.loader)
        provide_thread_storage();
    FOR_CALLS (kind, &backend.functions)
        if (!op_forms[kind]->group ||
            op_forms[kind]->group & profiles[model.contract.profile]->functions)
            calls_add(&model.functions, kind);
    pattern_start(dense_limit);
    bool ready = blocks_start() && occupancy_start();
    FOR_ITEMS (form, op_forms, OP_KINDS)
        ready &= !(*form)->prepare || (*form)->prepare();
    if (!ready)
        give_up("the worker cannot reserve its own address space, about %s GiB",
                is_32_bit(SIZE_MAX) ? "0.4" : "1.3");
}

void mark_position(const struct op *op) {
    self.activity->position = (uint64_t)(op - executor.journal);
    self.kind = op->kind;
}

void machine_refuses(const struct op *op, const char *reason) {
    if (!model.has_many_traces)
        give_up("%s", reason);
    model.evidence->refused_statements |= STATEMENT_BIT(op->kind);
    leave_out_by_choice(op, OMITTED_MISSING);
}

void machine_gives(const struct op *op, bool is_given, const char *reason) {
    if (is_given)
        model.evidence->granted_statements |= STATEMENT_BIT(op->kind);
    else
        machine_refuses(op, reason);
}

static void forget_behind(const struct op *op) {
    enum { STRIDE = 1 << 16 };
    static uint64_t forgotten;
    if ((uint64_t)(op - executor.journal) < forgotten + STRIDE || !executor.forgets ||
        blocks.shared)
        return;
    pages_discard(executor.journal + forgotten, STRIDE * sizeof *op);
    forgotten += STRIDE;
}

/* Returns what follows the statement. */
static const struct op *run_statement(const struct op *op) {
    mark_position(op);
    forget_behind(op);
    if (op->kind < CALL_KINDS) {
        if (op_does(op->kind, ON_A_HEAP))
            run_heap_call(op);
        else
            run_call(op);
        return op + 1;
    }
    if (promises.aborts_when_full && op_is(op->kind, STARVES)) {
        leave_out(OMITTED_BY_PROMISE);
        return op_skip(op);
    }
    if (!blocks.shared)
        totals.work += op_forms[op->kind]->work;
    op_forms[op->kind]->run(op);
    return op_skip(op);
}

void run_body(const struct op *op) {
    for (op++; op->kind != OP_END;)
        op = run_statement(op);
}

void executor_run(uint64_t first, uint64_t end) {
    for (const struct op *op = executor.journal + first; op < executor.journal + end;)
        op = run_statement(op);
}
