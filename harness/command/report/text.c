/* The report for a terminal. It ends with a line for each finding, since that is where a log is
 * read. */
#include "command/adapter/summary.h"
#include "command/finding/groups.h"
#include "command/finding/stack_text.h"
#include "command/report/defects.h"
#include "command/report/lacks.h"
#include "command/report/word_list.h"
#include "core/base/util.h"

enum { CALLERS_SHOWN = 10, OUTPUT_LINES_SHOWN = 12 };

static void write_coloured(FILE *out, enum verdict verdict, int width, const char *text) {
    static const char *const colours[VERDICT_COUNT] = {"1;31", "33", "36", "32", "2"};
    const char *terminal = getenv("TERM"), *refusal = getenv("NO_COLOR");
    if (isatty(fileno(out)) && !(refusal && *refusal) &&
        !(terminal && strcmp(terminal, "dumb") == 0))
        fprintf(out, "\033[%sm%-*s\033[0m", colours[verdict], width, text);
    else
        fprintf(out, "%-*s", width, text);
}

static void write_indented(FILE *out, const char *start, const char *text, unsigned most_lines) {
    AUTO_FREE char *safe = printable(text, true);
    for (char *rest = safe, *line; most_lines && (line = strsep(&rest, "\n"));)
        if (*line && most_lines--)
            fprintf(out, "%s%s\n", start, line);
}

static void write_labelled(FILE *out, const char *label, const char *text) {
    AUTO_FREE char *safe = text ? printable(text, false) : NULL;
    if (safe)
        fprintf(out, "  %-11s %s\n", label, safe);
}

static void list_other_symptoms(const struct section *section, const struct result *lead,
                                FILE *out) {
    FOR_ITEMS (other, section->results, section->result_count) {
        if (other->defect != lead->defect || other->finding == lead->finding || other->repeats)
            continue;
        bool same_rule = result_rule(other) == result_rule(lead);
        fprintf(out, "  %-11s %s%s%s\n", "also", same_rule ? "" : rules[result_rule(other)].id,
                same_rule ? "" : ": ", other->message);
        const struct stack *stack = &other->finding->diagnosis.stack;
        AUTO_FREE char *place =
            lies_elsewhere(other->finding, lead->finding) ? frame_text(place_of(stack)) : NULL;
        if (place)
            fprintf(out, "%s\n", place);
        if (has_other_words(other->finding, lead->finding))
            write_indented(out, "  | ", other->finding->seen.output, OUTPUT_LINES_SHOWN);
    }
}

static void fold_other_symptoms(const struct section *section, const struct result *lead,
                                FILE *out) {
    AUTO_FREE char *functions = further_functions(section, lead),
                   *broken = further_rules(section, lead), *places = further_places(section, lead);
    write_labelled(out, "also in", functions);
    write_labelled(out, "also breaks", broken);
    write_labelled(out, "also at", places);
    /* If the lead died in silence, another's last words may say what went wrong. */
    FOR_ITEMS (other, section->results, section->result_count)
        if (other->defect == lead->defect && !lead->finding->seen.output &&
            has_other_words(other->finding, lead->finding)) {
            write_indented(out, "  | ", other->finding->seen.output, OUTPUT_LINES_SHOWN);
            return;
        }
}

static void write_stopped_checks(const struct section *section, const struct result *lead,
                                 FILE *out) {
    enum { WIDTH = 60 };
    struct word_list list = {0};
    FOR_ITEMS (other, section->results, section->result_count)
        if (other->defect == lead->defect && other->id != result_rule(other))
            word_list_add(&list, rules[other->id].id);
    AUTO_FREE char *checks = word_list_end(&list, WIDTH);
    write_labelled(out, "in check", checks);
}

static void write_files(const struct finding *finding, FILE *out) {
    write_labelled(out, "trace", finding->written.trace_path);
    write_labelled(out, "reproducer", finding->written.program_path);
    write_labelled(out, finding->written.program_path ? "" : "no program",
                   finding_reservation(finding));
}

