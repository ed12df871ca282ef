/* Turns what a worker left in its mailbox, and the way it ended, into findings. A faulty allocator
 * may have written over the mailbox, so no index from it is trusted. */
#include <sys/wait.h>

#include "base/util.h"
#include "runner/run.h"

static void add_finding(struct run *run, struct finding finding) {
    struct violation *violation = &finding.violation;
    if (!violation->rule || (unsigned)violation->rule >= RULE_COUNT ||
        (unsigned)violation->kind >= OP_KINDS)
        return;
    violation->function[sizeof violation->function - 1] = '\0';
    violation->message[sizeof violation->message - 1] = '\0';
    /* This text goes into a C program, where it must be no more than an expression. */
    violation->expectation[sizeof violation->expectation - 1] = '\0';
    AUTO_FREE char *expectation = printable(violation->expectation, false);
    if (strpbrk(expectation, ";{}#\"'\\/"))
        violation->expectation[0] = '\0';
    bool fails =
        run->target->subject.contract.weights[violation->rule] == WEIGHT_FAIL && !violation->remark;
    finding.verdict = fails ? VERDICT_FAIL : VERDICT_NOTE;
    APPEND(run->findings, run->finding_count, finding);
}

struct finding *run_fatal_finding(const struct run *run) {
    for (size_t i = 0; i < run->finding_count; i++)
        if (run->findings[i].violation.fatal)
            return &run->findings[i];
    return NULL;
}

static const char *sanitizer_report(const struct run *run) {
    const char *mark = strstr(run->output, "ERROR: AddressSanitizer: ");
    mark = mark ? mark : strstr(run->output, "runtime error: ");
    while (mark && mark > run->output && mark[-1] != '\n')
        mark--;
    return run->target->subject.binding.sanitized ? mark : NULL;
}

static enum ending ending_of(struct run *run) {
    if (run->evidence->child_died)
        run->status = run->evidence->child_status;
    if (run->ending != ENDED_NORMALLY)
        return run->ending;
    if (run_fatal_finding(run) || run->mailbox->finished ||
        (run->evidence->reason[0] && WIFEXITED(run->status) && WEXITSTATUS(run->status) == 2))
        return ENDED_NORMALLY;
    /* Under a memory limit, the sanitizer's own needs can be the ones that are refused. */
    bool runtime_starved = strstr(run->output, "Sanitizer failed to ") ||
                           strstr(run->output, "ERROR: Failed to mmap") ||
                           strstr(run->output, "Sanitizer: out of memory") ||
                           strstr(run->output, "allocator is out of memory");
    if (runtime_starved && run->target->subject.binding.sanitized)
        return ENDED_RUNTIME_STARVED;
    if (WIFSIGNALED(run->status))
        return ENDED_BY_SIGNAL;
    return WEXITSTATUS(run->status) == SANITIZER_EXIT && sanitizer_report(run) ? ENDED_BY_SANITIZER
                                                                               : ENDED_BY_EXIT;
}

static char *sanitizer_complaint(const char *report) {
    const char *undefined = strstr(report, "runtime error: "),
               *address = strstr(report, "AddressSanitizer: ");
    if (undefined)
        return format("UBSan: %.*s", (int)strcspn(undefined + 15, "\n"), undefined + 15);
    return format("ASan: %.*s", (int)strcspn(address + 18, " :\n"), address + 18);
}

char *run_describe(const struct run *run) {
    switch (run->ending) {
    case ENDED_BY_SIGNAL: {
        const char *name = sigabbrev_np(WTERMSIG(run->status));
        return name ? format("the process was killed by SIG%s", name)
                    : format("the process was killed by signal %d", WTERMSIG(run->status));
    }
    case ENDED_BY_EXIT:
        return format("the process exited with status %d", WEXITSTATUS(run->status));
    case ENDED_BY_SANITIZER:
        return sanitizer_complaint(sanitizer_report(run));
    case ENDED_HUNG:
        return format("it hangs: no progress within the time-out");
    case ENDED_FLOODING:
        return format("it floods the output");
    case ENDED_OVER_MEMORY:
        return format("the worker outgrew its %llu MiB of memory (--memory)",
                      (unsigned long long)(run->target->choices->memory_limit / MIB));
    case ENDED_RUNTIME_STARVED:
        return format("the sanitizer's runtime ran out of memory under the limit");
    case ENDED_STOPPED:
        return format("it was stopped");
    default:
        return format("%.*s", (int)sizeof run->evidence->reason, run->evidence->reason);
    }
}

char *run_last_words(const struct run *run) {
    return *run->output ? format("%.2000s", run->output) : NULL;
}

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

