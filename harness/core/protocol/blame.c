#include "core/protocol/blame.h"

struct incident incident_of(const struct evidence *evidence, const struct activity *activity,
                            enum mishap mishap) {
    bool is_in_child = activity >= evidence->activities + THREAD_NUMBERS;
    return (struct incident){evidence->statements[is_in_child] | activity->statements,
                             evidence->excuse % RULE_COUNT,
                             activity->phase,
                             activity->function % OP_KINDS,
                             activity->at_risk % RULE_COUNT,
                             activity->if_it_aborts % RULE_COUNT,
                             mishap};
}

enum rule_id rule_of_statements(uint64_t statements, enum blame_rank lowest,
                                enum blame_rank highest) {
    enum rule_id rule = RULE_NONE;
    for (statements &= STATEMENT_BIT(OP_END) - 1; statements; statements &= statements - 1) {
        const struct op_form *form = op_forms[CALL_KINDS + __builtin_ctzll(statements)];
        if (form->rank >= lowest && form->rank <= highest) {
            lowest = form->rank;
            rule = form->blames;
        }
    }
    return rule;
}

static enum rule_id rule_of_rank(const struct incident *incident, enum blame_rank rank) {
    return rule_of_statements(incident->statements, rank, rank);
}

static enum rule_id blame_violation(const struct contract *contract,
                                    const struct incident *incident) {
    enum rule_id rule = incident->at_risk, stage = rule_of_rank(incident, RANK_STAGE),
                 surroundings = rule_of_statements(incident->statements, RANK_RACE, RANK_NESTED);
    if (incident->mishap == WRONG_RESULT) {
        /* If an allocator need not work at all at this stage of a process, no result is wrong. */
        if (!contract_has(contract, rule) || (stage && contract->weights[stage] != WEIGHT_FAIL))
            return RULE_NONE;
    } else if (stage) {
        rule = stage;
    } else if (surroundings && (rules[rule].traits & FAMILY_DAMAGE || rule == RULE_PREFIX)) {
        rule = surroundings;
    }
    return incident->excuse && contract->weights[rule] == WEIGHT_FAIL ? incident->excuse : rule;
}

/* The rule that a death breaks because of what the thread was doing, or RULE_NONE. */
static enum rule_id rule_at_risk(const struct incident *incident) {
    enum rule_id excuse = rule_of_rank(incident, RANK_EXCUSE);
    /* Between calls, only a thread that was stopped inside the allocator can still be at work. */
    if (incident->phase == PHASE_IDLE)
        return rule_of_rank(incident, RANK_RACE);
    /* A shortage of memory cannot take away a block that has been served. */
    if (incident->phase == PHASE_TOUCH)
        return rule_of_statements(incident->statements, RANK_RACE, RANK_NESTED)
                   ?: incident->at_risk;
    if (excuse && (incident->mishap == ABORT || incident->mishap == EXIT))
        return excuse;
    return incident->at_risk
               ?: rule_of_statements(incident->statements, RANK_SHORTAGE, RANK_NESTED);
}

static enum rule_id blame_death(const struct contract *contract, const struct incident *incident) {
    static const enum rule_id general[] = {[CRASH] = RULE_CRASH,
                                           [ABORT] = RULE_CRASH,
                                           [EXIT] = RULE_EXIT,
                                           [HANG] = RULE_HANG,
                                           [SANITIZER_CRASH] = RULE_SANITIZER};
    enum mishap mishap = incident->mishap;
    enum rule_id at_risk = rule_at_risk(incident), stage = rule_of_rank(incident, RANK_STAGE);
    bool is_left_open = contract->weights[at_risk] == WEIGHT_NOTE;
    if (incident->excuse)
        return incident->excuse;
    if (mishap == FLOOD)
        return RULE_FLOOD;
    if (mishap == SANITIZER_ERROR)
        return is_left_open ? at_risk : RULE_SANITIZER;
    if (stage && !is_left_open && mishap != SANITIZER_CRASH)
        return stage;
    if ((mishap == ABORT || mishap == EXIT) && incident->phase == PHASE_CALL &&
        incident->if_it_aborts)
        return incident->if_it_aborts;
    return at_risk ?: general[mishap];
}

enum rule_id blame(const struct contract *contract, struct incident incident) {
    /* Such a call fails whatever its arguments are, and whenever it is made. */
    if (incident.mishap == UNDEFINED_FUNCTION)
        return RULE_EXIT;
    return incident.mishap <= BROKEN_HEAP ? blame_violation(contract, &incident)
                                          : blame_death(contract, &incident);
}
