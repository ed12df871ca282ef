/* SARIF 2.1.0, as GitHub's code scanning reads it: one run, with a result for each defect. */
#include "command/report/defects.h"
#include "command/report/json.h"
#include "core/base/sha1.h"
#include "core/base/util.h"

#define SCHEMA                                                                                     \
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json"
#define ROOT_ID "%SRCROOT%"
/* All punctuation but the slash and what RFC 3986 calls unreserved. */
#define RESERVED_IN_URI "!\"#$&'()*+,:;<=>?@[\\]^`{|}"

struct log {
    char *root;
    json_t *rules, *results;
    /* How many results have had each fingerprint so far. */
    json_t *fingerprints;
    /* By rule: 1 + its index in `rules`, or 0. */
    size_t listed[RULE_COUNT];
};

/* The nearest folder around this one that Git manages, or else this one. */
static char *repository_root(void) {
    char *here = realpath(".", NULL);
    AUTO_FREE char *folder = format("%s", here ? here : "");
    for (char *end = strchr(folder, '\0'); end && end > folder; end = strrchr(folder, '/')) {
        *end = '\0';
        AUTO_FREE char *marker = format("%s/.git", folder);
        if (access(marker, F_OK) == 0) {
            free(here);
            return format("%s", folder);
        }
    }
    return here ? here : format("/");
}

static json_t *uri_of(const char *path) {
    AUTO_FREE char *encoded = percent_encoded(path, RESERVED_IN_URI),
                   *uri = format("%s%s", *path == '/' ? "file://" : "", encoded);
    return json_string(uri);
}

/* Square brackets would start a link, and braces a placeholder. */
static json_t *message_of(const char *text) {
    AUTO_FREE char *safe = printable(text, true);
    replace_all(&safe, "\\", "\\\\");
    replace_all(&safe, "[", "\\[");
    replace_all(&safe, "]", "\\]");
    replace_all(&safe, "{", "{{");
    replace_all(&safe, "}", "}}");
    return json_pack("{so}", "text", json_text(safe));
}

static json_t *file_location(const struct log *log, const char *path, unsigned line) {
    AUTO_FREE char *relative = path_below(log->root, path);
    json_t *artifact = relative
                           ? json_pack("{so ss}", "uri", uri_of(relative), "uriBaseId", ROOT_ID)
                           : json_pack("{so}", "uri", uri_of(path));
    return json_pack("{s{so s{sI}}}", "physicalLocation", "artifactLocation", artifact, "region",
                     "startLine", (json_int_t)MAX(line, 1));
}

static json_t *frame_location(const struct log *log, const struct frame *frame) {
    json_t *location = file_location(log, frame->file ? frame->file : frame->module, frame->line);
    if (!frame->file)
        json_object_set_new(json_object_get(location, "physicalLocation"), "address",
                            json_pack("{sI}", "relativeAddress", json_count(frame->offset)));
    if (frame->function)
        json_object_set_new(
            location, "logicalLocations",
            json_pack("[{so ss}]", "name", json_text(frame->function), "kind", "function"));
    return location;
}

static bool is_in_repository(const struct log *log, const struct frame *frame) {
    AUTO_FREE char *relative = frame && frame->file ? path_below(log->root, frame->file) : NULL;
    return relative;
}

/* GitHub shows only a result that has a location. A wrong answer has no place of its own, so it
 * stands at the start of the function that gave it, or else at the target. */
static json_t *location_of(const struct log *log, const struct section *section,
                           const struct finding *finding) {
    const struct target *target = section->target;
    const struct stack *stack = &finding->diagnosis.stack;
    for (unsigned i = stack->place; i < stack->count; i++)
        if (is_in_repository(log, stack->frames[i]))
            return frame_location(log, stack->frames[i]);
    const struct frame *frame = frame_to_show(section, finding);
    return frame && (frame->file || !target->first_source)
               ? frame_location(log, frame)
               : file_location(log, target->first_source ? target->first_source : target->path, 1);
}

static json_t *stacks_of(const struct log *log, const struct stack *stack) {
    json_t *frames = json_array();
    FOR_ITEMS (frame, stack->frames, stack->count)
        json_array_append_new(frames, json_pack("{so so}", "location", frame_location(log, *frame),
                                                "module", json_text((*frame)->module)));
    return json_pack("[{so}]", "frames", frames);
}

/* GitHub shows no stacks, so the callers are a path too, which leads from the outermost. */
static json_t *code_flows_of(const struct log *log, const struct stack *stack) {
    json_t *locations = json_array();
    FOR_ITEMS (frame, stack->frames, stack->count) {
        json_t *location = frame_location(log, *frame);
        json_object_set_new(location, "message",
                            message_of((*frame)->function ? (*frame)->function : (*frame)->module));
        json_array_insert_new(locations, 0, json_pack("{so}", "location", location));
    }
    return json_pack("[{s[{so}]}]", "threadFlows", "locations", locations);
}

static bool is_source_in_repository(const json_t *location) {
    const json_t *place = json_object_get(location, "physicalLocation");
    return json_object_get(json_object_get(place, "artifactLocation"), "uriBaseId") &&
           !json_object_get(place, "address");
}

/* By these an alert is known again in the next run, so no line or address goes into them. GitHub
 * reads only the second, which its uploader takes from the text of a line wherever it has that. */
