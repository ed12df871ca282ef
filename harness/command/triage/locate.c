#include "command/triage/locate.h"

#include "command/finding/frames.h"
#include "command/process/run.h"

/* Stepping makes a call slow, and that is no hang. */
enum { SECONDS_FOR_STEPS = 10 };

static const char no_store[] = "no store to that byte was seen in that call",
                  too_long[] = "replaying it to find the place took too long";

struct search {
    struct target *build;
    struct finding *finding;
    const struct trace *trace;
    uint32_t most_steps;
    unsigned replays;
};

static struct run *replay(struct search *search, struct replay_settings settings) {
    double call_timeout =
        settings.watchpoint.span ? search->build->choices->timeout + SECONDS_FOR_STEPS : 0;
    settings.shortens_leak_search = true;
    search->replays++;
    return run_worker(
        &(struct run_spec){search->build, search->trace, .request.replay = settings,
                           .limits = {call_timeout, .deadline = latest_end(search->build)}});
}

static void locate_exit(struct search *search) {
    struct run *run = replay(search, (struct replay_settings){.catches_any_exit = true});
    const struct finding *seen = run_fatal_finding(run);
    if (seen && seen->seen.ending == ENDED_BY_EXIT)
        search->finding->diagnosis.stack = seen->diagnosis.stack;
    else
        search->finding->diagnosis.stack.remark = "it did not exit again in a replay";
    run_free(run);
}

/* Returns the span in which the byte was damaged. Its number is 0 if there was none. */
static struct span find_span(struct search *search, struct damage *damage) {
    /* If the allocator stores an address, that differs from process to process. So in a replay the
     * byte may stay right by chance while its neighbour goes wrong, and then that one is watched
     * instead. */
    enum { TRIES = 3 };
    struct span span = {0};
    for (int try = 0; try < TRIES && !span.number; try++) {
        struct run *run = replay(search, (struct replay_settings){.watchpoint = {*damage}});
        const struct finding *seen = run_fatal_finding(run);
        struct damage next = seen ? seen->seen.violation.damage : (struct damage){0};
        span = run->ending == ENDED_STOPPED ? span : run->evidence->damaging;
        run_free(run);
        if (!next.seed || (next.seed == damage->seed && next.offset == damage->offset))
            break;
        *damage = span.number ? *damage : next;
    }
    return span;
}

static void trap_store(struct search *search, struct watchpoint_settings watchpoint) {
    struct run *run = replay(search, (struct replay_settings){.watchpoint = watchpoint});
    const struct traps *traps = &run->mailbox->traps;
    const struct snapshot *snapshot =
        traps->of_child.occasion == AT_A_STORE ? &traps->of_child : &traps->of_worker;
    struct stack *stack = &search->finding->diagnosis.stack;
    *stack = snapshot->occasion == AT_A_STORE ? stack_in(run->target, snapshot) : (struct stack){0};
    if (stack->count)
        search->finding->diagnosis.store = traps->store;
    if (!stack->count && !stack->remark)
        stack->remark = traps->lacks_stepping
                            ? "this machine cannot run a call one instruction at a time"
                        : snapshot->occasion == AT_A_STORE
                            ? "no frame of the allocator was on the stack at the store"
                        : traps->ran_out_of_steps || run->ending == ENDED_STOPPED ? too_long
                                                                                  : no_store;
    run_free(run);
}

static const char *why_no_span(const struct search *search) {
    if (trace_has(search->trace, CONCURRENT))
        return "a store cannot be watched while threads run at once";
    return search->finding->seen.while_touching
               ? "no call was seen to take that memory away, so it may never have been there"
               : "in a replay, no call was seen to change that byte";
}

static void locate_damage(struct search *search) {
    struct finding *finding = search->finding;
    struct damage damage = finding->seen.violation.damage;
    struct span span = find_span(search, &damage);
    if (!span.number) {
        finding->diagnosis.stack.remark = why_no_span(search);
        return;
    }
    if (span.phase == PHASE_TOUCH) {
        finding->diagnosis.stack.remark =
            "the byte changed when the program wrote to another block";
        return;
    }
    if (span.phase != PHASE_IDLE)
        finding_set_other_call(finding, CALL_THAT_DAMAGED, &search->build->subject.binding,
                               span.function % OP_KINDS, span.position, search->trace);
    finding->diagnosis.other_call.origin = span.origin % OP_KINDS;
    finding->diagnosis.other_call.size = span.size;
    FOR_EACH (way, BY_PROTECTION, BY_STEPPING)
        if (!finding->diagnosis.stack.count)
            trap_store(search, (struct watchpoint_settings){
                                   damage, span.number, span.shift, (enum store_trap)way,
                                   way == BY_STEPPING ? search->most_steps : ALL_STEPS});
    /* A resize that copies too little needs no stray store, and its call has been named already. */
    if (rule_of(finding) == RULE_PREFIX && !finding->diagnosis.stack.count) {
        finding->diagnosis.other_call.role = NO_OTHER_CALL;
        finding->diagnosis.has_no_store = finding->diagnosis.stack.remark == no_store;
        if (finding->diagnosis.has_no_store)
            finding->diagnosis.stack.remark = "no store spoilt that byte, so it was never copied";
    }
}

bool needs_locating(const struct finding *finding) {
    return !finding->diagnosis.stack.count &&
           (finding->seen.violation.damage.seed || finding->seen.ending == ENDED_BY_EXIT);
}

unsigned locate(struct target *build, struct finding *finding, const struct trace *trace,
                uint32_t most_steps) {
    struct search search = {build, finding, trace, most_steps};
    if (!needs_locating(finding) || interrupted)
        return 0;
    if (finding->seen.ending == ENDED_BY_EXIT)
        locate_exit(&search);
    else
        locate_damage(&search);
    return search.replays;
}
