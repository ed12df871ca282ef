/* Gives sources that have no known interface an adapter: it drafts one, builds it, tries it, and
 * corrects it where a trial shows that a guess was wrong. */
#pragma once

#include "command/adapter/draft.h"
#include "command/target/target.h"

/* Whether they need one for sure. Other sources do if their plain build shows no interface. */
bool must_be_adapted(const struct sources *sources, const struct choices *choices);
/* The target may have that build already. It gets the draft, and the plain build with that, which
 * is not yet fit to test if the draft has a question. It gets no draft if nothing seems to
 * allocate. */
void adapt(struct target *target, const struct sources *sources);
/* The draft for the user to edit. */
char *adapter_for_user(const struct draft *draft, const struct sources *given);
