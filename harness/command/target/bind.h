/* Works out a library's interface and its contract from its symbols and the user's choices. */
#pragma once

#include "command/binary/library.h"
#include "command/target/target.h"

/* Ends the command if the library holds no allocator, or the choices do not fit it. */
void target_bind(struct target *target, struct library *library);
/* Whether its symbols are those of some interface. */
bool shows_an_interface(struct library *library);
/* A flag that the sources of this library need in order to show their interface, or NULL. */
const char *flag_for_interface(struct library *library, const struct choices *choices);
