/* Runs one libFuzzer process of a campaign, and accounts for what it did. */
#pragma once

#include "command/fuzz/sightings.h"

struct fuzzer_task {
    enum side side;
    struct target *build;
    /* It ends after so many inputs, unless this is 0; or once it has run the stored ones. */
    uint64_t inputs;
    bool only_stored;
    /* On the main side: which of the jobs it is. */
    size_t job;
};

/* Returns how many inputs it ran. */
uint64_t run_fuzzer(struct campaign *campaign, const struct fuzzer_task *task);
