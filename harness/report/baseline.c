#include "report/baseline.h"

#include <strings.h>

#include "base/util.h"

#define HEADER "allocvet-baseline"

static void add_line(struct baseline *baseline, struct lines *lines) {
    struct baseline_line line = {.text = format("%s", lines->text)};
    char *words[3];
    size_t count = split_words(lines->text, words, COUNT(words));
    if (count && strcasecmp(words[0], HEADER) == 0) {
        if (count != 2 || strcmp(words[1], "1") != 0)
            lines_fail(lines, "unknown format version: this allocvet reads version 1");
        free(line.text);
        return;
    }
    if (count && !(line.rule = rule_named(words[0])))
        lines_fail(lines, "no rule has the id '%.60s'", words[0]);
    else if (count == 1 || count > 3)
        lines_fail(lines, "expected a rule, then a function or *, and at most a target");
    line.function = count > 1 ? format("%s", words[1]) : NULL;
    line.target = count > 2 ? format("%s", words[2]) : NULL;
    APPEND(baseline->lines, baseline->count, line);
}

bool baseline_parse(struct baseline *baseline, struct lines *lines) {
    while (lines_next(lines))
        add_line(baseline, lines);
    return !lines->error[0];
}

void baseline_read(struct baseline *baseline, const char *path) {
    FILE *file = fopen(path, "re");
    if (!file)
        die("cannot read the baseline %s: %s", path, strerror(errno));
    struct lines *lines = zeroed(1, sizeof *lines);
    lines_from_file(lines, file);
    if (!baseline_parse(baseline, lines))
        die("%s:%s", path, lines->error);
    free(lines);
    fclose(file);
}

static bool concerns(const struct baseline_line *line, const struct target *target) {
    return line->rule && (!line->target || strcasecmp(line->target, target->label) == 0 ||
                          strcasecmp(line->target, target->full_label) == 0);
}

/* A block that is larger than its memory may have been listed by the damage that using it did. */
static bool names_rule(const struct baseline_line *line, const struct finding *finding) {
    bool is_unusable =
        is_oversized(finding) || (finding->while_touching && finding->ending == ENDED_BY_SANITIZER);
    return line->rule == finding->violation.rule ||
           (is_unusable &&
            (line->rule == RULE_SANITIZER || rules[line->rule].traits & FAMILY_DAMAGE));
}

/* The statement that measures leaks stands for all the functions that leak. */
static bool names_function(const struct baseline_line *line, const struct finding *finding) {
    return strcmp(line->function, "*") == 0 ||
           strcasecmp(line->function, finding->violation.function) == 0 ||
           (is_leak(finding) &&
            strcasecmp(line->function, op_forms[finding->violation.kind]->keyword) == 0);
}

static bool names_plainer_death(const struct baseline_line *line, const struct finding *finding) {
    return line->rule == finding->plainer.rule &&
           (strcmp(line->function, "*") == 0 ||
            strcasecmp(line->function, finding->plainer.function) == 0);
}

static bool covers(const struct baseline_line *line, const struct target *target,
                   const struct finding *finding) {
    return concerns(line, target) &&
           ((names_rule(line, finding) && names_function(line, finding)) ||
            names_plainer_death(line, finding));
}

bool baseline_lists(const struct baseline *baseline, const struct target *target,
                    const struct finding *finding) {
    for (size_t i = 0; i < baseline->count; i++)
        if (covers(&baseline->lines[i], target, finding))
            return true;
    return false;
}

/* An entry is stale if the run put its rule to the test and did not meet that failure. */
static bool is_stale(const struct baseline_line *line, const struct section *section) {
    if (!concerns(line, section->target) || !section->exercised[line->rule])
        return false;
    for (size_t i = 0; i < section->findings.count; i++)
        if (covers(line, section->target, section->findings.items[i]))
            return false;
    return true;
}

void baseline_apply(const struct baseline *baseline, struct section *section) {
    for (size_t i = 0; i < section->findings.count; i++)
        if (section->findings.items[i]->verdict == VERDICT_FAIL &&
            baseline_lists(baseline, section->target, section->findings.items[i]))
            section->findings.items[i]->verdict = VERDICT_KNOWN;
    FOR_ITEMS (line, baseline->lines, baseline->count)
        if (is_stale(line, section)) {
            AUTO_FREE char *function = printable(line->function, false);
            APPEND(section->stale, section->stale_count,
                   format("%s %s", rules[line->rule].id, function));
        }
}

static bool is_stale_everywhere(const struct baseline_line *line, const struct report *report) {
    bool stale = false;
    FOR_ITEMS (section, report->sections, report->section_count) {
        if (concerns(line, section->target) && !is_stale(line, section))
            return false;
        stale |= concerns(line, section->target);
    }
    return stale;
}

static int by_text(const void *a, const void *b) {
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static void add_new_entries(const struct report *report, const struct baseline *old, char **text) {
    char **entries = NULL;
    size_t count = 0;
    FOR_ITEMS (section, report->sections, report->section_count)
        for (size_t i = 0; i < section->findings.count; i++) {
            const struct finding *finding = section->findings.items[i];
            const char *label = report->section_count > 1 ? section->target->full_label : "";
            bool any = rules[finding->violation.rule].traits & ANY_FUNCTION;
            if (finding->verdict <= VERDICT_KNOWN && !baseline_lists(old, section->target, finding))
                APPEND(entries, count,
                       format("%s %s%s%s", rules[finding->violation.rule].id,
                              any ? "*" : finding->violation.function, *label ? " " : "", label));
        }
    if (count)
        qsort(entries, count, sizeof *entries, by_text);
    for (size_t i = 0; i < count; i++)
        if (!i || strcmp(entries[i], entries[i - 1]) != 0)
            append(text, "%s\n", entries[i]);
    while (count)
        free(entries[--count]);
    free(entries);
}

void baseline_write(const struct report *report, const char *path, bool prune) {
    static struct baseline old;
    AUTO_FREE char *text = format(HEADER " 1\n");
    if (is_regular_file(path))
        baseline_read(&old, path);
    else
        append(&text, "# Accepted failures: RULE FUNCTION [TARGET]. Comments survive a rewrite.\n");
    for (size_t i = 0; i < old.count; i++)
        if (!prune || !is_stale_everywhere(&old.lines[i], report))
            append(&text, "%s\n", old.lines[i].text);
    add_new_entries(report, &old, &text);
    if (!write_file(path, text))
        die("cannot write the baseline %s: %s", path, strerror(errno));
}
