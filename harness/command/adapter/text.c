#include "command/adapter/text.h"

#include "command/adapter/summary.h"
#include "core/base/util.h"

char *quoted_path(const char *path, bool is_absolute) {
    AUTO_FREE char *whole = is_absolute ? realpath(path, NULL) : NULL,
                   *safe = printable(whole ?: path, false);
    if (strpbrk(safe, "\"\\") || strstr(safe, "??"))
        die("an adapter cannot include %s, whose name has a quote, a backslash, a control "
            "character or \"??\"",
            whole ?: path);
    return format("\"%s\"", safe);
}

char *creation_arguments(const struct draft *draft, const char *memory, const char *size,
                         const char *upstream) {
    if (draft->creation.basis == ON_A_REGION)
        return format("%s, %s", memory, size);
    return format("%s", draft->creation.basis == ON_AN_UPSTREAM ? upstream : "");
}

char *limits_text(const struct draft *draft, const char *form) {
    AUTO_FREE char *least = least_size_of(draft), *greatest = greatest_size_of(draft),
                   *least_alignment = format("%" PRIu64, draft->least_alignment),
                   *greatest_alignment = format("%" PRIu64, draft->greatest_alignment);
    bool is_single = draft->creation.is_single,
         has_regions = draft->creation.basis == ON_A_REGION && !is_single,
         is_round = has_regions && is_corrected(draft, ROUND_REGION);
    AUTO_FREE char *region =
                       format("%" PRIu64, is_round ? round_region(draft) : draft->creation.size),
                   *boundary = format("%" PRIu64, 2 * round_region(draft));
    const struct {
        const char *name, *value;
        bool is_set;
    } limits[] = {{"least_size", least, least},
                  {"greatest_size", greatest, greatest},
                  {"least_alignment", least_alignment, draft->least_alignment},
                  {"greatest_alignment", greatest_alignment, draft->greatest_alignment},
                  /* A heap that is not told its size has one of its own in mind. */
                  {"least_region", region,
                   is_round || (has_regions && !creation_uses(&draft->creation, "size"))},
                  {"region_alignment", boundary, is_round},
                  {"region_multiple", region, is_round},
                  {"last_in_first_out", "true", draft->is_stack},
                  {"aborts_when_full", "true", is_corrected(draft, ABORTS_WHEN_FULL)},
                  {"empty_when_destroyed", "true", draft_releases(draft) && !is_single},
                  {"keeps_released", "true", is_corrected(draft, KEEPS_RELEASED)},
                  {"outgrows_region", "true", is_corrected(draft, OUTGROWS_REGION) && !is_single},
                  {"aborts_without_memory", "true", is_corrected(draft, ABORTS_WITHOUT_MEMORY)}};
    char *text = format("%s", "");
    FOR_ITEMS (limit, limits, COUNT(limits))
        if (limit->is_set)
            append(&text, form, limit->name, limit->value);
    return text;
}

/* The line ends in a full stop, so that no backslash joins it to the next. */
static void add_comment(char **text, const char *line) {
    AUTO_FREE char *safe = printable(line, false);
    append(text, "// %s.\n", safe);
}

char *adapter_text(const struct draft *draft, const char *command) {
    char *text = format("%s", "");
    if (command) {
        AUTO_FREE char *usage = format("Test it with `%s`", command), *guesses = guesses_of(draft);
        add_comment(&text,
                    "An adapter that allocvet has drafted. Mend what it has guessed wrongly; "
                    "allocvet/backend.h has more to fill in");
        add_comment(&text, usage);
        FOR_LINES (line, guesses)
            add_comment(&text, line);
    } else if (draft->language != LANGUAGE_RUST) {
        append(&text, "#line 1 \"" ADAPTER_STEM "%s\"\n", ending_of(draft->language));
    }
    append_and_free(&text, draft->language == LANGUAGE_RUST ? rust_adapter_text(draft, !command)
                                                            : c_adapter_text(draft, !command));
    return text;
}
