#include "command/fuzz/corpus_races.h"

#include "command/check/plan.h"
#include "core/base/util.h"
#include "core/trace/load.h"

/* Returns a path for the caller to free, or NULL. */
static char *unseen_file(struct corpus_races *races) {
    char **files = NULL, *unseen = NULL;
    size_t count = 0;
    list_files(races->folder, &files, &count);
    FOR_ITEMS (file, files, count) {
        uint64_t name = hash_bytes(*file, strlen(*file));
        if (unseen || map_get(&races->seen_files, name)) {
            free(*file);
            continue;
        }
        map_put(&races->seen_files, name, 1);
        unseen = *file;
    }
    free(files);
    return unseen;
}

/* A recording in the corpus may be very long, and a history has to be short. */
static void keep_first_statements(void *trace, const struct op *op) {
    enum { MOST_STATEMENTS = 1000 };
    if (((struct trace *)trace)->count < MOST_STATEMENTS)
        trace_add(trace, *op);
}

/* The fuzzer may be writing or removing the file, which then gives no path. */
static void take_paths_from(struct corpus_races *races, const char *file) {
    struct loader *loader = zeroed(1, sizeof *loader);
    struct trace trace = {0};
    AUTO_FREE char *problem = load_file(loader, file, races->target->subject.binding.size_max,
                                        keep_first_statements, &trace);
    races->finder = races->finder ?: finder_start(races->target);
    races->paths =
        !problem && trace_repair(&trace) ? finder_add_trace(races->finder, &trace) : NULL;
    races->next_pairing = 0;
    trace_free(&trace);
    loader_free(loader);
    free(loader);
}

static bool has_pairing_left(const struct corpus_races *races) {
    return races->paths && races->next_pairing < races->paths->pairing_count;
}

bool next_corpus_race(struct corpus_races *races, struct series *series) {
    AUTO_FREE char *file = has_pairing_left(races) ? NULL : unseen_file(races);
    if (file)
        take_paths_from(races, file);
    if (!has_pairing_left(races))
        return false;
    *series = series_of_part(races->target, check_named(RULE_SCHEDULE, RACES_OF_PATHS),
                             ALL_PAIRINGS, races->target->choices->seed, 1);
    series->spec.paths = races->paths;
    series->spec.request.check.scenario = races->next_pairing++;
    return true;
}

void corpus_races_end(struct corpus_races *races) {
    if (races->finder)
        finder_end(races->finder);
    map_clear(&races->seen_files);
}
