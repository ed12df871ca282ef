/* allocvet: a conformance and fuzzing harness for memory allocators. */
#include "command/adapter/adapt.h"
#include "command/check/suite.h"
#include "command/cli/cli.h"
#include "command/cli/contents.h"
#include "command/finding/failed_start.h"
#include "command/fuzz/campaign.h"
#include "command/process/launch.h"
#include "command/record/record.h"
#include "command/replay/replay.h"
#include "command/replay/trace_settings.h"
#include "core/base/util.h"

static struct report report;

static struct target *open_target(const struct options *options, const char *name,
                                  const struct choices *choices) {
    if (!options->sources.file_count || name != options->sources.files[0])
        return target_open(name, choices);
    return target_build(&options->sources, choices,
                        options->foreground ? out_folder(&options->policy) : NULL);
}

static struct section *add_section(const struct options *options, struct target *target,
                                   size_t column) {
    warn_of_idle_globs(&options->policy, target);
    APPEND(report.sections, report.section_count, (struct section){target, column});
    return &report.sections[report.section_count - 1];
}

static void bind_baseline(const struct options *options) {
    const struct policy *policy = &options->policy;
    report.command = commands[options->command].name;
    FOR_ITEMS (section, report.sections, report.section_count)
        baseline_bind(&policy->baseline, section->target,
                      (struct scope){report.command, policy->left_out});
}

/* Every target is opened first, so that a bad one is refused before any work is done. */
static struct section *open_targets(const struct options *options, size_t count) {
    processes_start();
    FOR_ITEMS (name, options->operands, count)
        FOR_ITEMS (choices, options->combinations, options->combination_count)
            add_section(options, open_target(options, *name, choices), report.section_count);
    bind_baseline(options);
    return report.sections;
}

static int command_check(const struct options *options) {
    open_targets(options, options->operand_count);
    FOR_ITEMS (section, report.sections, report.section_count)
        (section->target->death_in_init ? report_failed_start : run_suite)(&options->policy,
                                                                           section);
    return conclude(options, &report);
}

static int command_fuzz(const struct options *options) {
    struct section *section = open_targets(options, 1);
    if (section->target->death_in_init) {
        report_failed_start(&options->policy, section);
        return conclude(options, &report);
    }
    if (!options->minimize) {
        run_campaign(&options->policy, &options->campaign, section);
        return conclude(options, &report);
    }
    uint64_t before, kept = minimize_corpus(&options->policy, &options->campaign,
                                            strictest_build(section->target), &before);
    exit_if_interrupted();
    printf("kept %" PRIu64 " of %" PRIu64 " files\n", kept, before);
    return EXIT_CLEAN;
}

/* A folder such as --out also holds reproducers, builds and reports. */
static void add_files_in(const char *operand, char ***paths, size_t *count) {
    char **all = NULL;
    size_t total = 0;
    list_files(operand, &all, &total);
    FOR_ITEMS (path, all, total)
        if (!is_directory(operand) || contents_of(*path) == HOLDS_OTHER)
            APPEND(*paths, *count, *path);
        else
            free(*path);
    free(all);
}

/* `plain` is the target as the command line asks for it. A file may need it with more settings. */
static void add_file(const struct options *options, struct target *plain, size_t column,
                     const char *path) {
    struct trace_settings settings = settings_in_file(path);
    struct choices choices = *plain->choices;
    add_settings(&choices, &settings, plain, path);
    struct section *section = NULL;
    FOR_ITEMS (each, report.sections, report.section_count)
        if (each->column == column && are_same_settings(each->target->choices, &choices))
            section = each;
    if (!section && are_same_settings(plain->choices, &choices))
        section = add_section(options, plain, column);
    if (!section) {
        struct choices *own = memcpy(zeroed(1, sizeof *own), &choices, sizeof *own);
        section = add_section(options, open_target(options, options->operands[0], own), column);
    }
    APPEND(section->files, section->file_count,
           (struct replayed_file){.path = path, .is_of_a_finding = settings.rule});
}

