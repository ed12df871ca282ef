/* The files that a command writes. None may replace the user's work, and none may be left over from
 * an earlier run. */
#include <sys/stat.h>

#include "command/cli/cli.h"
#include "command/cli/contents.h"
#include "core/base/util.h"

enum output_kind { REPORT, BASELINE, LIBRARY, RECORDING };

struct outputs {
    struct output {
        const char *option, *path;
        enum output_kind kind;
    } * items;
    size_t count;
};

static void add_output(struct outputs *outputs, struct output output) {
    if (output.path && *output.path)
        APPEND(outputs->items, outputs->count, output);
}

static struct outputs outputs_of(const struct options *options) {
    struct outputs outputs = {0};
    FOR_ITEMS (wish, options->reports.items, options->reports.count)
        if (strchr(*wish, '='))
            add_output(&outputs, (struct output){"--report", strchr(*wish, '=') + 1, REPORT});
    add_output(&outputs, (struct output){"--coverage", options->choices.coverage, REPORT});
    add_output(&outputs, (struct output){"--write-baseline", options->new_baseline_path, BASELINE});
    add_output(&outputs, (struct output){"-o", options->output,
                                         options->command == COMMAND_BUILD ? LIBRARY : RECORDING});
    return outputs;
}

static bool is_among(const char *path, char *const *words, size_t count) {
    FOR_ITEMS (word, words, count)
        if (is_same_file(path, *word))
            return true;
    return false;
}

static bool is_input(const struct options *options, const struct output *output) {
    const char *path = output->path, *baseline = options->baseline_path;
    return is_among(path, options->operands, options->operand_count) ||
           is_among(path, options->rest, options->rest_count) ||
           (baseline && output->kind != BASELINE && is_same_file(path, baseline));
}

/* What would be lost if the output were written, or NULL. */
static const char *loss_by(const struct options *options, const struct output *output) {
    struct stat status;
    if (stat(output->path, &status) != 0 || !S_ISREG(status.st_mode))
        return NULL;
    if (is_input(options, output))
        return "an input of this command";
    switch (status.st_size ? contents_of(output->path) : HOLDS_OTHER) {
    case HOLDS_SOURCE:
        return "a source file";
    case HOLDS_OBJECTS:
        return "an object file or an archive";
    case HOLDS_LIBRARY:
        return output->kind == LIBRARY ? NULL : "a library or a program";
    case HOLDS_BASELINE:
        return output->kind == BASELINE ? NULL : "a baseline";
    default:
        return output->kind != RECORDING && holds_calls(output->path) ? "a trace" : NULL;
    }
}

void discard_report(const char *path) {
    /* A name such as /dev/stdout leads to a file that is the shell's business. */
    struct stat status;
    if (!is_regular_file(path) || lstat(path, &status) != 0 || starts_with(path, "/dev/std") ||
        starts_with(path, "/dev/fd/") || starts_with(path, "/proc/"))
        return;
    if ((S_ISLNK(status.st_mode) || unlink(path) != 0) && truncate(path, 0) != 0)
        die("cannot write %s: %s", path, error_text(errno));
}

void discard_earlier_reports(const struct options *options) {
    struct outputs outputs = outputs_of(options);
    FOR_ITEMS (output, outputs.items, outputs.count)
        if (output->kind == REPORT && !loss_by(options, output))
            discard_report(output->path);
    free(outputs.items);
}

static char *folder_of(const char *path) {
    return format("%.*s.", (int)(basename(path) - path), path);
}

static void require_writable(const char *path) {
    AUTO_FREE char *folder = folder_of(path);
    if (is_directory(path))
        die("cannot write %s: it is a directory", path);
    if (access(path, W_OK) != 0 && (errno != ENOENT || !make_directories(folder)))
        die("cannot write %s: %s", path, error_text(errno));
}

/* Neither has to exist yet. A device or a pipe takes any number of outputs. */
static bool go_to_one_file(const char *path, const char *other) {
    AUTO_FREE char *folder = folder_of(path), *other_folder = folder_of(other);
    if (access(path, F_OK) == 0)
        return is_regular_file(path) && is_same_file(path, other);
    return strcmp(basename(path), basename(other)) == 0 && is_same_file(folder, other_folder);
}

void validate_outputs(const struct options *options) {
    struct outputs outputs = outputs_of(options);
    FOR_ITEMS (output, outputs.items, outputs.count) {
        const char *loss = loss_by(options, output);
        if (loss)
            die("%s would overwrite %s, which is %s; name another file", output->option,
                output->path, loss);
        require_writable(output->path);
        FOR_ITEMS (earlier, outputs.items, output - outputs.items)
            if (go_to_one_file(output->path, earlier->path))
                die("%s and %s would both write %s", earlier->option, output->option, output->path);
    }
    free(outputs.items);
    if (options->policy.out && !make_directories(options->policy.out))
        die("cannot use %s for --out: %s", options->policy.out,
            errno == EEXIST ? "it is not a directory" : error_text(errno));
}
