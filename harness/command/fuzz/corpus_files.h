/* The files of a corpus. libFuzzer names each that it writes by the SHA-1 of its contents, and does
 * not notice if writing fails. */
#pragma once

#include "core/base/map.h"

/* As libFuzzer is told with -max_len. */
enum { LONGEST_INPUT = 16384 };

/* Why no further input could be written to the folder, for the caller to free; or NULL. */
char *lack_of_room(const char *folder);
uint64_t count_files(const char *folder);
/* Notes the names of the folder's files. */
void note_files(const char *folder, struct map *names);
/* Removes what a fuzzer has left half written, among the files that are not in `earlier`. */
void remove_broken_inputs(const char *folder, const struct map *earlier);
/* Removes the inputs that a fuzzer wrote to this very folder, unless `kept` has them too. */
void remove_inputs_not_in(const char *folder, const char *kept);
