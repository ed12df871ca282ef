#include "command/triage/locate.h"

#include "command/finding/frames.h"
#include "core/protocol/check.h"

static const char no_store[] = "no store to that byte was seen in that call";

struct search {
    struct target *target;
    struct finding *finding;
    double deadline;
};

struct run *replay_finding(struct target *build, const struct finding *finding,
                           struct replay_settings settings, double patience, double deadline) {
    const struct trace *trace = &finding->trace;
    struct run *run = run_of_trace(build, trace);
    run->mailbox->request.replay = settings;
    run->mailbox->request.replay.hasty = true;
    run_execute(
        run, &(struct run_options){patience, .deadline = deadline,
                                   .start.environment = environment_of(trace->ops, trace->count)});
    return run;
}

static struct run *replay(const struct search *search, struct replay_settings settings) {
    return replay_finding(search->target, search->finding, settings, 0, search->deadline);
}

static const char *why_not_found(const struct search *search, const char *otherwise) {
    return now() >= search->deadline ? "replaying it to find the place took too long" : otherwise;
}

static void locate_exit(const struct search *search) {
    struct run *run = replay(search, (struct replay_settings){.catches_any_exit = true});
    const struct finding *seen = run_fatal_finding(run);
    if (seen && seen->ending == ENDED_BY_EXIT)
        search->finding->stack = seen->stack;
    else
        search->finding->stack.remark = why_not_found(search, "it did not exit again in a replay");
    run_free(run);
}

/* Returns the span in which the byte was damaged. Its number is 0 if there was none. */
static struct span find_span(const struct search *search, struct damage *damage) {
    /* A stored address differs from process to process, and a byte of it may be right by chance. */
    enum { TRIES = 3 };
    struct span span = {0};
    for (int try = 0; try < TRIES && !span.number; try++) {
        struct run *run = replay(search, (struct replay_settings){.watch = {*damage}});
        const struct finding *seen = run_fatal_finding(run);
        struct damage next = seen ? seen->violation.damage : (struct damage){0};
        span = run->ending == ENDED_STOPPED ? span : run->evidence->damaging;
        run_free(run);
        if (!next.seed || (next.seed == damage->seed && next.offset == damage->offset))
            break;
        *damage = span.number ? *damage : next;
    }
    return span;
}

static void trap_store(const struct search *search, struct watch_settings watch) {
    struct run *run = replay(search, (struct replay_settings){.watch = watch});
    const struct inside *inside = &run->mailbox->inside;
    const struct snapshot *snapshot =
        inside->of_child.occasion == AT_A_STORE ? &inside->of_child : &inside->of_worker;
    struct stack *stack = &search->finding->stack;
    *stack = snapshot->occasion == AT_A_STORE ? stack_in(run->target, snapshot) : (struct stack){0};
    if (stack->count)
        search->finding->store = inside->store;
    if (!stack->count && !stack->remark)
        stack->remark = inside->lacks_stepping
                            ? "this machine cannot run a call one instruction at a time"
                        : snapshot->occasion == AT_A_STORE
                            ? "no frame of the allocator was on the stack at the store"
                            : why_not_found(search, no_store);
    run_free(run);
}

static void locate_damage(const struct search *search) {
    struct finding *finding = search->finding;
    struct damage damage = finding->violation.damage;
    struct span span = find_span(search, &damage);
    if (!span.number) {
        finding->stack.remark = why_not_found(
            search,
            trace_has(&finding->trace, CONCURRENT)
                ? "a store cannot be watched while threads run at once"
            : finding->while_touching
                ? "no call was seen to take that memory away, so it may never have been there"
                : "in a replay, no call was seen to change that byte");
        return;
    }
    if (span.phase == PHASE_TOUCH) {
        finding->stack.remark = "the byte changed when the program wrote to another block";
        return;
    }
    if (span.phase != PHASE_IDLE)
        finding_set_other_call(finding, CALL_THAT_DAMAGED, &search->target->subject.binding,
                               span.function % OP_KINDS, span.position, &finding->trace);
    finding->other_call.origin = span.origin % OP_KINDS;
    finding->other_call.size = span.size;
    FOR_EACH (way, BY_PROTECTION, BY_STEPPING)
        if (!finding->stack.count)
            trap_store(search, (struct watch_settings){damage, span.number, span.shift,
                                                       (enum store_trap)way});
    /* A resize that copies too little needs no stray store, and its call has been named already. */
    if (finding->violation.rule == RULE_PREFIX && !finding->stack.count) {
        finding->other_call.role = NO_OTHER_CALL;
        finding->has_no_store = finding->stack.remark == no_store;
        if (finding->has_no_store)
            finding->stack.remark = "no store spoilt that byte, so it was never copied";
    }
}

bool needs_locating(const struct finding *finding) {
    return !finding->stack.count &&
           (finding->violation.damage.seed || finding->ending == ENDED_BY_EXIT);
}

void locate(struct target *target, struct finding *finding, double seconds) {
    struct search search = {target, finding, now() + seconds};
    if (!needs_locating(finding) || interrupted)
        return;
    if (finding->ending == ENDED_BY_EXIT)
        locate_exit(&search);
    else
        locate_damage(&search);
}
