/* Files run under the model, each in a fresh worker. */
#include <fcntl.h>

#include "base/util.h"
#include "engine/engine.h"
#include "runner/run.h"
#include "suite/check.h"
#include "triage/triage.h"

/* A file's operations on their way to a temporary file, so that its length costs no memory. */
struct spool {
    FILE *file;
    size_t count;
    const char *environment;
    uint32_t bad_probe_line;
};

static void spool_op(void *context, const struct op *op) {
    struct spool *spool = context;
    if (++spool->count % 65536 == 0)
        exit_if_interrupted();
    fwrite_unlocked(op, sizeof *op, 1, spool->file);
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
    struct spool spool = {.file = fd < 0 ? NULL : fdopen(dup(fd), "w")};
    if (!spool.file)
        die("cannot create %s: %s", name, strerror(errno));
    unlink(name);
    struct loader *loader = zeroed(1, sizeof *loader);
    char *problem = load_file(loader, file->path, spool_op, &spool);
    if (problem)
        die("%s", problem);
    if (spool.bad_probe_line)
        die("%s:%u: that rule has no such probe", file->path, spool.bad_probe_line);
    spool_op(&spool, &(struct op){.kind = OP_RESET});
    if (ferror(spool.file) | fclose(spool.file))
        die("cannot write %s: %s", name, strerror(errno));
    /* The report needs its tallies, and not its buffers. */
    file->loader = resized(loader, 1, offsetof(struct loader, lines));
    *environment = spool.environment;
    return run_of_file(target, fd, spool.count);
}

static enum verdict keep_finding(const struct policy *policy, struct section *section,
                                 const struct replayed_file *file, const struct run *run,
                                 struct finding *finding) {
    if (!finding->violation.fatal && !is_asked_for(policy, finding->violation.rule))
        return VERDICT_PASS;
    if (!findings_find(&section->findings, finding)) {
        run_attach_trace(run, finding);
        const struct op *culprit = finding_culprit(finding);
        finding->origin = culprit ? format("%s:%u", file->path, culprit->line)
                                  : format("%s, at its end", file->path);
        if (needs_triage(policy, section->target, finding))
            triage(section->target, finding, policy->shrink_seconds);
    }
    const struct finding *kept = findings_find(&section->findings, finding);
    kept = kept ? kept : findings_add(&section->findings, finding);
    if (kept->verdict != VERDICT_FAIL)
        return kept->violation.fatal ? VERDICT_NOTE : VERDICT_PASS;
    return needs_triage(policy, section->target, kept) ? VERDICT_FAIL : VERDICT_KNOWN;
}

/* Returns false if the file could not be run to its end, through no fault of the allocator. */
static bool replay_file(const struct policy *policy, struct section *section,
                        struct replayed_file *file) {
    const char *environment;
    struct run *run = prepare(section->target, file, &environment);
    show_progress("replaying %zu of %zu", (size_t)(file - section->files) + 1, section->file_count);
    run_execute(run, &(struct run_options){.start.environment = environment});
    exit_if_interrupted();
    bool is_log = file->loader->format != FORMAT_TRACE,
         completed = run->mailbox->finished || run_fatal_finding(run);
    file->verdict = completed && run->calls ? VERDICT_PASS : VERDICT_SKIP;
    file->calls = run->calls;
    file->skipped = run->skipped;
    section->calls += run->calls;
    if (run->evidence->cut_short)
        section_add_cut(section, file->path);
    file->peak_bytes = run->evidence->peak_bytes;
    file->blocks_left = is_log ? file->loader->never_freed.blocks : run->evidence->blocks_left;
    file->bytes_left = is_log ? file->loader->never_freed.bytes : run->evidence->bytes_left;
    if (!completed) {
        AUTO_FREE char *cause = run_describe(run);
        warn("%s did not run to its end: %s", file->path, cause);
    }
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
        section->exercised[rule] |= run->evidence->exercised[rule] && is_asked_for(policy, rule);
    for (size_t i = 0; i < run->finding_count; i++) {
        enum verdict verdict = keep_finding(policy, section, file, run, &run->findings[i]);
        file->verdict = MIN(file->verdict, verdict);
    }
    run_free(run);
    return completed;
}

bool run_files(const struct policy *policy, struct section *section) {
    bool completed = true;
    FOR_ITEMS (file, section->files, section->file_count)
        completed &= replay_file(policy, section, file);
    section_results_by_rule(section);
    return completed;
}

void run_file_in_foreground(struct target *target, const char *path) {
    const char *environment;
    struct run *run = prepare(target, &(struct replayed_file){.path = path}, &environment);
    run_in_foreground(run, environment);
}
