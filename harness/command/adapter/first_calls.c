#include "command/adapter/first_calls.h"

#include "command/target/survey.h"
#include "core/base/util.h"

static char *complaint_about(const struct finding *failure) {
    AUTO_FREE char *message = finding_message(failure), *stack = finding_stack(failure);
    return format("%s\n%s%s", message, stack ?: "", failure->seen.output ?: "");
}

static char *plain_statements(const struct target *target) {
    const struct draft *draft = target->draft;
    AUTO_FREE char *request = format("a = malloc %" PRIu64 "\n", plain_size(target));
    char *text = format("%1$s%1$sfree a\n%1$s", request);
    if (draft->calls[MEMBER_MARK].is_doubtful)
        append(&text, "m = mark\n%1$srewind m\n%1$s", request);
    if (draft->calls[MEMBER_RESET].is_doubtful)
        append(&text, "clear\n%s", request);
    if (draft_has(draft, MEMBER_ADD_REGION))
        append(&text, "add_region 64k 0\n%s", request);
    return text;
}

static char *complaint_about_start(struct target *target) {
    TRIAL survey = {survey_first_calls(target)};
    if (survey.run->mailbox->loaded && target->subject.survey.survived_first_call)
        return NULL;
    struct finding *failure = run_fatal_finding(survey.run);
    AUTO_FREE char *cause = run_describe(survey.run);
    /* The survey's own request may be smaller than the heap allows. */
    if (failure && op_allocates(failure->seen.violation.kind) && survey.run->mailbox->loaded &&
        !failure->seen.violation.is_in_init && calls_count(&target->subject.survey.functions))
        return NULL;
    return failure ? complaint_about(failure) : format("%s\n", cause);
}

/* A stack that is given an older block takes the newer ones back with it, or asserts. Any other end
 * of these calls is left for the checks. */
static char *complaint_about_order(struct target *target) {
    const struct draft *draft = target->draft;
    if (strcmp(draft->profile, "conventions") != 0 || !draft_releases(draft) || draft->is_stack)
        return NULL;
    TRIAL trial =
        run_trial(target, format("a = malloc %1$" PRIu64 "\nb = malloc %1$" PRIu64 "\nfree a\n"
                                 "a = malloc %1$" PRIu64 "\na = malloc %1$" PRIu64 "\n",
                                 plain_size(target)));
    const struct finding *failure = trial.failure;
    if (!failure || (rule_of(failure) != RULE_OVERLAP &&
                     !(op_frees(failure->seen.violation.kind) && is_deliberate(&trial))))
        return NULL;
    AUTO_FREE char *complaint = complaint_about(failure);
    return format("An older block was released before a newer one, which .limits.last_in_first_out "
                  "would rule out. %s",
                  complaint);
}

char *try_plain_calls(struct target *target) {
    char *complaint = complaint_about_start(target);
    if (complaint)
        return complaint;
    TRIAL plain = run_trial(target, plain_statements(target));
    if (plain.failure)
        return complaint_about(plain.failure);
    if (!plain.run->counts.served)
        return format("it refuses a request of %" PRIu64 " bytes on a new heap\n",
                      plain_size(target));
    return complaint_about_order(target);
}
