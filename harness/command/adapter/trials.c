#include "command/adapter/trials.h"

#include "command/finding/death.h"
#include "command/finding/stack_text.h"
#include "command/target/survey.h"
#include "core/base/util.h"
#include "core/protocol/demand.h"
#include "core/trace/load.h"

/* The most that a trial takes of a heap that grows. */
#define TRIAL_BYTES (4 * MIB)

struct trial {
    struct run *run;
    /* What ended it, or NULL. */
    struct finding *failure;
};

static void end_trial(struct trial *trial) {
    run_free(trial->run);
}
#define TRIAL __attribute__((cleanup(end_trial))) struct trial

/* It frees the statements. */
static struct trial run_trial(struct target *target, char *statements) {
    AUTO_FREE char *text = format(TRACE_HEADER "%s", statements);
    free(statements);
    struct trace trace = {0};
    load_bytes(&trace, text, strlen(text));
    FOR_ITEMS (op, trace.ops, trace.count)
        fit_to_limits(&target->subject.survey.promises, op);
    struct run *run = run_worker(
        &(struct run_spec){target, &trace, .request = {.replay = {.measures_use = true}},
                           .limits = {.deadline = latest_end(target), .settles_doubts = true}});
    exit_if_interrupted();
    struct finding *failure = run_fatal_finding(run);
    if (failure)
        run_attach_trace(run, failure);
    trace_free(&trace);
    return (struct trial){run, failure};
}

/* A panic is never a way to refuse, since a GlobalAlloc must not unwind. Nor is an exception that
 * ends the process. */
static bool is_deliberate(const struct trial *trial) {
    const struct finding *failure = trial->failure;
    return failure && died_in_call(failure) &&
           (failure->seen.ending == ENDED_BY_EXIT || failure->seen.signal == SIGABRT) &&
           !strstr(trial->run->output, "panicked at") &&
           !strstr(trial->run->output, "terminate called");
}

static uint64_t number_of_block_size(const struct draft *draft) {
    char *end;
    uint64_t size = draft->block_size ? strtoull(draft->block_size, &end, 0) : 0;
    return size && !end[strspn(end, "uUlL")] ? size : 0;
}

/* A size that any heap should serve. */
static uint64_t plain_size(const struct target *target) {
    const struct promises *stated = &target->subject.survey.promises;
    if (target->draft->has_one_size)
        return stated->greatest_size;
    /* An Allocator for the nodes of a list serves only single elements. */
    if (target->draft->has_elements)
        return 1;
    return MAX(number_of_block_size(target->draft) ? MIN(number_of_block_size(target->draft), 32)
                                                   : 32,
               stated->least_size);
}

/* One with which to fill it. */
static uint64_t bulk_size(const struct target *target) {
    return target->draft->block_size || target->draft->has_elements ? plain_size(target) : 256;
}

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

static bool fails(struct target *target, char *statements) {
    TRIAL trial = run_trial(target, statements);
    return trial.failure;
}

/* State in globals may outlast a second start, or be shared by two heaps. Calls that also fail on
 * one heap prove nothing of the kind. */
static bool has_one_heap(struct target *target) {
    const struct draft *draft = target->draft;
    struct promises *stated = &target->subject.survey.promises;
    stated->has_one_heap = false;
    stated->useful_region = 0;
    AUTO_FREE char *again =
        format(draft->creation.basis == ON_A_REGION ? "create_on %" PRIu64 " 0" : "create",
               draft->creation.size / 4);
    uint64_t size = plain_size(target);
    AUTO_FREE char *churn = format("repeat 8\na = malloc %" PRIu64 "\nb = malloc %" PRIu64 "\nend\n"
                                   "repeat 8\nfree b\nend\n",
                                   size, draft->block_size ? size : 9 * size);
    /* A heap that ignores its second start goes on beyond the end of the smaller region. */
    AUTO_FREE char *use = format(
        "exhaust %" PRIu64 "\nd = malloc %" PRIu64 "\nend\n%s",
        draft->creation.basis == ON_A_REGION ? draft->creation.size / 3 / bulk_size(target) : 1,
        bulk_size(target), churn);
    bool is_global = !draft->creation.heap_type && draft->language != LANGUAGE_RUST;
    char *statements =
        is_global ? format("%3$s%2$s\n%1$s%2$s\n%1$s", churn, again, use)
                  : format("%1$sh = %2$s\nc = malloc %3$" PRIu64 " in h\n%1$sdestroy h\n%1$s",
                           churn, again, size);
    return fails(target, statements) &&
           !fails(target, format("%1$s%2$s%2$s", is_global ? use : churn, churn));
}

