/* The call of one function as text, with arguments for the roles of its parameters. */
#pragma once

#include "command/adapter/api.h"
#include "command/adapter/parameters.h"

/* A function with a job. */
struct candidate {
    const struct signature *function;
    struct parameter_roles roles;
};

static inline bool takes(const struct candidate *candidate, enum parameter_role role) {
    return candidate->function && candidate->roles.all & BIT(role);
}

/* Notes that the function is called, and asks about any parameter that has no role. `arguments` has
 * a text for each role, or NULL for the usual one. */
char *call_text(struct draft *draft, const struct candidate *candidate,
                const char *const arguments[AS_CONSTANT]);
/* A condition that holds if a call with such a result has succeeded. It takes over the text. */
char *success_of(struct draft *draft, char *call, const struct value_type *result,
                 enum correction other_sign);
