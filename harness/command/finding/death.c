#include "command/finding/death.h"

#include <ctype.h>
#include <sys/wait.h>

#include "command/finding/frames.h"
#include "command/finding/sanitizer.h"
#include "core/base/util.h"

/* The thread that was deepest inside the allocator, a forked child's before its parent's. */
static const struct activity *find_suspect(const struct run *run) {
    const struct activity *best = NULL;
    size_t first = run->evidence->child_died ? THREAD_NUMBERS : 0;
    FOR_ITEMS (activity, run->evidence->activities + first, THREAD_NUMBERS)
        if (!best || activity->phase > best->phase ||
            (!best->phase && activity->position > best->position))
            best = activity;
    return best;
}

/* The C library prints "PROGRAM: FILE:LINE: FUNCTION: Assertion `...' failed." */
static void take_assertion(struct finding *finding) {
    char *mark = strstr(finding->output, ": Assertion `"), *line = mark;
    while (line && line > finding->output && line[-1] != '\n')
        line--;
    char *place = line ? strstr(line, ": ") + 2 : NULL;
    if (!place || place > mark)
        return;
    /* The program is a worker, whose name tells the user nothing. */
    if (line[strcspn(line, ":") + 1] == ' ')
        memmove(line, place, strlen(place) + 1);
    snprintf(finding->violation.site, sizeof finding->violation.site, "%.*s",
             (int)(strstr(line, ": ") - line), line);
}

static void take_report(const struct run *run, struct finding *finding, const char *report) {
    struct violation *violation = &finding->violation;
    char function[SYMBOL_SIZE] = "";
    AUTO_FREE char *complaint = sanitizer_complaint(report);
    /* Where the harness used a block, only the stacks that freed or made its memory tell anything.
     */
    const char *shown = finding->while_touching ? strstr(report, "freed by thread") : report;
    finding->output = shown ? sanitizer_text(run, shown, shown == report ? function : NULL) : NULL;
    if (shown)
        finding->stack = sanitizer_stack(run, shown);
    size_t used = strlen(violation->message);
    if (*function)
        snprintf(violation->message + used, sizeof violation->message - used, " in %s", function);
    if (violation->rule == RULE_SANITIZER)
        snprintf(violation->site, sizeof violation->site, "%.*s %.80s",
                 (int)MIN(strcspn(complaint, "0123456789"), 60), complaint, function);
}

static bool ended_on_purpose(const struct run *run) {
    int signal = run->ending == ENDED_BY_SIGNAL ? WTERMSIG(run->status) : 0;
    return run->ending == ENDED_BY_EXIT || signal == SIGABRT || signal == SIGILL ||
           signal == SIGTRAP;
}

static enum rule_id rule_to_blame(const struct run *run, const struct activity *activity) {
    static const enum rule_id general[] = {[ENDED_BY_SIGNAL] = RULE_CRASH,
                                           [ENDED_BY_EXIT] = RULE_EXIT,
                                           [ENDED_BY_SANITIZER] = RULE_SANITIZER,
                                           [ENDED_HUNG] = RULE_HANG,
                                           [ENDED_FLOODING] = RULE_FLOOD};
    if (run->evidence->has_failed_discard)
        return RULE_FAILED_DISCARD;
    bool is_on_purpose = ended_on_purpose(run);
    enum rule_id at_risk =
        (activity->excuse && is_on_purpose ? activity->excuse : activity->at_risk) % RULE_COUNT;
    enum rule_id stage = (unsigned)run->evidence->stage_of_life % RULE_COUNT;
    if (stage && run->target->subject.contract.weights[at_risk] != WEIGHT_NOTE &&
        run->ending != ENDED_BY_SANITIZER && run->ending != ENDED_FLOODING)
        return stage;
    if (is_on_purpose && activity->phase == PHASE_CALL && op_may_throw(activity->function) &&
        activity->refusal_is_due)
        return RULE_NEW_ABORTS;
    /* ASan also reports plain crashes, and what the harness does to a block that is not all there.
     * Neither is undefined behaviour in the allocator's own code. */
    bool is_inner_error = run->ending == ENDED_BY_SANITIZER && activity->phase != PHASE_TOUCH &&
                          !strstr(run->output, "DEADLYSIGNAL");
    bool blames_risk =
        at_risk && run->ending != ENDED_FLOODING && (activity->phase || at_risk == RULE_PARALLEL) &&
        (!is_inner_error || run->target->subject.contract.weights[at_risk] == WEIGHT_NOTE);
    return blames_risk ? at_risk : general[run->ending];
}

/* The snapshot of what ended the run, or NULL. */
static const struct snapshot *last_snapshot(const struct run *run) {
    const struct inside *inside = &run->mailbox->inside;
    const struct snapshot *snapshot =
        run->evidence->child_died ? &inside->of_child : &inside->of_worker;
    if (run->ending == ENDED_BY_EXIT)
        return snapshot->occasion == AT_EXIT ? snapshot : NULL;
    bool is_its_signal = run->ending == ENDED_BY_SIGNAL ? snapshot->signal == WTERMSIG(run->status)
                                                        : run->ending == ENDED_BY_SANITIZER;
    return snapshot->occasion == AT_A_SIGNAL && is_its_signal ? snapshot : NULL;
}

static const char *why_no_snapshot(const struct run *run) {
    const struct inside *inside = &run->mailbox->inside;
    if (run->ending == ENDED_BY_EXIT)
        return inside->lacks_exit_trap
                   ? "this machine forbids the seccomp filter that shows where a process exits"
                   : "it left without the C library's exit";
    if (inside->lacks_handlers)
        return "this machine forbids the signal handler that takes a stack";
    return run->ending == ENDED_HUNG
               ? "no thread answered the request for its stack from inside the allocator"
               : "the signal was not caught: the library handles or blocks it, or it cannot be";
}