static bool ends_on_purpose(const struct trial *trial) {
    return is_deliberate(trial) && op_allocates(trial->failure->seen.violation.kind);
}

/* A block that only overruns its region lies close to that. */
static bool has_left_region(const struct trial *trial) {
    return trial->failure && trial->run->evidence->has_left_region;
}

/* An assertion in the very function that is called, on a new heap, states what it may be given. */
static bool is_precondition(const struct trial *trial) {
    const struct stack *stack = &trial->failure->diagnosis.stack;
    return stack->count && stack->place + 1 == stack->count;
}

static void find_least_size(struct target *target, struct corrections *found) {
    uint64_t least = plain_size(target);
    for (uint64_t size = least / 2; size > 0; least = size, size /= 2) {
        TRIAL trial = run_trial(target, format("a = malloc %" PRIu64 "\n", size));
        if (ends_on_purpose(&trial) && is_precondition(&trial)) {
            found->least_size = least;
            return;
        }
    }
}

/* Returns whether it has refused a request. */
static bool fill_heap(struct target *target, struct corrections *found) {
    uint64_t size = bulk_size(target);
    TRIAL trial = run_trial(target, format("exhaust %" PRIu64 "\na = malloc %" PRIu64 "\nend\n",
                                           MIN(TRIAL_BYTES / size, 1 << 16), size));
    if (ends_on_purpose(&trial) && target->draft->doubts & ABORTS_WHEN_FULL) {
        found->made |= ABORTS_WHEN_FULL;
        found->capacity = trial.run->counts.served * size;
    }
    if (has_left_region(&trial))
        found->made |= OUTGROWS_REGION;
    return trial.run->counts.refused;
}

static void find_greatest_size(struct target *target, struct corrections *found, bool can_refuse) {
    const uint64_t impossible = impossible_size(target->subject.binding.size_max);
    for (uint64_t size = 2 * plain_size(target), last = size / 2; last < impossible;
         last = size, size = size < TRIAL_BYTES ? 2 * size : impossible) {
        TRIAL trial = run_trial(target, format("a = malloc %" PRIu64 "\n", size));
        can_refuse |= trial.run->counts.refused > 0;
        if (has_left_region(&trial) && size < impossible)
            found->made |= OUTGROWS_REGION;
        if (!ends_on_purpose(&trial) || !(target->draft->doubts & ABORTS_WHEN_FULL))
            continue;
        if (!can_refuse && size == impossible)
            found->made |= ABORTS_WITHOUT_MEMORY;
        else if (!can_refuse || is_precondition(&trial))
            found->greatest_size = size == impossible ? last : size / 2;
        return;
    }
}

static bool aborts_without_memory(struct target *target) {
    const struct creation *creation = &target->draft->creation;
    target->subject.survey.promises.has_one_heap =
        creation->is_single || (!creation->heap_type && target->draft->language != LANGUAGE_RUST);
    TRIAL trial = run_trial(target, format("limit 0\nexhaust 20000\na = malloc %" PRIu64
                                           "\nend\nh = create\ncreate\n",
                                           bulk_size(target)));
    return is_deliberate(&trial);
}

/* A heap that reuses anything at all keeps a few blocks, which come and go in turn, close together.
 */
