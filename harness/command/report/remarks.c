/* What a run did not do or could not decide, in the words that all formats share. */
#include "command/report/lacks.h"
#include "core/base/util.h"

void section_add_cut(struct section *section, const char *what) {
    AUTO_FREE char *earlier = section->cut_short, *safe = printable(what, false);
    section->cut_short = format("%s%s %s", earlier ? earlier : "* cut short by the time limit",
                                earlier ? "," : ":", safe);
}

void section_add_gap(struct section *section, enum rule_id check, const char *part,
                     const char *reason, enum gap_kind kind) {
    APPEND(section->gaps, section->gap_count,
           (struct gap){check, printable(part, false), printable(reason, false), kind});
}

void section_take_undecided(struct section *section, char *reason) {
    AUTO_FREE char *safe = printable(reason, false);
    free(reason);
    FOR_ITEMS (earlier, section->undecided, section->undecided_count)
        if (strcmp(*earlier, safe) == 0)
            return;
    APPEND(section->undecided, section->undecided_count, format("%s", safe));
}

/* The line of a skip has said all if no part ran, for that very reason. */
static bool is_told_by_skip(const struct section *section, const struct gap *gap) {
    const struct result *result = section_result_of(section, gap->check);
    return result && result->verdict == VERDICT_SKIP && strcmp(result->message, gap->reason) == 0;
}

static bool is_among(const struct section *section, const struct gap *gap, enum rule_id check,
                     const char *reason) {
    return (!check || gap->check == check) && strcmp(gap->reason, reason) == 0 &&
           !is_told_by_skip(section, gap);
}

/* Adds "CHECK (N of M parts: NAME, ...)", unless no part of that check has this reason. */
static void append_parts(char **line, const struct section *section, enum rule_id check,
                         const char *reason) {
    enum { MOST_NAMED = 3 };
    AUTO_FREE char *names = format("%s", "");
    unsigned count = 0;
    FOR_ITEMS (gap, section->gaps, section->gap_count)
        if (is_among(section, gap, check, reason) && count++ < MOST_NAMED)
            append(&names, "%s%s", *names ? ", " : "", gap->part);
    if (count)
        append(line, "%s%s (%u of %u parts: %s%s)", **line ? ", " : "", rules[check].id, count,
               section->parts[check], names, count > MOST_NAMED ? ", ..." : "");
}

static char *gaps_of(const struct section *section, enum rule_id check, bool with_lacks) {
    char *text = format("%s", "");
    AUTO_FREE char *lacking = format("%s", "");
    FOR_ITEMS (gap, section->gaps, section->gap_count) {
        const struct gap *first = section->gaps;
        while (first <= gap && !is_among(section, first, check, gap->reason))
            first++;
        if (first != gap || (!with_lacks && is_mere_lack(gap->reason)))
            continue;
        AUTO_FREE char *parts = format("%s", "");
        for (enum rule_id each = 1; each < RULE_COUNT; each++)
            if (!check || each == check)
                append_parts(&parts, section, each, gap->reason);
        if (gap->kind == GAP_RULED_OUT)
            append(&lacking, "%s%s: %s", *lacking ? "; " : "not run: ", parts, gap->reason);
        else
            append(&text, "not run in full: %s: %s\n", parts, gap->reason);
    }
    if (*lacking)
        append(&text, "%s\n", lacking);
    return text;
}

char *section_gaps_of(const struct section *section, enum rule_id check) {
    return gaps_of(section, check, true);
}

static char *remarks_of(const struct section *section, bool with_lacks) {
    char *text = gaps_of(section, RULE_NONE, with_lacks);
    if (section->cut_short)
        append(&text, "%s\n", section->cut_short);
    FOR_ITEMS (reason, section->undecided, section->undecided_count)
        append(&text, "undecided: %s\n", *reason);
    if (section->is_interrupted)
        append(&text, "interrupted: this report has only what was found until then\n");
    return text;
}

char *section_remarks(const struct section *section) {
    return remarks_of(section, true);
}

char *section_remarks_but_lacks(const struct section *section) {
    return remarks_of(section, false);
}

static bool is_skip_for(const struct result *result, const char *reason) {
    return result->verdict == VERDICT_SKIP && strcmp(result->message, reason) == 0;
}

char *section_skips(const struct section *section) {
    char *text = format("%s", "");
    const struct result *end = section->results + section->result_count;
    FOR_ITEMS (result, section->results, section->result_count) {
        const struct result *first = section->results;
        while (first < end && !is_skip_for(first, result->message))
            first++;
        if (first != result)
            continue;
        FOR_ITEMS (other, first, end - first)
            if (is_skip_for(other, result->message))
                append(&text, "%s%s", other == first ? "" : ", ", rules[other->id].id);
        append(&text, ": %s\n", result->message);
    }
    return text;
}
