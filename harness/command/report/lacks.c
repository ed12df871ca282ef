#include "command/report/lacks.h"

#include "command/report/word_list.h"
#include "core/base/util.h"

/* Where nothing is named here, the words after these say what is lacking, or else the function. */
static const struct lack {
    const char *reason, *what;
} lacks[] = {{"the target has no "},
             {"the profile has no "},
             {"the target does not define it"},
             {"the target lacks a function", "some functions"},
             {"the target is single-threaded", "threads"},
             {"the target is not the process's own malloc", "a malloc to preload"},
             {"mallopt rejects", "some tunables"},
             {"the target does not replace glibc's functions", "a malloc to preload"},
             {"it belongs to the compiler", "alloca"},
             {"it read none of the C library's clocks", "timers"}};

static const struct lack *lack_in(const char *reason) {
    FOR_ITEMS (lack, lacks, COUNT(lacks))
        if (starts_with(reason, lack->reason))
            return lack;
    return NULL;
}

bool is_mere_lack(const char *reason) {
    return lack_in(reason);
}

static bool add_lack(struct word_list *list, const char *reason, const char *function) {
    const struct lack *lack = lack_in(reason);
    if (!lack)
        return false;
    const char *rest = reason + strlen(lack->reason);
    AUTO_FREE char *word = format("%.*s", (int)((strstr(rest, " to ") ?: strpbrk(rest, ",;:") ?: strchr(rest, 0)) - rest), rest),
                   *safe = printable(lack->what
                                         ?: *word ? word
                                                  : function,
                                     false);
    word_list_add(list, safe);
    return true;
}

char *section_lacks(const struct section *section) {
    enum { WIDTH = 70 };
    struct word_list list = {0};
    size_t skips = 0;
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->verdict == VERDICT_SKIP)
            skips += add_lack(&list, result->message, "");
        else if (result->verdict == VERDICT_NOTE)
            add_lack(&list, result->finding->seen.violation.message,
                     result->finding->seen.violation.function);
    FOR_ITEMS (gap, section->gaps, section->gap_count)
        add_lack(&list, gap->reason, "");
    AUTO_FREE char *words = word_list_end(&list, WIDTH);
    return words ? format("%zu check%s and some parts, for lack of %s; --verbose names them", skips,
                          skips == 1 ? "" : "s", words)
                 : NULL;
}