/* Numbers differ from run to run, so a word that starts with a digit is left out. */
static uint64_t hash_of_last_line(const char *text) {
    const char *end = strchr(text, '\0'), *at;
    while (end > text && isspace((unsigned char)end[-1]))
        end--;
    for (at = end; at > text && at[-1] != '\n';)
        at--;
    uint64_t hash = 1;
    for (bool in_number = false; at < end; at++) {
        in_number = isdigit((unsigned char)*at) || (in_number && isalpha((unsigned char)*at));
        hash = in_number ? hash : mix(hash + (unsigned char)*at);
    }
    return hash;
}

static void take_fault(struct finding *finding, const struct snapshot *snapshot) {
    if (snapshot && (unsigned)snapshot->fault.kind < FAULT_KINDS &&
        (unsigned)snapshot->fault.access < ACCESS_KINDS)
        finding->fault = snapshot->fault;
}

static void choose_place(struct finding *finding) {
    struct stack *stack = &finding->stack;
    enum fault_kind kind = finding->fault.kind;
    if (kind == FAULT_NULL) {
        stack->pointer = NULL_POINTER;
    } else if (kind == FAULT_PAST_MAPPING || kind == FAULT_BEFORE_MAPPING) {
        stack->pointer = OVERRUN_POINTER;
    } else if (kind == FAULT_STACK_END) {
        stack_blame_recursion(stack);
    } else if (!kind && finding->ending != ENDED_HUNG && finding->ending != ENDED_BY_SANITIZER) {
        stack->pointer = NO_POINTER;
        stack_blame_caller_of_exit(stack);
        stack->last_words = finding->output ? hash_of_last_line(finding->output) : 0;
    }
}

static void take_stack(const struct run *run, struct finding *finding) {
    const struct snapshot *snapshot = last_snapshot(run);
    struct stack *stack = &finding->stack;
    take_fault(finding, snapshot);
    /* What took the memory away is found as any other damage to the block is. */
    if (finding->while_touching && finding->fault.kind == FAULT_LIVE_BLOCK)
        finding->violation.damage =
            (struct damage){finding->fault.block_seed, finding->fault.distance};
    if (finding->while_touching || run->ending == ENDED_FLOODING)
        return;
    if (!stack->count)
        *stack = snapshot ? stack_in(run->target, snapshot) : run->hanging;
    if (!stack->count && snapshot && run->mailbox->loaded && finding->violation.kind < CALL_KINDS &&
        !stack->remark)
        *stack = stack_of_tail_call(run->target, finding->violation.function);
    if (!stack->count && !stack->remark)
        stack->remark =
            snapshot ? "no frame of the allocator was on the stack" : why_no_snapshot(run);
    choose_place(finding);
}

void take_death_of_child(const struct run *run, struct finding *finding) {
    const struct snapshot *snapshot = &run->mailbox->inside.of_child;
    if (snapshot->occasion != AT_A_SIGNAL)
        return;
    take_fault(finding, snapshot);
    finding->stack = stack_in(run->target, snapshot);
    choose_place(finding);
}

struct finding finding_of_death(struct run *run) {
    const struct activity *activity = run->suspect ? run->suspect : find_suspect(run);
    struct finding finding = {.ending = run->ending,
                              .signal = run->ending == ENDED_BY_SIGNAL ? WTERMSIG(run->status) : 0,
                              .while_touching = activity->phase == PHASE_TOUCH,
                              .violation = {rule_to_blame(run, activity),
                                            activity->function % OP_KINDS,
                                            run->evidence->domain % op_word_count(OP_DOMAIN),
                                            .fatal = true, .position = activity->position,
                                            .origin = activity->origin, .size = activity->size}};
    struct violation *violation = &finding.violation;
    if (violation->kind == OP_PROBE)
        memcpy(violation->function, run->evidence->probe_call, SYMBOL_SIZE);
    else
        binding_call_name(&run->target->subject.binding, violation->kind, violation->domain,
                          violation->function);
    AUTO_FREE char *cause = finding.while_touching && run->ending == ENDED_BY_SANITIZER
                                ? format("ASan found it to reach into memory that is not in use")
                                : run_describe(run);
    const char *place =
        activity >= run->evidence->activities + THREAD_NUMBERS ? "in the forked child, " : "";
    snprintf(violation->message, sizeof violation->message, "%s%s%.150s", place,
             finding.while_touching ? "when a live block was used, " : "", cause);
    if (run->ending == ENDED_BY_SANITIZER)
        take_report(run, &finding, sanitizer_last_report(run));
    else if ((finding.output = run_last_words(run)) && finding.signal == SIGABRT)
        take_assertion(&finding);
    /* Such a call fails whatever its arguments are, and whenever it is made. */
    AUTO_FREE char *symbol = run_undefined_symbol(run);
    if (symbol) {
        violation->rule = RULE_EXIT;
        finding.shared_cause = hash_bytes(symbol, strlen(symbol));
    }
    bool waited_in_full = run->ending == ENDED_HUNG && !run->is_runaway &&
                          run->waited >= run->target->choices->timeout;
    if (waited_in_full)
        __atomic_fetch_or(&run->target->hangs[activity->at_risk % RULE_COUNT],
                          FUNCTION_BIT(violation->kind), __ATOMIC_RELAXED);
    take_stack(run, &finding);
    finding.is_runaway = run->is_runaway;
    /* Outside a call, only the allocator's frames show that it was the one to stand still. */
    finding.is_proven_hang =
        run->is_runaway ||
        (waited_in_full && (activity->phase == PHASE_CALL || finding.stack.count));
    return finding;
}
