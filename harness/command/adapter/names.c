#include "command/adapter/names.h"

#include <ctype.h>

#include "core/base/util.h"

/* A word stands before those that it ends in. */
static const char *const endings[] = {"reallocate", "deallocate", "allocate", "realloc", "dealloc",
                                      "calloc",     "zalloc",     "malloc",   "alloc",   "memalign",
                                      "deinit",     "uninit",     "init",     "free",    "reset",
                                      "create",     "destroy",    "clear",    "resize",  "size",
                                      "bytes",      "count",      "blocks",   "ptr",     "sz"};

static void add_split(char **words, const char *start, size_t length) {
    AUTO_FREE char *word = format("%.*s", (int)length, start);
    for (char *at = word; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    FOR_ITEMS (ending, endings, COUNT(endings)) {
        size_t stem = length - MIN(length, strlen(*ending));
        if (strcmp(word + stem, *ending) == 0) {
            append(words, "%.*s%s%s ", (int)stem, word, stem ? " " : "", *ending);
            return;
        }
    }
    append(words, "%s ", word);
}

/* In TLSFAlloc, the last of several capitals starts a word too. */
static bool starts_word(const char *at) {
    return isupper((unsigned char)*at) &&
           (!isupper((unsigned char)at[-1]) || islower((unsigned char)at[1]));
}

char *words_of(const char *name) {
    char *words = format(" ");
    while (*name) {
        size_t length = isalnum((unsigned char)*name) != 0;
        while (length && isalnum((unsigned char)name[length]) && !starts_word(name + length))
            length++;
        if (length)
            add_split(&words, name, length);
        name += MAX(length, 1);
    }
    return words;
}

/* Runs the next statement with `word` at the space before each word. */
#define FOR_WORDS(word, words)                                                                     \
    for (const char *(word) = (words); (word)[1]; (word) = strchr((word) + 1, ' '))

static size_t length_with_spaces(const char *word) {
    return strcspn(word + 1, " ") + 2;
}

static char *find_word(const char *list, const char *word) {
    return memmem(list, strlen(list), word, length_with_spaces(word));
}

unsigned word_count(const char *words) {
    return words_among(words, words);
}

unsigned words_among(const char *words, const char *list) {
    unsigned count = 0;
    FOR_WORDS (word, words)
        count += find_word(list, word) != NULL;
    return count;
}

char *last_among(const char *words, const char *list) {
    const char *last = NULL;
    FOR_WORDS (word, words)
        last = find_word(list, word) ? word : last;
    return last ? format("%.*s", (int)length_with_spaces(last), last) : format(" ");
}

char *words_without(const char *words, const char *removed) {
    char *rest = format("%s", words);
    FOR_WORDS (word, removed) {
        char *at = find_word(rest, word), *next = at ? at + length_with_spaces(word) - 1 : NULL;
        if (at)
            memmove(at, next, strlen(next) + 1);
    }
    return rest;
}

bool name_has(const char *name, const char *list) {
    AUTO_FREE char *words = words_of(name);
    return words_among(words, list);
}
