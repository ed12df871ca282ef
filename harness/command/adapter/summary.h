/* A draft in words, with which every report starts. */
#pragma once

#include "command/adapter/draft.h"

struct summary_line {
    /* The member of the table, or "create". */
    const char *job;
    char *call;
};

/* How each function is called. Returns how many lines there are; the caller frees their calls. */
size_t calls_of(const struct draft *draft, struct summary_line lines[MEMBERS + 1]);
/* What it takes for granted beside those, as sentences on lines of their own, without full stops.
 */
char *guesses_of(const struct draft *draft);
/* Both, and the functions that are never called, as lines of printable text. */
char *summary_of(const struct draft *draft);
