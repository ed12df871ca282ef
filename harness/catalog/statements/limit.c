/* limit and unlimit: exhaustion of the address space, or of the upstream where a heap has one.
 * recover: service after exhaustion. */
#include "core/base/util.h"
#include "core/csource/calls.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"
#include "worker/model/upstream.h"

static void run_limit(const struct op *op) {
    /* A limit can end a sanitizer's runtime. */
    if (executor.deaths_are_final)
        return;
    if (promises.has_upstream)
        upstream_limit(op->arg[0]);
    if (!promises.has_upstream && !limit_address_space(op->arg[0]))
        machine_refuses(op, "the address space cannot be limited here");
    /* An interface may have a rule of its own about a refusal from its upstream. */
    else if (!promises.has_upstream || rule_applies(RULE_EXHAUSTION))
        put_in_force(OP_LIMIT);
}

static void run_unlimit(const struct op *op) {
    upstream_limit(UINT64_MAX);
    lift_limit();
    take_out_of_force(OP_LIMIT);
}

/* ASan calls this before it prints a report, for which it needs memory. */
__attribute__((visibility("default"))) void __asan_on_error(void) {
    lift_limit();
}

static void write_limit(struct writer *writer, const struct op *op) {
    if (writer->subject->survey.promises.has_upstream)
        write_form(writer,
                   op->kind == OP_LIMIT ? "upstream_limit(op->arg[0]);"
                                        : "upstream_limit(UINT64_MAX);",
                   op);
    else
        write_form(writer,
                   op->kind == OP_LIMIT ? "limit_address_space(op->arg[0]);" : "lift_limit();", op);
}

DEFINE_STATEMENT(LIMIT, "limit", .arg = {ARG_NUMBER}, .traits = ALONE | STARVES, .run = run_limit,
                 .prepare = grow_main_stack, .prepare_in_c = "grow_main_stack();",
                 .undo = run_unlimit, .undo_in_c = "lift_limit();", .write = write_limit,
                 .blames = RULE_EXHAUSTION, .rank = RANK_SHORTAGE,
                 .circumstance = "under a memory limit", .aftermath = "after a memory limit",
                 .work = SYSTEM_CALL_WORK, .share = 30, .ended_by = OP_UNLIMIT);

DEFINE_STATEMENT(UNLIMIT, "unlimit", .traits = ALONE, .run = run_unlimit, .write = write_limit,
                 .work = SYSTEM_CALL_WORK);

/* Any one request may be refused. So many in a row, on an empty heap, are not chance. */
enum { TRIES = 100 };

static void run_recover(const struct op *op) {
    enum rule_id rule = is_under(OP_LIMIT) ? RULE_RECOVERS_LIMITED : RULE_RECOVERS;
    uint64_t size = op->arg[0], refused = totals.refused;
    /* Only a request that was served before, with nothing in its way now, has to be served. */
    bool served_before =
        size && (size == totals.last_size || (size < 64 && totals.small_sizes & BIT(size)));
    /* After a failed system call, this process may never have served anything. The survey has
     * shown that a fresh process does, so that counts as having served before. */
    bool had_failure = kernel_log.failed && !is_under(OP_LIMIT);
    served_before |= had_failure && is_power_of_two(size) && size & executor.served_powers;
    if (!heap_is_empty() || is_under(OP_DENY) || is_under(OP_FAIL) || is_under(OP_FAIL_UPSTREAM) ||
        !(refused || had_failure) || !served_before || all_heaps->is_from_shortage)
        return;
    empty_sanitizer_quarantine();
    for (int tries = 0; tries < TRIES && !hold_block(size);)
        tries++;
    if (!blocks.count && totals.refused - refused < TRIES)
        return;
    exercise(rule);
    /* A heap that need not reuse memory at all cannot have lost any by that. */
    bool is_choice = model.contract.weights[RULE_REUSE] == WEIGHT_NOTE &&
                     !model.contract.required[rule] && model.contract.weights[rule] == WEIGHT_FAIL;
    if (!blocks.count)
        violate(is_choice ? REMARK : ORDINARY, rule, "",
                "with every block freed%s, it refused %" PRIu64
                " bytes %d times, a size that it served before",
                is_under(OP_LIMIT) ? " under a memory limit" : "", size, TRIES);
    run_call(&(struct op){OP_FREE, .from = 1});
}

static void write_recover(struct writer *writer, const struct op *op) {
    struct op request = {OP_MALLOC, .arg = {op->arg[0]}};
    if (!is_within_limits(&writer->subject->survey.promises, &request))
        return;
    if (writer->has_heaps) {
        write_holder(writer);
        write_line(writer, "if (heap_is_empty()) %s(count_served(hold, %s, 1));",
                   op == culprit_of(writer) ? "EXPECT" : "(void)",
                   c_number(writer, op->arg[0]).text);
        return;
    }
    let_stand_in(&request, &writer->subject->survey.functions);
    AUTO_FREE char *release = function_in_c(writer, request.kind == OP_NEW ? OP_DELETE : OP_FREE);
    write_line(writer, "for (int tries = 0; tries < %d; tries++) {", TRIES);
    write_judged_call(writer, &request, (struct block_text){0}, "");
    write_line(writer, "if (p) break;");
    write_line(writer, "}");
    write_line(writer, op == culprit_of(writer) ? "EXPECT(p);" : "if (p) %s(p);", release);
}

DEFINE_STATEMENT(RECOVER, "recover", .arg = {ARG_SIZE}, .traits = ALONE, .run = run_recover,
                 .write = write_recover, .work = SYSTEM_CALL_WORK);
