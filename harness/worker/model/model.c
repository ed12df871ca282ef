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
    struct call_set *reported = has_new_size(rule) ? model.reported_at_new_size : model.reported;
    if (calls_have(&reported[rule], self.kind))
        return false;
    calls_join(&reported[rule], calls_for_rule(rule, self.kind));
    return true;
}

struct violation *violate(enum gravity gravity, enum rule_id rule, const char *expectation,
                          const char *text, ...) {
    struct evidence *evidence = model.evidence;
    struct incident incident = {statements_in_force(), .at_risk = rule,
                                .mishap = gravity == FATAL ? BROKEN_HEAP : WRONG_RESULT};
    enum rule_id unexcused = gravity == REMARK ? rule : blame(&model.contract, incident);
    if (gravity == ORDINARY && !(unexcused && is_first_of_its_kind(rule)))
        return NULL;
    incident.excuse = evidence->excuse;
    rule = gravity == REMARK ? rule : blame(&model.contract, incident);
    /* An allocator with an excuse may be in any state, so nothing more is tested. */
    if (rule != unexcused)
        gravity = FATAL;
    uint32_t index = __atomic_fetch_add(&evidence->violation_count, 1, __ATOMIC_RELAXED);
    struct violation *entry = &evidence->violations[MIN(index, COUNT(evidence->violations) - 1)];
    *entry = (struct violation){.kind = self.kind,
                                .own_rule = unexcused,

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
                          entry->function);
    /* The rule is stored last, so that the command never reads an entry that is half written. */
    __atomic_store_n(&entry->rule, rule, __ATOMIC_RELEASE);
    if (model.foreground)
        print_violation(entry);
    if (gravity == FATAL || rule == model.ends_at)
        _exit(0);
    return entry;
}

enum rule_id own_rule(enum rule_id rule) {
    for (const enum rule_id *pair = backend.interface->own_rules; pair && *pair; pair += 2)
        if (pair[0] == rule)
            return pair[1];
    return rule;
}

void note_refusal_beneath(enum rule_id rule) {
    exercise(rule);
    if (!self.activity->at_risk)
        self.activity->at_risk = (uint16_t)rule;
    if (backend.stated.aborts_without_memory)
        self.activity->if_it_aborts = RULE_FULL;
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
