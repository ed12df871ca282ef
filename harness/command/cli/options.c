/* The options as one table, from which both the parser and the help are made. */
#include <getopt.h>
#include <time.h>

#include "command/cli/cli.h"
#include "command/process/interrupts.h"
#include "core/base/util.h"
#include "core/machine/resources.h"

enum {
    CHECK = BIT(COMMAND_CHECK),
    FUZZ = BIT(COMMAND_FUZZ),
    REPLAY = BIT(COMMAND_REPLAY),
    SHRINK = BIT(COMMAND_SHRINK),
    BUILD = BIT(COMMAND_BUILD),
    TESTING = CHECK | FUZZ | REPLAY | SHRINK,
    LOADING = TESTING | BIT(COMMAND_DRIVE),
    /* These build sources, and may have to draft an adapter for them. */
    DRAFTING = LOADING | BUILD | BIT(COMMAND_ADAPT)
};

#define FIELD(member) offsetof(struct options, member)
static const struct option_info {
    const char *name, *value;
    enum { FLAG, TEXT, TEXT_LIST, NUMBER, POSITIVE, SECONDS } type;
    unsigned commands;
    size_t field;
    const char *help;
    char letter;
} table[] = {
    {"profile", "NAME", TEXT, LOADING | BIT(COMMAND_LIST), FIELD(choices.profile),
     "the contract to hold it to (default: linux, or the API's own)"},
    {"api", "NAME", TEXT, LOADING, FIELD(choices.api),
     "its interface (default: detected from its symbols)"},
    {"prefix", "TEXT", TEXT, LOADING, FIELD(choices.prefix),
     "what its function names start with, as in mi_"},
    {"create", "EXPRESSION", TEXT, DRAFTING, FIELD(choices.create),
     "how to make one heap, in its language, from memory and size or upstream"},
    {"single-threaded", NULL, FLAG, LOADING, FIELD(choices.single_threaded),
     "never call it from a second thread"},
    {"init", "NAME", TEXT_LIST, LOADING, FIELD(choices.inits),
     "a function that sets up its heap; repeat it for several"},
    {"heap-size", "BYTES", POSITIVE, DRAFTING, FIELD(choices.heap_size),
     "the size to pass to those functions, and of the usual region (default: 1m)"},
    {"env", "NAME=VALUE", TEXT_LIST, LOADING, FIELD(choices.environment),
     "set a variable for the target; several values give a matrix"},
    {"only", "GLOB", TEXT_LIST, TESTING | BIT(COMMAND_LIST), FIELD(policy.only),
     "only these checks or rules; repeat it, or put commas between"},
    {"skip", "GLOB", TEXT_LIST, TESTING | BIT(COMMAND_LIST), FIELD(skipped),
     "leave these checks or rules out"},
    {"require", "GLOB", TEXT_LIST, TESTING, FIELD(choices.required),
     "fail on the notes of these rules, and exit 2 unless they ran"},
    {"deep", NULL, FLAG, CHECK, FIELD(deep), "finer sweeps, longer runs and more schedules"},
    {"seed", "N", NUMBER, TESTING, FIELD(choices.seed),
     "the seed of all random choices (default: 1; fuzz: the clock)"},
    {"jobs", "N", POSITIVE, TESTING, FIELD(policy.jobs),
     "workers at once (default: what processors and memory allow, up to 8; fuzz: 1)", 'j'},
    {"timeout", "SECONDS", SECONDS, TESTING, FIELD(choices.timeout),
     "how long one call may take (default: 5)"},
    {"part-time", "SECONDS", SECONDS, TESTING, FIELD(choices.part_seconds),
     "processor time for a part of a check, and the unit for longer searches (default: 5)"},
    {"memory", "BYTES", POSITIVE, TESTING, FIELD(choices.memory_limit),
     "resident memory of all workers together (default: 900m; replay, shrink: 4g)"},
    {"fail-on", "SEVERITY", TEXT, CHECK | FUZZ | REPLAY, FIELD(fail_on),
     "exit 1 only for a finding that is at least low (default), medium or high"},
    {"verbose", NULL, FLAG, TESTING, FIELD(verbose),
     "list each symptom of a finding, and each skip for what the target lacks"},
    {"format", "NAME", TEXT, TESTING | BIT(COMMAND_LIST), FIELD(format),
     "text, json, sarif, junit, markdown or html"},
    {"report", "FORMAT=FILE", TEXT_LIST, TESTING, FIELD(reports),
     "also write the report to a file"},
    {"out", "DIR", TEXT, TESTING, FIELD(policy.out),
     "where traces and reproducers go (default: allocvet-out)"},
    {"coverage", "FILE", TEXT, CHECK | FUZZ, FIELD(choices.coverage),
     "write the lines that were reached there, for lcov"},
    {"baseline", "FILE", TEXT, TESTING, FIELD(baseline_path),
     "show the defects listed there as known"},
    {"write-baseline", "FILE", TEXT, TESTING, FIELD(new_baseline_path),
     "list today's defects there"},
    {"time", "SECONDS", SECONDS, FUZZ | SHRINK, FIELD(campaign.seconds),
     "how long to go on (default: 60)"},
    {"runs", "N", POSITIVE, FUZZ, FIELD(campaign.runs), "stop after this many inputs"},
    {"shrink-time", "SECONDS", SECONDS, CHECK | FUZZ | REPLAY, FIELD(policy.shrink_seconds),
     "how long to shrink each finding (default: 3)"},
    {"max-findings", "N", POSITIVE, CHECK | FUZZ, FIELD(policy.max_findings),
     "stop after this many new failures"},
    {"max-size", "BYTES", POSITIVE, TESTING | BUILD | BIT(COMMAND_ADAPT), FIELD(choices.max_size),
     "ask for no larger block"},
    {"corpus", "DIR", TEXT, FUZZ, FIELD(campaign.corpus),
     "the inputs to keep and resume from (default: in --out)"},
    {"no-seeds", NULL, FLAG, FUZZ, FIELD(campaign.no_seeds),
     "start without the seeds that come with allocvet"},
    {"minimize", NULL, FLAG, FUZZ, FIELD(minimize),
     "only remove the inputs of the corpus that add nothing"},
    {"blind", NULL, FLAG, FUZZ, FIELD(campaign.blind),
     "draw inputs at random, with no feedback, for comparison"},
    {"foreground", NULL, FLAG, REPLAY, FIELD(foreground),
     "run one file in this process and abort at a failure, for gdb"},
    {"output", "FILE", TEXT, BUILD | BIT(COMMAND_RECORD), FIELD(output), "the file to write", 'o'},
    {"coverage", NULL, FLAG, BUILD, FIELD(coverage), "also count lines for llvm-cov"},
    {"adapt", NULL, FLAG, BUILD, FIELD(adapts), "add a drafted adapter, if the sources need one"},
    {"plain", NULL, FLAG, BUILD, FIELD(plain), "use the usual compiler, and no instrumentation"},
    {"print-flags", NULL, FLAG, BUILD, FIELD(print_flags),
     "print clang's flags for your own build, and stop"},
};
enum { FIRST_INDEX = 256 };

