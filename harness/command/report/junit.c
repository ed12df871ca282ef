/* JUnit XML: a suite for each target and a case for each result. A known failure is skipped. */
#include "command/report/json.h"
#include "core/base/util.h"

static void write_attribute(FILE *out, const char *name, const char *value) {
    AUTO_FREE char *one_line = printable(value, false);
    fprintf(out, " %s=\"", name);
    write_markup(out, one_line);
    fputc('"', out);
}

struct cases {
    const char *command;
    /* How many cases have had each name so far. */
    json_t *names;
};

/* Of the cases with one class and name, GitLab keeps only the first, across all files of a job. */
static void open_case(struct cases *cases, const struct section *section, const char *name,
                      FILE *out) {
    AUTO_FREE char *class = format("%s", section->target->title), *unique = format("%s", name);
    if (strcmp(cases->command, "check") != 0)
        append(&class, " (%s)", cases->command);
    AUTO_FREE char *whole = format("%s %s", class, name);
    unsigned ordinal = json_tally(cases->names, whole);
    if (ordinal > 1)
        append(&unique, " (%u)", ordinal);
    fputs("    <testcase", out);
    write_attribute(out, "classname", class);
    write_attribute(out, "name", unique);
    fputc('>', out);
}

static void write_case(struct cases *cases, const struct section *section,
                       const struct result *result, FILE *out) {
    const struct finding *finding = result->finding;
    AUTO_FREE char *name =
        finding ? format("%s [%s]", rules[result->id].id, finding->seen.violation.function)
                : format("%s", rules[result->id].id);
    open_case(cases, section, name, out);
    if (result->verdict == VERDICT_FAIL && finding) {
        AUTO_FREE char *calls = finding_calls(finding), *stack = finding_stack(finding);
        const char *reservation = finding_reservation(finding);
        AUTO_FREE char *details =
            format("%s: %s\nseverity: %s\n\n%s%s\nreproducer: %s%s%s\n%s",
                   result_source(section, result), rules[result_rule(result)].text,
                   severity_names[result->severity], stack ? stack : "", calls ? calls : "",
                   finding->written.program_path ? finding->written.program_path : "none",
                   reservation ? "; " : "", reservation ?: "",
                   finding->seen.output ? finding->seen.output : "");
        fputs("<failure", out);
        write_attribute(out, "type", rules[result_rule(result)].id);
        write_attribute(out, "message", result->message);
        fputc('>', out);
        write_markup(out, details);
        fputs("</failure>", out);
    } else if (result->verdict == VERDICT_SKIP || result->verdict == VERDICT_KNOWN) {
        AUTO_FREE char *reason = format(
            "%s%s", result->verdict == VERDICT_KNOWN ? "known failure: " : "", result->message);
        fputs("<skipped", out);
        write_attribute(out, "message", reason);
        fputs("/>", out);
    }
    AUTO_FREE char *remarks = section_gaps_of(section, result->id);
    if ((result->verdict == VERDICT_NOTE || result->verdict == VERDICT_PASS) && *result->message)
        append(&remarks, "%s: %s", verdict_names[result->verdict], result->message);
    if (*remarks) {
        fputs("<system-out>", out);
        write_markup(out, remarks);
        fputs("</system-out>", out);
    }
    fputs("</testcase>\n", out);
}

/* A CI service sees only the cases, so a run that is no pass needs one that says so. */
static void write_error(struct cases *cases, const struct section *section, FILE *out) {
    AUTO_FREE char *remarks = section_remarks(section);
    open_case(cases, section, "the run as a whole", out);
    fputs("<error", out);
    write_attribute(out, "message",
                    section->is_interrupted ? "interrupted" : section->undecided[0]);
    fputc('>', out);
    write_markup(out, remarks);
    fputs("</error></testcase>\n", out);
}

void write_junit(const struct report *report, FILE *out) {
    fprintf(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"allocvet %s\">\n",
            report->command);
    struct cases cases = {report->command, json_object()};
    FOR_ITEMS (section, report->sections, report->section_count) {
        fputs("  <testsuite", out);
        write_attribute(out, "name", section->target->title);
        bool has_error = section->is_interrupted || section->undecided_count;
        fprintf(out, " tests=\"%zu\" failures=\"%zu\" errors=\"%d\" skipped=\"%zu\">\n",
                section->result_count + has_error, section_count_of(section, VERDICT_FAIL),
                has_error,
                section_count_of(section, VERDICT_SKIP) + section_count_of(section, VERDICT_KNOWN));
        for (size_t i = 0; i < section->result_count; i++)
            write_case(&cases, section, &section->results[i], out);
        if (has_error)
            write_error(&cases, section, out);
        AUTO_FREE char *remarks = counts_text(&section->counts, section->file_count);
        if (section->cut_short)
            append(&remarks, "\n%s", section->cut_short);
        fputs("    <system-out>", out);
        write_markup(out, remarks);
        fputs("</system-out>\n", out);
        fputs("  </testsuite>\n", out);
    }
    fputs("</testsuites>\n", out);
    json_decref(cases.names);
}
