/* A suite is the checks that can run on one target, cut into parts that each get fresh workers. */
#pragma once

#include "command/finding/collector.h"
#include "command/process/series.h"

struct part {
    const struct check *check;
    unsigned number;
    enum family family;
    /* It runs on the sanitizer build, and adds only failures to what the plain one shows. */
    bool in_sanitizer_build;

    /* A run of it has been recorded; and no further one is going to be. */
    bool ran;
    volatile bool is_over;
    bool exercised, cut_short;
    /* It had no call to make, as where the target's code has no constants. */
    bool was_idle;
    /* Why it was not exercised. */
    char *reason;
    /* Why some of its work was not done, or NULL; and whether what was done counts all the same. */
    char *gap;
    bool is_finished;
    /* The findings that it met; the first that ended a run of it; and the one that it could not go
     * round, if any. */
    struct finding **met;
    size_t met_count;
    struct finding *fatal, *impassable;
};

struct suite {
    struct collector collector;
    struct part *parts;
    size_t part_count;
    /* By check, the part that met a hang. The later ones would only say so again, slowly. */
    const struct part *hung[RULE_COUNT];
    /* By check, the replays that went into locating its findings. */
    unsigned locating_replays[RULE_COUNT];
    /* The rules that any run has put to the test, for those that have no check of their own. */
    bool exercised[RULE_COUNT];
    unsigned parts_cut_short, hangs;
};

/* Why the check cannot run, as text that the caller frees; or NULL. */
char *obstacle_to_check(const struct check *check, const struct target *target);
/* The set of its parts that the target has the functions for. */
struct call_set parts_on(const struct check *check, const struct subject *subject);
/* Most faults show in the checks that cost least, so those of leaks, of races and of great numbers
 * come last. */
bool comes_late(enum rule_id rule);
/* Fills in the suite's parts, in that order and then in the order of their rules. */
void plan_suite(struct suite *suite);
/* The runs of a part, of which none has been made. */
struct series series_of_part(struct target *build, const struct check *check, unsigned number,
                             uint64_t seed, unsigned effort);
/* The limits of one such run that starts now. */
struct run_limits limits_of_part(const struct target *target, const struct check *check,
                                 double cpu_limit);