static void write_overview(FILE *out) {
    fputs("Usage: allocvet COMMAND [OPTION...]\n\n", out);
    FOR_ITEMS (command, commands, COMMAND_COUNT)
        fprintf(out, "  %-8s%-33s %s\n", command->name, command->operands, command->summary);
    fputs(
        "\nA TARGET is system, a shared library, ref:NAME, or sources: C, C++, headers, objects,\n"
        "a Rust file or a Cargo.toml. Flags for the compiler follow --. system32 and ref32:NAME\n"
        "are 32-bit.\n"
        "Exit status: 0 tested, and nothing found; 1 the allocator failed; 2 could not tell.\n"
        "'allocvet COMMAND --help' lists the options of a command.\n",
        out);
}

static _Noreturn void show_help(enum command command) {
    printf("Usage: allocvet %s [OPTION...] %s\n%s\n\n", commands[command].name,
           commands[command].operands, commands[command].summary);
    FOR_ITEMS (option, table, COUNT(table)) {
        AUTO_FREE char *form = format("--%s %s", option->name, option->value ? option->value : "");
        if (option->commands & BIT(command))
            printf("  %s%-22s %s\n",
                   option->letter ? (char[]){'-', option->letter, ',', ' ', '\0'} : "    ", form,
                   option->help);
    }
    exit(EXIT_CLEAN);
}

