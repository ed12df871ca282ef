/* Words for the checks that work on the target's paths. */
#pragma once

#include "workloads.h"

/* Each runs the next statement with its first argument pointing to one after the other. Regimes go
 * from the smallest up to `limit`. */
#define FOR_PATHS(path) FOR_ITEMS (path, paths()->items, paths()->count)
#define FOR_REGIMES(regime, limit)                                                                 \
    for (const struct regime *(regime) = paths()->regimes;                                         \
         (regime) < paths()->regimes + paths()->regime_count && (regime)->size <= (limit);         \
         (regime)++)

#define ENUMERATES_PATHS .enumerates = true, .uses_paths = true
/* A larger block would cost more than the rest of a schedule. */
#define LARGEST_VISITED (4 * MIB)

/* The first name that no tour has, even after it has been moved aside. */
enum { FIRST_OWN_NAME = 2 * TOUR_NAMES };

/* These enclose statements of a thread, which may be the main one. */
void begin_on(unsigned thread);
void end_on(unsigned thread);

/* The leg on other threads and with other names, so that two tours can share a process. */
struct leg moved_aside(struct leg leg);
void write_leg(const struct leg *leg, uint32_t rounds);
/* One round of the leg inside an interleave: in an open thread, and as a thread of its own. */
void write_path(const struct leg *leg);
void write_path_on_its_thread(const struct leg *leg);
/* Makes the blocks sparse if filling those of the history would take long. */
void prepare_for(const struct path *path);
/* All calls before the path's own, but for the last `left_out` of its leg. */
void write_history(const struct path *path, uint32_t left_out, bool is_aside);
/* The path's call, and `more` rounds of its leg, as far as the leg goes. */
void write_call_of(const struct path *path, uint32_t more);
/* Whether it is wanted, and fewer than so many wanted paths rank before it; more under --deep. */
bool is_among_best(const struct path *path, bool (*is_wanted)(const struct path *path),
                   unsigned count);
/* A block of each regime up to `limit`, and then all of them back. */
void visit_regimes(enum op_kind kind, uint64_t limit);