static void write_defect(const struct report *report, const struct section *section,
                         const struct result *lead, FILE *out) {
    const struct finding *finding = lead->finding;
    enum rule_id rule = rule_of(finding);
    write_coloured(out, lead->verdict, 0, lead->verdict == VERDICT_FAIL ? "FAIL" : "KNOWN");
    fprintf(out, " %s\n  %s\n", rules[rule].id, lead->message);
    if (lead->verdict == VERDICT_FAIL)
        fprintf(out, "  %s: %s\n", result_source(section, lead), rules[rule].text);
    AUTO_FREE char *calls = finding_calls(finding), *stack = finding_stack(finding);
    fputs(stack ? stack : "", out);
    write_indented(out, "      ", calls ? calls : "", UINT_MAX);
    write_indented(out, "  | ", finding->seen.output ? finding->seen.output : "",
                   OUTPUT_LINES_SHOWN);
    write_labelled(out, "severity", severity_names[lead->severity]);
    write_labelled(out, "met in", finding->seen.origin);
    write_files(finding, out);
    (report->lists_symptoms ? list_other_symptoms : fold_other_symptoms)(section, lead, out);
    AUTO_FREE char *cause = report->lists_symptoms ? group_cause(finding) : NULL;
    write_labelled(out, "joined by", cause);
    write_stopped_checks(section, lead, out);
    fputc('\n', out);
}

static void end_note(const struct result *note, FILE *out) {
    if (!note)
        return;
    const struct finding *finding = note->finding;
    fputc('\n', out);
    if (finding->written.program_path && is_about_harm(finding)) {
        AUTO_FREE char *calls = finding_calls(finding), *stack = finding_stack(finding);
        fputs(stack ? stack : "", out);
        write_indented(out, "      ", calls ? calls : "", UINT_MAX);
    }
    if (finding->seen.ending != ENDED_NORMALLY && finding->seen.output)
        write_indented(out, "  | ", finding->seen.output, OUTPUT_LINES_SHOWN);
    if (is_about_harm(finding))
        write_files(finding, out);
}

/* One death may be met by many checks. */
static bool repeats_harm(const struct section *section, const struct result *note) {
    FOR_ITEMS (earlier, section->results, note - section->results)
        if (earlier->finding == note->finding && is_about_harm(note->finding))
            return true;
    return false;
}

/* One line for each rule, with the other functions that it also concerns. */
static void write_notes(const struct section *section, bool with_lacks, FILE *out) {
    const struct result *first = NULL;
    const char *previous = "";
    FOR_ITEMS (result, section->results, section->result_count) {
        if (result->verdict != VERDICT_NOTE || repeats_harm(section, result) ||
            (!with_lacks && is_mere_lack(result->finding->seen.violation.message)))
            continue;
        const char *function = finding_function(result->finding);
        function = function ? function : previous;
        AUTO_FREE char *safe = printable(function, false);
        if (!first || first->id != result->id ||
            is_about_harm(result->finding) > is_about_harm(first->finding)) {
            end_note(first, out);
            write_coloured(out, VERDICT_NOTE, 0, "note");
            fprintf(out, " %s: %s", rules[result->id].id, result->message);
            first = result;
        } else if (strcmp(function, previous) != 0) {
            fprintf(out, "; also %s", safe);
        }
        previous = function;
    }
    end_note(first, out);
}

static void write_skip(const char *line, FILE *out) {
    write_coloured(out, VERDICT_SKIP, 0, "skip");
    fprintf(out, " %s\n", line);
}

static void write_skips(const struct section *section, bool with_lacks, FILE *out) {
    AUTO_FREE char *skips = section_skips(section),
                   *lacks = with_lacks ? NULL : section_lacks(section);
    FOR_LINES (line, skips)
        if (with_lacks || !is_mere_lack(strstr(line, ": ") + 2))
            write_skip(line, out);
    if (lacks)
        write_skip(lacks, out);
}