/* Returns what is wrong with it, or NULL. */
static char *set_option(struct options *options, const struct option_info *option,
                        const char *value) {
    void *field = (char *)options + option->field;
    char *end;
    if (!(option->commands & BIT(options->command)))
        return format("%s has no option --%s; see 'allocvet %s --help'",
                      commands[options->command].name, option->name,
                      commands[options->command].name);
    switch (option->type) {
    case FLAG:
        *(bool *)field = true;
        break;
    case TEXT:
        if (!*value && option->field != FIELD(choices.prefix))
            return format("--%s needs a value", option->name);
        *(const char **)field = value;
        break;
    case TEXT_LIST:
        APPEND(((struct texts *)field)->items, ((struct texts *)field)->count, value);
        break;
    case SECONDS:
        *(double *)field = strtod(value, &end);
        if (*end || !(*(double *)field > 0 && *(double *)field < 1e9))
            return format("--%s takes a number of seconds above 0, not '%s'", option->name, value);
        break;
    default:
        if (!read_number(value, UINT64_MAX, field) ||
            (option->type == POSITIVE && !*(uint64_t *)field))
            return format("--%s takes a whole number%s, not '%s'", option->name,
                          option->type == POSITIVE ? " above 0" : "", value);
    }
    return NULL;
}

static enum command command_named(int argc, char **argv) {
    const char *name = argc > 1 ? argv[1] : "";
    for (enum command command = 0; command < COMMAND_COUNT; command++)
        if (strcmp(name, commands[command].name) == 0)
            return command;
    if (strcmp(name, "--version") == 0) {
        puts("allocvet " ALLOCVET_VERSION);
        exit(EXIT_CLEAN);
    }
    bool asked =
        strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0;
    if (!asked && argc > 1)
        die("unknown command '%s'; see 'allocvet --help'", name);
    write_overview(asked ? stdout : stderr);
    exit(asked ? EXIT_CLEAN : EXIT_TROUBLE);
}

static void set_defaults(struct options *options) {
    bool fuzzes = options->command == COMMAND_FUZZ;
    options->policy.shrink_seconds = 3;
    options->choices = (struct choices){.fuzzes = fuzzes,
                                        .seed = fuzzes ? (uint64_t)time(NULL) : 1,
                                        .timeout = 5,
                                        .part_seconds = 5};
}

/* Sets the default of --memory. A replay gets more, since a recorded program may hold much. The
 * growth that counts as a leak is the same in every command. */
static void settle_memory(struct options *options) {
    struct choices *choices = &options->choices;
    choices->leak_bytes = choices->memory_limit ? choices->memory_limit / 5 * 4 : USUAL_LEAK_BYTES;
    uint64_t usual = BIT(options->command) & (REPLAY | SHRINK) ? 4 * GIB : 900 * MIB;
    uint64_t available = memory_of_machine() / 4 * 3;
    if (!choices->memory_limit)
        choices->memory_limit = MIN(usual, available);
}

static void choose_jobs(struct options *options) {
    /* Most parts of a check need less than this. A larger one makes the others wait. */
    const uint64_t memory_of_a_job = 100 * MIB, most = 8;
    uint64_t fitting = MAX(options->choices.memory_limit / memory_of_a_job, 1);
    if (!options->policy.jobs)
        options->policy.jobs =
            options->command == COMMAND_FUZZ ? 1 : MIN(MIN(processor_count(), most), fitting);
}

static char *complaint_about_option(enum command command, bool lacks_value, char **argv) {
    bool is_letter = optopt > ' ' && optopt < FIRST_INDEX;
    const char *name = is_letter ? (char[]){'-', (char)optopt, '\0'} : argv[optind - 1];
    if (is_letter && !lacks_value && BIT(command) & DRAFTING)
        return format(
            "unknown option '%s'; flags for the compiler follow --, and 'allocvet %s --help' lists "
            "the options",
            name, argv[0]);
    return format("%s '%s'; see 'allocvet %s --help'",
                  lacks_value ? "a value must follow" : "unknown option", name, argv[0]);
}

/* Two commands may each have an option of one name. This finds the command's own, or the first. */
static const struct option_info *option_named(const char *name, enum command command) {
    const struct option_info *found = NULL;
    FOR_ITEMS (option, table, COUNT(table))
        if (strcmp(option->name, name) == 0 && (!found || option->commands & BIT(command)))
            found = option;
    return found;
}

static int code_of(const struct option_info *option) {
    return option->letter ? option->letter : FIRST_INDEX + (int)(option - table);
}

static const struct option_info *option_with_code(int code) {
    FOR_ITEMS (option, table, COUNT(table))
        if (code_of(option) == code)
            return option;
    return NULL;
}

