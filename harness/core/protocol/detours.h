/* The calls that a run leaves out because they are known to end the process, so that one fault does
 * not hide the others. It is plain data, because it crosses from process to process. */
#pragma once

#include "core/protocol/evidence.h"

enum { RANGES_OF_A_FUNCTION = 4 };

struct detours {
    bool any;
    /* Sets of functions: those not called at all, and by rule those not called where they would put
     * it at risk. */
    struct call_set functions, by_rule[RULE_COUNT];
    /* By function, the sizes that it is not asked for. */
    struct size_range {
        shared_u64 least, most;
    } ranges[CALL_KINDS][RANGES_OF_A_FUNCTION];
    unsigned range_counts[CALL_KINDS];
};

static inline bool goes_round_rule(const struct detours *detours, enum rule_id rule) {
    return calls_count(&detours->by_rule[rule]);
}

bool detours_cover_size(const struct detours *detours, enum op_kind kind, uint64_t size);
/* Each adds a way round the call that a fatal violation was met in, and returns false if it knows
 * of no further one. The first only leaves out the calls that put the same rule at risk. */
bool detours_add_rule(struct detours *detours, const struct violation *violation);
bool detours_add(struct detours *detours, const struct violation *violation);
