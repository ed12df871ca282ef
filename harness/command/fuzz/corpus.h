/* The folder that a fuzzer process runs in. libFuzzer passes its arguments through a shell when it
 * merges, so it only ever sees fixed names there, which link to the real paths. It reaches them
 * through a descriptor of the command's, because the target may change the current folder. */
#pragma once

#include "command/finding/collector.h"

struct campaign_options {
    /* The folder of inputs; NULL for the usual one. */
    const char *corpus;
    /* 0 stands for no bound. With neither seconds nor runs, it goes on for a minute. */
    double seconds;
    uint64_t runs;
    bool no_seeds, blind;
};

struct workspace {
    char *folder, *corpus;
    int descriptor;
    bool has_shipped, has_unrepeatable;
    /* The inputs that the corpus had at the start. */
    struct map first_files;
};

/* The processor seconds after which a search for a leak, or a part of a check, has to hurry. */
static inline double time_beside_fuzzer(const struct target *target) {
    return 0.6 * target->choices->part_seconds;
}

/* Prepares the links "fuzzer", "corpus" and "shipped", and two folders. "seeds" has the logs and
 * long traces of the corpus, cut into pieces that the fuzzer can take. "unrepeatable" has copies of
 * the inputs that only the processes beside the main ones run. */
void workspace_open(struct workspace *workspace, const struct policy *policy,
                    const struct campaign_options *options, struct target *target);
/* The path by which libFuzzer knows one of those names, after `before`. */
struct argument {
    char text[96];
};
struct argument in_workspace(const struct workspace *workspace, const char *before,
                             const char *name);
/* Returns the number of files in the corpus. */
uint64_t workspace_close(struct workspace *workspace);
/* Runs the corpus once more on the plain build, for what only the other one has reached. */
void measure_corpus(const struct workspace *workspace, struct target *target,
                    struct request request);
/* Removes the fuzzer's own files that add nothing to the rest. Returns how many files are left. */
uint64_t minimize_corpus(const struct policy *policy, const struct campaign_options *options,
                         struct target *target, uint64_t *files_before);
/* What a fuzzer process is asked to do before anything has been found. */
struct request fuzz_request(const struct target *target, const struct campaign_options *options);

/* libFuzzer's options for every run, after argv[0]. The command itself notices crashes and hangs.
 */
#define FUZZER_ARGUMENTS                                                                           \
    "-verbosity=0", "-timeout=0", "-rss_limit_mb=0", "-malloc_limit_mb=1000000",                   \
        "-detect_leaks=0", "-handle_segv=0", "-handle_bus=0", "-handle_abrt=0", "-handle_ill=0",   \
        "-handle_fpe=0", "-handle_xfsz=0", "-exact_artifact_path=/dev/null",                       \
        "-report_slow_units=1000000", "-max_len=16384", "-purge_allocator_interval=-1"
