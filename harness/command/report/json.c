/* The JSON report, schema 1. Fields may be added, and never renamed or removed. */
#include "command/report/json.h"

#include "command/adapter/summary.h"
#include "command/finding/groups.h"
#include "core/base/util.h"

json_t *json_text(const char *text) {
    json_t *exact = text ? json_string(text) : json_null();
    if (exact)
        return exact;
    AUTO_FREE char *safe = printable(text, true);
    return json_string(safe);
}

json_int_t json_count(uint64_t number) {
    return (json_int_t)MIN(number, INT64_MAX);
}

unsigned json_tally(json_t *counts, const char *key) {
    json_int_t count = json_integer_value(json_object_get(counts, key)) + 1;
    json_object_set_new_nocheck(counts, key, json_integer(count));
    return (unsigned)count;
}

void json_write(json_t *root, FILE *out) {
    json_dumpf(root, out, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
    fputc('\n', out);
    json_decref(root);
}

static json_t *with_counts(json_t *object, const struct counts *counts) {
    json_object_update_new(object,
                           json_pack("{sI sI sI sI sI}", "schedules", json_count(counts->schedules),
                                     "calls", json_count(counts->calls), "requests",
                                     json_count(counts->served + counts->refused), "refused",
                                     json_count(counts->refused), "skipped_calls",
                                     json_count(counts->skipped)));
    return object;
}

static json_t *stack_json(const struct stack *stack) {
    json_t *frames = stack->count ? json_array() : json_null();
    FOR_ITEMS (each, stack->frames, stack->count) {
        const struct frame *frame = *each;
        json_array_append_new(
            frames, json_pack("{so so so so sI}", "function", json_text(frame->function), "file",
                              json_text(frame->file), "line",
                              frame->line ? json_integer(frame->line) : json_null(), "module",
                              json_text(frame->module), "offset", json_count(frame->offset)));
    }
    return frames;
}

/* The address is text, as it may be beyond the integers that JSON's readers keep exact. */
static json_t *fault_json(const struct finding *finding) {
    static const char *const kinds[FAULT_KINDS] = {[FAULT_NAMELESS] = "wild",
                                                   [FAULT_NULL] = "null",
                                                   [FAULT_MINUS_ONE] = "minus-one",
                                                   [FAULT_STACK_END] = "stack-overflow",
                                                   [FAULT_LIVE_BLOCK] = "live-block",
                                                   [FAULT_FREED_BLOCK] = "freed-block",
                                                   [FAULT_PAST_MAPPING] = "past-mapping",
                                                   [FAULT_BEFORE_MAPPING] = "before-mapping",
                                                   [FAULT_READ_ONLY] = "read-only",
                                                   [FAULT_PROTECTED] = "protected",
                                                   [FAULT_UNMAPPED] = "unmapped"};
    const struct fault *fault = &finding->seen.fault;
    AUTO_FREE char *address =
        fault->kind > FAULT_NAMELESS ? format("0x%" PRIx64, (uint64_t)fault->address) : NULL;
    return fault->kind
               ? json_pack("{so ss}", "address", json_text(address), "kind", kinds[fault->kind])
               : json_null();
}

static json_t *other_call_json(const struct finding *finding) {
    AUTO_FREE char *call = finding_other_call(finding);
    uint64_t statement = finding_other_statement(finding);
    return call ? json_pack("{so so so}", "function",
                            json_text(finding->diagnosis.other_call.function), "call",
                            json_text(call), "statement",
                            statement ? json_integer(json_count(statement)) : json_null())
                : json_null();
}

static json_t *diagnosis_json(const struct finding *finding) {
    const struct stack *stack = &finding->diagnosis.stack;
    AUTO_FREE char *cause = finding->verdict <= VERDICT_KNOWN ? group_cause(finding) : NULL;
    return json_pack("{so so so so so so}", "joined_by", json_text(cause), "stack",
                     stack_json(stack), "place",
                     stack->count ? json_integer(stack->place) : json_null(), "stack_remark",
                     json_text(stack->remark ? stack->remark : stack_hint(stack)), "fault",
                     fault_json(finding), "other_call", other_call_json(finding));
}

static json_t *gaps_json(const struct section *section, enum rule_id check) {
    json_t *gaps = json_array();
    FOR_ITEMS (gap, section->gaps, section->gap_count)
        if (gap->check == check)
            json_array_append_new(gaps, json_pack("{so so}", "part", json_text(gap->part), "reason",
                                                  json_text(gap->reason)));
    return json_pack("{si so}", "parts", section->parts[check], "parts_not_run", gaps);
}

static json_t *result_json(const struct section *section, const struct result *result) {
    const struct finding none = {0}, *finding = result->finding ? result->finding : &none;
    json_t *object =
        json_pack("{ss ss so ss so so so ss si}", "id", rules[result->id].id, "verdict",
                  verdict_names[result->verdict], "function",
                  json_text(result->finding ? finding_function(finding) : NULL), "source",
                  result_source(section, result), "message",
                  json_text(*result->message ? result->message : rules[result->id].text), "trace",
                  json_text(finding->written.trace_path), "reproducer",
                  json_text(finding->written.program_path), "rule", rules[result_rule(result)].id,
                  "parts_cut_short", section->parts_cut_short[result->id]);
    json_object_update_new(object, gaps_json(section, result->id));
    json_object_update_new(object, diagnosis_json(finding));
    if (result->defect)
        json_object_update_new(object, json_pack("{si si si so so}", "defect", result->defect,
                                                 "reproduced", finding->diagnosis.reproduced,
                                                 "attempts", finding->diagnosis.attempts, "output",
                                                 json_text(finding->seen.output), "origin",
                                                 json_text(finding->seen.origin)));
    if (result->defect)
        json_object_set_new(object, "severity", json_string(severity_names[result->severity]));
    json_object_set_new(object, "reproducer_remark", json_text(finding_reservation(finding)));
    if (result->defect && section->campaign.corpus)
        json_object_set_new(object, "seconds", json_real(finding->seen.seconds));
    return object;
}

static json_t *tallies_json(const struct tallies *tallies, uint64_t blocks, uint64_t bytes) {
    json_t *callers = json_array();
    FOR_ITEMS (tally, tallies->items, tallies->count)
        json_array_append_new(callers,
                              json_pack("{so sI sI si}", "caller", json_text(tally->caller),
                                        "blocks", json_count(tally->blocks), "bytes",
                                        json_count(tally->bytes), "line", tally->first_line));
    return json_pack("{sI sI so}", "blocks", json_count(blocks), "bytes", json_count(bytes),
                     "callers", callers);
}

static json_t *file_json(const struct replayed_file *file) {
    const struct loader *loader = file->loader;
    json_t *object = json_pack(
        "{so ss ss sb sI so so so}", "file", json_text(file->path), "format",
        file_format_names[loader->format], "verdict", verdict_names[file->verdict], "stopped",
        file->stopped, "peak_live_bytes", json_count(file->peak_bytes), "never_freed",
        tallies_json(&loader->never_freed, file->blocks_left, file->bytes_left), "unknown_frees",
        tallies_json(&loader->unknown_frees, loader->unknown_frees.blocks, 0), "remark",
        json_text(loader->remark[0] ? loader->remark : NULL));
    json_object_set_new(object, "utilisation",
                        file->heap_bytes ? json_real(utilisation_of(file)) : json_null());
    return with_counts(object, &file->counts);
}

static json_t *settings_of(const struct target *target) {
    const struct texts *settings = &target->choices->environment;
    json_t *list = json_array();
    FOR_ITEMS (setting, settings->items, settings->count)
        json_array_append_new(list, json_text(*setting));
    return list;
}

static json_t *adapter_json(const struct draft *draft) {
    if (!draft)
        return json_null();
    json_t *calls = json_object(), *assumed = json_array(), *uncalled = json_array();
    struct summary_line lines[MEMBERS + 1];
    size_t count = calls_of(draft, lines);
    FOR_ITEMS (line, lines, count) {
        json_object_set_new(calls, line->job, json_text(line->call));
        free(line->call);
    }
    AUTO_FREE char *guesses = guesses_of(draft);
    FOR_LINES (guess, guesses)
        json_array_append_new(assumed, json_text(guess));
    FOR_ITEMS (name, draft->uncalled.items, draft->uncalled.count)
        json_array_append_new(uncalled, json_text(*name));
    return json_pack("{so so so}", "calls", calls, "assumed", assumed, "never_called", uncalled);
}

static json_t *section_json(const struct section *section) {
    json_t *results = json_array(), *stale = json_array(), *files = json_array();
    for (size_t i = 0; i < section->result_count; i++)
        json_array_append_new(results, result_json(section, &section->results[i]));
    for (size_t i = 0; i < section->stale_count; i++)
        json_array_append_new(stale, json_text(section->stale[i]));
    for (size_t i = 0; i < section->file_count; i++)
        json_array_append_new(files, file_json(&section->files[i]));
    const struct campaign_totals *campaign = &section->campaign;
    json_t *fuzz = json_null();
    if (campaign->corpus)
        fuzz = with_counts(json_pack("{sI sf so sI sI}", "inputs", json_count(campaign->inputs),
                                     "seconds", campaign->seconds, "corpus",
                                     json_text(campaign->corpus), "corpus_files",
                                     json_count(campaign->corpus_files), "fresh_starts",
                                     json_count(campaign->fresh_starts)),
                           &section->counts);
    struct target *target = section->target;
    json_t *object = json_pack(
        "{so so ss ss sb so so so so so}", "target", json_text(target->title), "env",
        settings_of(target), "profile", section_profile(section), "api",
        interface_of(&target->subject.binding)->name, "sanitizers",
        strictest_build(target)->subject.binding.sanitized, "results", results, "stale_baseline",
        stale, "files", files, "fuzz", fuzz, "cut_short", json_text(section->cut_short));
    json_t *undecided = json_array();
    FOR_ITEMS (reason, section->undecided, section->undecided_count)
        json_array_append_new(undecided, json_text(*reason));
    json_object_update_new(object, json_pack("{so sb}", "undecided", undecided, "interrupted",
                                             section->is_interrupted));
    json_object_set_new(object, "adapter", adapter_json(target->draft));
    json_object_set_new(object, "coverage",
                        section->basic_blocks_reached
                            ? json_pack("{sI sI}", "blocks",
                                        json_count(target->scan->basic_block_count), "reached",
                                        json_count(section->basic_blocks_reached))
                            : json_null());
    return with_counts(object, &section->counts);
}

void write_json(const struct report *report, FILE *out) {
    json_t *targets = json_array();
    for (size_t i = 0; i < report->section_count; i++)
        json_array_append_new(targets, section_json(&report->sections[i]));
    json_write(json_pack("{si so}", "schema", 1, "targets", targets), out);
}