static int command_replay(const struct options *options) {
    char **paths = NULL;
    size_t count = 0;
    for (size_t i = 1; i < options->operand_count; i++)
        add_files_in(options->operands[i], &paths, &count);
    if (!count)
        die("there are no files to replay in %s", options->operands[1]);
    if (count > 1 && (options->foreground || options->command == COMMAND_SHRINK))
        die("%s takes one file, and %zu were given",
            options->foreground ? "--foreground" : "shrink", count);
    processes_start();
    for (size_t column = 0; column < options->combination_count; column++) {
        struct target *plain =
            open_target(options, options->operands[0], &options->combinations[column]);
        FOR_ITEMS (path, paths, count)
            add_file(options, plain, column, *path);
    }
    if (options->foreground)
        run_file_in_foreground(strictest_build(report.sections->target), paths[0]);
    free(paths);
    bind_baseline(options);
    FOR_ITEMS (section, report.sections, report.section_count)
        (section->target->death_in_init ? report_failed_start : run_files)(&options->policy,
                                                                           section);
    return conclude(options, &report);
}

static int command_shrink(const struct options *options) {
    int status = command_replay(options);
    if (status == EXIT_CLEAN)
        warn("nothing to shrink: %s shows no new failure on %s", options->operands[1],
             options->operands[0]);
    return status;
}

static int command_adapt(const struct options *options) {
    if (!options->sources.file_count)
        die("%s is no source; an adapter is drafted from sources, headers or a Cargo.toml",
            options->operands[0]);
    processes_start();
    print_adapter(&options->sources, &options->choices);
    return EXIT_CLEAN;
}

static int command_build(const struct options *options) {
    if (options->plain && options->coverage)
        die("--plain has no instrumentation, so it has no use for --coverage");
    enum build_kind kind = options->coverage ? BUILD_COUNTING
                           : options->plain  ? BUILD_PLAIN
                                             : BUILD_INSTRUMENTED;
    if (options->print_flags) {
        for (const char *const *flag = build_flags(kind); *flag; flag++)
            printf("%s%c", *flag, flag[1] ? ' ' : '\n');
        return EXIT_CLEAN;
    }
    if (!options->output || !options->operand_count)
        die("usage: allocvet build %s", commands[COMMAND_BUILD].operands);
    struct sources sources = {options->operands, options->operand_count, options->rest,
                              options->rest_count};
    processes_start();
    if (options->adapts || options->choices.create || must_be_adapted(&sources, &options->choices))
        build_with_adapter(&sources, &options->choices, kind, options->output);
    else
        build_library(&sources, kind, options->output);
    return EXIT_CLEAN;
}

static int command_record(const struct options *options) {
    if (!options->output || !options->rest_count)
        die("usage: allocvet record %s", commands[COMMAND_RECORD].operands);
    return record_program(options->rest, options->output);
}

static int command_drive(const struct options *options) {
    struct target *target =
        strictest_build(open_target(options, options->operands[0], options->combinations));
    const struct interface *interface = interface_of(&target->subject.binding);
    if (!is_plain_heap(&target->subject.survey.promises) ||
        has_only_operators(&target->subject.binding))
        die("drive makes calls like malloc and free, which the %s API does not have",
            interface->name);
    run_in_foreground(
        run_prepare(&(struct run_spec){target, .request = {.mode = MODE_RAW, .foreground = true}}));
}

const struct command_info commands[COMMAND_COUNT] = {
    {"check", "TARGET...", "run the conformance suite; several targets give a matrix",
     command_check, 1, SIZE_MAX},
    {"fuzz", "TARGET", "fuzz against the shadow model", command_fuzz, 1, 1},
    {"replay", "TARGET FILE|DIR...", "run traces, crash files and logs under the model",
     command_replay, 2, SIZE_MAX},
    {"shrink", "TARGET FILE", "write the smallest trace and C program that fail alike",
     command_shrink, 2, 2},
    {"adapt", "SOURCE... [-- FLAG...]", "print the adapter that allocvet drafts for an allocator",
     command_adapt, 1, 1},
    {"build", "-o LIB.so SOURCE... [-- FLAG...]",
     "compile an allocator with ASan, UBSan and coverage", command_build, 0, SIZE_MAX},
    {"record", "-o FILE -- PROGRAM [ARG...]", "write a program's allocation calls as a trace",
     command_record, 0, SIZE_MAX},
    {"drive", "TARGET", "make the calls that standard input asks for", command_drive, 1, 1},
    {"list", "", "name the checks, profiles, APIs and references", command_list, 0, 0},
    {"explain", "ID", "show one rule and its source", command_explain, 1, 1},
};

int main(int argc, char **argv) {
    static struct options options;
    parse_options(&options, argc, argv);
    int status = commands[options.command].run(&options);
    if (fflush(stdout) != 0 || ferror(stdout))
        die("cannot write the report: %s", error_text(errno));
    return status;
}
