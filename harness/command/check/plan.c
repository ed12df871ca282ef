#include "command/check/plan.h"

#include "command/races/explore.h"
#include "core/base/util.h"

static bool is_selected(const struct suite *suite, enum rule_id rule) {
    return contract_has(&suite->section->target->subject.contract, rule) &&
           is_asked_for(suite->policy, rule);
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
    const struct subject *subject = &suite->section->target->subject;
    char *obstacle = obstacle_to_check(check, suite->section->target);
    if (obstacle) {
        APPEND(suite->jobs, suite->job_count, (struct job){check, .reason = obstacle});
        return;
    }
    uint64_t parts = parts_on(check, subject);
    bool each_domain =
        interface_of(&subject->binding)->domains && !check->needs_threads && !check->source;
    unsigned domains = each_domain ? op_word_count(OP_DOMAIN) : 1;
    /* A costly check takes only the last, which has the most of its own. */
    for (unsigned domain = check->is_costly ? domains - 1 : 0; domain < domains; domain++)
        for (unsigned part = 0; part < 64; part++)
            if (parts & BIT(part))
                APPEND(suite->jobs, suite->job_count, (struct job){check, part, .domain = domain});
}

static int in_rule_order(const void *first, const void *second) {
    const struct job *a = first, *b = second;
    if (a->check != b->check)
        return a->check->rule != b->check->rule ? (int)a->check->rule - (int)b->check->rule
                                                : strcmp(a->check->name, b->check->name);
    return a->domain != b->domain ? (int)a->domain - (int)b->domain : (int)a->part - (int)b->part;
}

void plan_suite(struct suite *suite) {
    const struct interface *interface = interface_of(&suite->section->target->subject.binding);
    FOR_ITEMS (check, all_checks, check_count())
        if (is_selected(suite, (*check)->rule) &&
            (*check)->interface == (interface->run_call ? interface : NULL))
            plan_check(suite, *check);
    if (!suite->job_count)
        die("what --only and --skip select matches no check of the profile %s",
            section_profile(suite->section));
    qsort(suite->jobs, suite->job_count, sizeof *suite->jobs, in_rule_order);
    /* Probes and leak checks measure what the sanitizers would distort. */
    for (size_t i = 0, count = suite->job_count; suite->section->target->instrumented && i < count;
         i++) {
        struct job job = suite->jobs[i];
        job.in_second_build = true;
        if (!job.reason && !job.check->source && !job.check->explores && !job.check->is_costly &&
            !job.check->needs_interposing && !(rules[job.check->rule].traits & FAMILY_LEAK))
            APPEND(suite->jobs, suite->job_count, job);
    }
}

struct run *run_of_part(struct target *target, const struct check *check, unsigned part,
                        uint64_t seed) {
    struct run *run = run_new(target, MODE_CHECK);
    struct request *request = &run->mailbox->request;
    request->seed = seed;
    request->needs = needs_of(check, part);
    /* Each part has a layout of its own, so that a fault which needs a certain one is still met. */
    if (!check->source)
        request->needs.layout =
            mix(mix(seed) + hash_bytes(check->name, strlen(check->name)) + part) % LAYOUTS;
    request->check =
        (struct check_settings){check->rule, "", part, .effort = target->choices->effort};
    snprintf(request->check.name, sizeof request->check.name, "%s", check->name);
    return run;
}

struct run_options options_of_part(const struct target *target, const struct check *check,
                                   double backstop) {
    const struct choices *choices = target->choices;
    double glance = rules[check->rule].traits & FAMILY_LEAK ? choices->part_seconds / 5 : 0;
    /* The worker winds up by itself, unless what is left to free takes it too long. */
    double deadline = now() + SLEEP_FACTOR * (backstop + glance) + 4 * choices->timeout;
    return (struct run_options){.backstop = backstop,
                                .glance = glance,
                                .deadline = deadline,
                                .settles_doubts = true,
                                .start.environment = check->environment};
}
