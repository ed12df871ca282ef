/* Turns what a worker left in its mailbox, and the way it ended, into findings. A faulty allocator
 * may have written over the mailbox, so no index from it is trusted. */
#include <sys/wait.h>

#include "command/finding/death.h"
#include "command/finding/frames.h"
#include "command/finding/sanitizer.h"
#include "core/base/util.h"
#include "core/machine/code.h"

static void add_probe_calls(const struct run *run, struct finding *finding) {
    const struct evidence *evidence = run->evidence;
    FOR_ITEMS (op, evidence->probe_ops, MIN(evidence->probe_op_count, COUNT(evidence->probe_ops)))
        if (op_is_well_formed(op) && op->kind < CALL_KINDS)
            trace_add(&finding->seen.probe_calls, *op);
    trace_rename(&finding->seen.probe_calls);
}

static void take_schedule(const struct run *run, struct finding *finding) {
    const struct target *target = run->target;
    const struct snapshot *snapshot = &run->mailbox->traps.of_preemption;
    struct schedule schedule = run->evidence->schedule;
    schedule.count = MIN(schedule.count, PREEMPTIONS_KEPT);
    if (!schedule.count || !(finding->seen.violation.fatal || is_leak(finding) ||
                             finding->seen.violation.position > schedule.preemptions[0].position))
        return;
    for (unsigned i = 0; i < schedule.count; i++) {
        const struct op *op =
            &run->journal[schedule.preemptions[i].position % run->journal_capacity];
        if (op->kind == OP_PREEMPT && op->arg[0] && op->arg[0] < OFFSETS_OF_A_LIBRARY)
            finding->diagnosis.preempted_at[i] =
                frame_at(target->path, target_module(target), op->arg[0]);
    }
    unsigned lock = finding->diagnosis.stack.lock;
    finding->seen.schedule = schedule;
    finding->diagnosis.died_at = place_of(&finding->diagnosis.stack);
    finding->diagnosis.stack = snapshot->occasion ? stack_in(target, snapshot) : (struct stack){0};
    finding->diagnosis.stack.lock = lock;
    if (!finding->diagnosis.stack.count)
        stack_add(&finding->diagnosis.stack, finding->diagnosis.preempted_at[0]);
    finding->diagnosis.preempted_at[0] = place_of(&finding->diagnosis.stack);
    finding->seen.violation.damage = (struct damage){0};
    finding->seen.is_raced = false;
}

static void add_finding(struct run *run, struct finding finding) {
    struct violation *violation = &finding.seen.violation;
    if (!violation->rule || (unsigned)violation->rule >= RULE_COUNT ||
        (unsigned)violation->kind >= OP_KINDS)
        return;
    violation->function[sizeof violation->function - 1] = '\0';
    violation->message[sizeof violation->message - 1] = '\0';
    violation->site[sizeof violation->site - 1] = '\0';
    violation->origin %= OP_KINDS;

    /* This text goes into a C program, where it must be no more than an expression. */
    violation->expectation[sizeof violation->expectation - 1] = '\0';
    AUTO_FREE char *expectation = printable(violation->expectation, false);
    if (strpbrk(expectation, ";{}#\"'\\/"))
        violation->expectation[0] = '\0';
    bool fails =
        run->target->subject.contract.weights[violation->rule] == WEIGHT_FAIL && !violation->remark;
    finding.verdict = fails ? VERDICT_FAIL : VERDICT_NOTE;
    has_work_to_save = true;
    finding.seen.binding = &run->target->subject.binding;
    finding.seen.run_seconds = run->seconds;
    finding.seen.is_raced =
        violation->fatal &&
        (run->evidence->statements[0] | run->evidence->statements[1]) & STATEMENT_BIT(OP_PARALLEL);
    if (violation->kind == OP_PROBE)
        add_probe_calls(run, &finding);
    if (violation->kind == OP_PROBE && fails && !violation->fatal)
        take_death_of_child(run, &finding);
    if (violation->other_made_at && violation->other_made_at <= run->journal_capacity)
        finding_set_other_call(&finding, CALL_THAT_OVERLAPS, &run->target->subject.binding,
                               run->journal[violation->other_made_at - 1].kind % OP_KINDS,
                               violation->other_made_at - 1,
                               &(struct trace){run->journal, .count = run->journal_capacity});
    const struct traps *traps = &run->mailbox->traps;
    const struct snapshot *snapshot =
        traps->of_child.occasion ? &traps->of_child : &traps->of_worker;
    if (violation->fatal && snapshot->occasion == AT_A_SYSTEM_CALL)
        finding.diagnosis.stack = stack_in(run->target, snapshot);
    take_schedule(run, &finding);
    APPEND(run->findings, run->finding_count, finding);
}

