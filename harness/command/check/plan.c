#include "command/check/plan.h"

#include "core/base/util.h"

static bool is_selected(const struct suite *suite, enum rule_id rule) {
    return contract_has(&suite->collector.section->target->subject.contract, rule) &&
           is_asked_for(suite->collector.policy, rule);
}

char *obstacle_to_check(const struct check *check, const struct target *target) {
    const struct subject *subject = &target->subject;
    uint64_t functions = subject->survey.functions, lacking = check->needs & ~functions;
    if (check->by_function && !(check->parts & functions))
        lacking = check->parts;
    if (check->in_cxx && !(functions & NEWS))
        lacking = NEWS;
    if (lacking) {
        enum op_kind kind = (enum op_kind)__builtin_ctzll(lacking);
        bool outside = op_forms[kind]->group &&
                       !(op_forms[kind]->group & profiles[subject->contract.profile]->functions);
        return format(outside ? "the profile has no %s" : "the target has no %s",
                      op_forms[kind]->keyword);
    }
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

uint64_t parts_on(const struct check *check, const struct subject *subject) {
    return check_parts(check) & (check->by_function ? subject->survey.functions : UINT64_MAX);
}

static void plan_check(struct suite *suite, const struct check *check) {
    const struct subject *subject = &suite->collector.section->target->subject;
    char *obstacle = obstacle_to_check(check, suite->collector.section->target);
    if (obstacle) {
        APPEND(suite->parts, suite->part_count, (struct part){check, .reason = obstacle});
        return;
    }
    uint64_t parts = parts_on(check, subject);
    bool each_domain =
        interface_of(&subject->binding)->domains && !check->needs_threads && !check->source;
    unsigned domains = each_domain ? op_word_count(OP_DOMAIN) : 1;
    /* A costly check runs only in the last domain. In CPython that one has an allocator of its own,
     * and the first only passes calls on to malloc. */
    for (unsigned domain = check->is_costly ? domains - 1 : 0; domain < domains; domain++)
        for (unsigned number = 0; number < 64; number++)
            if (parts & BIT(number))
                APPEND(suite->parts, suite->part_count, (struct part){check, number, domain});
}

static int in_rule_order(const void *first, const void *second) {
    const struct part *a = first, *b = second;
    if (a->check != b->check)
        return a->check->rule != b->check->rule ? (int)a->check->rule - (int)b->check->rule
                                                : strcmp(a->check->name, b->check->name);
    return a->domain != b->domain ? (int)a->domain - (int)b->domain
                                  : (int)a->number - (int)b->number;
}

void plan_suite(struct suite *suite) {
    const struct interface *interface =
        interface_of(&suite->collector.section->target->subject.binding);
    FOR_ITEMS (check, all_checks, check_count())
        if (is_selected(suite, (*check)->rule) &&
            (*check)->interface == (interface->run_call ? interface : NULL))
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
    return (struct series){{build, .check = check,
                            .request = {.seed = seed, .check = {.part = number, .effort = effort}}},
                           {build, effort > 1, .random_state = seed + number}};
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
