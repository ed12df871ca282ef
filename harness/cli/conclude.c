/* The end of every command that tests: baseline, files, reports and exit status. */
#include "base/util.h"
#include "cli/cli.h"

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

static void require_writable(const char *path) {
    const char *slash = strrchr(path, '/');
    AUTO_FREE char *folder = slash ? format("%.*s/", (int)(slash - path), path) : format(".");
    if (is_directory(path))
        die("cannot write %s: it is a directory", path);
    if (access(path, W_OK) != 0 && (errno != ENOENT || !make_directories(folder)))
        die("cannot write %s: %s", path, strerror(errno));
}

void validate_outputs(const struct options *options) {
    if (options->format)
        writer_named(options->format, strlen(options->format));
    for (size_t i = 0; i < options->reports.count; i++) {
        const char *path = strchr(options->reports.items[i], '=');
        if (!path || !path[1])
            die("--report takes FORMAT=FILE, not '%s'", options->reports.items[i]);
        writer_named(options->reports.items[i], (size_t)(path - options->reports.items[i]));
        require_writable(path + 1);
    }
    if (options->policy.out && !make_directories(options->policy.out))
        die("cannot use %s for --out: %s", options->policy.out,
            errno == EEXIST ? "it is not a directory" : strerror(errno));
    if (options->choices.coverage)
        require_writable(options->choices.coverage);
    if (!options->new_baseline_path)
        return;
    require_writable(options->new_baseline_path);
    /* It will be rewritten, so it had better be a baseline. */
    static struct baseline existing;
    if (is_regular_file(options->new_baseline_path))
        baseline_read(&existing, options->new_baseline_path);
}

static void write_to_file(report_writer *write, const struct report *report, const char *path) {
    FILE *file = fopen(path, "we");
    if (file)
        write(report, file);
    if (!file || fclose(file) != 0)
        die("cannot write %s: %s", path, strerror(errno));
}

static void write_reports(const struct options *options, const struct report *report) {
    const char *name = options->format ? options->format : "text";
    writer_named(name, strlen(name))(report, stdout);
    fflush(stdout);
    FOR_ITEMS (wish, options->reports.items, options->reports.count) {
        const char *path = strchr(*wish, '=') + 1;
        write_to_file(writer_named(*wish, (size_t)(path - 1 - *wish)), report, path);
    }
    if (options->choices.coverage)
        write_to_file(write_lcov, report, options->choices.coverage);
}

static bool skips_a_required_check(const struct section *section) {
    bool skips = false;
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->verdict == VERDICT_SKIP &&
            section->target->subject.contract.required[result->id]) {
            warn("%s is required, and could not be tested on %s: %s", rules[result->id].id,
                 section->target->title, result->message);
            skips = true;
        }
    return skips;
}

static int status_of(const struct section *section) {
    if (section_count_of(section, VERDICT_FAIL))
        return EXIT_FINDINGS;
    const struct survey *survey = &section->target->subject.survey;
    if (!survey->capacity || survey->refuses_small)
        warn("too little could be tested on %s: it refuses every request%s", section->target->title,
             survey->capacity ? " of up to 4 KiB" : "");
    else if (section_count_of(section, VERDICT_SKIP) == section->result_count)
        warn("nothing could be tested on %s", section->target->title);
    else if (!skips_a_required_check(section))
        return EXIT_CLEAN;
    return EXIT_TROUBLE;
}

int conclude(const struct options *options, struct report *report) {
    static struct baseline written;
    show_progress("%s", "");
    if (options->new_baseline_path) {
        baseline_write(report, options->new_baseline_path, options->command == COMMAND_CHECK);
        if (is_regular_file(options->new_baseline_path))
            baseline_read(&written, options->new_baseline_path);
    }
    FOR_ITEMS (section, report->sections, report->section_count) {
        for (size_t i = 0; i < section->findings.count; i++)
            save_finding(&options->policy, section, section->findings.items[i]);
        baseline_apply(options->new_baseline_path ? &written : &options->policy.baseline, section);
        section_settle(section);
    }
    write_reports(options, report);
    int status = EXIT_CLEAN;
    for (size_t i = 0; i < report->section_count; i++) {
        int own = status_of(&report->sections[i]);
        status = MAX(status, own);
    }
    return status;
}
