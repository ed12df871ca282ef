#include "command/check/plan.h"

#include "core/base/util.h"

static bool is_selected(const struct suite *suite, enum rule_id rule) {
    return contract_has(&suite->collector.section->target->subject.contract, rule) &&
           is_asked_for(suite->collector.policy, rule);
}

/* A call that the check needs and the target lacks, or CALL_KINDS. */
static enum op_kind lacking_call(const struct check *check, const struct call_set *functions) {
    const struct call_set all = every_call();
    if (check->in_cxx && first_call(functions, CHOICE(ALLOCATES, OPERATOR)) == CALL_KINDS)
        return OP_NEW;
    if (is_by_call(check) && first_call(functions, check->calls) == CALL_KINDS)
        return first_call(&all, check->calls);
    if (check->needs_effect && !calls_can(functions, check->needs_effect))
        return first_call(&all, CHOICE(check->needs_effect));
    const uint8_t *needed = check->needs;
    while (needed && *needed != CALL_KINDS && calls_have(functions, *needed))
        needed++;
    return needed ? *needed : CALL_KINDS;
}

char *obstacle_to_check(const struct check *check, const struct target *target) {
    const struct subject *subject = &target->subject;
    enum op_kind kind = lacking_call(check, &subject->survey.functions);
    if (kind < CALL_KINDS) {
        bool outside = op_forms[kind]->group &&
                       !(op_forms[kind]->group & profiles[subject->contract.profile]->functions);
        return format(outside ? "the profile has no %s" : "the target has no %s",
                      op_forms[kind]->keyword);
    }
    if (check->lacks && check->lacks(subject))
        return format("the target has no %s", check->lacks(subject));
    if (check->needs_threads && !subject->survey.threads)
        return format("the target is single-threaded");
    const char *obstacle = check->explores ? obstacle_to_exploring(target) : NULL;
    if (obstacle)
        return format("%s", obstacle);
    if (check->needs_interposing && !subject->binding.interposed)
        return format("the target is not the process's own malloc");
    if (check->has_crowds && subject->binding.sanitized)
        return format("so many threads are too slow under the sanitizers");
    if (check->loader && subject->binding.is_libc)
        return format("the C library is there from the start, so no thread can load it");
    if (check->system_only && !subject->binding.is_libc)
        return format("it belongs to the compiler, and is checked under 'system'");
    return NULL;
}

struct call_set parts_on(const struct check *check, const struct subject *subject) {
    if (is_by_call(check))
        return calls_in_both(calls_chosen(check->calls), &subject->survey.functions);
    return (struct call_set){{check_parts(check)}};
}

/* A family that has an alias for each plain call is an allocator of its own, and is checked as one.
 * A costly check runs only in the last. In CPython the first only passes calls on to malloc. */
static bool runs_in(const struct check *check, const struct subject *subject, enum family family) {
    bool is_repeated = !check->needs_threads && !check->source;
    enum family last = OF_MALLOC;
    FOR_CALLS (kind, &subject->survey.functions)
        last = is_repeated && call_is(kind, ALIAS) ? op_forms[kind]->family : last;
    enum op_kind alias = alias_in(family, OP_MALLOC);
    return family == last || (family < last && !check->is_costly &&
                              (!family || (alias != OP_MALLOC && target_has(subject, alias))));
}

static void plan_check(struct suite *suite, const struct check *check) {
    const struct subject *subject = &suite->collector.section->target->subject;
    char *obstacle = obstacle_to_check(check, suite->collector.section->target);
    if (obstacle) {
        APPEND(suite->parts, suite->part_count, (struct part){check, .reason = obstacle});
        return;
    }
    const struct call_set parts = parts_on(check, subject);
    for (enum family family = 0; family < FAMILY_COUNT; family++)
        if (runs_in(check, subject, family))
            FOR_CALLS (number, &parts)
                APPEND(suite->parts, suite->part_count, (struct part){check, number, family});
}

bool comes_late(enum rule_id rule) {
    return rules[rule].traits & FAMILY_LEAK || rule == RULE_LONG_RUN || rule == RULE_PARALLEL ||
           rule == RULE_SCHEDULE || rule == RULE_FORK || rule == RULE_MANY_THREADS ||
           rule == RULE_LARGE_HEAP;
}

static int in_rule_order(const void *first, const void *second) {
    const struct part *a = first, *b = second;
    if (comes_late(a->check->rule) != comes_late(b->check->rule))
        return comes_late(a->check->rule) - comes_late(b->check->rule);
    if (a->check != b->check)
        return a->check->rule != b->check->rule ? (int)a->check->rule - (int)b->check->rule
                                                : strcmp(a->check->name, b->check->name);
    return a->family != b->family ? (int)a->family - (int)b->family
                                  : (int)a->number - (int)b->number;
}

void plan_suite(struct suite *suite) {
    const struct interface *interface =
        interface_of(&suite->collector.section->target->subject.binding);
    FOR_ITEMS (check, all_checks, check_count())
        if (is_selected(suite, (*check)->rule) &&
            (*check)->interface == (interface->has_own_checks ? interface : NULL))
            plan_check(suite, *check);
    if (!suite->part_count)
        die("what --only and --skip select matches no check of the profile %s",
            section_profile(suite->collector.section));
    qsort(suite->parts, suite->part_count, sizeof *suite->parts, in_rule_order);
    if (!suite->collector.section->target->sanitizer_build)
        return;
    for (size_t i = 0, count = suite->part_count; i < count; i++) {
        struct part part = suite->parts[i];
        part.in_sanitizer_build = true;
        /* Probes and leak checks measure what the sanitizers would distort. */
        if (!part.reason && !part.check->source && !part.check->explores &&
            !part.check->is_costly && !part.check->needs_interposing &&
            !(rules[part.check->rule].traits & FAMILY_LEAK))
            APPEND(suite->parts, suite->part_count, part);
    }
}

struct series series_of_part(struct target *build, const struct check *check, unsigned number,
                             uint64_t seed, unsigned effort) {
    return (struct series){
        {build, .check = check,
         .request = {.seed = seed, .check = {.part = number, .effort = effort}}},
        {build, effort > 1, .skips_repeats = check->uses_paths, .random_state = seed + number}};
}

struct run_limits limits_of_part(const struct target *target, const struct check *check,
                                 double cpu_limit) {
    const struct choices *choices = target->choices;
    double leak_grace = rules[check->rule].traits & FAMILY_LEAK ? choices->part_seconds / 5 : 0;
    /* The worker winds up by itself, unless what is left to free takes it too long. */
    double deadline = now() + SLEEP_FACTOR * (cpu_limit + leak_grace) + 4 * choices->timeout;
    return (struct run_limits){.cpu_limit = cpu_limit,
                               .leak_grace = leak_grace,
                               .deadline = deadline,
                               .settles_doubts = true};
}
