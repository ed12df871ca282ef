#include "command/report/word_list.h"

#include "core/base/util.h"

void word_list_add(struct word_list *list, const char *word) {
    FOR_ITEMS (earlier, list->words, word ? list->count : 0)
        if (strcmp(*earlier, word) == 0)
            return;
    if (word)
        APPEND(list->words, list->count, format("%s", word));
}

char *word_list_end(struct word_list *list, size_t width) {
    char *text = list->count ? format("%s", list->words[0]) : NULL;
    size_t shown = 1;
    for (; shown < list->count && strlen(text) + strlen(list->words[shown]) < width; shown++)
        append(&text, ", %s", list->words[shown]);
    if (shown < list->count)
        append(&text, " and %zu more", list->count - shown);
    FOR_ITEMS (word, list->words, list->count)
        free(*word);
    free(list->words);
    return text;
}
