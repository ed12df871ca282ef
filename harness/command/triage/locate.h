/* Finds the place of a fault whose first run could not show it, by replaying its trace. For
 * damage, one replay reads the byte after each call. It names the block by its ordinal, so
 * addresses may differ. The next protects the byte's page for that one call. If that shows
 * nothing, as when a system call did it, a third steps through the whole call. */
#pragma once

#include "command/finding/finding.h"
#include "command/target/target.h"

/* How many instructions of one call may be stepped through, in search of a store. A step takes
 * about 16 microseconds. A fault is often sighted hundreds of times, and shrunk only once. */
enum { STEPS_AT_FIRST_SIGHT = 3000, ALL_STEPS = 30000 };

/* The build of the target that showed a finding. */
static inline struct target *build_of(struct target *target, const struct finding *finding) {
    return is_of_sanitizer_build(finding) ? target->sanitizer_build : target;
}

/* Whether it has no place yet, and a replay might give it one. */
bool needs_locating(const struct finding *finding);
/* Fills in its stack, or else why there is none. Returns how many replays that took: 5 at most. */
unsigned locate(struct target *build, struct finding *finding, const struct trace *trace,
                uint32_t most_steps);