static void write_tallies(FILE *out, const char *what, const struct tallies *tallies) {
    for (size_t i = 0; i < MIN(tallies->count, CALLERS_SHOWN); i++) {
        const struct tally *tally = &tallies->items[i];
        AUTO_FREE char *caller =
            printable(tally->caller ? tally->caller : "an unnamed caller", false);
        fprintf(out, "  %s: %" PRIu64, what, tally->blocks);
        if (tally->bytes)
            fprintf(out, " (%" PRIu64 " bytes)", tally->bytes);
        fprintf(out, " from %s, first at line %u\n", caller, tally->first_line);
    }
    if (tallies->count > CALLERS_SHOWN)
        fprintf(out, "  %s: %zu more callers, which --format json lists\n", what,
                tallies->count - CALLERS_SHOWN);
}

static void write_file_summary(const struct replayed_file *file, FILE *out) {
    const struct loader *loader = file->loader;
    AUTO_FREE char *path = printable(file->path, false);
    write_coloured(out, file->verdict, 0, verdict_names[file->verdict]);
    fprintf(out,
            " %s: %" PRIu64 " calls, peak %" PRIu64 " live bytes, %" PRIu64
            " blocks never freed (%" PRIu64 " bytes), %" PRIu64 " frees of unknown blocks\n",
            path, file->counts.calls, file->peak_bytes, file->blocks_left, file->bytes_left,
            loader->unknown_frees.blocks);
    const struct counts *counts = &file->counts;
    if (file->heap_bytes)
        fprintf(out, "  utilisation %.0f%%: its peak took %" PRIu64 " bytes of the heap\n",
                100 * utilisation_of(file), file->heap_bytes);
    if (counts->refused)
        fprintf(out, "  %" PRIu64 " of its %" PRIu64 " requests were refused%s\n", counts->refused,
                counts->served + counts->refused,
                counts->served || file->verdict != VERDICT_SKIP ? "" : ", so nothing was tested");
    if (file->stopped && file->stopped_at_line)
        fprintf(out, "  it stopped at line %u\n", file->stopped_at_line);
    if (counts->skipped)
        fprintf(out, "  %" PRIu64 " %s left out: %s\n", counts->skipped,
                counts->skipped == 1 ? "call was" : "calls were",
                file->stopped ? "it did not get to them, or could not make them"
                : file->verdict <= VERDICT_NOTE
                    ? "they would end the process, or the target or the profile does not allow them"
                    : "the target or the profile does not allow them");
    else if (!counts->calls)
        fputs("  it made no call, so nothing was tested\n", out);
    write_indented(out, "  ", loader->remark, 1);
    write_tallies(out, "never freed", &loader->never_freed);
    write_tallies(out, "unknown frees", &loader->unknown_frees);
}

static void write_section(const struct report *report, const struct section *section, FILE *out) {
    AUTO_FREE char *calls = section->target->draft ? summary_of(section->target->draft) : NULL;
    if (calls)
        fprintf(out, "%s\n", calls);
    FOR_DEFECTS (lead, section)
        write_defect(report, section, lead, out);
    AUTO_FREE char *hints = section_hints(section),
                   *remarks = report->lists_lacks ? section_remarks(section)
                                                  : section_remarks_but_lacks(section);
    write_indented(out, "hint: ", hints, UINT_MAX);
    write_notes(section, report->lists_lacks, out);
    write_skips(section, report->lists_lacks, out);
    for (size_t i = 0; i < section->file_count; i++)
        write_file_summary(&section->files[i], out);
    fputs(remarks, out);
    for (size_t i = 0; i < section->stale_count; i++)
        fprintf(out, "baseline: '%s' did not fail in this run\n", section->stale[i]);
    const struct campaign_totals *campaign = &section->campaign;
    if (!campaign->corpus)
        return;
    AUTO_FREE char *corpus = printable(campaign->corpus, false);
    fprintf(
        out, "fuzzed %" PRIu64 " inputs and %" PRIu64 " calls in %.0f s; %" PRIu64 " files in %s\n",
        campaign->inputs, section->counts.calls, campaign->seconds, campaign->corpus_files, corpus);
    if (campaign->fresh_starts)
        fprintf(out,
                "started afresh %" PRIu64
                " times, when the heap no longer served small requests with no block live\n",
                campaign->fresh_starts);
}

