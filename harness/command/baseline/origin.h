/* Which run wrote an entry. That decides whom it is for, and which runs could have found it. */
#pragma once

#include "command/baseline/file.h"
#include "command/report/report.h"

/* What a run was asked to do. */
struct scope {
    const char *command;
    /* By rule, whether --only or --skip leave it out. */
    const bool *left_out;
};

bool is_check(struct scope scope);
bool has_all_rules(struct scope scope);

/* The word that names a section's target in an entry, or NULL where the report has no other. */
char *target_word(const struct report *report, const struct section *section);
/* The fields that say how this run came by an entry, each with a space before it. `is_sure` says
 * that the same run would find it again. */
char *origin_fields(const struct report *report, const struct section *section, struct scope scope,
                    bool is_sure);

bool entry_is_for(const struct entry *entry, const struct target *target);
/* Whether it was written for this very library, under the same settings. */
bool has_same_setup(const struct entry *entry, const struct target *target);
/* Whether the checks that wrote it are among those of this run, and the other way round. */
bool is_within_scope(const struct entry *entry, const struct target *target, struct scope scope);
bool has_seen_scope(const struct entry *entry, const struct target *target, struct scope scope);
