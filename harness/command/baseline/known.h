/* Decides which findings are the defects that a baseline accepts.
 *
 * Lines and addresses move with every build, so an entry holds the calls that show its defect. They
 * are replayed first, and what they show is the entry's *reference*: the same defect, in today's
 * build. A finding is then compared with that as with any other finding. */
#pragma once

#include "command/baseline/origin.h"

struct known_defect {
    const struct entry *entry;
    struct findings references;
    /* By symptom: its calls have given a reference. */
    bool *is_shown;
    /* All of its calls ran to their end, and showed nothing. */
    bool calls_pass;
    /* The check that wrote it saw all that this one can, so whatever it does not list is new. */
    bool lists_all;
    /* Set by baseline_apply: how many of the run's defects it covers; and, if none, whether this
     * run could have found it. */
    unsigned defects;
    bool is_stale;
    /* It is bare, and the rewrite gives its defects entries with fields. */
    bool is_replaced;
};

struct known_defects {
    struct scope scope;
    struct known_defect *items;
    size_t count;
};

/* Gives the target the entries that are for it, with their references. */
void baseline_bind(const struct baseline *baseline, struct target *target, struct scope scope);
/* The references of all entries, added to a list that does not own them. */
void baseline_add_references(const struct target *target, struct findings *findings);

bool lists_function(const struct wrong_result *result, const char *function);
/* Whether an entry covers the finding, by what is known of it so far. */
bool entry_covers(const struct known_defect *known, const struct target *target,
                  const struct finding *finding);
bool baseline_covers(const struct target *target, const struct finding *finding);
/* Whether that is so sure that to confirm and shrink the finding could not change it. */
bool baseline_surely_covers(const struct target *target, const struct finding *finding);
/* Makes the replays that it takes to compare a shrunk finding with the entries. */
void baseline_examine(struct target *target, struct finding *finding);

/* Marks the section's known failures, once all have been confirmed and explained, and finds the
 * entries that are stale. `will_rewrite` says that the user needs no advice to do that. */
void baseline_apply(struct section *section, bool will_rewrite);
