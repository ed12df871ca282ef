/* The work that needs fresh processes, and so runs beside libFuzzer until the campaign ends. */
#pragma once

#include "engine/sightings.h"

/* Explores the schedules of random scenarios, or adds a result that says why it cannot. */
void explore_or_skip(struct campaign *campaign);
/* Runs the checks of a process's start and end, each time with other random calls. */
void keep_living(struct campaign *campaign);
