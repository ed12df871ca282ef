#include "command/finding/death.h"

#include <ctype.h>
#include <sys/wait.h>

#include "command/binary/arguments.h"
#include "command/finding/frames.h"
#include "command/finding/sanitizer.h"
#include "core/base/util.h"
#include "core/protocol/blame.h"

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
    char *mark = strstr(finding->seen.output, ": Assertion `"), *line = mark;
    while (line && line > finding->seen.output && line[-1] != '\n')
        line--;
    char *place = line ? strstr(line, ": ") + 2 : NULL;
    if (!place || place > mark)
        return;
    /* The program is a worker, whose name tells the user nothing. */
    if (line[strcspn(line, ":") + 1] == ' ')
        memmove(line, place, strlen(place) + 1);
    snprintf(finding->seen.violation.site, sizeof finding->seen.violation.site, "%.*s",
             (int)(strstr(line, ": ") - line), line);
}

static void take_report(const struct run *run, struct finding *finding, const char *report) {
    struct violation *violation = &finding->seen.violation;
    char function[SYMBOL_SIZE] = "";
    AUTO_FREE char *complaint = sanitizer_complaint(report);
    /* Where the harness used a block, only the stacks that freed or made its memory tell anything.
     */
    const char *shown = finding->seen.while_touching ? strstr(report, "freed by thread") : report;
    finding->seen.output =
        shown ? sanitizer_text(run, shown, shown == report ? function : NULL) : NULL;
    if (shown)
        finding->diagnosis.stack = sanitizer_stack(run, shown);
    size_t used = strlen(violation->message);
    if (*function)
        snprintf(violation->message + used, sizeof violation->message - used, " in %s", function);
    if (violation->rule == RULE_SANITIZER)
        snprintf(violation->site, sizeof violation->site, "%.*s %.80s",
                 (int)MIN(strcspn(complaint, "0123456789"), 60), complaint, function);
}

static enum mishap mishap_of(const struct run *run, const struct activity *activity) {
    AUTO_FREE char *symbol = run_undefined_symbol(run);
    int signal = WTERMSIG(run->status);
    switch (run->ending) {
    case ENDED_BY_SIGNAL:
        return signal == SIGABRT || signal == SIGILL || signal == SIGTRAP ? ABORT : CRASH;
    case ENDED_BY_EXIT:
        return symbol ? UNDEFINED_FUNCTION : EXIT;
    /* ASan also reports plain crashes, and what the harness does to a block that is not all there.
     * Neither is undefined behaviour in the allocator's own code. */
    case ENDED_BY_SANITIZER:
        return activity->phase == PHASE_TOUCH || strstr(run->output, "DEADLYSIGNAL")
                   ? SANITIZER_CRASH
                   : SANITIZER_ERROR;
    default:
        return run->ending == ENDED_HUNG ? HANG : FLOOD;
    }
}

/* The snapshot of what ended the run, or NULL. */
static const struct snapshot *last_snapshot(const struct run *run) {
    const struct traps *traps = &run->mailbox->traps;
    const struct snapshot *snapshot =
        run->evidence->child_died ? &traps->of_child : &traps->of_worker;
    if (run->ending == ENDED_BY_EXIT)
        return snapshot->occasion == AT_EXIT ? snapshot : NULL;
    bool is_its_signal = run->ending == ENDED_BY_SIGNAL ? snapshot->signal == WTERMSIG(run->status)
                                                        : run->ending == ENDED_BY_SANITIZER;
    return snapshot->occasion == AT_A_SIGNAL && is_its_signal ? snapshot : NULL;
}

static const char *why_no_snapshot(const struct run *run) {
    const struct traps *traps = &run->mailbox->traps;
    if (run->ending == ENDED_BY_EXIT)
        return traps->lacks_exit_trap
                   ? "this machine forbids the seccomp filter that shows where a process exits"
                   : "it left without the C library's exit";
    if (traps->lacks_handlers)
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
        finding->seen.fault = snapshot->fault;
}

/* A helper that was handed a null pointer is not where the check is missing. */
static void blame_giver_of_null(const struct target *target, struct stack *stack) {
    unsigned caller = 1;
    while (caller < stack->count && stack->frames[caller - 1]->outer)
        caller++;
    if (caller < stack->count && strcmp(stack->frames[0]->module, target_module(target)) == 0 &&
        uses_argument_as_pointer(target->path, stack->frames[0]))
        stack->place = caller;
}

