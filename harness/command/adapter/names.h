/* The words that names are made of. A list of words is a string in which each stands between
 * spaces, as in " arena alloc ". */
#pragma once

#include "core/base/base.h"

/* In lower case. It splits at underscores and capitals, and before a verb or a noun of this field
 * that ends a longer word, as in kmalloc or blocksize. */
char *words_of(const char *name);
unsigned word_count(const char *words);
/* How many of the words are in the list. */
unsigned words_among(const char *words, const char *list);
/* The last of them that is, as a list. */
char *last_among(const char *words, const char *list);
/* Takes each word of `removed` out once. */
char *words_without(const char *words, const char *removed);
/* Whether one of a name's words is in the list. */
bool name_has(const char *name, const char *list);
