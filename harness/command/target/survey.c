#include "command/target/survey.h"

#include "command/finding/death.h"
#include "command/finding/stack_text.h"
#include "command/target/hints.h"
#include "command/target/support.h"
#include "core/base/util.h"

enum { FIRST_SIZE = 16, OTHER_FIRST_SIZE = 100 };

/* `call_timeout` is as in struct run_limits. */
static struct run *run_survey(struct target *target, struct survey_settings settings,
                              double call_timeout) {
    struct run *run = run_worker(&(struct run_spec){
        target, .request = {.mode = MODE_SURVEY, .survey = settings},
        .limits = {call_timeout, .deadline = latest_end(target), .settles_doubts = true}});
    exit_if_interrupted();
    return run;
}

/* Where the worker died, for the end of a message. */
static char *place_of_death(struct run *run) {
    if (!run_died(run))
        return format("%s", "");
    struct finding death = finding_of_death(run);
    AUTO_FREE char *frames = stack_text(&death.diagnosis.stack);
    char *text = death.diagnosis.stack.count ? format("\n%.*s", (int)strlen(frames) - 1, frames)
                                             : format("%s", "");
    finding_clear(&death);
    return text;
}

static char *cause_of_end(const struct run *run) {
    char *cause = run_describe(run);
    AUTO_FREE char *own_path = format("%s: ", run->target->subject.binding.path);
    replace_all(&cause, own_path, "");
    return cause;
}

static bool lacks_symbol(const struct run *run) {
    AUTO_FREE char *cause = run_describe(run);
    return strstr(cause, UNDEFINED_SYMBOL);
}

/* Instrumented code calls the sanitizers' runtime, which is linked into the workers, and each
 * release adds functions to that. Returns the advice if one of those is missing, or else NULL. */
static char *advice_on_newer_clang(const struct run *run) {
    AUTO_FREE char *cause = run_describe(run);
    unsigned now = run->target->clang_release, then = clang_release_of_workers();
    if (!run->target->subject.binding.sanitized || !strstr(cause, UNDEFINED_SYMBOL "__") ||
        now <= then)
        return NULL;
    return format(
        "clang %u is newer than the clang %u that allocvet was built with. Build allocvet "
        "again with the newer one, or set ALLOCVET_CLANG=clang-%u",
        now, then, then);
}

static _Noreturn void give_up_on(struct run *run, const char *what, const char *hint) {
    AUTO_FREE char *cause = cause_of_end(run), *words = run_last_words(run);
    AUTO_FREE char *about_clang = advice_on_newer_clang(run);
    if (about_clang)
        hint = about_clang;
    else if (lacks_symbol(run) && run->target->build_command)
        hint = "Name the source that defines it too, or its library after --";
    AUTO_FREE char *place = place_of_death(run);
    die("%s %s: %s%s%s%s%s%s", run->target->name, what, cause, hint ? ". " : "", hint ? hint : "",
        place, words ? "\nIt printed:\n" : "", words ? words : "");
}

/* Tells a target that cannot start from one with a fault at the first size. If a very different
 * size kills it too, any would. */
static bool dies_at_another_size(struct target *target) {
    struct run *run =
        run_survey(target, (struct survey_settings){.first_size = OTHER_FIRST_SIZE}, 0);
    bool dies = !run->mailbox->request.subject.survey.survived_first_call;
    run_free(run);
    return dies;
}

/* Keeps what ended the run, since no check may meet it again. Returns the run to go on with. */
static struct run *keep_death(struct target *target, struct run *run) {
    struct finding *death = run_fatal_finding(run);
    if (!death || !run_died(run))
        return run;
    struct violation *call = &death->seen.violation;
    if (op_allocates(call->kind))
        trace_add(&death->seen.trace, op_request(call->kind, 1, call->size, 0));
    finding_replace(target->survey_death = zeroed(1, sizeof *death), death);
    struct run *again = run_survey(target, run->mailbox->request.survey,
                                   run->ending == ENDED_HUNG ? short_timeout(target) : 0);
    target->survey_death_repeats = !again->mailbox->finished;
    run_free(target->survey_death_repeats ? again : run);
    return target->survey_death_repeats ? run : again;
}

/* The user may have named the init functions in the wrong order, or one that needs other arguments.
 * That one faults where it takes its size for a pointer. */
static bool may_be_misnamed(const struct target *target, const struct finding *death) {
    const struct binding *binding = &target->subject.binding;
    return target->choices->inits.count &&
           (strcmp(death->seen.violation.function, binding->inits[binding->init_count - 1].name) !=
                0 ||
            death->seen.fault.address - binding->heap_size <= binding->heap_size);
}

/* An init function that exits has refused to start, which is no fault. */
static bool keep_death_in_init(struct target *target, const struct run *run) {
    struct finding *death = run_fatal_finding(run);
    if (!death || run->ending == ENDED_BY_EXIT || may_be_misnamed(target, death))
        return false;
    finding_replace(target->death_in_init = zeroed(1, sizeof *death), death);
    return true;
}

