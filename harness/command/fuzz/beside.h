/* What a campaign does beside libFuzzer, in fresh processes. Each is paced by the fuzzer's
 * inputs, returns when the campaign ends, and changes nothing that the fuzzer does. Races and
 * schedules depend on the clock, so the corpus must learn nothing from them. */
#pragma once

#include "command/fuzz/sightings.h"

/* Explores the schedules of random scenarios, or says why it cannot. */
void explore_or_skip(struct campaign *campaign);
/* Runs the checks of a process's start and end, with ever new seeds. */
void keep_living(struct campaign *campaign);
/* Runs each part of the checks for leaks once. In the fuzzer's own process, whose heap is used, a
 * leak of small blocks would take too long to show. */
void search_for_leaks(struct campaign *campaign);
/* Runs the inputs that never go the same way twice: threads that race, and searches for leaks. */
void keep_racing(struct campaign *campaign);
