#include "worker/model/model.h"

#include <stdarg.h>

_Thread_local struct thread_state self;
struct model model;

void take_activity(struct activity *activity) {
    if (self.activity == activity)
        return;
    self.activity = activity;
    activity->process = getpid();
    activity->thread = thread_id();
    traps_prepare_thread((unsigned)(activity - model.evidence->activities));
}

static void print_violation(const struct violation *entry) {
    bool fails = model.contract.weights[entry->rule] == WEIGHT_FAIL && !entry->remark;
    dprintf(STDERR_FILENO, "allocvet: %s %s (%s): %s: %s\n", fails ? "FAIL" : "note",
            rules[entry->rule].id, clause_for(&model.contract, entry->rule, entry->kind),
            entry->function, entry->message);
    if (fails)
        abort();
}

/* The power of two of the running request's size, as a set; 0 in any other statement. */
static uint64_t size_band(void) {
    return op_allocates(self.kind) ? BIT(floor_log2(self.activity->size)) : 0;
}

static bool has_new_size(enum rule_id rule) {
    return model.contract.new_sizes[rule] & size_band();
}

/* Takes note of an ordinary violation, and returns whether it needs a record of its own. */
static bool is_first_of_its_kind(enum rule_id rule) {
    model.evidence->broken_sizes[rule] |= size_band();
    uint64_t *reported = has_new_size(rule) ? model.reported_at_new_size : model.reported;
    if (reported[rule] & FUNCTION_BIT(self.kind))
        return false;
    reported[rule] |= rules[rule].traits & ANY_FUNCTION ? UINT64_MAX : FUNCTION_BIT(self.kind);
    return true;
}

struct violation *violate(enum gravity gravity, enum rule_id rule, const char *expectation,
                          const char *text, ...) {
    struct evidence *evidence = model.evidence;
    struct incident incident = {statements_in_force(), .at_risk = rule,
                                .mishap = gravity == FATAL ? BROKEN_HEAP : WRONG_RESULT};
    enum rule_id own_rule = gravity == REMARK ? rule : blame(&model.contract, incident);
    if (gravity == ORDINARY && !(own_rule && is_first_of_its_kind(rule)))
        return NULL;
    if (gravity == FATAL && backend.interface->explain)
        backend.interface->explain(rule);
    incident.after_failed_discard = evidence->has_failed_discard;
    rule = gravity == REMARK ? rule : blame(&model.contract, incident);
    /* After a failed discard the allocator takes dirty pages for clean, so nothing more is tested.
     */
    if (rule != own_rule)
        gravity = FATAL;
    uint32_t index = __atomic_fetch_add(&evidence->violation_count, 1, __ATOMIC_RELAXED);
    struct violation *entry = &evidence->violations[MIN(index, COUNT(evidence->violations) - 1)];
    *entry = (struct violation){.kind = self.kind,
                                .own_rule = own_rule,
                                .domain = evidence->domain,
                                .fatal = gravity == FATAL,
                                .is_in_init = evidence->initialising[0],
                                .remark = gravity == REMARK,
                                .has_new_size = gravity == ORDINARY && has_new_size(rule),
                                .position = self.activity->position,
                                .origin = self.activity->origin,
                                .size = self.activity->size,
                                .damage = self.damage,
                                .other_made_at = self.other_made_at,
                                .block = self.block,
                                .neighbour = self.neighbour};
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(entry->message, sizeof entry->message, text, arguments);
    va_end(arguments);
    snprintf(entry->expectation, sizeof entry->expectation, "%s", expectation);
    if (self.kind == OP_PROBE)
        memcpy(entry->function, evidence->probe_call, SYMBOL_SIZE);
    else if (entry->is_in_init)
        memcpy(entry->function, evidence->initialising, SYMBOL_SIZE);
    else
        binding_call_name(backend.binding, op_is(self.kind, MEASURES) ? self.measured : self.kind,
                          evidence->domain, entry->function);
    /* The rule is stored last, so that the command never reads an entry that is half written. */
    __atomic_store_n(&entry->rule, rule, __ATOMIC_RELEASE);
    if (model.foreground)
        print_violation(entry);
    if (gravity == FATAL || rule == model.ends_at)
        _exit(0);
    return entry;
}

void pass_over(enum rule_id rule, const char *reason) {
    if (!model.evidence->untested[rule][0])
        snprintf(model.evidence->untested[rule], sizeof *model.evidence->untested, "%s", reason);
}

void give_up(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(model.evidence->reason, sizeof model.evidence->reason, text, arguments);
    va_end(arguments);
    if (model.foreground)
        dprintf(STDERR_FILENO, "allocvet: %s\n", model.evidence->reason);
    _exit(2);
}