static bool keeps_released(struct target *target) {
    uint64_t size = bulk_size(target), rounds = MIN(TRIAL_BYTES / size, 1 << 16);
    TRIAL trial = run_trial(target, format("a = malloc %1$" PRIu64 "\nrepeat %2$" PRIu64
                                           "\na = malloc %1$" PRIu64 "\nfree a%3$s\nend\n",
                                           size, rounds, target->draft->is_stack ? "" : ".oldest"));
    if (trial.failure)
        return ends_on_purpose(&trial) || has_left_region(&trial);
    return trial.run->counts.refused > 0 || trial.run->evidence->heap_bytes > rounds * size / 2;
}

/* The figures may count blocks, or one chunk, or all that was ever asked for. */
static bool counts_otherwise(struct target *target, const struct corrections *found) {
    uint64_t size = plain_size(target),
             rounds = MIN((found->capacity ?: TRIAL_BYTES) / 2 / size, 1 << 16);
    TRIAL trial = run_trial(target, format("statistics\nrepeat %1$" PRIu64 "\na = malloc %2$" PRIu64
                                           "\nend\nstatistics\n"
                                           "repeat %1$" PRIu64
                                           "\nfree a\nend\na = malloc %2$" PRIu64 "\nstatistics\n",
                                           rounds, size));
    FOR_ITEMS (finding, trial.run->findings, trial.run->finding_count)
        if (rule_of(finding) == RULE_STATISTICS)
            return true;
    return false;
}

static bool needs_block_size(struct target *target) {
    uint64_t size = number_of_block_size(target->draft);
    return !size || fails(target, format("repeat 3\na = malloc %" PRIu64 "\nend\n", 2 * size + 1));
}

/* A buddy allocator may find a block's neighbour from the bits of its address. */
static bool needs_round_region(struct target *target) {
    static const char churn[] = "repeat 300\na = malloc 24\nb = malloc 100\nc = malloc 1000\nend\n"
                                "repeat 150\nfree a\nfree b.oldest\nfree c\nend\n"
                                "repeat 150\na = malloc 40\nc = malloc 3000\nend\n";
    struct promises *stated = &target->subject.survey.promises, usual = *stated;
    if (!fails(target, format("%s", churn)))
        return false;
    stated->region_size = round_region(target->draft);
    stated->region_alignment = 2 * stated->region_size;
    bool is_cured = !fails(target, format("%s", churn));
    if (!is_cured)
        *stated = usual;
    return is_cured;
}

struct corrections find_limits(struct target *target) {
    const struct draft *draft = target->draft;
    struct corrections found = draft->corrections;
    if (draft->doubts & ROUND_REGION && !draft->creation.is_single && needs_round_region(target))
        found.made |= ROUND_REGION;
    if (draft->doubts & UP_TO_BLOCK_SIZE && !(found.made & EXACT_SIZE) && needs_block_size(target))
        found.made |= UP_TO_BLOCK_SIZE;
    bool can_refuse = fill_heap(target, &found);
    if (!draft->has_one_size && !(found.made & EXACT_SIZE) && draft->doubts & ABORTS_WHEN_FULL)
        find_least_size(target, &found);
    if (!draft->has_one_size && !(found.made & (EXACT_SIZE | UP_TO_BLOCK_SIZE)))
        find_greatest_size(target, &found, can_refuse);
    if (draft->doubts & ABORTS_WHEN_FULL && !(found.made & ABORTS_WHEN_FULL) &&
        aborts_without_memory(target))
        found.made |= ABORTS_WITHOUT_MEMORY;
    if (draft->doubts & KEEPS_RELEASED && draft_releases(draft) && keeps_released(target))
        found.made |= KEEPS_RELEASED;
    if (draft->doubts & NO_STATISTICS && counts_otherwise(target, &found))
        found.made |= NO_STATISTICS;
    if (draft->doubts & SINGLE_HEAP && has_one_heap(target))
        found.made |= SINGLE_HEAP;
    return found;
}
