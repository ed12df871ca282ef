#include "command/adapter/extremes.h"

#include "core/base/util.h"

/* The most that a trial takes of a heap that grows. */
#define TRIAL_BYTES (4 * MIB)

static bool fails(struct target *target, char *statements) {
    TRIAL trial = run_trial(target, statements);
    return trial.failure;
}

static bool has_global_state(const struct draft *draft) {
    return !draft->creation.heap_type && draft->language != LANGUAGE_RUST;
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
    bool is_global = has_global_state(draft);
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

static struct counts fill_heap(struct target *target, struct corrections *found) {
    uint64_t size = bulk_size(target);
    TRIAL trial = run_trial(target, format("exhaust %" PRIu64 "\na = malloc %" PRIu64 "\nend\n",
                                           MIN(TRIAL_BYTES / size, 1 << 16), size));
    if (ends_on_purpose(&trial) && target->draft->doubts & ABORTS_WHEN_FULL) {
        found->made |= ABORTS_WHEN_FULL;
        found->capacity = trial.run->counts.served * size;
    }
    if (has_left_region(&trial))
        found->made |= OUTGROWS_REGION;
    return trial.run->counts;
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
        else if (found->made & ABORTS_WHEN_FULL || is_precondition(&trial))
            found->greatest_size = size == impossible ? last : size / 2;
        return;
    }
}

static bool aborts_without_memory(struct target *target) {
    target->subject.survey.promises.has_one_heap =
        target->draft->creation.is_single || has_global_state(target->draft);
    TRIAL trial = run_trial(target, format("limit 0\nexhaust 20000\na = malloc %" PRIu64
                                           "\nend\nh = create\ncreate\n",
                                           bulk_size(target)));
    return is_deliberate(&trial);
}

/* A heap that reuses nothing serves no more blocks when they come and go in turn than when it is
 * filled, or spreads them just as far. One that reuses some of them leaks. */
static bool keeps_released(struct target *target, uint64_t served_at_once) {
    uint64_t size = bulk_size(target), rounds = MIN(TRIAL_BYTES / size, 1 << 16);
    TRIAL trial = run_trial(target, format("a = malloc %1$" PRIu64 "\nrepeat %2$" PRIu64
                                           "\na = malloc %1$" PRIu64 "\nfree a%3$s\nend\n",
                                           size, rounds, target->draft->is_stack ? "" : ".oldest"));
    if (ends_on_purpose(&trial) || has_left_region(&trial) || trial.run->counts.refused)
        return trial.run->counts.served <= served_at_once + served_at_once / 8 + 2;
    return !trial.failure && trial.run->evidence->heap_bytes > rounds * size / 8 * 7;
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
    stated->region_size = round_region(target->draft);
    bool has_failed = fails(target, format("%s", churn));
    stated->region_alignment = 2 * stated->region_size;
    bool is_cured = has_failed && !fails(target, format("%s", churn));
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
    const struct counts filled = fill_heap(target, &found);
    if (!draft->has_one_size && !(found.made & EXACT_SIZE) && draft->doubts & ABORTS_WHEN_FULL)
        find_least_size(target, &found);
    if (!draft->has_one_size && !(found.made & (EXACT_SIZE | UP_TO_BLOCK_SIZE)))
        find_greatest_size(target, &found, filled.refused);
    if (draft->doubts & ABORTS_WHEN_FULL && !(found.made & ABORTS_WHEN_FULL) &&
        aborts_without_memory(target))
        found.made |= ABORTS_WITHOUT_MEMORY;
    if (draft->doubts & KEEPS_RELEASED && draft_releases(draft) &&
        keeps_released(target, filled.served))
        found.made |= KEEPS_RELEASED;
    if (draft->doubts & NO_STATISTICS && counts_otherwise(target, &found))
        found.made |= NO_STATISTICS;
    if (draft->doubts & SINGLE_HEAP && has_one_heap(target))
        found.made |= SINGLE_HEAP;
    return found;
}