struct finding *run_fatal_finding(const struct run *run) {
    for (size_t i = 0; i < run->finding_count; i++)
        if (run->findings[i].seen.violation.fatal)
            return &run->findings[i];
    return NULL;
}

static enum ending ending_of(struct run *run) {
    if (run->evidence->child_died)
        run->status = run->evidence->child_status;
    /* A sanitizer that fails while it prints a report deadlocks on its own lock. That is no hang
     * of the allocator. */
    if (run->ending == ENDED_HUNG && sanitizer_has_failed(run))
        return ENDED_RUNTIME_FAILED;
    if (run->ending != ENDED_NORMALLY)
        return run->ending;
    if (run_fatal_finding(run) || run->mailbox->finished ||
        (run->evidence->reason[0] && WIFEXITED(run->status) && WEXITSTATUS(run->status) == 2))
        return ENDED_NORMALLY;
    if (sanitizer_has_failed(run))
        return ENDED_RUNTIME_FAILED;
    if (WIFSIGNALED(run->status))
        return WTERMSIG(run->status) == SIGSYS ? ENDED_BY_FILTER : ENDED_BY_SIGNAL;
    return WEXITSTATUS(run->status) == SANITIZER_EXIT && sanitizer_last_report(run)
               ? ENDED_BY_SANITIZER
               : ENDED_BY_EXIT;
}

char *run_undefined_symbol(const struct run *run) {
    enum { LOADER_EXIT = 127 };
    const char *line = strstr(run->output, "symbol lookup error: "),
               *words = line ? strstr(line, UNDEFINED_SYMBOL) : NULL;
    return words && run->ending == ENDED_BY_EXIT && WEXITSTATUS(run->status) == LOADER_EXIT
               ? format("%.*s", (int)strcspn(words, ",\n"), words)
               : NULL;
}

char *run_describe(const struct run *run) {
    switch (run->ending) {
    case ENDED_BY_SIGNAL: {
        const char *name = name_of_signal(WTERMSIG(run->status));
        return name ? format("the process was killed by %s", name)
                    : format("the process was killed by signal %d", WTERMSIG(run->status));
    }
    case ENDED_BY_EXIT: {
        AUTO_FREE char *symbol = run_undefined_symbol(run);
        return symbol ? format("the loader ended the process: %s", symbol)
                      : format("the process exited with status %d", WEXITSTATUS(run->status));
    }
    case ENDED_BY_SANITIZER:
        return sanitizer_complaint(sanitizer_last_report(run));
    case ENDED_HUNG:
        if (run->is_runaway)
            return format(
                "it does not return, and takes ever more memory, until --memory is used up");
        return format("it hangs: no progress within the time-out");
    case ENDED_FLOODING:
        return format("it floods the output");
    case ENDED_OVER_MEMORY:
        return format("the worker %s its %llu MiB of memory (--memory)",
                      run->would_outgrow ? "was clearing a block larger than" : "outgrew",
                      (unsigned long long)(run->target->choices->memory_limit / MIB));
    case ENDED_RUNTIME_FAILED:
        return sanitizer_failure(run);
    case ENDED_BY_FILTER:
        return format("this machine's seccomp filter ended the worker for a system call");
    case ENDED_UNSCHEDULED:
        return format("a call did not return, but the worker was stopped or got too little of the "
                      "processor to call it a hang");
    case ENDED_STOPPED:
        return format(interrupted ? "it was interrupted" : "it was stopped");
    default:
        return format("%.*s", (int)sizeof run->evidence->reason, run->evidence->reason);
    }
}

static const char *after_last_line_with(const char *text, const char *words) {
    for (const char *at; (at = strstr(text, words));)
        text = at + strcspn(at, "\n") + (strchr(at, '\n') != NULL);
    return text;
}

