#include "command/baseline/rewrite.h"

#include "command/baseline/symptoms.h"
#include "command/finding/groups.h"
#include "core/base/util.h"

/* The bounds of one entry, which keep its line readable. A failure that does not fit is accepted
 * later only if it follows from one that does. */
enum { MOST_STATEMENTS = 40, MOST_TRACES = 12, MOST_PLACES_OF_RACES = 12, MOST_SYMPTOMS = 64 };

/* The failures of one defect, with the plainest first. */
struct defect {
    const struct section *section;
    struct findings members;
};

/* Its trace on one line; NULL if that would not show the defect quickly, and in any build. */
static char *calls_of(const struct finding *finding) {
    if (!finding->diagnosis.reproduced ||
        finding->diagnosis.reproduced < finding->diagnosis.attempts || is_race(finding) ||
        is_leak(finding) || finding->seen.trace.count > MOST_STATEMENTS)
        return NULL;
    AUTO_FREE char *text = trace_text(&finding->seen.trace, finding->seen.binding->size_max);
    char *calls = format("%s", "");
    FOR_LINES (line, text)
        append(&calls, "%s%s", *calls ? "; " : "", line + strspn(line, " "));
    return calls;
}

static void append_calls(char **line, const struct finding *finding) {
    AUTO_FREE char *calls = calls_of(finding);
    if (calls)
        append(line, " calls=\"%s\"", calls);
}

static char *place_field(const struct target *target, const struct finding *finding,
                         const struct frame *place) {
    AUTO_FREE char *function = function_word(place),
                   *fingerprint = fingerprint_of(target, finding, place);
    return format(" at=%s%s%s%s%s", symptom_kind(finding), *function || *fingerprint ? "/" : "",
                  function, *fingerprint ? "/" : "", fingerprint);
}

static bool repeats_place(const struct defect *defect, struct finding *const *member) {
    FOR_ITEMS (earlier, defect->members.items, member - defect->members.items)
        if (!is_race(*earlier) &&
            same_place(&(*earlier)->diagnosis.stack, &(*member)->diagnosis.stack))
            return true;
    return false;
}

static void append_places(char **line, const struct defect *defect) {
    unsigned count = 0;
    FOR_ITEMS (member, defect->members.items, defect->members.count) {
        const struct frame *places[MOST_PLACES] = {0};
        if (!symptom_kind(*member) || is_race(*member) || repeats_place(defect, member) ||
            count++ >= MOST_SYMPTOMS)
            continue;
        places_of(defect->section->target, *member, places);
        append_and_free(line, place_field(defect->section->target, *member, places[0]));
        if (count <= MOST_TRACES)
            append_calls(line, *member);
    }
}

/* The first place of each race comes before the second of any. A race that has none is listed only
 * if no other has, since it stands for every race. */
static void append_races(char **line, const struct defect *defect) {
    const struct target *target = defect->section->target;
    const struct finding *any = NULL;
    unsigned count = 0;
    for (size_t rank = 0; rank < MOST_PLACES && count < MOST_PLACES_OF_RACES; rank++)
        FOR_ITEMS (member, defect->members.items, defect->members.count) {
            const struct frame *places[MOST_PLACES];
            any = is_race(*member) ? *member : any;
            if (!is_race(*member) || rank >= places_of(target, *member, places))
                continue;
            AUTO_FREE char *field = place_field(target, *member, places[rank]);
            if (!strstr(*line, field) && count++ < MOST_PLACES_OF_RACES)
                append(line, "%s", field);
        }
    if (any && !count)
        append_and_free(line, place_field(target, any, NULL));
}

/* The functions that break a rule with a wrong result, or else those that do at a place. */
static char *functions_of(const struct defect *defect, enum rule_id rule, bool by_result) {
    struct wrong_result listed = {rule, format("%s", "")};
    FOR_ITEMS (member, defect->members.items, defect->members.count) {
        const char *function =
            rules[rule].traits & ANY_FUNCTION ? "*" : (*member)->seen.violation.function;
        if (rule_of(*member) != rule || by_result == (symptom_kind(*member) != NULL) ||
            lists_function(&listed, function))
            continue;
        AUTO_FREE char *word = percent_encoded(*function ? function : "*", RESERVED_IN_ENTRY);
        append(&listed.functions, "%s%s", *listed.functions ? "," : "", word);
    }
    return listed.functions;
}

static void append_size(char **line, const char *before, unsigned power) {
    append(line, power < 13 ? "%s%" PRIu64 : "%s2^%" PRIu64, before,
           power < 13 ? BIT(power) : power);
}

/* `titled` is the rule whose functions the title has listed already, or RULE_NONE. */
static void append_results(char **line, const struct defect *defect, enum rule_id titled,
                           bool with_sizes) {
    const struct finding *plainest = NULL;
    uint64_t sizes = 0;
    FOR_ITEMS (member, defect->members.items, defect->members.count)
        if (!symptom_kind(*member)) {
            plainest = plainest ? plainest : *member;
            sizes |= defect->section->broken_sizes[rule_of(*member)];
        }
    if (plainest)
        append_calls(line, plainest);
    for (enum rule_id rule = 1; rule < RULE_COUNT; rule++) {
        AUTO_FREE char *functions = functions_of(defect, rule, true);
        if (*functions && rule != titled)
            append(line, " also=%s:%s", rules[rule].id, functions);
    }
    if (!sizes || !with_sizes)
        return;
    append_size(line, " sizes=", (unsigned)__builtin_ctzll(sizes));
    append_size(line, "..", floor_log2(sizes));
}

