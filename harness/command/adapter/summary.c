#include "command/adapter/summary.h"

#include "core/base/util.h"

size_t calls_of(const struct draft *draft, struct summary_line lines[MEMBERS + 1]) {
    const struct creation *creation = &draft->creation;
    size_t count = 0;
    if (creation->text || creation->sequel || creation->has_storage)
        lines[count++] = (struct summary_line){
            "create", format("%s%s%s",
                             creation->text
                                 ?: creation->has_storage ? "a zeroed struct"
                                                          : "nothing",
                             creation->sequel ? ", then " : "", creation->sequel ?: "")};
    for (enum member member = 0; member < MEMBERS; member++)
        if (draft_has(draft, member))
            lines[count++] = (struct summary_line){
                member_names[member], with_values(draft->calls[member].text, (struct values){0})};
    return count;
}

static void add_sizes(char **text, const struct draft *draft) {
    const struct corrections *found = &draft->corrections;
    if (draft->has_one_size)
        append(text, "The size of a block is %s\n", draft->block_size);
    else if (is_corrected(draft, EXACT_SIZE | UP_TO_BLOCK_SIZE))
        append(text, "A request is for %s the size of its blocks, %s, as it mishandles others\n",
               is_corrected(draft, EXACT_SIZE) ? "just" : "at most", draft->block_size);
    if (found->least_size)
        append(text,
               "A request is for at least %" PRIu64 " bytes, as it ends the process on fewer\n",
               found->least_size);
    if (found->greatest_size)
        append(text, "A request is for at most %" PRIu64 " bytes, as it ends the process on more\n",
               found->greatest_size);
}

char *guesses_of(const struct draft *draft) {
    const struct {
        bool holds;
        const char *sentence;
    } guesses[] = {
        {!draft->alignment, "It promises no alignment"},
        {draft->is_stack, "It is a stack: only its newest block is released"},
        {is_corrected(draft, NO_RELEASE),
         "It is an arena whose release is not to be called, as that fails at once"},
        {is_corrected(draft, SINGLE_HEAP), "There is only one heap, as a second one does not work"},
        {is_corrected(draft, ABORTS_WHEN_FULL),
         "It ends the process in place of refusing a request"},
        {is_corrected(draft, ABORTS_WITHOUT_MEMORY),
         "It ends the process if it is refused memory itself"},
        {is_corrected(draft, KEEPS_RELEASED),
         "It need not reuse released memory, as it does not in the plainest case"},
        {is_corrected(draft, ROUND_REGION),
         "Its region is a power of two in size and aligned to that, as it fails on others"},
        {is_corrected(draft, OUTGROWS_REGION), "It takes other memory once its region is full"},
        {is_corrected(draft, NO_USABLE_SIZE),
         "The size that it tells of a block is not all usable"},
        {is_corrected(draft, NO_STATISTICS),
         "Its figures do not count the bytes of the whole heap"},
        {draft->language != LANGUAGE_RUST || is_corrected(draft, NOT_SYNC),
         "It is for one thread"}};
    char *text = format("%s", "");
    add_sizes(&text, draft);
    FOR_ITEMS (guess, guesses, COUNT(guesses))
        if (guess->holds)
            append(&text, "%s\n", guess->sentence);
    return text;
}

char *summary_of(const struct draft *draft) {
    struct summary_line lines[MEMBERS + 1];
    AUTO_FREE char *guesses = guesses_of(draft),
                   *text = format(
                       "How it is called, by a guess; 'allocvet adapt' prints the adapter:\n");
    size_t count = calls_of(draft, lines);
    FOR_ITEMS (line, lines, count) {
        AUTO_FREE char *call = printable(line->call, false);
        append(&text, "  %-16s %s\n", line->job, call);
        free(line->call);
    }
    FOR_LINES (guess, guesses)
        append(&text, "  %-16s %s.\n", "assumed", guess);
    FOR_ITEMS (name, draft->uncalled.items, draft->uncalled.count)
        append(&text, "%s%s", name == draft->uncalled.items ? "  never called     " : ", ", *name);
    append(&text, "%s", draft->uncalled.count ? "\n" : "");
    return printable(text, true);
}