static void write_matrix(const struct report *report, FILE *out) {
    fprintf(out, "%-32s", "");
    for (size_t i = 0; i < report->section_count; i++)
        fprintf(out, " %-5zu", i + 1);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        if (!report_mentions(report, rule))
            continue;
        fprintf(out, "\n%-32s", rules[rule].id);
        for (size_t i = 0; i < report->section_count; i++) {
            const struct result *result = section_result_of(&report->sections[i], rule);
            fputc(' ', out);
            write_coloured(out, result ? result->verdict : VERDICT_SKIP, 5,
                           section_cell(&report->sections[i], rule, "-"));
        }
    }
    fputs("\n\n", out);
}

/* The sentence is cut at a space, so that no character is split. */
static void write_findings_in_brief(const struct section *section, FILE *out) {
    enum { LONGEST_SENTENCE = 110 };
    FOR_DEFECTS (lead, section) {
        if (lead->verdict != VERDICT_FAIL)
            return;
        const struct frame *place = place_of(&lead->finding->diagnosis.stack);
        const char *cut = strlen(lead->message) > LONGEST_SENTENCE
                              ? memrchr(lead->message, ' ', LONGEST_SENTENCE)
                              : NULL;
        AUTO_FREE char *where = place && place->line ? frame_brief(place) : NULL,
                       *safe =
                           where && !strstr(lead->message, where) ? printable(where, false) : NULL;
        fprintf(out, "%3u. %-6s %s: %.*s%s%s%s%s\n", lead->defect, severity_names[lead->severity],
                rules[result_rule(lead)].id, cut ? (int)(cut - lead->message) : INT_MAX,
                lead->message, cut ? " ..." : "", safe ? " (" : "", safe ?: "", safe ? ")" : "");
    }
}

static void write_next_step(const struct report *report, FILE *out) {
    const struct result *worst = NULL;
    FOR_ITEMS (section, report->sections, report->section_count) {
        const struct result *lead = defect_lead(section, 1);
        if (lead && lead->verdict == VERDICT_FAIL && (!worst || lead->severity > worst->severity))
            worst = lead;
    }
    if (!worst)
        return;
    const struct finding *finding = worst->finding;
    AUTO_FREE char *file = printable(finding->written.program_path ?: finding->written.trace_path ?: "", false),
                   *folder = shell_word(report->out), *safe_folder = printable(folder, false);
    if (worst->severity < report->fail_on)
        fprintf(out, "None is as severe as --fail-on %s asks, so they do not fail the run.\n",
                severity_names[report->fail_on]);
    if (finding->written.program_path)
        fprintf(out, "next: run %s as its first comment says.\n", file);
    else
        fprintf(out,
                "next: debug the worst with 'gdb --args allocvet replay --foreground TARGET %s'.\n",
                file);
    fprintf(out,
            "      After a fix, 'allocvet replay TARGET %s' tries them all again; --write-baseline "
            "FILE accepts the rest.\n",
            safe_folder);
}

void write_text(const struct report *report, FILE *out) {
    bool several = report->section_count > 1;
    for (size_t i = 0; i < report->section_count; i++) {
        AUTO_FREE char *name = printable(report->sections[i].target->title, false);
        if (several)
            fprintf(out, "== %zu: %s\n\n", i + 1, name);
        write_section(report, &report->sections[i], out);
        fputs(several ? "\n" : "", out);
    }
    if (several)
        write_matrix(report, out);
    for (size_t i = 0; i < report->section_count; i++) {
        AUTO_FREE char *summary = section_summary(&report->sections[i]);
        if (several)
            fprintf(out, "%zu: ", i + 1);
        fprintf(out, "%s\n", summary);
        write_findings_in_brief(&report->sections[i], out);
    }
    write_next_step(report, out);
}
