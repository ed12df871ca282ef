/* One page with no scripts and no outside resources. A cell links to a panel that CSS reveals. */
#include "command/report/report.h"
#include "core/base/util.h"

EMBED(style, HARNESS_DIR "/command/report/page.css");

static void write_element(FILE *out, const char *tag, const char *text) {
    fprintf(out, "<%s>", tag);
    write_markup(out, text);
    fprintf(out, "</%s>\n", tag);
}

static void write_listing(FILE *out, const char *heading, const char *text) {
    if (!text)
        return;
    write_element(out, "h3", heading);
    write_element(out, "pre", text);
}

static void write_panel(const struct section *section, size_t column, enum rule_id id, FILE *out) {
    AUTO_FREE char *title = format("%s: %s", section->target->title, rules[id].id);
    AUTO_FREE char *clause =
        format("%s: %s", rule_source(&section->target->subject.contract, id), rules[id].text);
    fprintf(
        out,
        "<section class=\"panel\" id=\"t%zu-%s\"><a class=\"close\" href=\"#closed\">Close</a>\n",
        column, rules[id].id);
    write_element(out, "h2", title);
    write_element(out, "p", clause);
    FOR_ITEMS (result, section->results, section->result_count) {
        if (result->id != id)
            continue;
        fprintf(out, "<p><span class=\"%s\">&nbsp;%s&nbsp;</span> ", verdict_names[result->verdict],
                verdict_names[result->verdict]);
        write_markup(out, result->message);
        fputs("</p>\n", out);
        AUTO_FREE char *calls = finding_calls(result->finding);
        AUTO_FREE char *stack = result->finding ? finding_stack(result->finding) : NULL;
        write_listing(out, "Stack", stack);
        write_listing(out, "Calls", calls);
        write_listing(out, "Output", result->finding ? result->finding->seen.output : NULL);
        write_listing(out, "Reproducer", result->finding ? result->finding->written.program : NULL);
    }
    fputs("</section>\n", out);
}

static void write_matrix(const struct report *report, FILE *out) {
    fputs("<table><thead><tr><th>rule</th>", out);
    for (size_t i = 0; i < report->section_count; i++)
        write_element(out, "th", report->sections[i].target->title);
    fputs("</tr></thead><tbody>\n", out);
    /* The rules that something fails come first. */
    FOR_EACH (failing_rows, true, false)
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
            bool fails = false;
            for (size_t i = 0; i < report->section_count; i++) {
                const struct result *result = section_result_of(&report->sections[i], rule);
                fails |= result && result->verdict == VERDICT_FAIL;
            }
            if (fails != failing_rows || !report_mentions(report, rule))
                continue;
            fprintf(out, "<tr><th scope=\"row\">%s</th>", rules[rule].id);
            for (size_t i = 0; i < report->section_count; i++) {
                const struct result *result = section_result_of(&report->sections[i], rule);
                if (result)
                    fprintf(out, "<td class=\"%s\"><a href=\"#t%zu-%s\">%s</a></td>",
                            verdict_names[result->verdict], i, rules[rule].id,
                            section_cell(&report->sections[i], rule, ""));
                else
                    fputs("<td></td>", out);
            }
            fputs("</tr>\n", out);
        }
    fputs("</tbody></table>\n", out);
}

void write_html(const struct report *report, FILE *out) {
    fprintf(out,
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n"
            "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
            "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src "
            "'unsafe-inline'\">\n"
            "<title>allocvet %s</title>\n<style>\n%s</style></head><body>\n<h1>allocvet "
            "%s</h1>\n<ul>\n",
            report->command, style, report->command);
    FOR_ITEMS (section, report->sections, report->section_count) {
        AUTO_FREE char *summary = section_summary(section);
        write_element(out, "li", summary);
        AUTO_FREE char *hints = section_hints(section), *remarks = section_remarks(section);
        FOR_LINES (line, hints)
            write_element(out, "li", line);
        FOR_LINES (line, remarks)
            write_element(out, "li", line);
        for (size_t i = 0; i < section->stale_count; i++) {
            AUTO_FREE char *remark =
                format("In the baseline, and did not fail: %s", section->stale[i]);
            write_element(out, "li", remark);
        }
    }
    fputs("</ul>\n<p>Select a cell for its clause, stack, calls and reproducer.</p>\n", out);
    write_matrix(report, out);
    for (size_t i = 0; i < report->section_count; i++)
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            if (section_result_of(&report->sections[i], rule))
                write_panel(&report->sections[i], i, rule, out);
    fputs("</body></html>\n", out);
}
