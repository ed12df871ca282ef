/* The settings that a saved trace needs, which stand in its first comments. As comments they
 * leave the format at version 1, and the fuzzer's reader needs no memory for them:
 *     # calloc.zero, profile c17
 *     # allocvet: --env FAST=1 */
#pragma once

#include "command/target/target.h"

/* Those comments, for a finding of this rule. */
char *settings_text(const struct target *target, enum rule_id rule);

struct trace_settings {
    /* The rule that it was saved for, or RULE_NONE. */
    enum rule_id rule;
    const struct profile *profile;
    struct texts environment, required;
    uint64_t heap_size;
};

/* Ends the command if they are malformed. A pipe can be read only once, so it is taken to have
 * none.
 */
struct trace_settings settings_in_file(const char *path);
/* Adds to the user's choices for a target those of a file's settings that they leave open. Ends the
 * command if the file sets a variable that may not come from there. */
void add_settings(struct choices *choices, const struct trace_settings *settings,
                  const struct target *target, const char *path);
/* Whether they agree in all that a file can set. */
bool are_same_settings(const struct choices *a, const struct choices *b);
/* Whether a NAME=VALUE is for the target, and makes no other code run. */
bool may_come_from_file(const char *setting);