/* When an entry with no fields is replaced by a full one, the user's comment moves to that. */
static void append_comment(char **line, const struct defect *defect) {
    const struct target *target = defect->section->target;
    append(line, " #");
    FOR_ITEMS (known, target->known->items, target->known->count) {
        bool is_its_defect = false;
        FOR_ITEMS (member, defect->members.items, defect->members.count)
            is_its_defect |= known->is_replaced && entry_covers(known, target, *member);
        if (is_its_defect && known->entry->comment)
            append(line, " %s;", known->entry->comment);
    }
    AUTO_FREE char *message = finding_message(defect->members.items[0]);
    append(line, " %s\n", message);
}

/* A new entry names the same target as the entry with no fields that it replaces. */
static char *target_of(const struct report *report, const struct defect *defect) {
    const struct target *target = defect->section->target;
    char *word = target_word(report, defect->section);
    FOR_ITEMS (known, target->known->items, target->known->count)
        if (!word && known->is_replaced && known->entry->target &&
            entry_covers(known, target, defect->members.items[0]))
            word = format("%s", known->entry->target);
    return word;
}

static char *entry_for(const struct report *report, const struct defect *defect) {
    struct scope scope = defect->section->target->known->scope;
    enum rule_id rule = defect->members.items[0]->seen.violation.rule;
    bool has_place = false, is_sure = false;
    FOR_ITEMS (member, defect->members.items, defect->members.count) {
        if (symptom_kind(*member) && !has_place)
            rule = rule_of(*member);
        has_place |= symptom_kind(*member) != NULL;
        is_sure |= (*member)->diagnosis.reproduced &&
                   (*member)->diagnosis.reproduced == (*member)->diagnosis.attempts &&
                   !trace_has(&(*member)->seen.trace, CONCURRENT);
    }
    AUTO_FREE char *functions = functions_of(defect, rule, !has_place),
                   *target = target_of(report, defect);
    char *line =
        format("%s %s%s%s", rules[rule].id, functions, target ? " " : "", target ? target : "");
    append_results(&line, defect, has_place ? RULE_NONE : rule, is_check(scope));
    append_places(&line, defect);
    append_races(&line, defect);
    append_and_free(&line, origin_fields(report, defect->section, scope, is_sure));
    append_comment(&line, defect);
    return line;
}

static struct defect defect_of(const struct section *section, unsigned group) {
    struct defect defect = {section};
    struct findings *members = &defect.members;
    FOR_ITEMS (finding, section->findings.items, section->findings.count) {
        if ((*finding)->verdict != VERDICT_FAIL || (*finding)->diagnosis.group != group)
            continue;
        APPEND(members->items, members->count, *finding);
        if (is_plainer(*finding, members->items[0])) {
            members->items[members->count - 1] = members->items[0];
            members->items[0] = *finding;
        }
    }
    return defect;
}

static void append_new_entries(char **text, const struct report *report, struct section *section) {
    findings_group(&section->findings);
    for (unsigned group = 0; group < section->findings.count; group++) {
        struct defect defect = defect_of(section, group);
        if (defect.members.count)
            append_and_free(text, entry_for(report, &defect));
        free(defect.members.items);
    }
}

/* Why an entry goes, or NULL. It stays as long as any of the targets may need it. */
static const char *reason_to_remove(const struct entry *entry, const struct report *report) {
    const char *reason = NULL;
    FOR_ITEMS (section, report->sections, report->section_count)
        FOR_ITEMS (known, section->target->known->items, section->target->known->count) {
            if (known->entry != entry)
                continue;
            if (known->is_replaced)
                reason = "its defects have entries of their own now";
            else if (!known->is_stale)
                return NULL;
            else if (!reason)
                reason = "it no longer fails";
        }
    return reason;
}

bool baseline_rewrite(const struct baseline *baseline, struct report *report, const char *path) {
    AUTO_FREE char *entries = format("%s", ""), *added = format("%s", "");
    bool has_fields = false;
    if (!is_regular_file(path))
        append(&entries, "# Accepted defects, one on a line. Comments survive a rewrite.\n");
    FOR_ITEMS (entry, baseline->entries, baseline->count)
        if (!reason_to_remove(entry, report)) {
            append(&entries, "%s\n", entry->text);
            has_fields |= entry->title.rule && !entry->is_bare;
        }
    FOR_ITEMS (section, report->sections, report->section_count)
        append_new_entries(&added, report, section);
    AUTO_FREE char *text =
        format(BASELINE_HEADER " %d\n%s%s", has_fields || *added ? 2 : 1, entries, added);
    if (!write_file(path, text)) {
        warn("cannot write the baseline %s: %s", path, error_text(errno));
        return false;
    }
    FOR_ITEMS (entry, baseline->entries, baseline->count)
        if (reason_to_remove(entry, report))
            warn("removed from %s, as %s: %s", path, reason_to_remove(entry, report), entry->text);
    FOR_ITEMS (section, report->sections, report->section_count)
        FOR_ITEMS (finding, section->findings.items, section->findings.count)
            if ((*finding)->verdict == VERDICT_FAIL)
                (*finding)->verdict = VERDICT_KNOWN;
    return true;
}
