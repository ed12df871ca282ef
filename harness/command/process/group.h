/* A worker and whatever it or the allocator has forked: one process group. */
#pragma once

#include "core/machine/resources.h"
#include "core/protocol/evidence.h"

struct group {
    /* The worker comes first. */
    pid_t members[32];
    size_t count;
    /* When they were last looked for. */
    double listed_at;
};

void group_update(struct group *group, const struct evidence *evidence, double time);
/* `resident` is private and shared memory together, and `shared` is 0. Of the shared memory, up to
 * `exempt` bytes do not count. Above `rough_up_to`, pages that members share count only once. */
struct footprint group_footprint(const struct group *group, const struct evidence *evidence,
                                 uint64_t exempt, uint64_t rough_up_to);
double group_processor_seconds(const struct group *group);
enum run_state group_state(const struct group *group);
