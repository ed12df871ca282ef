#include "command/finding/finding.h"

#include "core/base/util.h"

const char *const verdict_names[VERDICT_COUNT] = {"fail", "known", "note", "pass", "skip"};

const char *finding_function(const struct finding *finding) {
    enum op_kind kind = finding->violation.kind;
    return kind < CALL_KINDS || kind == OP_PROBE || is_leak(finding) ? finding->violation.function
                                                                     : NULL;
}

void finding_set_other_call(struct finding *finding, enum other_role role,
                            const struct binding *binding, enum op_kind kind, uint64_t position,
                            const struct trace *trace) {
    bool is_statement = position < trace->count && op_is_well_formed(&trace->ops[position]);
    finding->other_call = (struct other_call){
        role, "", kind, is_statement ? trace->ops[position] : (struct op){OP_RESET}, position};
    binding_call_name(binding, kind, finding->violation.domain, finding->other_call.function);
}

struct finding identity_of(const struct finding *finding) {
    return (struct finding){finding->violation,
                            finding->verdict,
                            finding->ending,
                            finding->signal,
                            .is_runaway = finding->is_runaway,
                            .run_seconds = finding->run_seconds,
                            .stack = finding->stack,
                            .is_raced = finding->is_raced,
                            .schedule = finding->schedule,
                            .has_no_store = finding->has_no_store};
}

bool has_own_place(const struct finding *finding) {
    /* A wrong result is the same whichever preemption made its call wait. */
    bool is_result = finding->schedule.count && !finding->violation.fatal && !is_leak(finding);
    return finding->stack.count && !finding->is_raced && !is_result;
}

bool lie_apart(const struct finding *a, const struct finding *b) {
    if (has_own_place(a) && has_own_place(b))
        return !same_place(&a->stack, &b->stack);
    return (has_own_place(a) && b->has_no_store) || (has_own_place(b) && a->has_no_store);
}

bool shrank_alike(const struct finding *a, const struct finding *b) {
    return a->reproduced && b->reproduced && trace_equals(&a->trace, &b->trace);
}

bool same_symptom(const struct finding *a, const struct finding *b) {
    if (a->violation.rule != b->violation.rule || a->violation.remark != b->violation.remark ||
        a->violation.has_new_size != b->violation.has_new_size)
        return false;
    bool same_site = strcmp(a->violation.site, b->violation.site) == 0;
    if (a->violation.rule == RULE_SANITIZER && a->violation.site[0] && b->violation.site[0])
        return same_site;
    return (same_site || (is_leak(a) && shrank_alike(a, b))) &&
           (rules[a->violation.rule].traits & ANY_FUNCTION ||
            strcmp(a->violation.function, b->violation.function) == 0);
}

/* A wrong result has no place, and yet is not the crash that its function has for other calls. */
static bool is_death_beside_result(const struct finding *death, const struct finding *result) {
    return has_own_place(death) && died_in_call(death) && !died_in_call(result) &&
           !result->stack.count;
}

bool same_defect(const struct finding *a, const struct finding *b) {
    return same_symptom(a, b) && !lie_apart(a, b) && !is_death_beside_result(a, b) &&
           !is_death_beside_result(b, a);
}

/* A crash says less than a wrong result does, so it weighs as much as a few more statements. */
static size_t obscurity_of(const struct finding *finding) {
    enum { CRASH_WEIGHT = 4 };
    return finding->reproduced ? finding->trace.count + (finding->ending ? CRASH_WEIGHT : 0)
                               : SIZE_MAX;
}

static bool names_store(const struct finding *finding) {
    return finding->violation.damage.seed && finding->stack.count;
}

bool is_plainer(const struct finding *a, const struct finding *b) {
    if (names_store(a) != names_store(b))
        return names_store(a);
    if (a->in_second_build != b->in_second_build && a->reproduced && b->reproduced)
        return b->in_second_build;
    return obscurity_of(a) < obscurity_of(b);
}

void finding_clear(struct finding *finding) {
    trace_free(&finding->trace);
    trace_free(&finding->probe_calls);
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
    /* One without a place repeats any that has one, so it must not be the one that stays. */
    if (has_own_place(one) != has_own_place(other))
        return has_own_place(other) - has_own_place(one);
    int by_name = strcmp(a->function, b->function);
    if (by_name || one->in_second_build != other->in_second_build)
        return by_name ? by_name : one->in_second_build - other->in_second_build;
    int by_length = (int)one->trace.count - (int)other->trace.count;
    if (by_length || !has_own_place(one))
        return by_length ? by_length : strcmp(a->site, b->site);
    uint64_t here = place_of(&one->stack)->offset, there = place_of(&other->stack)->offset;
    return here != there ? (here > there) - (here < there) : strcmp(a->site, b->site);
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
