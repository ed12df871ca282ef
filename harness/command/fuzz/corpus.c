#include "command/fuzz/corpus.h"

#include <ctype.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "command/fuzz/corpus_files.h"
#include "command/process/run.h"
#include "command/target/support.h"
#include "core/base/util.h"

/* libFuzzer takes no input above its -max_len, so longer files are cut into pieces for it. */
enum { PIECE_OPS = 128, MOST_PIECES = 64 };

struct cutter {
    struct workspace *workspace;
    uint64_t size_max;
    struct trace piece;
    size_t piece_ops;
    unsigned pieces, total;
};

static void write_piece(struct cutter *cutter) {
    if (cutter->piece.count && cutter->pieces++ < MOST_PIECES && trace_repair(&cutter->piece)) {
        bool is_unrepeatable = trace_has(&cutter->piece, UNREPEATABLE);
        cutter->workspace->has_unrepeatable |= is_unrepeatable;
        AUTO_FREE char *path = format("%s/%s/piece-%u", cutter->workspace->folder,
                                      is_unrepeatable ? "unrepeatable" : "seeds", cutter->total++);
        AUTO_FREE char *text = trace_text(&cutter->piece, cutter->size_max);
        if (!write_file(path, text))
            die("cannot write %s: %s", path, error_text(errno));
    }
    cutter->piece.count = 0;
}

/* A piece that is cut inside a statement loses that statement, and keeps its calls. */
static void cut(void *context, const struct op *op) {
    struct cutter *cutter = context;
    trace_add(&cutter->piece, *op);
    if (cutter->piece.count >= cutter->piece_ops)
        write_piece(cutter);
}

static void gather_traits(void *traits, const struct op *op) {
    *(unsigned *)traits |= op_forms[op->kind]->traits;
}

static void import_corpus(struct workspace *workspace, uint64_t size_max) {
    static struct loader loader;
    struct cutter cutter = {workspace, size_max};
    char **paths = NULL;
    size_t count = 0;
    list_files(workspace->corpus, &paths, &count);
    for (size_t i = 0; i < count && !interrupted; i++) {
        struct stat status = {0};
        stat(paths[i], &status);
        unsigned traits = 0;
        AUTO_FREE char *problem = load_file(&loader, paths[i], size_max, gather_traits, &traits);
        loader_free(&loader);
        /* This is no error, because a fuzzer that was killed may have left half a file. */
        if (problem)
            warn("%s; the fuzzer leaves this file out", problem);
        bool is_cut = loader.format != FORMAT_TRACE || status.st_size > LONGEST_INPUT;
        if (!problem && (is_cut || traits & UNREPEATABLE)) {
            cutter.piece_ops = is_cut ? PIECE_OPS : SIZE_MAX;
            cutter.pieces = 0;
            free(load_file(&loader, paths[i], size_max, cut, &cutter));
            loader_free(&loader);
            write_piece(&cutter);
        }
        free(paths[i]);
    }
    free(paths);
    trace_free(&cutter.piece);
}

static void link_into(const struct workspace *workspace, const char *name,
                      const char *destination) {
    AUTO_FREE char *path = format("%s/%s", workspace->folder, name);
    AUTO_FREE char *absolute = realpath(destination, NULL);
    if (!absolute || symlink(absolute, path) != 0)
        die("cannot link to %s: %s", destination, error_text(errno));
}

/* dlopen refuses more than the loader does at the start: a library that is marked so, that has much
 * thread-local storage, or that calls a function which nothing defines. */
static void try_dlopen(struct target *target) {
    if (!target->subject.binding.interposed)
        return;
    struct run *run =
        run_worker(&(struct run_spec){target, &(struct trace){0}, .loads_like_fuzzer = true,
                                      .limits.deadline = latest_end(target)});
    target->only_preloads = !run->mailbox->loaded;
    run_free(run);
}

struct request fuzz_request(const struct target *target, const struct campaign_options *options) {
    if (profiles[target->subject.contract.profile]->standards & MISUSE)
        die("the fuzzer makes only valid calls, so it has no use for the profile misuse");
    return (struct request){.mode = MODE_FUZZ,
                            .leak_milliseconds = (uint64_t)(time_beside_fuzzer(target) * 1000) + 1,
                            .fuzz.blind = options->blind};
}

