/* Heaps of fixed size: memory that they lose for good, and how much of it they can put to use. */
#include "worker/executor/calls.h"
#include "worker/model/heaps.h"
#include "workloads.h"

/* A remainder is lost where a block nearly fits a hole, so sizes lie close together. */
static void after_churn(unsigned part) {
    static const struct {
        uint32_t names, rounds, largest;
    } mixes[] = {{6, 60, 100}, {40, 600, 300}, {200, 3000, 3000}};
    for (uint64_t round = 0; round < 12000 * effort() / mixes[part].rounds; round++) {
        statement(OP_REGAIN, 0);
        churn(FIRST_SPARE_NAME, mixes[part].names, mixes[part].rounds, mixes[part].largest);
        if (round % 8 == 3)
            fill_to_the_brim(random_size(survey()->capacity));
        end();
    }
}
CHECK(RULE_RECOVERS, after_churn, FIRST_PARTS(3), .lacks = lacks_merging);

/* The live bytes when the heap first refuses a request, in percent of its memory. After each block,
 * an earlier one is freed with this chance in 8. */
static unsigned utilisation_with(uint64_t least, uint64_t most, uint64_t frees_in_8) {
    enum { NAMES = 64, MOST_CALLS = 200000 };
    uint64_t refused = totals.refused, peak = 0;
    for (uint64_t call = 0; call < MOST_CALLS && totals.refused == refused; call++) {
        obtain(OP_MALLOC, A + (uint32_t)roll(NAMES), least + roll(most - least + 1));
        peak = MAX(peak, blocks.bytes - all_heaps->waiting_bytes);
        if (roll(8) < frees_in_8)
            emit((struct op){OP_FREE, .oldest = roll(2), .from = A + (uint32_t)roll(NAMES)});
    }
    uint64_t bytes = totals.refused != refused && heap_total(all_heaps)
                         ? heap_total(all_heaps)
                         : model.evidence->heap_bytes;
    statement(OP_RESET, 0);
    return bytes ? (unsigned)(100 * peak / bytes) : 0;
}

static void until_it_refuses(unsigned unused) {
    uint64_t largest = survey()->capacity, total = MAX(largest, heap_total(all_heaps));
    /* The number of blocks stays within what a heap that searches a list can serve in time. */
    uint64_t unit = MAX(total / (256 * KIB), 1), least = MAX(promises.least_size, 1),
             low = MAX(MIN(16 * unit, largest), least), high = MAX(MIN(128 * unit, largest), least),
             large = MAX(MIN(MIN(4 * KIB * unit, total / 16), largest), least);
    executor.measures_use = true;
    unsigned small = utilisation_with(low, high, 0), mixed = utilisation_with(least, large, 0),
             churned = utilisation_with(least, large, 6);
    self.kind = OP_MALLOC;
    exercise(RULE_UTILISATION);
    violate(REMARK, RULE_UTILISATION, "",
            "at its first refusal, live blocks fill %u%% of the heap with sizes of %" PRIu64
            " to %" PRIu64 " bytes, %u%% with sizes up to %" PRIu64
            ", and %u%% when most of those are freed again",
            small, low, high, mixed, large, churned);
}
CHECK(RULE_UTILISATION, until_it_refuses, .lacks = lacks_fixed_size, .is_costly = true);