/* Reads on past a mistake, and returns the first one, or NULL. */
static char *read_arguments(struct options *options, int argc, char **argv) {
    char *first_mistake = NULL;
    struct option known[COUNT(table) + 2] = {{"help", no_argument, NULL, 'h'}}, *last = known;
    FOR_ITEMS (option, table, COUNT(table))
        if (option == option_named(option->name, options->command))
            *++last = (struct option){option->name, option->value ? required_argument : no_argument,
                                      NULL, code_of(option)};
    /* The options of a recorded program are its own. */
    const char *letters = options->command == COMMAND_RECORD ? "+:hj:o:" : "-:hj:o:";
    for (int code; (code = getopt_long(argc, argv, letters, known, NULL)) != -1;) {
        char *mistake = NULL;
        if (code == 'h' && !first_mistake)
            show_help(options->command);
        if (code == '?' || code == ':')
            mistake = complaint_about_option(options->command, code == ':', argv);
        else if (code == 1)
            APPEND(options->operands, options->operand_count, optarg);
        else if (option_with_code(code))
            mistake = set_option(options, option_with_code(code), optarg);
        if (first_mistake)
            free(mistake);
        else
            first_mistake = mistake;
    }
    options->rest = argv + optind;
    options->rest_count = (size_t)(argc - optind);
    return first_mistake;
}

/* After "--" come the flags for the sources before it. With no such sources they are operands, up
 * to a second "--". */
static void take_operands_from_rest(struct options *options) {
    FOR_ITEMS (operand, options->operands, options->operand_count)
        if (is_source(*operand))
            return;
    while (options->rest_count) {
        options->rest_count--;
        char *word = *options->rest++;
        if (strcmp(word, "--") == 0)
            return;
        APPEND(options->operands, options->operand_count, word);
    }
}

/* Every operand of check is a target. The other commands have one, before their files. */
static void gather_sources(struct options *options) {
    struct sources *sources = &options->sources;
    size_t kept = 0;
    bool names_target = true;
    FOR_ITEMS (operand, options->operands, options->operand_count) {
        bool joins = names_target && is_source(*operand);
        names_target = joins || options->command == COMMAND_CHECK;
        if (joins)
            APPEND(sources->files, sources->file_count, *operand);
        if (!joins || sources->file_count == 1)
            options->operands[kept++] = *operand;
    }
    options->operand_count = kept;
    sources->flags = options->rest;
    sources->flag_count = options->rest_count;
    if (options->choices.create && !sources->file_count)
        die("--create is for sources, headers and crates, and none was named");
    if (sources->flag_count && !sources->file_count)
        die("'%s' is a flag for the compiler, but no source was named", sources->flags[0]);
}

/* A baseline that is being written is the one that counts. */
static void read_baseline(struct options *options) {
    struct policy *policy = &options->policy;
    if (options->baseline_path)
        baseline_read(&policy->baseline, options->baseline_path);
    if (!options->new_baseline_path)
        return;
    policy->rewrites_baseline = true;
    baseline_free(&policy->baseline);
    if (is_regular_file(options->new_baseline_path))
        baseline_read(&policy->baseline, options->new_baseline_path);
}

static enum severity severity_named(const char *name) {
    for (enum severity severity = 0; severity < SEVERITIES; severity++)
        if (strcasecmp(name, severity_names[severity]) == 0)
            return severity;
    die("--fail-on takes low, medium or high, not '%s'", name);
}

void parse_options(struct options *options, int argc, char **argv) {
    options->command = command_named(argc, argv);
    const struct command_info *command = &commands[options->command];
    set_defaults(options);
    char *mistake = read_arguments(options, argc - 1, argv + 1);
    discard_earlier_reports(options);
    if (mistake)
        die("%s", mistake);
    options->policy.fail_on = severity_named(options->fail_on ?: "low");
    validate_formats(options);
    validate_outputs(options);
    if (options->command != COMMAND_BUILD && options->command != COMMAND_RECORD)
        take_operands_from_rest(options);
    if (BIT(options->command) & DRAFTING & ~BUILD)
        gather_sources(options);
    APPEND(options->operands, options->operand_count, NULL);
    options->operand_count--;
    if (options->command == COMMAND_SHRINK)
        options->policy.shrink_seconds =
            options->campaign.seconds > 0 ? options->campaign.seconds : 60;
    if (options->operand_count < command->fewest || options->operand_count > command->most)
        die("usage: allocvet %s [OPTION...] %s", command->name, command->operands);
    if (options->policy.jobs > MAX_JOBS)
        die("--jobs is at most %d", MAX_JOBS);
    if (options->minimize && options->choices.coverage)
        die("--minimize runs no campaign, so it has no use for --coverage");
    settle_memory(options);
    choose_jobs(options);
    options->choices.effort = options->deep ? DEEP_EFFORT : 1;
    select_rules(options);
    read_baseline(options);
    combine_settings(options);
    if (BIT(options->command) & LOADING)
        require_resources(options);
}
