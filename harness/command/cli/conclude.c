/* The end of every command that tests: baseline, files, reports and exit status. */
#include "command/baseline/rewrite.h"
#include "command/cli/cli.h"
#include "command/finding/saving.h"
#include "command/process/scratch.h"
#include "command/report/defects.h"
#include "core/base/util.h"

typedef void report_writer(const struct report *, FILE *);

static report_writer *writer_named(const char *name, size_t length) {
    static const struct {
        const char *name;
        report_writer *write;
    } formats[] = {{"text", write_text},   {"json", write_json},         {"sarif", write_sarif},
                   {"junit", write_junit}, {"markdown", write_markdown}, {"html", write_html}};
    for (size_t i = 0; i < COUNT(formats); i++)
        if (strlen(formats[i].name) == length && strncmp(name, formats[i].name, length) == 0)
            return formats[i].write;
    die("unknown format '%.*s'; choose text, json, sarif, junit, markdown or html", (int)length,
        name);
}

void validate_formats(const struct options *options) {
    if (options->format)
        writer_named(options->format, strlen(options->format));
    FOR_ITEMS (wish, options->reports.items, options->reports.count) {
        const char *path = strchr(*wish, '=');
        if (!path || !path[1])
            die("--report takes FORMAT=FILE, not '%s'", *wish);
        writer_named(*wish, (size_t)(path - *wish));
    }
}

/* Returns false, and leaves no part of the report, if it could not be written. */
static bool write_to_file(report_writer *write, const struct report *report, const char *path) {
    FILE *file = fopen(path, "we");
    if (file)
        write(report, file);
    if (file && !(ferror(file) | fclose(file)))
        return true;
    warn("cannot write %s: %s", path, error_text(errno));
    discard_report(path);
    return false;
}

static bool write_reports(const struct options *options, const struct report *report) {
    bool are_written = true;
    FOR_ITEMS (wish, options->reports.items, options->reports.count) {
        const char *path = strchr(*wish, '=') + 1;
        are_written &= write_to_file(writer_named(*wish, (size_t)(path - 1 - *wish)), report, path);
    }
    if (options->choices.coverage)
        are_written &= write_to_file(write_lcov, report, options->choices.coverage);
    /* Standard output comes last, since a reader that has gone ends this process. */
    const char *name = options->format ? options->format : "text";
    writer_named(name, strlen(name))(report, stdout);
    fflush(stdout);
    return are_written;
}

/* The files of a replay may ask for different settings, and then one target has several sections.
 */
static bool are_of_one_target(const struct section *section, const struct section *other) {
    return section->column == other->column;
}

static bool has_tested(const struct report *report, const struct section *section,
                       enum rule_id rule) {
    FOR_ITEMS (other, report->sections, report->section_count)
        if (are_of_one_target(section, other) && other->exercised[rule])
            return true;
    return false;
}

static bool has_tested_anything(const struct report *report, const struct section *section) {
    FOR_ITEMS (other, report->sections, report->section_count)
        if (are_of_one_target(section, other) &&
            section_count_of(other, VERDICT_SKIP) < other->result_count)
            return true;
    return false;
}

static void note_untested_requirements(const struct options *options, const struct report *report,
                                       struct section *section) {
    const struct texts *globs = &options->choices.required;
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        bool is_required = false;
        FOR_ITEMS (glob, globs->items, globs->count)
            is_required |= rule_matches(*glob, rule);
        if (!is_required || !contract_has(&section->target->subject.contract, rule) ||
            has_tested(report, section, rule))
            continue;
        const struct result *skip = section_result_of(section, rule);
        section_add_undecided(section, "%s is required, and could not be tested: %s",
                              rules[rule].id,
                              skip ? skip->message : "no call of this run put it to the test");
    }
}

/* Adds the reasons why a section with no failure that counts is no pass either. */
static void note_what_is_undecided(const struct options *options, const struct report *report,
                                   struct section *section) {
    const struct survey *survey = &section->target->subject.survey;
    if (section_fails(section, report->fail_on))
        return;
    if (section->target->death_in_init)
        section_add_undecided(section, "nothing else could be tested, since it cannot start");
    else if (!survey->capacity || survey->refuses_small)
        section_add_undecided(section, "too little could be tested: it refuses every request%s",
                              survey->capacity ? " of up to 4 KiB" : "");
    else if (!has_tested_anything(report, section))
        section_add_undecided(section, "nothing could be tested");
    if (section->target->has_enough_findings)
        section_add_undecided(section, "it stopped at a finding that turned out to be no new "
                                       "failure that counts; raise --max-findings");
    note_untested_requirements(options, report, section);
}

static int status_of(const struct report *report, const struct section *section) {
    if (section_fails(section, report->fail_on))
        return EXIT_FINDINGS;
    FOR_ITEMS (reason, section->undecided, section->undecided_count)
        warn("%s: %s", section->target->title, *reason);
    return section->undecided_count ? EXIT_TROUBLE : EXIT_CLEAN;
}

/* Ctrl-C is the usual end of a campaign, which has no fixed amount of work to finish. */
static void end_if_interrupted(const struct options *options) {
    if (options->command != COMMAND_FUZZ || interrupted != SIGINT)
        exit_if_interrupted();
}

static void prepare_finding(void *context, size_t index) {
    const struct section *section = context;
    prepare_to_save(section->target, section->findings.items[index]);
}

int conclude(const struct options *options, struct report *report) {
    const struct policy *policy = &options->policy;
    bool is_whole = true;
    report->fail_on = policy->fail_on;
    report->out = out_folder(policy);
    report->lists_symptoms = options->verbose;
    report->lists_lacks = options->verbose || policy->only.count;
    FOR_ITEMS (section, report->sections, report->section_count) {
        baseline_apply(section, policy->rewrites_baseline);
        show_progress("building the reproducers");
        for_each_in_parallel(section->findings.count, policy->jobs, prepare_finding, section);
    }
    show_progress("%s", "");
    FOR_ITEMS (section, report->sections, report->section_count) {
        section->is_interrupted = interrupted;
        FOR_ITEMS (finding, section->findings.items, section->findings.count)
            is_whole &= save_finding(policy, section, *finding);
    }
    remove_scratch();
    if (policy->rewrites_baseline && interrupted && options->command != COMMAND_FUZZ)
        warn("%s stays as it was, since the run did not finish", options->new_baseline_path);
    else if (policy->rewrites_baseline)
        is_whole &= baseline_rewrite(&policy->baseline, report, options->new_baseline_path);
    FOR_ITEMS (section, report->sections, report->section_count)
        section_settle(section);
    FOR_ITEMS (section, report->sections, report->section_count)
        note_what_is_undecided(options, report, section);
    is_whole &= write_reports(options, report);
    end_if_interrupted(options);
    int status = is_whole ? EXIT_CLEAN : EXIT_TROUBLE;
    FOR_ITEMS (section, report->sections, report->section_count) {
        int own = status_of(report, section);
        status = MAX(status, own);
    }
    return status;
}