/* The kind of error, and the first function on the stack that is not the sanitizer's own. */
static void locate_report(struct finding *finding, const char *report) {
    for (const char *frame = report; (frame = strstr(frame, "\n    #")); frame++) {
        const char *name = strstr(frame, " in ");
        if (!name || name > strchrnul(frame + 1, '\n'))
            return;
        name += 4;
        if (strncmp(name, "__", 2) == 0 || strncmp(name, "Memcmp", 6) == 0 ||
            strncmp(name, "memcmp", 6) == 0)
            continue;
        int length = (int)MIN(strcspn(name, " \n"), 80);
        snprintf(finding->violation.site, sizeof finding->violation.site, "%.*s %.*s",
                 (int)MIN(strcspn(finding->violation.message, "0123456789"), 60),
                 finding->violation.message, length, name);
        size_t used = strlen(finding->violation.message);
        snprintf(finding->violation.message + used, sizeof finding->violation.message - used,
                 " in %.*s", length, name);
        return;
    }
}

static void add_death(struct run *run) {
    static const enum rule_id general[] = {[ENDED_BY_SIGNAL] = RULE_CRASH,
                                           [ENDED_BY_EXIT] = RULE_EXIT,
                                           [ENDED_BY_SANITIZER] = RULE_SANITIZER,
                                           [ENDED_HUNG] = RULE_HANG,
                                           [ENDED_FLOODING] = RULE_FLOOD};
    const struct activity *activity = run->suspect ? run->suspect : find_suspect(run);
    const char *report = run->ending == ENDED_BY_SANITIZER ? sanitizer_report(run) : NULL;
    enum rule_id at_risk = activity->at_risk % RULE_COUNT;
    /* ASan also reports plain crashes, and those belong to the rule that was at risk. */
    bool blames_risk = at_risk && run->ending != ENDED_FLOODING &&
                       (activity->phase || at_risk == RULE_PARALLEL) &&
                       (!report || strstr(run->output, "DEADLYSIGNAL") ||
                        run->target->subject.contract.weights[at_risk] == WEIGHT_NOTE);
    struct finding finding = {.ending = run->ending,
                              .while_touching = activity->phase == PHASE_TOUCH,
                              .violation = {blames_risk ? at_risk : general[run->ending],
                                            activity->function % OP_KINDS,
                                            run->evidence->domain % op_word_count(OP_DOMAIN),
                                            .fatal = true, .position = activity->position}};
    struct violation *violation = &finding.violation;
    if (violation->kind == OP_PROBE)
        memcpy(violation->function, run->evidence->probe_call, SYMBOL_SIZE);
    else
        binding_call_name(&run->target->subject.binding, violation->kind, violation->domain,
                          violation->function);
    AUTO_FREE char *cause = run_describe(run);
    const char *place =
        activity >= run->evidence->activities + THREAD_NUMBERS ? "in the forked child, " : "";
    snprintf(violation->message, sizeof violation->message, "%s%s%.150s", place,
             finding.while_touching ? "when a live block was used, " : "", cause);
    if (report)
        locate_report(&finding, report);
    const char *shown =
        report ? report : run->output + run->output_length - MIN(run->output_length, 600);
    if (*shown)
        finding.output = format("%.6000s", shown);
    if (run->ending == ENDED_HUNG && run->waited >= run->target->choices->timeout)
        __atomic_fetch_or(&run->target->hangs[at_risk], BIT(violation->kind), __ATOMIC_RELAXED);
    add_finding(run, finding);
}

void run_collect(struct run *run) {
    FOR_ITEMS (violation, run->evidence->violations,
               MIN(run->evidence->violation_count, COUNT(run->evidence->violations)))
        add_finding(run, (struct finding){.violation = *violation});
    run->ending = ending_of(run);
    if (run->mailbox->loaded && run->ending > ENDED_NORMALLY && run->ending < ENDED_OVER_MEMORY)
        add_death(run);
}

void run_attach_trace(const struct run *run, struct finding *finding) {
    size_t length = MIN(run->mailbox->journal_length, run->journal_capacity), start = 0, end = 0;
    for (int depth = 0; end < length && (depth > 0 || end <= finding->violation.position); end++) {
        const struct op *op = &run->journal[end];
        if (!op_is_well_formed(op))
            break;
        /* A note is never replayed, so its own statement is enough. */
        start = !depth && finding->verdict == VERDICT_NOTE ? end : start;
        depth += op_nesting(op->kind);
    }
    /* Every trace ends in a reset by itself. */
    end -= end > start && run->journal[end - 1].kind == OP_RESET;
    trace_free(&finding->trace);
    finding->trace = trace_copy(run->journal + start, end - start);
    finding->violation.position -= start;
}
