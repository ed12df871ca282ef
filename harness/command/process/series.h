/* The runs of one part of a check, or of one file. A fault ends its run, so the next run goes round
 * it: by the next scenario if there are several, and otherwise by leaving out the calls that met
 * it. */
#pragma once

#include "command/races/explore.h"

struct series {
    /* The caller fills in these. It may change the limits from run to run. */
    struct run_spec spec;
    struct exploration exploration;
    /* Where no call can be left out by its rule, it goes round the place of the fault. */
    bool goes_round_places;

    /* The latest run; and for a check that explores, the run of a schedule that broke a rule, or
     * NULL. */
    struct run *run, *schedule;
    /* It has gone round a place. Such runs may leave out much, so they only look for other places.
     */
    bool is_behind_place;
    unsigned runs, deaths, scenario_count;
};

/* Makes the next run, and frees the one before. After the last it returns false, and that one
 * stays. */
bool series_next(struct series *series);
/* Whether a further scenario follows the one that has just run. */
bool series_has_scenario(const struct series *series);
void series_end(struct series *series);

/* Each adds a way round what ended a run, and returns whether a further run would get any further.
 * The second is for a fault that only its place tells from others: a store that did damage, or a
 * loop. */
bool go_round(struct detours *detours, const struct finding *fatal);
bool go_round_place(struct detours *detours, const struct finding *fatal);
