/* Has workers take tours, and gathers the paths that they find. core/protocol/paths.h says what a
 * path is. A fault that ends a tour is left for a check to report. */
#pragma once

#include "command/process/run.h"

/* The paths of a target's own tours, which are taken when they are first asked for. They are paired
 * for races too if this check explores any. Several threads may ask at once. */
const struct paths *paths_for(struct target *target, const struct check *check);

/* Finds paths in traces that come from elsewhere, such as a corpus. */
struct path_finder *finder_start(struct target *target);
/* The paths of the trace that no earlier one had, paired. They last until the next call. */
const struct paths *finder_add_trace(struct path_finder *finder, const struct trace *trace);
void finder_end(struct path_finder *finder);
