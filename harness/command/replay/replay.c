#include "command/replay/replay.h"

#include <fcntl.h>

#include "command/finding/accounts.h"
#include "command/process/launch.h"
#include "command/process/series.h"
#include "core/base/util.h"
#include "core/protocol/demand.h"

/* In units of --part-time: for the other schedules of a trace, and until a search for a leak
 * hurries. */
enum { TIME_FOR_SCHEDULES = 4, TIME_FOR_A_LEAK = 4 };

/* A file on its way into a spool. */
struct spooler {
    struct spool spool;
    FILE *file;
    struct lines *lines;
    size_t preemptions;
    const struct survey *survey;
    uint32_t bad_probe_line;
};

static void spool_op(void *context, const struct op *op) {
    struct spooler *spooler = context;
    if (interrupted)
        lines_fail(spooler->lines, "interrupted");
    struct op adapted = *op;
    let_stand_in(&adapted, &spooler->survey->functions);
    /* A larger block does for the caller, as from a pool. A smaller one would not. */
    struct op fitted = adapted;
    fit_to_limits(&spooler->survey->promises, &fitted);
    if (op_allocates(fitted.kind) && op_size(&adapted) && op_size(&fitted) >= op_size(&adapted) &&
        operand_of(fitted.kind, fitted.arg, ARG_ALIGNMENT) >=
            operand_of(adapted.kind, adapted.arg, ARG_ALIGNMENT))
        adapted = fitted;
    fwrite_unlocked(&adapted, sizeof adapted, 1, spooler->file);
    spooler->spool.count++;
    note_needs(&spooler->spool.needs, op);
    spooler->preemptions += op->kind == OP_PREEMPT;
    if (op->kind == OP_PROBE && !probe_for(op))
        spooler->bad_probe_line = op->line;
}

/* Reads the whole file before any of it runs. */
static struct spool spool_file(struct target *target, struct replayed_file *file) {
    AUTO_FREE char *name = temporary_template();
    int fd = mkostemp(name, O_CLOEXEC);
    struct loader *loader = zeroed(1, sizeof *loader);
    struct spooler spooler = {{fd},
                              fd < 0 ? NULL : fdopen(dup(fd), "w"),
                              &loader->lines,
                              .survey = &target->subject.survey};
    if (!spooler.file)
        die("cannot create %s: %s", name, error_text(errno));
    unlink(name);
    AUTO_FREE char *problem =
        load_file(loader, file->path, target->subject.binding.size_max, spool_op, &spooler);
    /* No worker starts after an interrupt, so it does not matter where the reading stopped. */
    if (problem && !interrupted)
        die("%s", problem);
    if (loader->has_settings && !is_regular_file(file->path))
        die("%s has settings, which cannot be read from a pipe; name the file itself", file->path);
    if (spooler.bad_probe_line)
        die("%s:%u: that rule has no such probe", file->path, spooler.bad_probe_line);
    spool_op(&spooler, &(struct op){.kind = OP_RESET});
    if (ferror(spooler.file) | fclose(spooler.file))
        die("cannot write %s: %s", name, error_text(errno));
    /* The report needs its tallies, and not its buffers. */
    file->loader = resized(loader, 1, offsetof(struct loader, lines));
    file->preemptions = spooler.preemptions;
    return spooler.spool;
}

static const struct finding *collect(struct collector *collector, const struct replayed_file *file,
                                     const struct run *run, struct finding *sighting) {
    locate_sighting(run, sighting);
    struct finding *kept = findings_find(&collector->section->findings, sighting);
    if (kept)
        return kept;
    struct finding finding = {0};
    run_attach_trace(run, sighting);
    finding_take(&finding, sighting);
    const struct op *culprit = finding_culprit(&finding);
    finding.seen.origin =
        culprit ? format("%s:%u", file->path, culprit->line) : format("%s, at its end", file->path);
    collector_triage(collector, &finding, collector->policy->shrink_seconds);
    kept = collector_keep(collector, run, &finding);
    collector_count(collector, kept);
    finding_clear(&finding);
    return kept;
}

static void add_to_file(struct replayed_file *file, const struct finding *kept) {
    if (kept->verdict == VERDICT_FAIL)
        APPEND(file->failures, file->failure_count, kept);
    if (kept->verdict == VERDICT_FAIL || kept->seen.violation.fatal)
        file->verdict = MIN(file->verdict, kept->verdict);
}

/* If a fault needs many calls before it, the call that meets it is an ordinary one. There is then
 * no use in leaving that call out, since the next would meet the fault instead. */
