/* The JSON report, schema 1. Fields may be added, and never renamed or removed. */
#include <jansson.h>

#include "base/util.h"
#include "report/report.h"

/* Text that is valid UTF-8 stays exact, so that a path can be opened. */
static json_t *text_of(const char *text) {
    json_t *exact = text ? json_string(text) : json_null();
    if (exact)
        return exact;
    AUTO_FREE char *safe = printable(text, true);
    return json_string(safe);
}

static json_int_t count_of(uint64_t number) {
    return (json_int_t)MIN(number, INT64_MAX);
}

static json_t *with_counts(json_t *object, const struct counts *counts) {
    json_object_update_new(object, json_pack("{sI sI sI sI}", "calls", count_of(counts->calls),
                                             "requests", count_of(counts->served + counts->refused),
                                             "refused", count_of(counts->refused), "skipped_calls",
                                             count_of(counts->skipped)));
    return object;
}

static json_t *result_json(const struct section *section, const struct result *result) {
    const struct finding none = {0}, *finding = result->finding ? result->finding : &none;
    json_t *object = json_pack(
        "{ss ss so ss so so so ss si}", "id", rules[result->id].id, "verdict",
        verdict_names[result->verdict], "function",
        text_of(result->finding ? finding_function(finding) : NULL), "source",
        result_source(section, result), "message",
        text_of(*result->message ? result->message : rules[result->id].text), "trace",
        text_of(finding->trace_path), "reproducer", text_of(finding->program_path), "rule",
        rules[result_rule(result)].id, "parts_cut_short", section->parts_cut_short[result->id]);
    if (result->defect)
        json_object_update_new(
            object, json_pack("{si si si so so}", "defect", result->defect, "reproduced",
                              finding->reproduced, "attempts", finding->attempts, "output",
                              text_of(finding->output), "origin", text_of(finding->origin)));
    if (result->defect && section->campaign.corpus)
        json_object_set_new(object, "seconds", json_real(finding->seconds));
    return object;
}

static json_t *tallies_json(const struct tallies *tallies, uint64_t blocks, uint64_t bytes) {
    json_t *callers = json_array();
    FOR_ITEMS (tally, tallies->items, tallies->count)
        json_array_append_new(callers,
                              json_pack("{so sI sI si}", "caller", text_of(tally->caller), "blocks",
                                        count_of(tally->blocks), "bytes", count_of(tally->bytes),
                                        "line", tally->first_line));
    return json_pack("{sI sI so}", "blocks", count_of(blocks), "bytes", count_of(bytes), "callers",
                     callers);
}

static json_t *file_json(const struct replayed_file *file) {
    const struct loader *loader = file->loader;
    json_t *object = json_pack(
        "{so ss ss sb sI so so so}", "file", text_of(file->path), "format",
        file_format_names[loader->format], "verdict", verdict_names[file->verdict], "stopped",
        file->stopped, "peak_live_bytes", count_of(file->peak_bytes), "never_freed",
        tallies_json(&loader->never_freed, file->blocks_left, file->bytes_left), "unknown_frees",
        tallies_json(&loader->unknown_frees, loader->unknown_frees.blocks, 0), "remark",
        text_of(loader->remark[0] ? loader->remark : NULL));
    return with_counts(object, &file->counts);
}

static json_t *section_json(const struct section *section) {
    json_t *results = json_array(), *stale = json_array(), *files = json_array();
    for (size_t i = 0; i < section->result_count; i++)
        json_array_append_new(results, result_json(section, &section->results[i]));
    for (size_t i = 0; i < section->stale_count; i++)
        json_array_append_new(stale, text_of(section->stale[i]));
    for (size_t i = 0; i < section->file_count; i++)
        json_array_append_new(files, file_json(&section->files[i]));
    const struct campaign_totals *campaign = &section->campaign;
    json_t *fuzz = json_null();
    if (campaign->corpus)
        fuzz =
            with_counts(json_pack("{sI sf so sI sI}", "inputs", count_of(campaign->inputs),
                                  "seconds", campaign->seconds, "corpus", text_of(campaign->corpus),
                                  "corpus_files", count_of(campaign->corpus_files), "fresh_starts",
                                  count_of(campaign->fresh_starts)),
                        &section->counts);
    struct target *target = section->target;
    json_t *object = json_pack(
        "{so ss ss sb so so so so so}", "target", text_of(target->name), "profile",
        section_profile(section), "api", interface_of(&target->subject.binding)->name, "sanitizers",
        keenest_build(target)->subject.binding.sanitized, "results", results, "stale_baseline",
        stale, "files", files, "fuzz", fuzz, "cut_short", text_of(section->cut_short));
    return with_counts(object, &section->counts);
}

void write_json(const struct report *report, FILE *out) {
    json_t *targets = json_array();
    for (size_t i = 0; i < report->section_count; i++)
        json_array_append_new(targets, section_json(&report->sections[i]));
    json_t *root = json_pack("{si so}", "schema", 1, "targets", targets);
    json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
    fputc('\n', out);
    json_decref(root);
}
