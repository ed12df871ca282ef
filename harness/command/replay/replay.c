/* Files run under the model, each in a fresh worker. */
#include <fcntl.h>

#include "command/check/engine.h"
#include "command/races/explore.h"
#include "core/base/util.h"
#include "core/protocol/check.h"

/* In units of --part-time: for the other schedules of a trace, and until a search for a leak
 * hurries. */
enum { TIME_FOR_SCHEDULES = 4, TIME_FOR_A_LEAK = 4 };

/* A file's operations on their way to a temporary file, so that its length costs no memory. */
struct spool {
    FILE *file;
    struct lines *lines;
    size_t count, preemptions;
    const char *environment;
    struct needs needs;
    uint64_t functions;
    uint32_t bad_probe_line;
};

static void spool_op(void *context, const struct op *op) {
    struct spool *spool = context;
    if (interrupted)
        lines_fail(spool->lines, "interrupted");
    spool->count++;
    struct op adapted = *op;
    let_new_stand_in(&adapted, spool->functions);
    fwrite_unlocked(&adapted, sizeof adapted, 1, spool->file);
    note_needs(&spool->needs, op);
    spool->preemptions += op->kind == OP_PREEMPT;
    if (op->kind == OP_PROBE && !probe_for(op))
        spool->bad_probe_line = op->line;
    if (!spool->environment)
        spool->environment = environment_of(op, 1);
}

/* Reads the whole file before any of it runs. */
static struct run *prepare(struct target *target, struct replayed_file *file,
                           const char **environment) {
    AUTO_FREE char *name = temporary_template();
    int fd = mkostemp(name, O_CLOEXEC);
    struct spool spool = {.file = fd < 0 ? NULL : fdopen(dup(fd), "w"),
                          .functions = target->subject.survey.functions};
    if (!spool.file)
        die("cannot create %s: %s", name, error_text(errno));
    unlink(name);
    struct loader *loader = zeroed(1, sizeof *loader);
    spool.lines = &loader->lines;
    AUTO_FREE char *problem =
        load_file(loader, file->path, target->subject.binding.size_max, spool_op, &spool);
    /* No worker starts after an interrupt, so it does not matter where the reading stopped. */
    if (problem && !interrupted)
        die("%s", problem);
    if (loader->has_settings && !is_regular_file(file->path))
        die("%s has settings, which cannot be read from a pipe; name the file itself", file->path);
    if (spool.bad_probe_line)
        die("%s:%u: that rule has no such probe", file->path, spool.bad_probe_line);
    fwrite_unlocked(&(struct op){.kind = OP_RESET}, sizeof(struct op), 1, spool.file);
    spool.count++;
    if (ferror(spool.file) | fclose(spool.file))
        die("cannot write %s: %s", name, error_text(errno));
    /* The report needs its tallies, and not its buffers. */
    file->loader = resized(loader, 1, offsetof(struct loader, lines));
    file->preemptions = spool.preemptions;
    *environment = spool.environment;
    struct run *run = run_of_file(target, fd, spool.count);
    run->mailbox->request.needs = spool.needs;
    return run;
}

static const struct finding *keep_finding(const struct policy *policy, struct section *section,
                                          const struct replayed_file *file, const struct run *run,
                                          struct finding *finding) {
    locate_sighting(run, finding, LOCATING_SECONDS);
    if (!findings_find(&section->findings, finding)) {
        run_attach_trace(run, finding);
        const struct op *culprit = finding_culprit(finding);
        finding->origin = culprit ? format("%s:%u", file->path, culprit->line)
                                  : format("%s, at its end", file->path);
        triage_if_due(policy, section->target, finding, policy->shrink_seconds);
    }
    const struct finding *kept = findings_find(&section->findings, finding);
    return kept ? kept : findings_add(&section->findings, finding);
}

static void add_to_file(struct replayed_file *file, const struct finding *kept) {
    if (kept->verdict == VERDICT_FAIL)
        APPEND(file->failures, file->failure_count, kept);
    if (kept->verdict == VERDICT_FAIL || kept->violation.fatal)
        file->verdict = MIN(file->verdict, kept->verdict);
}

