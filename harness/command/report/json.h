/* What the formats that are JSON share. */
#pragma once

#include <jansson.h>

#include "command/report/report.h"

/* NULL gives null. Text that is valid UTF-8 stays exact, so that a path can be opened. */
json_t *json_text(const char *text);
json_int_t json_count(uint64_t number);
/* Prints the document and frees it. */
void json_write(json_t *root, FILE *out);
/* Counts one more of `key` in an object, and returns how many that makes. */
unsigned json_tally(json_t *counts, const char *key);
