/* The report for a terminal: findings first, then the recorded choices, then one summary line. */
#include "command/finding/groups.h"
#include "command/finding/stack_text.h"
#include "command/report/report.h"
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

static void write_other_symptoms(const struct section *section, const struct result *lead,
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

static void write_defect(const struct section *section, const struct result *lead, FILE *out) {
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
    write_labelled(out, "met in", finding->seen.origin);
    write_labelled(out, "trace", finding->written.trace_path);
    write_labelled(out, "reproducer", finding->written.program_path);
    size_t stopped = 0;
    write_other_symptoms(section, lead, out);
    AUTO_FREE char *cause = group_cause(finding);
    write_labelled(out, "joined by", cause);
    enum rule_id previous = RULE_NONE;
    FOR_ITEMS (other, section->results, section->result_count) {
        if (other->defect != lead->defect || other->id == result_rule(other) ||
            other->id == previous)
            continue;
        previous = other->id;
        if (stopped++ < 3)
            fprintf(out, stopped > 1 ? ", %s" : "  in check    %s", rules[other->id].id);
    }
    if (stopped > 3)
        fprintf(out, " and %zu more", stopped - 3);
    fputs(stopped ? "\n\n" : "\n", out);
}

static void end_note(const struct result *note, FILE *out) {
    const struct finding *finding = note ? note->finding : NULL;
    fputs(note ? "\n" : "", out);
    if (finding && finding->seen.ending != ENDED_NORMALLY && finding->seen.output)
        write_indented(out, "  | ", finding->seen.output, OUTPUT_LINES_SHOWN);
}

/* One line for each rule, with the other functions that it also concerns. */
static void write_notes(const struct section *section, FILE *out) {
    const struct result *first = NULL;
    const char *previous = "";
    FOR_ITEMS (result, section->results, section->result_count) {
        if (result->verdict != VERDICT_NOTE)
            continue;
        const char *function = finding_function(result->finding);
        function = function ? function : previous;
        AUTO_FREE char *safe = printable(function, false);
        if (!first || first->id != result->id) {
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

static void write_skips(const struct section *section, FILE *out) {
    AUTO_FREE char *skips = section_skips(section);
    FOR_LINES (line, skips) {
        write_coloured(out, VERDICT_SKIP, 0, "skip");
        fprintf(out, " %s\n", line);
    }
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
                    ? "they would end the process, or the target or the profile does not have them"
                    : "the target or the profile does not have them");
    else if (!counts->calls)
        fputs("  it made no call, so nothing was tested\n", out);
    write_indented(out, "  ", loader->remark, 1);
    write_tallies(out, "never freed", &loader->never_freed);
    write_tallies(out, "unknown frees", &loader->unknown_frees);
}

static void write_section(const struct section *section, FILE *out) {
    const struct result *lead;
    for (unsigned defect = 1; (lead = defect_lead(section, defect)); defect++)
        write_defect(section, lead, out);
    AUTO_FREE char *hints = section_hints(section), *remarks = section_remarks(section);
    write_indented(out, "hint: ", hints, UINT_MAX);
    write_notes(section, out);
    write_skips(section, out);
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

void write_text(const struct report *report, FILE *out) {
    bool several = report->section_count > 1;
    for (size_t i = 0; i < report->section_count; i++) {
        AUTO_FREE char *name = printable(report->sections[i].target->title, false);
        if (several)
            fprintf(out, "== %zu: %s\n\n", i + 1, name);
        write_section(&report->sections[i], out);
        fputs(several ? "\n" : "", out);
    }
    if (several)
        write_matrix(report, out);
    for (size_t i = 0; i < report->section_count; i++) {
        AUTO_FREE char *summary = section_summary(&report->sections[i]);
        if (several)
            fprintf(out, "%zu: ", i + 1);
        fprintf(out, "%s\n", summary);
    }
}
