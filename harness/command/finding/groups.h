/* Which findings are one defect. Each finding yields keys for what may have caused it, and findings
 * that share a key are joined. Two places are two defects unless they do. */
#pragma once

#include "command/finding/finding.h"

/* Gives the findings of one defect the same `group`, whatever their order. Failures and known ones
 * are never mixed. */
void findings_group(struct findings *findings);
/* What has joined the finding's group, as a phrase that the caller frees; NULL if it stands alone.
 */
char *group_cause(const struct finding *finding);
/* Whether `effect` is due to the defect that `cause` shows, on evidence that is strong enough for a
 * baseline to accept it unseen. */
bool findings_follow_from(const struct finding *effect, const struct finding *cause);

/* Its death or its damage needs something unusual, which is a likelier cause than a damaged heap: a
 * race, an impossible size, or a shortage of memory. */
bool has_own_occasion(const struct finding *finding);
/* It faulted on an address that is not null, not what a failed mmap returns, and not a constant. */
bool has_stray_pointer(const struct finding *finding);
/* Whether a resize that failed has damaged its block. A later call that does so may have another
 * defect. */
bool is_harm_by_failed_resize(const struct finding *finding);
