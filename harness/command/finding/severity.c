#include "command/finding/severity.h"

const char *const severity_names[SEVERITIES] = {"low", "medium", "high"};

/* What a finding does to a program, from the least to the most. */
enum harm { NO_HARM, SPOILT_BLOCK, LEAK, DEATH, DAMAGE };

/* UBSan lets the call go on, so what it reports has done no harm yet. */
static enum harm harm_of_report(const struct finding *finding) {
    const char *report = finding->seen.output ?: "";
    if (!strstr(report, "AddressSanitizer") && !strstr(finding->seen.violation.message, "ASan"))
        return NO_HARM;
    return finding->seen.fault.kind ? DEATH : DAMAGE;
}

static enum harm harm_of(const struct finding *finding) {
    const struct violation *violation = &finding->seen.violation;
    unsigned traits = rules[violation->rule].traits;
    if (finding->seen.while_touching)
        return DAMAGE;
    if (is_from_sanitizer(finding))
        return harm_of_report(finding);
    if (finding->seen.ending != ENDED_NORMALLY)
        return finding->seen.ending == ENDED_FLOODING ? NO_HARM : DEATH;
    if (finding->seen.fault.kind)
        return DEATH;
    if (traits & FAMILY_LEAK || violation->kind == OP_RECOVER || rule_of(finding) == RULE_RECOVERS)
        return LEAK;
    bool is_empty = violation->rule == RULE_ZERO_DISTINCT;
    if ((violation->block.address && !is_empty) ||
        traits & (DAMAGES_MEMORY | FAMILY_DAMAGE | FAMILY_WRAP | NEEDS_USED_MEMORY) ||
        (violation->fatal && traits & ABOUT_CONDITION))
        return DAMAGE;
    return traits & (SPOILS_BLOCKS | FAMILY_ALIGNMENT | ABOUT_ROOM) ? SPOILT_BLOCK : NO_HARM;
}

/* Few machines have so much memory, and no heap serves more than its capacity. */
static uint64_t largest_sensible_size(const struct survey *survey, uint64_t size_max) {
    if (survey->is_complete && survey->capacity && survey->capacity < AMPLE_CAPACITY)
        return survey->capacity;
    return is_32_bit(size_max) ? 2 * GIB - 1 : 16 * GIB - 1;
}

static bool is_extreme(const struct survey *survey, const struct op *op, uint64_t size_max) {
    const struct op_form *form = op_forms[op->kind];
    if (op->kind >= CALL_KINDS)
        return op->kind == OP_EXHAUST || rules[form->blames].traits & ABOUT_EXTREMES;
    return op_allocates(op->kind) &&
           (op_span(op) > largest_sensible_size(survey, size_max) ||
            (form->arg[0] == ARG_ALIGNMENT && (!is_power_of_two(op->arg[0]) || op->arg[0] > GIB)));
}

static bool is_fully_shrunk(const struct finding *finding) {
    return finding->diagnosis.reproduced && !finding->diagnosis.is_half_shrunk;
}

static bool needs_extremes(const struct survey *survey, const struct finding *finding) {
    const struct op *culprit = finding_culprit(finding);
    if (rules[rule_of(finding)].traits & ABOUT_EXTREMES &&
        finding->seen.violation.kind != OP_REGAIN)
        return true;
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count)
        if ((op == culprit || is_fully_shrunk(finding)) &&
            is_extreme(survey, op, finding->seen.binding->size_max))
            return true;
    return false;
}

enum severity severity_of(const struct survey *survey, const struct finding *finding) {
    enum harm harm = harm_of(finding);
    if (!harm)
        return SEVERITY_LOW;
    return (harm == DEATH || harm == LEAK) && needs_extremes(survey, finding) ? SEVERITY_MEDIUM
                                                                              : SEVERITY_HIGH;
}

static bool is_everyday_call(const struct op *op) {
    return op->kind != OP_PROBE && !op_forms[op->kind]->group &&
           op_forms[op->kind]->arg[0] != ARG_ALIGNMENT && (!op_allocates(op->kind) || op_size(op));
}

unsigned prominence_of(const struct survey *survey, const struct finding *finding) {
    unsigned prominence = severity_of(survey, finding);
    FOR_EACH (holds, !needs_extremes(survey, finding), harm_of(finding) > SPOILT_BLOCK)
        prominence = 2 * prominence + (unsigned)holds;
    return prominence;
}

unsigned urgency_of(const struct survey *survey, const struct finding *finding) {
    bool has_condition = is_race(finding), is_everyday = true;
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count) {
        has_condition |= op_forms[op->kind]->circumstance != NULL;
        is_everyday &= op->kind == OP_USABLE_SIZE || is_everyday_call(op);
    }
    unsigned urgency = prominence_of(survey, finding);
    FOR_EACH (holds, !has_condition, is_everyday)
        urgency = 2 * urgency + (unsigned)holds;
    return urgency * (DAMAGE + 1) + harm_of(finding);
}
