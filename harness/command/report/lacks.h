/* The skips and notes that only say what a target does not have. Text gives them one line in all.
 */
#pragma once

#include "command/report/report.h"

/* Whether the reason for a skip, for a note or for a part that did not run is such a one. */
bool is_mere_lack(const char *reason);
/* That line, or NULL. */
char *section_lacks(const struct section *section);