/* Then the call that met it is an ordinary one, and the next would meet it in its place. */
static bool needs_long_history(const struct finding *finding) {
    enum { SHORT_HISTORY = 8 };
    bool has_loop = false;
    FOR_ITEMS (op, finding->trace.ops, finding->trace.count)
        has_loop |= op_forms[op->kind]->arg[0] == ARG_ROUNDS;
    return finding->reproduced && (has_loop || finding->trace.count > SHORT_HISTORY);
}

/* Runs the file of `source` on one build, and again round each fault. Returns the last run. */
static struct run *run_round_faults(const struct policy *policy, struct section *section,
                                    struct replayed_file *file, struct target *build,
                                    const struct run *source, const char *environment) {
    struct detours detours = {0};
    for (int attempt = 1;; attempt++) {
        struct run *run = run_of_file(build, fcntl(source->journal_fd, F_DUPFD_CLOEXEC, 0),
                                      source->journal_capacity);
        run->mailbox->request.detours = detours;
        run->mailbox->request.needs = source->mailbox->request.needs;
        run->mailbox->request.schedule.takes_turns = file->preemptions;
        run->mailbox->request.leak_milliseconds =
            (uint64_t)(TIME_FOR_A_LEAK * build->choices->part_seconds * 1000) + 1;
        run_execute(
            run, &(struct run_options){.settles_doubts = true, .start.environment = environment});
        note_run(policy, section, run, file->path);
        bool goes_on = go_round(&detours, build, run_fatal_finding(run));
        FOR_ITEMS (finding, run->findings, run->finding_count) {
            if (!is_worth_keeping(policy, finding))
                continue;
            bool is_fatal = finding->violation.fatal;
            const struct finding *kept = keep_finding(policy, section, file, run, finding);
            add_to_file(file, kept);
            goes_on &= !is_fatal || !needs_long_history(kept);
        }
        if (!goes_on || attempt == MOST_ATTEMPTS || interrupted)
            return run;
        run_free(run);
    }
}

/* Counts each call after the statement that was running once, though it may stand in a loop. */
static void note_early_end(struct replayed_file *file, const struct run *run) {
    uint64_t last = run->journal_capacity - 1,
             position = MIN(run->evidence->activities->position, last);
    file->stopped = true;
    file->stopped_at_line = run->journal[position].line;
    FOR_ITEMS (op, run->journal + position + 1, last - position)
        file->counts.skipped += op->kind < CALL_KINDS;
}

static void take_totals(const struct policy *policy, struct section *section,
                        struct replayed_file *file, const struct run *run) {
    const struct evidence *evidence = run->evidence;
    const struct counts *counts = &run->counts;
    bool is_log = file->loader->format != FORMAT_TRACE, finished = run->mailbox->finished;
    bool tested =
        finished && counts->calls &&
        (counts->served || !counts->refused || evidence->has_due_refusal || file->is_of_a_finding);
    file->verdict = MIN(file->verdict, tested ? VERDICT_PASS : VERDICT_SKIP);
    file->counts = *counts;
    if (!finished)
        note_early_end(file, run);
    counts_add(&section->counts, &file->counts);
    if (evidence->cut_short)
        section_add_cut(section, file->path);
    file->peak_bytes = evidence->peak_bytes;
    file->blocks_left = is_log ? file->loader->never_freed.blocks : evidence->blocks_left;
    file->bytes_left = is_log ? file->loader->never_freed.bytes : evidence->bytes_left;
    for (enum rule_id rule = 1; tested && rule < RULE_COUNT; rule++)
        section->exercised[rule] |= run_has_exercised(run, rule) && is_asked_for(policy, rule);
}

/* The threads that have a preempt statement, as a set. It is empty if no other could race. */
static uint64_t preempted_threads(const struct trace *trace) {
    uint64_t threads = 0, all = 0, thread = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        thread = op->kind == OP_THREAD ? op->arg[0] : thread;
        all |= op->kind == OP_THREAD ? BIT(thread % THREAD_NUMBERS) : 0;
        threads |= op->kind == OP_PREEMPT ? BIT(thread % THREAD_NUMBERS) : 0;
    }
    return is_power_of_two(all) ? 0 : threads;
}

