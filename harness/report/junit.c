/* JUnit XML: a suite for each target and a case for each result. A known failure is skipped. */
#include "base/util.h"
#include "report/report.h"

static void write_attribute(FILE *out, const char *name, const char *value) {
    AUTO_FREE char *one_line = printable(value, false);
    fprintf(out, " %s=\"", name);
    write_markup(out, one_line);
    fputc('"', out);
}

static void write_case(const struct section *section, const struct result *result, FILE *out) {
    const struct finding *finding = result->finding;
    AUTO_FREE char *name =
        finding ? format("%s [%s]", rules[result->id].id, finding->violation.function)
                : format("%s", rules[result->id].id);
    fputs("    <testcase", out);
    write_attribute(out, "classname", section->target->title);
    write_attribute(out, "name", name);
    fputc('>', out);
    if (result->verdict == VERDICT_FAIL && finding) {
        AUTO_FREE char *calls = finding_calls(finding), *stack = finding_stack(finding);
        AUTO_FREE char *details =
            format("%s: %s\n\n%s%s\nreproducer: %s\n%s", result_source(section, result),
                   rules[result_rule(result)].text, stack ? stack : "", calls ? calls : "",
                   finding->program_path ? finding->program_path : "none",
                   finding->output ? finding->output : "");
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
static void write_error(const struct section *section, FILE *out) {
    AUTO_FREE char *remarks = section_remarks(section);
    fputs("    <testcase", out);
    write_attribute(out, "classname", section->target->title);
    fputs(" name=\"the run as a whole\"><error", out);
    write_attribute(out, "message",
                    section->is_interrupted ? "interrupted" : section->undecided[0]);
    fputc('>', out);
    write_markup(out, remarks);
    fputs("</error></testcase>\n", out);
}

void write_junit(const struct report *report, FILE *out) {
    fprintf(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"allocvet %s\">\n",
            report->command);
    FOR_ITEMS (section, report->sections, report->section_count) {
        fputs("  <testsuite", out);
        write_attribute(out, "name", section->target->title);
        bool has_error = section->is_interrupted || section->undecided_count;
        fprintf(out, " tests=\"%zu\" failures=\"%zu\" errors=\"%d\" skipped=\"%zu\">\n",
                section->result_count + has_error, section_count_of(section, VERDICT_FAIL),
                has_error,
                section_count_of(section, VERDICT_SKIP) + section_count_of(section, VERDICT_KNOWN));
        for (size_t i = 0; i < section->result_count; i++)
            write_case(section, &section->results[i], out);
        if (has_error)
            write_error(section, out);
        AUTO_FREE char *remarks = counts_text(&section->counts, section->file_count);
        if (section->cut_short)
            append(&remarks, "\n%s", section->cut_short);
        fputs("    <system-out>", out);
        write_markup(out, remarks);
        fputs("</system-out>\n", out);
        fputs("  </testsuite>\n", out);
    }
    fputs("</testsuites>\n", out);
}
