#include "command/finding/finding.h"

#include "core/base/util.h"

const char *const verdict_names[VERDICT_COUNT] = {"fail", "known", "note", "pass", "skip"};

const char *finding_function(const struct finding *finding) {
    enum op_kind kind = finding->seen.violation.kind;
    return kind < CALL_KINDS || kind == OP_PROBE || is_leak(finding)
               ? finding->seen.violation.function
               : NULL;
}

void finding_set_other_call(struct finding *finding, enum other_role role,
                            const struct binding *binding, enum op_kind kind, uint64_t position,
                            const struct trace *trace) {
    bool is_statement = position < trace->count && op_is_well_formed(&trace->ops[position]);
    finding->diagnosis.other_call = (struct other_call){
        role, "", kind, is_statement ? trace->ops[position] : (struct op){OP_RESET}, position};
    binding_call_name(binding, kind, finding->diagnosis.other_call.function);
}

struct finding identity_of(const struct finding *finding) {
    struct finding identity = *finding;
    identity.seen.trace = identity.seen.probe_calls = (struct trace){0};
    identity.seen.output = identity.seen.origin = NULL;
    identity.written = (__typeof__(identity.written)){0};
    return identity;
}

bool has_own_place(const struct finding *finding) {
    /* Findings from schedules differ by their preemption, unless they are wrong results. Any
     * preemption that makes the call wait gives the same wrong result. */
    bool is_result =
        finding->seen.schedule.count && !finding->seen.violation.fatal && !is_leak(finding);
    return finding->diagnosis.stack.count && !finding->seen.is_raced && !is_result;
}

bool lie_apart(const struct finding *a, const struct finding *b) {
    if (has_own_place(a) && has_own_place(b))
        return !same_place(&a->diagnosis.stack, &b->diagnosis.stack);
    return (has_own_place(a) && b->diagnosis.has_no_store) ||
           (has_own_place(b) && a->diagnosis.has_no_store);
}

bool shrank_alike(const struct finding *a, const struct finding *b) {
    return a->diagnosis.reproduced && b->diagnosis.reproduced &&
           trace_equals(&a->seen.trace, &b->seen.trace);
}

bool same_symptom(const struct finding *a, const struct finding *b) {
    if (rule_of(a) != rule_of(b) || a->seen.violation.remark != b->seen.violation.remark ||
        a->seen.violation.has_new_size != b->seen.violation.has_new_size)
        return false;
    bool same_site = strcmp(a->seen.violation.site, b->seen.violation.site) == 0;
    if (rule_of(a) == RULE_SANITIZER && a->seen.violation.site[0] && b->seen.violation.site[0])
        return same_site;
    return (same_site || (is_leak(a) && shrank_alike(a, b))) &&
           (rules[rule_of(a)].traits & ANY_FUNCTION ||
            strcmp(a->seen.violation.function, b->seen.violation.function) == 0);
}

/* A finding with no place usually matches one that has a place. But a wrong result never has
 * one, and it must not be taken for a crash of the same function. */
static bool is_death_beside_result(const struct finding *death, const struct finding *result) {
    return has_own_place(death) && died_in_call(death) && !died_in_call(result) &&
           !result->diagnosis.stack.count;
}

bool same_defect(const struct finding *a, const struct finding *b) {
    return same_symptom(a, b) && !lie_apart(a, b) && !is_death_beside_result(a, b) &&
           !is_death_beside_result(b, a);
}

static bool names_store(const struct finding *finding) {
    return finding->seen.violation.damage.seed && finding->diagnosis.stack.count;
}

/* A condition takes longer to understand than a call, and malloc and free are the plainest calls. A
 * crash says less than a wrong result does, and that less than damage whose store is known. */
static size_t obscurity_of(const struct finding *finding) {
    enum {
        STATEMENT = 4,
        CONDITION = 2 * STATEMENT,
        NO_STORE = 6 * STATEMENT,
        CRASH = 4 * STATEMENT
    };
    size_t obscurity = (names_store(finding) ? 0 : NO_STORE) + (finding->seen.ending ? CRASH : 0);
    FOR_ITEMS (op, finding->seen.trace.ops, finding->seen.trace.count) {
        const struct op_form *form = op_forms[op->kind];
        bool is_unusual = op->kind < CALL_KINDS && op->kind != OP_MALLOC && op->kind != OP_FREE;
        obscurity += (form->circumstance || op->kind == OP_PROBE ? CONDITION : STATEMENT) +
                     is_unusual +
                     (form->group ||
                      (op_is_operator(op->kind) && op->kind != OP_NEW && op->kind != OP_DELETE));
    }
    return finding->diagnosis.reproduced ? obscurity : SIZE_MAX;
}

bool is_plainer(const struct finding *a, const struct finding *b) {
    if (is_of_sanitizer_build(a) != is_of_sanitizer_build(b) && a->diagnosis.reproduced &&
        b->diagnosis.reproduced && names_store(a) == names_store(b))
        return is_of_sanitizer_build(b);
    return obscurity_of(a) < obscurity_of(b);
}

void finding_clear(struct finding *finding) {
    trace_free(&finding->seen.trace);
    trace_free(&finding->seen.probe_calls);
    free(finding->seen.output);
    free(finding->seen.origin);
    free(finding->written.program);
    free(finding->written.trace_path);
    free(finding->written.program_path);
    *finding = (struct finding){0};
}

void finding_replace(struct finding *finding, struct finding *successor) {
    finding_clear(finding);
    *finding = *successor;
    *successor = (struct finding){0};
}

void finding_take(struct finding *finding, struct finding *source) {
    finding_replace(finding, source);
    *source = identity_of(finding);
}

struct finding *findings_find(const struct findings *findings, const struct finding *like) {
    FOR_ITEMS (each, findings->items, findings->count)
        if (same_defect(*each, like))
            return *each;
    return NULL;
}

struct finding *findings_add(struct findings *findings, struct finding *finding) {
    struct finding *home = zeroed(1, sizeof *home);
    finding_take(home, finding);
    APPEND(findings->items, findings->count, home);
    return home;
}

int in_report_order(const void *first, const void *second) {
    const struct finding *one = *(struct finding *const *)first,
                         *other = *(struct finding *const *)second;
    const struct violation *a = &one->seen.violation, *b = &other->seen.violation;
    if (a->rule != b->rule)
        return (int)a->rule - (int)b->rule;
    if (a->kind != b->kind && !(rules[a->rule].traits & ANY_FUNCTION))
        return (int)a->kind - (int)b->kind;
    /* A finding with no place counts as a duplicate of any that has one. Sorting it last makes
     * it the one that is dropped. */
    if (has_own_place(one) != has_own_place(other))
        return has_own_place(other) - has_own_place(one);
    int by_name = strcmp(a->function, b->function);
    if (by_name || is_of_sanitizer_build(one) != is_of_sanitizer_build(other))
        return by_name ? by_name : is_of_sanitizer_build(one) - is_of_sanitizer_build(other);
    int by_length = (int)one->seen.trace.count - (int)other->seen.trace.count;
    if (by_length || !has_own_place(one))
        return by_length ? by_length : strcmp(a->site, b->site);
    uint64_t here = place_of(&one->diagnosis.stack)->offset,
             there = place_of(&other->diagnosis.stack)->offset;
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
