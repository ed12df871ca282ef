#include "finding/finding.h"

#include "base/util.h"

const char *const verdict_names[VERDICT_COUNT] = {"fail", "known", "note", "pass", "skip"};

bool same_defect(const struct finding *a, const struct finding *b) {
    if (a->violation.rule != b->violation.rule || a->violation.remark != b->violation.remark)
        return false;
    if (a->violation.rule == RULE_SANITIZER && a->violation.site[0] && b->violation.site[0])
        return strcmp(a->violation.site, b->violation.site) == 0;
    return rules[a->violation.rule].traits & ANY_FUNCTION ||
           strcmp(a->violation.function, b->violation.function) == 0;
}

bool likely_one_defect(const struct finding *a, const struct finding *b) {
    enum rule_id first = a->violation.rule, second = b->violation.rule;
    if (a->verdict != b->verdict || first == RULE_SANITIZER)
        return a == b;
    return first == second || rules[first].traits & rules[second].traits & FAMILIES;
}

/* A crash says less than a wrong result does, so it weighs as much as a few more statements. */
static size_t obscurity_of(const struct finding *finding) {
    enum { CRASH_WEIGHT = 4 };
    return finding->reproduced ? finding->trace.count + (finding->ending ? CRASH_WEIGHT : 0)
                               : SIZE_MAX;
}

bool is_plainer(const struct finding *a, const struct finding *b) {
    return obscurity_of(a) < obscurity_of(b);
}

void finding_clear(struct finding *finding) {
    trace_free(&finding->trace);
    free(finding->output);
    free(finding->origin);
    free(finding->program);
    free(finding->trace_path);
    free(finding->program_path);
    *finding = (struct finding){0};
}

void finding_replace(struct finding *finding, struct finding *successor) {
    finding_clear(finding);
    *finding = *successor;
    *successor = (struct finding){0};
}

struct finding *findings_find(const struct findings *findings, const struct finding *like) {
    FOR_ITEMS (each, findings->items, findings->count)
        if (same_defect(*each, like))
            return *each;
    return NULL;
}

struct finding *findings_add(struct findings *findings, struct finding *finding) {
    struct finding *home = zeroed(1, sizeof *home);
    finding_replace(home, finding);
    APPEND(findings->items, findings->count, home);
    return home;
}

static int in_report_order(const void *first, const void *second) {
    const struct finding *one = *(struct finding *const *)first,
                         *other = *(struct finding *const *)second;
    const struct violation *a = &one->violation, *b = &other->violation;
    if (a->rule != b->rule)
        return (int)a->rule - (int)b->rule;
    if (a->kind != b->kind && !(rules[a->rule].traits & ANY_FUNCTION))
        return (int)a->kind - (int)b->kind;
    int by_name = strcmp(a->function, b->function);
    return by_name ? by_name : (int)one->trace.count - (int)other->trace.count;
}

void findings_sort(struct findings *findings) {
    size_t total = findings->count;
    if (total)
        qsort(findings->items, total, sizeof(struct finding *), in_report_order);
    findings->count = 0;
    FOR_ITEMS (each, findings->items, total)
        if (!findings_find(findings, *each))
            findings->items[findings->count++] = *each;
}
