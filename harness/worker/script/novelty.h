/* Tells which calls of a tour do something that no earlier call in their role has done. */
#pragma once

#include "core/protocol/mailbox.h"

/* Call it before the first leg, with the regime whose record of calls is to be used. */
void novelty_start(struct tour_settings *settings, unsigned regime);
/* Watches the calls that the leg's thread makes from now on. Each that does something new is added
 * to `paths`, unless that is NULL; the leg must then be one of theirs. With no leg, none is. */
void novelty_watch(const struct leg *leg, struct paths *paths, struct path of_leg);
/* Whether any call has reached a new basic block since this was last asked. With `forgets`, those
 * blocks count as new once more. */
bool novelty_take(bool forgets);
bool novelty_has_read_clock(void);
