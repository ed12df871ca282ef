#include "command/races/unscheduled.h"

#include "command/races/explore.h"

/* A racing thread does the same over and over, so its first calls stand for the rest. */
enum { CALLS_OF_A_THREAD = 6 };

/* Adds the member as a thread statement with no loops. A child keeps its whole body. */
static void add_first_calls(struct trace *trace, const struct op *member, bool with_children) {
    trace_add(trace, (struct op){OP_THREAD, .arg = {member->arg[0]}});
    const struct op *end = op_skip(member);
    unsigned calls = 0;
    for (const struct op *op = member + 1; op < end && calls < CALLS_OF_A_THREAD;) {
        const struct op *next = op->kind == OP_FORK ? op_skip(op) : op + 1;
        bool is_kept = op->kind < CALL_KINDS || (op->kind == OP_FORK && with_children);
        if (is_kept)
            trace_splice(trace, trace->count, 0, op, (size_t)(next - op));
        calls += is_kept;
        op = next;
    }
    trace_add(trace, (struct op){.kind = OP_END});
}

/* The two run once alone, once in turns, and once more to show any damage. */
static struct trace scenario_of(const struct trace *trace, const struct op *parallel,
                                const struct op *victim, const struct op *intruder) {
    struct trace scenario = trace_copy(trace->ops, (size_t)(parallel - trace->ops));
    FOR_EACH (is_scheduled, false, true, false) {
        trace_add(&scenario,
                  (struct op){is_scheduled ? OP_INTERLEAVE : OP_REPEAT, .arg = {!is_scheduled}});
        add_first_calls(&scenario, victim, false);
        add_first_calls(&scenario, intruder, is_scheduled);
        trace_add(&scenario, (struct op){.kind = OP_END});
    }
    return scenario;
}

static bool try_pair(struct exploration *exploration, const struct finding *finding,
                     struct trace scenario, struct finding *found) {
    struct run *run = trace_repair(&scenario) ? explore_trace(exploration, &scenario) : NULL;
    struct finding *fatal = run ? run_fatal_finding(run) : NULL;
    bool is_alike = fatal && fatal->seen.schedule.count && same_symptom(fatal, finding);
    if (is_alike) {
        run_attach_trace(run, fatal);
        finding_take(found, fatal);
    }
    run_free(run);
    trace_free(&scenario);
    return is_alike;
}

bool find_schedule_for(struct target *target, const struct finding *finding, double seconds,
                       struct finding *found) {
    const struct trace *trace = &finding->seen.trace;
    const struct op *parallel = NULL;
    FOR_ITEMS (op, trace->ops, MIN(finding->seen.violation.position + 1, trace->count))
        parallel = op_is(op->kind, CONCURRENT) ? op : parallel;
    if (!parallel || !finding->seen.is_raced || obstacle_to_exploring(target))
        return false;
    const struct op *first = parallel + 1, *second = first->kind == OP_END ? first : op_skip(first);
    struct exploration exploration = {target, .deadline = now() + seconds};
    return second->kind != OP_END &&
           (try_pair(&exploration, finding, scenario_of(trace, parallel, second, first), found) ||
            try_pair(&exploration, finding, scenario_of(trace, parallel, first, second), found));
}