void workspace_open(struct workspace *workspace, const struct policy *policy,
                    const struct campaign_options *options, struct target *target) {
    target_scan(target);
    try_dlopen(target);
    struct request request = fuzz_request(target, options);
    request.subject = strictest_build(target)->subject;
    AUTO_FREE char *fuzzer = worker_program(&request);
    workspace->corpus = options->corpus ? format("%s", options->corpus)
                                        : format("%s/corpus/%s", out_folder(policy), target->label);
    if (!make_directories(workspace->corpus))
        die("cannot use %s for the corpus: %s", workspace->corpus,
            errno == EEXIST ? "it is not a directory" : error_text(errno));
    workspace->first_files = (struct map){0};
    note_files(workspace->corpus, &workspace->first_files);
    workspace->folder = temporary_template();
    if (!mkdtemp(workspace->folder) ||
        (workspace->descriptor = open(workspace->folder, O_PATH | O_CLOEXEC)) < 0)
        die("cannot create %s: %s", workspace->folder, error_text(errno));
    AUTO_FREE char *seeds = format("%s/seeds", workspace->folder);
    AUTO_FREE char *shipped = support_path("seeds");
    AUTO_FREE char *unrepeatable = format("%s/unrepeatable", workspace->folder);
    make_directories(seeds);
    make_directories(unrepeatable);
    workspace->has_shipped = !options->no_seeds && !options->blind;
    workspace->has_unrepeatable = false;
    link_into(workspace, "fuzzer", fuzzer);
    link_into(workspace, "corpus", workspace->corpus);
    if (workspace->has_shipped)
        link_into(workspace, "shipped", shipped);
    import_corpus(workspace, target->subject.binding.size_max);
}

struct argument in_workspace(const struct workspace *workspace, const char *before,
                             const char *name) {
    struct argument argument;
    snprintf(argument.text, sizeof argument.text, "%s/proc/%d/fd/%d/%s", before, getpid(),
             workspace->descriptor, name);
    return argument;
}

void measure_corpus(const struct workspace *workspace, struct target *target,
                    struct request request) {
    struct argument corpus = in_workspace(workspace, "", "corpus");
    char *arguments[] = {"./fuzzer", FUZZER_ARGUMENTS, corpus.text, NULL};
    request.fuzz.only_stored = request.fuzz.merging = true;
    run_free(run_worker(&(struct run_spec){target, .request = request, ON_UNREACHED_CODE,
                                           .arguments = arguments, workspace->folder}));
}

uint64_t workspace_close(struct workspace *workspace) {
    close(workspace->descriptor);
    remove_tree(workspace->folder);
    free(workspace->folder);
    remove_broken_inputs(workspace->corpus, &workspace->first_files);
    map_clear(&workspace->first_files);
    return count_files(workspace->corpus);
}

/* libFuzzer ends with "MERGE-OUTER: N new files with ...", even if it could not write them. */
static bool has_weighed_all(const struct run *run, const char *kept) {
    const char *words = strstr(run->output, " new files with"), *number = words;
    while (number && number > run->output && isdigit((unsigned char)number[-1]))
        number--;
    AUTO_FREE char *lack = lack_of_room(kept);
    return !interrupted && run->status == 0 && words && !lack &&
           strtoull(number, NULL, 10) <= count_files(kept);
}

uint64_t minimize_corpus(const struct policy *policy, const struct campaign_options *options,
                         struct target *target, uint64_t *files_before) {
    struct workspace workspace;
    workspace_open(&workspace, policy, options, target);
    *files_before = count_files(workspace.corpus);
    AUTO_FREE char *kept = format("%s/kept", workspace.folder);
    make_directories(kept);
    struct request request = fuzz_request(target, options);
    request.fuzz.merging = request.fuzz.no_giants = true;
    struct argument program = in_workspace(&workspace, "", "fuzzer"),
                    control = in_workspace(&workspace, "-merge_control_file=", "control"),
                    into = in_workspace(&workspace, "", "kept"),
                    from = in_workspace(&workspace, "", "corpus");
    char *arguments[] = {program.text, FUZZER_ARGUMENTS, "-merge=1", control.text,
                         into.text,    from.text,        NULL};
    struct run *run = run_worker(
        &(struct run_spec){target, .request = request,
                           target->subject.binding.sanitized ? NO_BREAKPOINTS : ON_ALL_CODE,
                           .arguments = arguments, workspace.folder});
    bool is_weighed = has_weighed_all(run, kept);
    if (is_weighed)
        remove_inputs_not_in(workspace.corpus, kept);
    run_free(run);
    uint64_t files = workspace_close(&workspace);
    if (!is_weighed && *files_before && !interrupted)
        die("the corpus stays as it was, because libFuzzer could not finish weighing it");
    return files;
}
