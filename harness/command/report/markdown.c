/* Markdown, for the summary of a CI job. */
#include "command/adapter/summary.h"
#include "command/finding/stack_text.h"
#include "command/report/defects.h"
#include "core/base/util.h"

/* Character references mean the same in every dialect, and start no markup, link or mention. */
static void write_words(FILE *out, const char *before, const char *text, const char *after) {
    AUTO_FREE char *safe = printable(text, false);
    fputs(before, out);
    for (const char *at = safe; *at; at++)
        if (strchr("\\`*_[]<>&|#!~$@", *at) || (*at == ':' && at[1] != ' '))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    fputs(after, out);
}

/* The fence is longer than any run of backticks inside it. */
static void write_code(FILE *out, const char *language, const char *text) {
    AUTO_FREE char *safe = printable(text, true);
    size_t longest = 2;
    for (const char *at = safe; (at = strchr(at, '`')); at += strspn(at, "`"))
        longest = MAX(longest, strspn(at, "`"));
    AUTO_FREE char *fence = memset(zeroed(longest + 2, 1), '`', longest + 1);
    fprintf(out, "%s%s\n%s%s%s\n\n", fence, language, safe,
            *safe && strchr(safe, '\0')[-1] == '\n' ? "" : "\n", fence);
}

static void write_defect(const struct section *section, const struct result *lead, FILE *out) {
    const struct finding *finding = lead->finding;
    fprintf(out, "### %s `%s` (%s)\n\n",
            lead->verdict == VERDICT_FAIL ? "FAIL" : "Known:", rules[rule_of(finding)].id,
            severity_names[lead->severity]);
    AUTO_FREE char *clause =
        format("%s: %s", result_source(section, lead), rules[rule_of(finding)].text);
    write_words(out, "", clause, "\n\n");
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->defect == lead->defect && !result->repeats) {
            AUTO_FREE char *place = result != lead && lies_elsewhere(result->finding, finding)
                                        ? frame_text(place_of(&result->finding->diagnosis.stack))
                                        : NULL;
            fputs("- ", out);
            if (result_rule(result) != rule_of(finding))
                fprintf(out, "`%s`: ", rules[result_rule(result)].id);
            write_words(out, "", result->message, place ? "" : "\n");
            if (place)
                write_words(out, ", at ", place, "\n");
        }
    fputc('\n', out);
    AUTO_FREE char *calls = finding_calls(finding), *stack = finding_stack(finding);
    if (stack)
        write_code(out, "text", stack);
    if (calls)
        write_code(out, "text", calls);
    if (finding->seen.output)
        write_code(out, "text", finding->seen.output);
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->defect == lead->defect && !result->repeats &&
            has_other_words(result->finding, finding))
            write_code(out, "text", result->finding->seen.output);
    if (finding->written.program && strlen(finding->written.program) < 16 * KIB) {
        const char *path = finding->written.program_path ?: "";
        fputs("<details><summary>Reproducer</summary>\n\n", out);
        write_code(out,
                   has_ending(path, " .rs ")   ? "rust"
                   : has_ending(path, " .cc ") ? "cpp"
                                               : "c",
                   finding->written.program);
        fputs("</details>\n\n", out);
    }
    if (finding_reservation(finding))
        write_words(out, finding->written.program ? "The reproducer: " : "No reproducer: ",
                    finding_reservation(finding), ".\n\n");
}

static void write_section(const struct section *section, FILE *out) {
    AUTO_FREE char *summary = section_summary(section);
    write_words(out, "## ", summary, "\n\n");
    AUTO_FREE char *calls = section->target->draft ? summary_of(section->target->draft) : NULL;
    if (calls)
        write_code(out, "text", calls);
    AUTO_FREE char *remarks = section_remarks(section), *hints = section_hints(section),
                   *skips = section_skips(section);
    FOR_LINES (line, remarks)
        write_words(out, "", line, "\n\n");
    FOR_DEFECTS (lead, section)
        write_defect(section, lead, out);
    FOR_LINES (line, hints)
        write_words(out, "Hint: ", line, "\n\n");
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->verdict == VERDICT_NOTE) {
            fprintf(out, "- note `%s`", rules[result->id].id);
            write_words(out, ": ", result->message, "\n");
        }
    FOR_LINES (line, skips)
        write_words(out, "- skip ", line, "\n");
    for (size_t i = 0; i < section->stale_count; i++)
        write_words(out, "- in the baseline, and did not fail: ", section->stale[i], "\n");
    fputc('\n', out);
}

void write_markdown(const struct report *report, FILE *out) {
    fprintf(out, "# allocvet %s\n\n", report->command);
    for (size_t i = 0; i < report->section_count; i++)
        write_section(&report->sections[i], out);
    fputs("<details><summary>Every rule</summary>\n\n| rule |", out);
    for (size_t i = 0; i < report->section_count; i++)
        write_words(out, " ", report->sections[i].target->title, " |");
    fputs("\n|---|", out);
    for (size_t i = 0; i < report->section_count; i++)
        fputs("---|", out);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        if (!report_mentions(report, rule))
            continue;
        fprintf(out, "\n| `%s` |", rules[rule].id);
        for (size_t i = 0; i < report->section_count; i++) {
            const struct result *result = section_result_of(&report->sections[i], rule);
            bool fails = result && result->verdict == VERDICT_FAIL;
            write_words(out, fails ? " **" : " ", section_cell(&report->sections[i], rule, ""),
                        fails ? "** |" : " |");
        }
    }
    fputs("\n\n</details>\n", out);
}
