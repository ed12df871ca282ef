#include "command/report/defects.h"

#include "command/finding/groups.h"
#include "command/finding/stack_text.h"
#include "command/report/word_list.h"
#include "core/base/util.h"

static void settle_file(struct replayed_file *file) {
    if (file->failure_count)
        file->verdict = VERDICT_KNOWN;
    FOR_ITEMS (failure, file->failures, file->failure_count)
        file->verdict = MIN(file->verdict, (*failure)->verdict);
}

static bool is_of_a_defect(const struct result *result) {
    return result->finding && result->finding->verdict <= VERDICT_KNOWN;
}

/* The most urgent result that belongs to no defect yet, with any failure before a known one. */
static struct result *next_to_number(const struct section *section) {
    const struct survey *survey = &section->target->subject.survey;
    struct result *best = NULL;
    FOR_ITEMS (result, section->results, section->result_count)
        if (is_of_a_defect(result) && !result->defect &&
            (!best || result->verdict < best->verdict ||
             (result->verdict == best->verdict &&
              urgency_of(survey, result->finding) > urgency_of(survey, best->finding))))
            best = result;
    return best;
}

static bool comes_before(const struct result *a, const struct result *b) {
    if (!a->defect || !b->defect)
        return a->defect && !b->defect;
    if (a->verdict != b->verdict)
        return a->verdict < b->verdict;
    return a->severity != b->severity ? a->severity > b->severity : a->defect < b->defect;
}

/* It is stable, so results that are alike stay in the order of their checks. */
static void sort_results(struct section *section) {
    for (size_t i = 1; i < section->result_count; i++) {
        struct result moved = section->results[i], *place = &section->results[i];
        for (; place > section->results && comes_before(&moved, place - 1); place--)
            *place = place[-1];
        *place = moved;
    }
}

void section_settle(struct section *section) {
    FOR_ITEMS (file, section->files, section->file_count)
        settle_file(file);
    findings_group(&section->findings);
    FOR_ITEMS (result, section->results, section->result_count)
        if (is_of_a_defect(result)) {
            result->verdict = result->finding->verdict;
            result->severity = severity_of(&section->target->subject.survey, result->finding);
        }
    const struct result *first;
    for (unsigned defect = 1; (first = next_to_number(section)); defect++)
        FOR_ITEMS (result, section->results, section->result_count)
            if (is_of_a_defect(result) &&
                result->finding->diagnosis.group == first->finding->diagnosis.group)
                result->defect = defect;
    sort_results(section);
}

static bool leads_better(const struct section *section, const struct result *a,
                         const struct result *b) {
    const struct survey *survey = &section->target->subject.survey;
    unsigned own = prominence_of(survey, a->finding), other = prominence_of(survey, b->finding);
    bool are_shown = a->finding->diagnosis.reproduced && b->finding->diagnosis.reproduced;
    if (a->severity != b->severity || (own != other && are_shown))
        return own > other;
    return is_plainer(a->finding, b->finding);
}

const struct result *defect_lead(const struct section *section, unsigned defect) {
    const struct result *lead = NULL;
    FOR_ITEMS (result, section->results, section->result_count)
        if (result->defect == defect && (!lead || leads_better(section, result, lead)))
            lead = result;
    return lead;
}

bool has_other_words(const struct finding *finding, const struct finding *lead) {
    return finding->seen.output && finding->seen.ending != ENDED_NORMALLY &&
           (!lead->seen.output || strcmp(finding->seen.output, lead->seen.output) != 0);
}

bool lies_elsewhere(const struct finding *finding, const struct finding *lead) {
    return finding->diagnosis.stack.count &&
           (finding->diagnosis.stack.lock ||
            !same_place(&finding->diagnosis.stack, &lead->diagnosis.stack));
}

typedef char *result_label(const struct result *result, const struct result *lead);

/* The different labels of a defect's other results, between commas. */
static char *fold(const struct section *section, const struct result *lead,
                  result_label *label_of) {
    struct word_list list = {0};
    FOR_ITEMS (other, section->results, section->result_count)
        if (other->defect == lead->defect && other->finding != lead->finding) {
            AUTO_FREE char *label = label_of(other, lead);
            word_list_add(&list, label);
        }
    enum { WIDTH = 100 };
    return word_list_end(&list, WIDTH);
}

static char *function_label(const struct result *result, const struct result *lead) {
    const char *function = finding_function(result->finding);
    return function && result_rule(result) == result_rule(lead) &&
                   strcmp(function, lead->finding->seen.violation.function) != 0
               ? printable(function, false)
               : NULL;
}

static char *rule_label(const struct result *result, const struct result *lead) {
    return result_rule(result) == result_rule(lead) ? NULL
                                                    : format("%s", rules[result_rule(result)].id);
}

static char *place_label(const struct result *result, const struct result *lead) {
    AUTO_FREE char *place = lies_elsewhere(result->finding, lead->finding)
                                ? frame_brief(place_of(&result->finding->diagnosis.stack))
                                : NULL;
    return place ? printable(place, false) : NULL;
}

char *further_functions(const struct section *section, const struct result *lead) {
    return fold(section, lead, function_label);
}

char *further_rules(const struct section *section, const struct result *lead) {
    return fold(section, lead, rule_label);
}

char *further_places(const struct section *section, const struct result *lead) {
    return fold(section, lead, place_label);
}

const struct frame *frame_to_show(const struct section *section, const struct finding *finding) {
    const struct target *target = section->target;
    return place_of(&finding->diagnosis.stack)
               ?: frame_of_function(target->path, target_module(target),
                                    finding_function(finding)
                                        ?: target->subject.binding.calls[OP_MALLOC].name);
}
