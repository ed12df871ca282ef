/* Different words, in the order in which they came, for one line of a report. */
#pragma once

#include "core/base/base.h"

struct word_list {
    char **words;
    size_t count;
};

/* It passes over NULL, and over a word that it has. */
void word_list_add(struct word_list *list, const char *word);
/* Frees the list, and returns it between commas, or NULL if it is empty. Beyond `width` characters,
 * the rest is only counted. */
char *word_list_end(struct word_list *list, size_t width);
