/* Draws scenarios for the scheduler from a campaign's corpus: each input that takes a new path has
 * that path raced, as the paths of the check's own tours are. */
#pragma once

#include "command/paths/finder.h"
#include "command/process/series.h"

struct corpus_races {
    struct target *target;
    const char *folder;
    /* The rest starts as zeros. */
    struct path_finder *finder;
    struct map seen_files;
    const struct paths *paths;
    unsigned next_pairing;
};

/* Looks at one more input if need be. Returns whether there is a scenario, which is then the first
 * run of `series`. */
bool next_corpus_race(struct corpus_races *races, struct series *series);
void corpus_races_end(struct corpus_races *races);
