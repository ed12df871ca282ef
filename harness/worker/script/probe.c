#include "worker/script/probe.h"

#include <setjmp.h>
#include <stdarg.h>

#include "worker/model/model.h"

static enum rule_id rule;
static jmp_buf done;

/* The block that each of the recorded calls gave. Its index gives it a name. */
static void *given[COUNT(model.evidence->probe_ops)];
static long blocks_held;

/* A report shows these calls in the place of the probe. Returns where the call's block goes. */
static void **record(struct op op, void *block) {
    static void *unrecorded;
    /* The latest calls tell most about a crash, so the record starts anew if that loses no block.
     */
    if (model.evidence->probe_op_count >= COUNT(given) && !blocks_held && !block)
        model.evidence->probe_op_count = 0;
    uint64_t index = model.evidence->probe_op_count;
    if (index >= COUNT(given))
        return &unrecorded;
    for (uint32_t earlier = 0; block && earlier < index; earlier++)
        op.from = given[earlier] == block ? model.evidence->probe_ops[earlier].to : op.from;
    /* A block from elsewhere has no name, and would read as the null pointer. */
    if (block && !op.from)
        return &unrecorded;
    model.evidence->probe_op_count++;
    op.to = op_forms[op.kind]->gives ? (uint32_t)index + 1 : NO_NAME;
    model.evidence->probe_ops[index] = op;
    given[index] = NULL;
    return &given[index];
}

void *probe_call(enum op_kind kind, void *block, uint64_t first, uint64_t second) {
    struct outcome last = {0};
    if (!calls_have(&backend.functions, kind))
        probe_skip("the target has no %s", op_forms[kind]->keyword);
    if (!is_plain_heap(&backend.stated) || backend.stated.least_size ||
        backend.stated.greatest_size || backend.rows[kind]->traits & TAKES_HEAP)
        probe_skip("the target has no global heap");
    struct op op = {(uint8_t)kind, .arg = {first, second}};
    if (op_size(&op) > largest_allowed())
        probe_skip("its sizes are above --max-size");
    if (first > largest_operand(backend.binding, kind, 0) ||
        second > largest_operand(backend.binding, kind, 1))
        probe_skip("its sizes do not fit the parameters of %s", op_forms[kind]->keyword);
    traps_forget_child();
    self.activity->size = op_span(&op);
    self.activity->ticks++;
    self.activity->calls++;
    void **result = record(op, block);
    backend_call(kind, block, op.arg, &last);
    last.block = last.code || last.block == UNTOUCHED ? NULL : last.block;
    self.activity->served += last.block != NULL;
    self.activity->refused += op_allocates(kind) && !last.block && op_size(&op);
    blocks_held += (last.block != NULL) - (block && (last.block || op_frees(kind)));
    return *result = last.block;
}

void forking(void) {
    traps_forget_child();
}

void forked(pid_t child) {
    model.evidence->child = child;
}

void calling(const char *name) {
    traps_forget_child();
    char *published = model.evidence->probe_call;
    snprintf(published, SYMBOL_SIZE, "%s", name);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        if (strcmp(name, op_forms[kind]->keyword) == 0)
            binding_call_name(backend.binding, kind, published);
}

void probe_end(enum probe_ending ending, const char *text, ...) {
    char message[256];
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(message, sizeof message, text, arguments);
    va_end(arguments);
    bool fails = ending == PROBE_FAILS || (ending == PROBE_NOTES && model.contract.required[rule]);
    if (ending == PROBE_SKIPS)
        pass_over(rule, message);
    else
        violate(fails ? ORDINARY : REMARK, rule, "", "%s", message);
    longjmp(done, 1);
}

static void run_probe(const struct op *op) {
    const struct check *probe = probe_for(op);
    rule = (enum rule_id)op->arg[0];
    if (!probe || !rule_applies(rule)) {
        leave_out(OMITTED_MISSING);
        return;
    }
    model.evidence->probe_op_count = 0;
    blocks_held = 0;
    calling("malloc");
    /* A crash in a probe counts against the probe's rule only if that rule can fail. A rule that
     * gives notes leaves the allocator a choice of results, but crashing is never allowed, so it
     * then counts as a plain crash. */
    bool blames_rule = model.contract.weights[rule] == WEIGHT_FAIL || probe->goes_beyond_contract;
    enter(PHASE_CALL, blames_rule ? rule : RULE_NONE);
    if (setjmp(done) == 0) {
        probe->run((unsigned)op->arg[1]);
        self.activity->calls++;
        exercise(rule);
    }
    leave();
}

static void needs_variable(struct needs *needs, const struct op *op) {
    const struct check *probe = probe_for(op);
    if (probe && probe->environment && !needs->variable[0])
        snprintf(needs->variable, sizeof needs->variable, "%s", probe->environment);
}

/* A reproducer calls the probe that failed by its name, and leaves the others out. */
DEFINE_STATEMENT(PROBE, "probe", .arg = {ARG_RULE, ARG_NUMBER}, .traits = TOP_LEVEL,
                 .run = run_probe, .needs = needs_variable);
