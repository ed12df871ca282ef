/* One page with no scripts and no outside resources. The findings come first. In the table of rules
 * below them, a cell links to a panel that CSS reveals. */
#include "command/adapter/summary.h"
#include "command/finding/stack_text.h"
#include "command/report/defects.h"
#include "command/report/drawing.h"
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

static void write_remark(FILE *out, const char *label, const char *text) {
    AUTO_FREE char *line = text ? format("%s %s", label, text) : NULL;
    if (line)
        write_element(out, "small", line);
}

static void write_source_line(const struct section *section, const struct finding *finding,
                              FILE *out) {
    const struct frame *frame = finding->diagnosis.stack.count || finding_function(finding)
                                    ? frame_to_show(section, finding)
                                    : NULL;
    if (!frame || (!finding->diagnosis.stack.count && !frame->line))
        return;
    AUTO_FREE char *text = frame_text(frame), *line = source_line(frame->file, frame->line, 1);
    append(&text, "%s%s%s", finding->diagnosis.stack.count ? "" : " (the function that was called)",
           line ? "\n" : "", line ?: "");
    fputs("<pre class=\"source\">", out);
    write_markup(out, text);
    fputs("</pre>\n", out);
}

static void write_details(const struct section *section, const struct result *result, FILE *out) {
    const struct finding *finding = result->finding;
    AUTO_FREE char *stack = finding_stack(finding),
                   *clause = format("%s: %s", result_source(section, result),
                                    rules[rule_of(finding)].text);
    fputs("<details><summary>Clause, stack and reproducer</summary>\n", out);
    write_element(out, "p", clause);
    write_listing(out, "Stack", stack);
    write_listing(out, "Output", finding->seen.output);
    write_listing(out, "Reproducer", finding->written.program);
    write_remark(out, finding->written.program ? "The reproducer:" : "No reproducer:",
                 finding_reservation(finding));
    fputs("</details>\n", out);
}

/* `lead` is that of a defect, or a note about harm. */
static void write_finding(const struct section *section, const struct result *lead, FILE *out) {
    const struct finding *finding = lead->finding;
    const char *badge = lead->verdict == VERDICT_FAIL ? severity_names[lead->severity]
                                                      : verdict_names[lead->verdict];
    fprintf(
        out,
        "<article class=\"finding\"><div><h3><span class=\"badge %1$s\">%1$s</span> %2$s</h3>\n",
        badge, rules[rule_of(finding)].id);
    write_element(out, "p", lead->message);
    write_source_line(section, finding, out);
    write_drawing(finding, out);
    if (lead->defect) {
        AUTO_FREE char *functions = further_functions(section, lead),
                       *broken = further_rules(section, lead),
                       *places = further_places(section, lead);
        write_remark(out, "Also in", functions);
        write_remark(out, "Also breaks", broken);
        write_remark(out, "Also at", places);
    }
    AUTO_FREE char *calls = finding_calls(finding);
    fputs("</div><pre class=\"calls\">", out);
    write_markup(out, calls ?: "");
    fputs("</pre>\n", out);
    write_details(section, lead, out);
    fputs("</article>\n", out);
}

static void write_findings(const struct section *section, FILE *out) {
    AUTO_FREE char *summary = section_summary(section);
    write_element(out, "h2", summary);
    FOR_DEFECTS (lead, section)
        write_finding(section, lead, out);
    enum rule_id shown = RULE_NONE;
    FOR_ITEMS (note, section->results, section->result_count)
        if (note->verdict == VERDICT_NOTE && is_about_harm(note->finding) &&
            result_rule(note) != shown) {
            write_finding(section, note, out);
            shown = result_rule(note);
        }
}

static void write_remarks(const struct report *report, const struct section *section, FILE *out) {
    AUTO_FREE char *lines = section_hints(section), *remarks = section_remarks(section);
    append(&lines, "%s", remarks);
    FOR_ITEMS (entry, section->stale, section->stale_count)
        append(&lines, "In the baseline, and did not fail: %s\n", *entry);
    if (!*lines)
        return;
    AUTO_FREE char *title = format("Remarks%s%s", report->section_count > 1 ? " on " : "",
                                   report->section_count > 1 ? section->target->title : "");
    write_element(out, "h2", title);
    fputs("<ul>\n", out);
    FOR_LINES (line, lines)
        write_element(out, "li", line);
    fputs("</ul>\n", out);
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
            "%s</h1>\n",
            report->command, style, report->command);
    FOR_ITEMS (section, report->sections, report->section_count) {
        AUTO_FREE char *calls = section->target->draft ? summary_of(section->target->draft) : NULL;
        write_listing(out, "Adapter", calls);
        write_findings(section, out);
    }
    fputs(
        "<h2>Every rule</h2>\n<p>Select a cell for its clause, stack, calls and reproducer.</p>\n",
        out);
    write_matrix(report, out);
    FOR_ITEMS (section, report->sections, report->section_count)
        write_remarks(report, section, out);
    for (size_t i = 0; i < report->section_count; i++)
        for (enum rule_id rule = 1; rule < RULE_COUNT; rule++)
            if (section_result_of(&report->sections[i], rule))
                write_panel(&report->sections[i], i, rule, out);
    fputs("</body></html>\n", out);
}
