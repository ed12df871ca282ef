#include "command/report/report.h"

#include "core/base/util.h"

void section_add_result(struct section *section, enum rule_id id, enum verdict verdict,
                        const struct finding *finding, const char *message) {
    char *text = finding ? finding_message(finding) : printable(message, false);
    bool repeats = false;
    FOR_ITEMS (earlier, section->results, section->result_count)
        repeats |= finding && earlier->finding == finding;
    APPEND(section->results, section->result_count,
           (struct result){id, verdict, finding, text, 0, repeats});
}

void section_results_by_rule(struct section *section) {
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        size_t before = section->result_count;
        for (size_t i = 0; i < section->findings.count; i++)
            if (section->findings.items[i]->seen.violation.rule == rule)
                section_add_result(section, rule, section->findings.items[i]->verdict,
                                   section->findings.items[i], NULL);
        if (section->result_count == before && section->exercised[rule] &&
            section->target->subject.contract.weights[rule] == WEIGHT_FAIL)
            section_add_result(section, rule, VERDICT_PASS, NULL, "");
    }
}

size_t section_count_of(const struct section *section, enum verdict verdict) {
    size_t count = 0;
    for (size_t i = 0; i < section->result_count; i++)
        count += section->results[i].verdict == verdict;
    return count;
}

bool section_fails(const struct section *section, enum severity least) {
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->verdict == VERDICT_FAIL && result->severity >= least)
            return true;
    return false;
}

const struct result *section_result_of(const struct section *section, enum rule_id id) {
    const struct result *gravest = NULL;
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->id == id && (!gravest || result->verdict < gravest->verdict))
            gravest = result;
    return gravest;
}

const char *section_cell(const struct section *section, enum rule_id id, const char *none) {
    static const char *const starred[] = {"fail*", "known*", "note*", "pass*", "skip*"};
    const struct result *result = section_result_of(section, id);
    return !result ? none
                   : (section->parts_cut_short[id] ? starred : verdict_names)[result->verdict];
}

bool report_mentions(const struct report *report, enum rule_id id) {
    for (size_t i = 0; i < report->section_count; i++)
        if (section_result_of(&report->sections[i], id))
            return true;
    return false;
}

enum rule_id result_rule(const struct result *result) {
    return result->finding ? rule_of(result->finding) : result->id;
}

const char *result_source(const struct section *section, const struct result *result) {
    return clause_for(&section->target->subject.contract, result_rule(result),
                      result->finding ? result->finding->seen.violation.kind : OP_END);
}

char *section_hints(const struct section *section) {
    const char *about_lines = NULL;
    bool has_race = false;
    FOR_ITEMS (result, section->results, section->result_count) {
        if (result->defect && !about_lines)
            about_lines = stack_hint(&result->finding->diagnosis.stack);
        has_race |= result->verdict == VERDICT_FAIL && is_race(result->finding);
    }
    return format("%s%s%s", about_lines ? about_lines : "", about_lines ? "\n" : "",
                  has_race ? "if the allocator is not meant for threads, give --single-threaded\n"
                           : "");
}

const char *section_profile(const struct section *section) {
    return profiles[section->target->subject.contract.profile]->name;
}

char *counts_text(const struct counts *counts, bool with_left_out) {
    char *text = format("%" PRIu64 " of %" PRIu64 " requests refused", counts->refused,
                        counts->served + counts->refused);
    if (with_left_out && counts->skipped)
        append(&text, ", %" PRIu64 " call%s left out", counts->skipped,
               counts->skipped == 1 ? "" : "s");
    return text;
}

char *section_summary(const struct section *section) {
    unsigned defects = 0;
    FOR_ITEMS (result, section->results, section->result_count)
        defects = MAX(defects, result->verdict == VERDICT_FAIL ? result->defect : 0);
    AUTO_FREE char *name = printable(section->target->title, false);
    AUTO_FREE char *counts = counts_text(&section->counts, section->file_count);
    uint64_t schedules = section->counts.schedules;
    AUTO_FREE char *explored = schedules ? format("%" PRIu64 " schedule%s explored; ", schedules,
                                                  schedules == 1 ? "" : "s")
                                         : format("%s", "");
    if (section->basic_blocks_reached) {
        uint32_t blocks = section->target->scan->basic_block_count;
        append(&explored, "%u of %u basic blocks reached (%u%%); ", section->basic_blocks_reached,
               blocks, (unsigned)((uint64_t)section->basic_blocks_reached * 100 / blocks));
    }
    return format(
        "%s, profile %s: %u finding%s; %zu pass, %zu fail, %zu known, %zu note, %zu skip; %s%s%s",
        name, section_profile(section), defects, defects == 1 ? "" : "s",
        section_count_of(section, VERDICT_PASS), section_count_of(section, VERDICT_FAIL),
        section_count_of(section, VERDICT_KNOWN), section_count_of(section, VERDICT_NOTE),
        section_count_of(section, VERDICT_SKIP), explored, counts,
        section->is_interrupted    ? "; interrupted"
        : section->undecided_count ? "; undecided"
        : section->cut_short       ? "; cut short in places"
                                   : "");
}

void write_markup(FILE *out, const char *text) {
    AUTO_FREE char *safe = printable(text, true);
    for (const char *at = safe; *at; at++)
        if (strchr("&<>\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
}
