/* Decides which rule a fault counts against.
 *
 * A crash in malloc(0) is about size.zero, and the same crash in a forked child is about
 * fork.child-allocates. Which it is matters, because a profile may make one a failure and the other
 * a note. The first guess is the oddest thing about the call. Triage then replays the trace without
 * that, and moves the blame if the fault stays. */
#pragma once

#include "core/protocol/evidence.h"

enum mishap {
    /* The model saw a rule broken. After the second, the heap cannot be trusted. */
    WRONG_RESULT,
    BROKEN_HEAP,
    CRASH,
    /* The allocator ended the process on purpose: by abort or a trap, or by exit. */
    ABORT,
    EXIT,
    HANG,
    FLOOD,
    /* ASan reported a plain crash; or a sanitizer found undefined behaviour in the allocator. */
    SANITIZER_CRASH,
    SANITIZER_ERROR,
    /* The loader ended the process, for a function that no library defines. */
    UNDEFINED_FUNCTION
};

struct incident {
    /* The statements in force, as a set; and the excuse, as in struct evidence. */
    uint64_t statements;
    enum rule_id excuse;
    /* The call, as in struct activity. For what the model saw, `at_risk` is the broken rule. */
    enum phase phase;
    enum op_kind function;
    enum rule_id at_risk, if_it_aborts;
    enum mishap mishap;
};

/* `activity` is one of the evidence's. */
struct incident incident_of(const struct evidence *evidence, const struct activity *activity,
                            enum mishap mishap);
/* It is RULE_NONE only for a wrong result that the contract lets pass. */
enum rule_id blame(const struct contract *contract, struct incident incident);
/* The rule of the statement that ranks highest in a set, between two ranks; or RULE_NONE. */
enum rule_id rule_of_statements(uint64_t statements, enum blame_rank lowest,
                                enum blame_rank highest);