static json_t *fingerprints_of(struct log *log, const struct section *section,
                               const struct result *lead, const json_t *location) {
    const struct frame *place = place_of(&lead->finding->diagnosis.stack);
    AUTO_FREE char *identity =
        format("%s %s %s %s", section->target->full_label, rules[result_rule(lead)].id,
               lead->finding->seen.violation.function, place && place->name ? place->name : "");
    char digits[SHA1_DIGITS + 1];
    sha1((const uint8_t *)identity, strlen(identity), digits);
    AUTO_FREE char *fingerprint = format("%.16s:%u", digits, json_tally(log->fingerprints, digits));
    return json_pack("{ss ss*}", "allocvet/v1", fingerprint, "primaryLocationLineHash",
                     is_source_in_repository(location) ? NULL : fingerprint);
}

static json_int_t rule_index(struct log *log, const struct section *section,
                             const struct result *lead) {
    enum rule_id rule = result_rule(lead);
    if (!log->listed[rule]) {
        AUTO_FREE char *clause = format("%s: %s", result_source(section, lead), rules[rule].text);
        json_array_append_new(log->rules,
                              json_pack("{ss s{ss} s{ss} s{ss}}", "id", rules[rule].id,
                                        "shortDescription", "text", rules[rule].text,
                                        "fullDescription", "text", clause, "help", "text", clause));
        log->listed[rule] = json_array_size(log->rules);
    }
    return (json_int_t)log->listed[rule] - 1;
}

static char *words_of(const struct section *section, const struct result *lead) {
    const struct finding *finding = lead->finding;
    char *text = format("%s\n", lead->message);
    FOR_ITEMS (other, section->results, section->result_count)
        if (other->defect == lead->defect && other->finding != finding && !other->repeats)
            append(&text, "Also %s: %s\n", rules[result_rule(other)].id, other->message);
    if (finding->diagnosis.stack.remark)
        append(&text, "%s: %s\n", finding->diagnosis.stack.count ? "Place" : "No place",
               finding->diagnosis.stack.remark);
    AUTO_FREE char *calls = finding_calls(finding);
    if (calls)
        append(&text, "\n%s", calls);
    return text;
}

static void add_defect(struct log *log, const struct section *section, const struct result *lead) {
    const struct finding *finding = lead->finding;
    static const char *const levels[SEVERITIES] = {"note", "warning", "error"};
    AUTO_FREE char *words = words_of(section, lead);
    json_t *location = location_of(log, section, finding);
    json_t *result =
        json_pack("{ss sI ss so s[o] so s{ss so so so}}", "ruleId", rules[result_rule(lead)].id,
                  "ruleIndex", rule_index(log, section, lead), "level", levels[lead->severity],
                  "message", message_of(words), "locations", location, "partialFingerprints",
                  fingerprints_of(log, section, lead, location), "properties", "severity",
                  severity_names[lead->severity], "target", json_text(section->target->title),
                  "trace", json_text(finding->written.trace_path), "reproducer",
                  json_text(finding->written.program_path));
    if (finding->diagnosis.stack.count) {
        json_object_set_new(result, "stacks", stacks_of(log, &finding->diagnosis.stack));
        json_object_set_new(result, "codeFlows", code_flows_of(log, &finding->diagnosis.stack));
    }
    json_array_append_new(log->results, result);
}

static void add_notifications(json_t *notifications, const struct section *section,
                              const char *label, char *lines) {
    FOR_LINES (line, lines) {
        AUTO_FREE char *text = format("%s: %s%s", section->target->title, label, line);
        json_array_append_new(notifications,
                              json_pack("{ss so}", "level", *label ? "note" : "warning", "message",
                                        message_of(text)));
    }
    free(lines);
}

/* GitHub would open an alert for a result even if that is marked as suppressed. */
static char *known_failures(const struct section *section) {
    char *lines = format("%s", "");
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->verdict == VERDICT_KNOWN && !result->repeats) {
            AUTO_FREE char *message = printable(result->message, false);
            append(&lines, "%s: %s\n", rules[result_rule(result)].id, message);
        }
    return lines;
}

static json_t *invocation_of(const struct report *report) {
    json_t *notifications = json_array();
    bool is_successful = true;
    FOR_ITEMS (section, report->sections, report->section_count) {
        add_notifications(notifications, section, "", section_remarks(section));
        add_notifications(notifications, section, "known ", known_failures(section));
        add_notifications(notifications, section, "skip ", section_skips(section));
        is_successful &= !section->is_interrupted && !section->undecided_count;
    }
    return json_pack("{sb so}", "executionSuccessful", is_successful, "toolExecutionNotifications",
                     notifications);
}

void write_sarif(const struct report *report, FILE *out) {
    AUTO_FREE char *root = repository_root();
    struct log log = {root, json_array(), json_array(), json_object()};
    for (int severity = SEVERITY_HIGH; severity >= SEVERITY_LOW; severity--)
        FOR_ITEMS (section, report->sections, report->section_count)
            FOR_DEFECTS (lead, section)
                if (lead->verdict == VERDICT_FAIL && (int)lead->severity == severity)
                    add_defect(&log, section, lead);
    json_decref(log.fingerprints);
    AUTO_FREE char *folder = format("%s/", strcmp(root, "/") == 0 ? "" : root);
    json_write(json_pack("{ss ss s[{s{s{ss ss so}} s{s{so}} s{so} s[o] so}]}", "$schema", SCHEMA,
                         "version", "2.1.0", "runs", "tool", "driver", "name", "allocvet",
                         "version", ALLOCVET_VERSION, "rules", log.rules, "originalUriBaseIds",
                         ROOT_ID, "uri", uri_of(folder), "properties", "command",
                         json_text(report->command), "invocations", invocation_of(report),
                         "results", log.results),
               out);
}