static bool needs_long_history(const struct finding *finding) {
    enum { SHORT_HISTORY = 8 };
    bool has_loop = false;
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        has_loop |= op_forms[op->kind]->arg[0] == ARG_ROUNDS;
    return finding->diagnosis.reproduced && (has_loop || finding->seen.trace.count > SHORT_HISTORY);
}

/* Runs the file on one build, and again round each fault. The series keeps the last run. */
static struct series replay_on(struct collector *collector, struct replayed_file *file,
                               struct target *build, const struct spool *spool) {
    uint64_t leak_milliseconds =
        (uint64_t)(TIME_FOR_A_LEAK * build->choices->part_seconds * 1000) + 1;
    struct series series = {{build, .spool = spool, .request.leak_milliseconds = leak_milliseconds,
                             .limits.settles_doubts = true}};
    for (bool goes_on = true; goes_on && series_next(&series);) {
        note_run(collector, series.run, file->path);
        FOR_ITEMS (finding, series.run->findings, series.run->finding_count) {
            if (!is_worth_keeping(collector->policy, finding))
                continue;
            const struct finding *kept = collect(collector, file, series.run, finding);
            add_to_file(file, kept);
            goes_on &= !finding->seen.violation.fatal || !needs_long_history(kept);
        }
    }
    return series;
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
    file->heap_bytes = finished ? evidence->heap_bytes : 0;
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
    else if (exploration->has_failed_serially)
        section_add_undecided(section,
                              "the calls of %s failed while they were stepped through with no "
                              "preemption, so no other schedule was tried; replay them without "
                              "the preempt statements",
                              file->path);
    else if (is_too_long)
        section_add_undecided(
            section,
            "a call that %s preempts is longer than the %u instructions "
            "that schedules look at; replay it on a build with fewer debug checks",
            file->path, followed_steps(exploration));
    if (lacked_time || exploration->has_failed_serially || is_too_long || interrupted)
        file->verdict = VERDICT_SKIP;
}

/* A saved schedule names instructions by their offsets, which hold for one build. Another build
 * might pass only because its code has moved. So if the schedule passes, all other schedules of
 * the same calls are tried too. */
static void try_other_schedules(struct collector *collector, struct replayed_file *file,
                                const struct run *source) {
    struct section *section = collector->section;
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
        if (finding->seen.schedule.count)
            add_to_file(file, collect(collector, file, found, finding));
    run_free(found);
}

/* `plain` is the file's last run on the plain build. */
static void replay_with_sanitizers(struct collector *collector, struct replayed_file *file,
                                   const struct run *plain) {
    struct section *section = collector->section;
    /* The plain build's runs have marked the calls that they left out in the journal. The
     * sanitizer build may handle those calls well, so the marks are cleared. */
    if (plain->spec.request.detours.any)
        FOR_ITEMS (op, plain->journal, plain->journal_capacity)
            op->left_out = op->ran_as_free = false;
    struct series series =
        replay_on(collector, file, section->target->sanitizer_build, plain->spec.spool);
    section->exercised[RULE_SANITIZER] |= file->verdict == VERDICT_PASS &&
                                          series.run->mailbox->finished &&
                                          is_asked_for(collector->policy, RULE_SANITIZER);
    series_end(&series);
}

static void replay_file(struct collector *collector, struct replayed_file *file) {
    struct section *section = collector->section;
    const struct spool spool = spool_file(section->target, file);
    show_progress("replaying %zu of %zu", (size_t)(file - section->files) + 1, section->file_count);
    file->verdict = VERDICT_SKIP;
    struct series series = replay_on(collector, file, section->target, &spool);
    take_totals(collector->policy, section, file, series.run);
    try_other_schedules(collector, file, series.run);
    if (section->target->sanitizer_build && !interrupted)
        replay_with_sanitizers(collector, file, series.run);
    if (file->stopped && !file->failure_count && !interrupted) {
        AUTO_FREE char *cause = run_describe(series.run);
        section_add_undecided(section, "%s did not run to its end: %s", file->path,
                              *cause ? cause : "the heap was damaged");
    }
    series_end(&series);
    close(spool.fd);
}

void run_files(const struct policy *policy, struct section *section) {
    struct collector collector = COLLECTOR(policy, section);
    size_t replayed = 0;
    while (replayed < section->file_count && !interrupted)
        replay_file(&collector, &section->files[replayed++]);
    section->file_count = replayed;
    collector_finish(&collector);
    section_results_by_rule(section);
}

void run_file_in_foreground(struct target *target, const char *path) {
    const struct spool spool = spool_file(target, &(struct replayed_file){.path = path});
    exit_if_interrupted();
    run_in_foreground(
        run_prepare(&(struct run_spec){target, .spool = &spool, .request.foreground = true}));
}