char *run_last_words(const struct run *run) {
    enum { MOST_LINES = 8, MOST_BYTES = 1000 };
    if (run->ending == ENDED_BY_SANITIZER)
        return sanitizer_text(run, sanitizer_last_report(run), NULL);
    /* Neither UBSan's earlier reports nor libFuzzer's greeting are the target's words. */
    const char *first = after_last_line_with(run->output, "SUMMARY: UndefinedBehaviorSanitizer");
    if (run->mailbox->request.mode == MODE_FUZZ)
        first = after_last_line_with(first, "INFO: ");
    const char *end = run->output + run->output_length, *start = end;
    for (int lines = 0; start > first && end - start < MOST_BYTES; start--)
        if (start[-1] == '\n' && start < end && ++lines == MOST_LINES)
            break;
    return start[strspn(start, " \n")] ? format("%s", start) : NULL;
}

/* Returns whether one of these reports ended the run, as in a library that cannot go on after one.
 */
static bool add_ubsan_reports(struct run *run) {
    const char *fatal = run->ending == ENDED_BY_SANITIZER ? sanitizer_last_report(run) : NULL;
    bool found = false;
    FOR_ITEMS (finding, run->findings, run->finding_count) {
        const char *site = finding->seen.violation.site;
        const char *report = *site ? sanitizer_report_at(run, site) : NULL;
        finding->seen.output = report ? sanitizer_text(run, report, NULL) : NULL;
        if (report)
            finding->diagnosis.stack = sanitizer_stack(run, report);
        AUTO_FREE char *macro = report ? macro_in_report(report) : NULL;
        if (macro)
            finding->diagnosis.shared_name =
                mix(hash_bytes(site, strcspn(site, " "))) + hash_bytes(macro, strlen(macro));
        /* One misaligned header is reported in every line that uses it. */
        if (starts_with(site, "misaligned"))
            finding->diagnosis.shared_name = hash_bytes(site, strlen("misaligned"));
        if (report && report == fatal) {
            finding->seen.ending = ENDED_BY_SANITIZER;
            found = finding->seen.violation.fatal = true;
        }
    }
    return found;
}

void run_collect(struct run *run) {
    FOR_ITEMS (violation, run->evidence->violations,
               MIN(run->evidence->violation_count, COUNT(run->evidence->violations)))
        add_finding(run, (struct finding){.seen.violation = *violation});
    run->ending = ending_of(run);
    if (!add_ubsan_reports(run) && (run->mailbox->loaded || run->evidence->initialising[0]) &&
        run_died(run))
        add_finding(run, finding_of_death(run));
}

/* A replay would make the calls that this run left out, and so would not be the same run. */
static void drop_what_was_left_out(struct finding *finding) {
    struct trace *trace = &finding->seen.trace;
    size_t kept = 0, total = trace->count;
    for (size_t at = 0; at < total;) {
        struct op op = trace->ops[at];
        bool is_culprit = at == finding->seen.violation.position,
             stays = !op.left_out || is_culprit;
        at = stays ? at + 1 : trace_skip(trace, at);
        /* The flag `left_out` is reused to mark the call at fault, so that it can be found again
         * once the calls around it are gone. */
        op.left_out = is_culprit;
        op.kind = op.ran_as_free ? OP_FREE : op.kind;
        op.ran_as_free = false;
        if (stays)
            trace->ops[kept++] = op;
    }
    trace->count = kept;
    if (kept < total)
        trace_repair(trace);
    finding->seen.violation.position = trace->count;
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op->left_out) {
            finding->seen.violation.position = (size_t)(op - trace->ops);
            op->left_out = false;
        }
}

void run_attach_trace(const struct run *run, struct finding *finding) {
    if (finding->seen.trace.ops)
        return;
    size_t length = MIN(run->mailbox->journal_length, run->journal_capacity), start = 0, end = 0;
    /* A note that triage will not replay needs no history, so its trace is just the statement
     * that gave it. */
    bool stands_alone = finding->verdict == VERDICT_NOTE && !needs_second_look(finding);
    int depth = 0;
    for (; end < length && (depth > 0 || end <= finding->seen.violation.position); end++) {
        const struct op *op = &run->journal[end];
        if (!op_is_well_formed(op))
            break;
        start = !depth && stands_alone ? end : start;
        depth += op_nesting(op->kind);
    }
    /* Every trace ends in a reset by itself. */
    end -= end > start && run->journal[end - 1].kind == OP_RESET;
    finding->seen.trace = trace_copy(run->journal + start, end - start);
    finding->seen.violation.position -= start;
    if (!depth && !stands_alone)
        drop_what_was_left_out(finding);
}