/* The trace was saved for a race, so a search that has not looked everywhere is no pass. */
static void note_unfinished_search(struct section *section, struct replayed_file *file,
                                   const struct exploration *exploration,
                                   const struct trace *trace) {
    bool lacked_time =
        exploration->has_unconfirmed ||
        (exploration->is_cut_short && exploration->preemptions_covered < file->preemptions);
    bool is_too_long = exploration->long_calls & preempted_threads(trace);
    if (lacked_time)
        section_add_undecided(section,
                              "time ran out before the schedules of %s were all tried; "
                              "raise --part-time",
                              file->path);
    else if (is_too_long)
        section_add_undecided(
            section,
            "a call that %s preempts is longer than the %u instructions "
            "that schedules look at; replay it on a build with fewer debug checks",
            file->path, followed_steps(exploration));
    if (lacked_time || is_too_long || interrupted)
        file->verdict = VERDICT_SKIP;
}

/* The offsets of a schedule hold for one build. So that no other passes merely because its code has
 * moved, a schedule that passes is followed by the others of its calls. */
static void try_other_schedules(const struct policy *policy, struct section *section,
                                struct replayed_file *file, const struct run *source) {
    struct trace trace = {source->journal, .count = source->journal_capacity - 1};
    if (!file->preemptions || file->verdict != VERDICT_PASS ||
        !section->target->subject.survey.threads)
        return;
    const char *obstacle = obstacle_to_exploring(section->target);
    if (obstacle) {
        section_add_undecided(section, "%s ran with no other schedule than its own: %s", file->path,
                              obstacle);
        return;
    }
    struct exploration exploration = {
        section->target, file->preemptions > 1,
        .deadline = now() + TIME_FOR_SCHEDULES * section->target->choices->part_seconds,
        .is_exhaustive = true};
    struct run *found = explore_trace(&exploration, &trace);
    file->counts.schedules += exploration.counts.schedules;
    section->counts.schedules += exploration.counts.schedules;
    if (exploration.is_cut_short)
        section_add_cut(section, file->path);
    if (!found) {
        note_unfinished_search(section, file, &exploration, &trace);
        return;
    }
    FOR_ITEMS (finding, found->findings, found->finding_count)
        if (finding->schedule.count)
            add_to_file(file, keep_finding(policy, section, file, found, finding));
    run_free(found);
}

static void replay_on_second_build(const struct policy *policy, struct section *section,
                                   struct replayed_file *file, const struct run *source,
                                   const char *environment) {
    struct run *run =
        run_round_faults(policy, section, file, section->target->instrumented, source, environment);
    section->exercised[RULE_SANITIZER] |= file->verdict == VERDICT_PASS && run->mailbox->finished &&
                                          is_asked_for(policy, RULE_SANITIZER);
    run_free(run);
}

static void replay_file(const struct policy *policy, struct section *section,
                        struct replayed_file *file) {
    const char *environment;
    struct target *target = section->target;
    struct run *source = prepare(target, file, &environment);
    show_progress("replaying %zu of %zu", (size_t)(file - section->files) + 1, section->file_count);
    file->verdict = VERDICT_SKIP;
    struct run *run = run_round_faults(policy, section, file, target, source, environment);
    take_totals(policy, section, file, run);
    try_other_schedules(policy, section, file, source);
    if (target->instrumented && !interrupted) {
        /* The marks of the plain build's runs do not hold for this one. */
        FOR_ITEMS (op, source->journal,
                   run->mailbox->request.detours.any ? source->journal_capacity : 0)
            op->left_out = false;
        replay_on_second_build(policy, section, file, source, environment);
    }
    if (file->stopped && !file->failure_count && !interrupted) {
        AUTO_FREE char *cause = run_describe(run);
        section_add_undecided(section, "%s did not run to its end: %s", file->path,
                              *cause ? cause : "the heap was damaged");
    }
    run_free(run);
    run_free(source);
}

void run_files(const struct policy *policy, struct section *section) {
    size_t replayed = 0;
    while (replayed < section->file_count && !interrupted)
        replay_file(policy, section, &section->files[replayed++]);
    section->file_count = replayed;
    explain_findings(section);
    section_results_by_rule(section);
}

void run_file_in_foreground(struct target *target, const char *path) {
    const char *environment;
    struct run *run = prepare(target, &(struct replayed_file){.path = path}, &environment);
    exit_if_interrupted();
    run_in_foreground(run, environment);
}