/* Each of these runs may end the process, so each has one of its own. */
static void survey_heap(struct target *target) {
    struct survey *survey = &target->subject.survey;
    struct promises *promises = &survey->promises;
    if (!survey->survived_first_call || interface_of(&target->subject.binding)->has_own_checks)
        return;
    if (promises->has_handles) {
        struct run *run = run_survey(target, (struct survey_settings){.only_odd_region = true},
                                     short_timeout(target));
        const struct survey *learnt = &run->mailbox->request.subject.survey;
        promises->has_one_heap = learnt->promises.has_one_heap;
        survey->assumes_aligned_region = promises->has_regions && !promises->region_alignment &&
                                         (learnt->assumes_aligned_region || run_died(run));
        if (survey->assumes_aligned_region)
            promises->region_alignment = MAX(survey->stated_alignment, _Alignof(max_align_t));
        run_free(run);
    }
    if (promises->has_regions) {
        struct run *run = run_survey(target, (struct survey_settings){.only_small_regions = true},
                                     short_timeout(target));
        promises->useful_region = run->mailbox->request.subject.survey.promises.useful_region;
        run_free(run);
    }
    if (is_fixed_heap(survey) && contract_has(&target->subject.contract, RULE_RECOVERS)) {
        struct run *run = run_survey(target, (struct survey_settings){.only_merging = true},
                                     short_timeout(target));
        survey->merges = run->mailbox->request.subject.survey.merges;
        survey->is_roomy = run->mailbox->request.subject.survey.is_roomy;
        run_free(run);
    }
}

static void take_survey(struct target *target, const struct run *run) {
    struct survey *survey = &target->subject.survey;
    *survey = run->mailbox->request.subject.survey;
    survey->edge_count = MIN(survey->edge_count, COUNT(survey->edges));
    calls_join(&survey->functions, binding_operators(&target->subject.binding));
    /* A faulty allocator may have written over the mailbox. */
    size_t own_calls = 0;
    for (const struct interface_call *own = interface_of(&target->subject.binding)->own_calls;
         own && own->name; own++)
        own_calls++;
    FOR_ITEMS (row, survey->own_rows, CALL_KINDS)
        *row = *row <= own_calls ? *row : 0;
}

/* What a heap is free to keep has not leaked. */
static void excuse_keeping(struct subject *subject) {
    FOR_EACH (rule, RULE_REUSE, RULE_THREAD_REUSE, RULE_RECOVERS, RULE_RECOVERS_LIMITED)
        if (subject->survey.promises.keeps_released && !subject->contract.required[rule])
            subject->contract.weights[rule] = WEIGHT_NONE;
}

struct run *survey_first_calls(struct target *target) {
    struct run *run = run_survey(target, (struct survey_settings){.first_size = FIRST_SIZE}, 0);
    take_survey(target, run);
    return run;
}

void target_survey(struct target *target, const struct library *library) {
    struct run *run = run_survey(target, (struct survey_settings){.first_size = FIRST_SIZE}, 0);
    AUTO_FREE char *hint = target->draft ? NULL : hint_at_init(library, &target->subject.binding);
    if (!run->mailbox->loaded && !hint && keep_death_in_init(target, run)) {
        run_free(run);
        return;
    }
    if (!run->mailbox->loaded)
        give_up_on(run, "cannot start", run->ending == ENDED_NORMALLY ? NULL : hint);
    run = keep_death(target, run);
    struct survey *survey = &target->subject.survey;
    take_survey(target, run);
    excuse_keeping(&target->subject);
    if (run->evidence->reason[0])
        give_up_on(run, "cannot start", NULL);
    if (hint && !survey->survived_first_call && dies_at_another_size(target))
        give_up_on(run, "fails in its very first call", hint);
    if (hint && !survey->capacity)
        die("%s refuses every request. %s", target->name, hint);
    run_free(run);
    survey_heap(target);
    if (!must_learn_zero_resize(&target->subject))
        return;
    run = run_survey(target, (struct survey_settings){.only_zero_resize = true}, 0);
    survey->zero_resize = run->mailbox->request.subject.survey.zero_resize;
    run_free(run);
}

/* The text of an assertion has its macros expanded if another macro passed it on. */
static bool asserts_null_argument(const struct finding *death) {
    static const char *const nulls[] = {"NULL", "((void *)0)", "((void*)0)", "__null"};
    const char *words = death->seen.output ? strstr(death->seen.output, "Assertion `") : NULL;
    char operand[16];
    if (death->seen.violation.kind != OP_FREE || !words ||
        sscanf(words, "Assertion `%*[A-Za-z_0-9] == %15[^']", operand) != 1)
        return false;
    FOR_ITEMS (null, nulls, COUNT(nulls))
        if (strcmp(operand, *null) == 0)
            return true;
    return false;
}

/* Whether the heap is one that never frees, and asserts so. The assertion could also be a slip
 * in a heap that should free. But such a heap would keep a header beside each block or give all
 * blocks one size, so tightly packed blocks of different sizes settle it. */
bool survey_shows_no_free(struct target *target) {
    if (!interface_of(&target->subject.binding)->without_free || !target->survey_death ||
        !asserts_null_argument(target->survey_death))
        return false;
    struct run *run = run_survey(target, (struct survey_settings){.only_packing = true}, 0);
    bool packs_blocks = run->mailbox->request.subject.survey.packs_blocks;
    run_free(run);
    return packs_blocks;
}

char *obstacle_to_sanitizer_build(struct target *second) {
    excuse_keeping(&second->subject);
    struct run *run = run_survey(second, (struct survey_settings){.first_size = FIRST_SIZE}, 0);
    bool has_report = run->ending == ENDED_BY_SANITIZER;
    if (!run->mailbox->loaded && has_report && !keep_death_in_init(second, run))
        give_up_on(run, "has a fault in its start-up", NULL);
    bool works = run->mailbox->finished || second->death_in_init ||
                 (run->mailbox->loaded && (has_report || !second->subject.survey.is_complete));
    char *obstacle = works ? NULL : advice_on_newer_clang(run);
    AUTO_FREE char *cause = cause_of_end(run);
    /* An allocator may need an address range that ASan has taken. Every finding of such a build
     * would be false, so the build is not used. */
    if (!works && !obstacle)
        obstacle = format(lacks_symbol(run) ? "that build cannot be loaded: %s"
                                            : "it does not work in a process that has them, as "
                                              "when it relies on a fixed address: %s",
                          cause);
    run_free(run);
    return obstacle;
}