static void choose_place(const struct target *target, struct finding *finding) {
    struct stack *stack = &finding->diagnosis.stack;
    enum fault_kind kind = finding->seen.fault.kind;
    if (kind == FAULT_NULL) {
        stack->pointer = NULL_POINTER;
        blame_giver_of_null(target, stack);
    } else if (kind == FAULT_PAST_MAPPING || kind == FAULT_BEFORE_MAPPING) {
        stack->pointer = OVERRUN_POINTER;
    } else if (kind == FAULT_STACK_END) {
        stack_blame_recursion(stack);
    } else if (!kind && finding->seen.ending != ENDED_HUNG &&
               finding->seen.ending != ENDED_BY_SANITIZER) {
        stack->pointer = NO_POINTER;
        stack_blame_caller_of_exit(stack);
        stack->last_words = finding->seen.output ? hash_of_last_line(finding->seen.output) : 0;
    }
}

static void take_stack(const struct run *run, struct finding *finding) {
    const struct snapshot *snapshot = last_snapshot(run);
    struct stack *stack = &finding->diagnosis.stack;
    take_fault(finding, snapshot);
    /* If the harness faulted on a block's memory, some call has unmapped it. That call is
     * searched for in the same way as one that changed the block's bytes. */
    if (finding->seen.while_touching && finding->seen.fault.kind == FAULT_LIVE_BLOCK)
        finding->seen.violation.damage =
            (struct damage){finding->seen.fault.block_seed, finding->seen.fault.distance};
    if (finding->seen.while_touching || run->ending == ENDED_FLOODING)
        return;
    if (!stack->count)
        *stack = snapshot ? stack_in(run->target, snapshot) : run->hanging;
    if (!stack->count && snapshot && run->mailbox->loaded &&
        finding->seen.violation.kind < CALL_KINDS && !stack->remark)
        *stack = stack_of_tail_call(run->target, finding->seen.violation.function);
    if (!stack->count && !stack->remark)
        stack->remark =
            snapshot ? "no frame of the allocator was on the stack" : why_no_snapshot(run);
    choose_place(run->target, finding);
}

void take_death_of_child(const struct run *run, struct finding *finding) {
    const struct snapshot *snapshot = &run->mailbox->traps.of_child;
    if (snapshot->occasion != AT_A_SIGNAL)
        return;
    take_fault(finding, snapshot);
    finding->diagnosis.stack = stack_in(run->target, snapshot);
    choose_place(run->target, finding);
}

struct finding finding_of_death(struct run *run) {
    const struct activity *activity = run->suspect ? run->suspect : find_suspect(run);
    enum rule_id rule = blame(&run->target->subject.contract,
                              incident_of(run->evidence, activity, mishap_of(run, activity)));
    struct finding finding = {
        .seen = {{rule, activity->function % OP_KINDS, .fatal = true,
                  .position = activity->position, .origin = activity->origin,
                  .size = activity->size},
                 .ending = run->ending,
                 .signal = run->ending == ENDED_BY_SIGNAL ? WTERMSIG(run->status) : 0,
                 .while_touching = activity->phase == PHASE_TOUCH}};
    struct violation *violation = &finding.seen.violation;
    if (violation->kind == OP_PROBE)
        memcpy(violation->function, run->evidence->probe_call, SYMBOL_SIZE);
    else if ((violation->is_in_init = !run->mailbox->loaded))
        memcpy(violation->function, run->evidence->initialising, SYMBOL_SIZE);
    else
        binding_call_name(&run->target->subject.binding, violation->kind, violation->function);
    AUTO_FREE char *cause = finding.seen.while_touching && run->ending == ENDED_BY_SANITIZER
                                ? format("ASan found it to reach into memory that is not in use")
                                : run_describe(run);
    const char *place =
        activity >= run->evidence->activities + THREAD_NUMBERS ? "in the forked child, " : "";
    snprintf(violation->message, sizeof violation->message, "%s%s%.150s", place,
             finding.seen.while_touching ? "when a live block was used, " : "", cause);
    if (run->ending == ENDED_BY_SANITIZER)
        take_report(run, &finding, sanitizer_last_report(run));
    else if ((finding.seen.output = run_last_words(run)) && finding.seen.signal == SIGABRT)
        take_assertion(&finding);
    AUTO_FREE char *symbol = run_undefined_symbol(run);
    if (symbol)
        finding.diagnosis.shared_name = hash_bytes(symbol, strlen(symbol));
    bool waited_in_full = run->ending == ENDED_HUNG && !run->is_runaway &&
                          run->waited >= run->target->choices->timeout;
    if (waited_in_full)
        calls_add(&run->target->hangs[rule], violation->kind);
    take_stack(run, &finding);
    finding.seen.is_runaway = run->is_runaway;
    /* If no call was running, the stall may be the harness's own. It is a proven hang only if
     * the stack shows the allocator's code. */
    finding.seen.is_proven_hang =
        run->is_runaway ||
        (waited_in_full && (activity->phase == PHASE_CALL || finding.diagnosis.stack.count));
    return finding;
}
