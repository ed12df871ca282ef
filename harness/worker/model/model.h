/* The shadow model's state, and how a broken rule is reported. It knows a contract, and nothing
 * of why the calls are made. It holds no lock during a call, because that would hide the
 * allocator's races. */
#pragma once

#include "core/protocol/blame.h"
#include "worker/model/watchpoint.h"
#include "worker/target/backend.h"

/* A worker has the word of its target, so these are for code that runs in one. */
#define BY_WORD(for_64_bits, for_32_bits)                                                          \
    ((uint64_t)(is_32_bit(SIZE_MAX) ? (for_32_bits) : (for_64_bits)))
#define WORD_BITS (CHAR_BIT * (unsigned)sizeof(size_t))
#define TOP_BIT BIT(WORD_BITS - 1)
#define IMPOSSIBLE_SIZE impossible_size(SIZE_MAX)
/* The kernel refuses a worker a mapping of this size at once, on common processors. */
#define BEYOND_ADDRESS_SPACE BY_WORD(BIT(47), 4 * GIB - 256 * MIB)

/* The thread that is running. */
extern _Thread_local struct thread_state {
    struct activity *activity;
    /* The call that is running, or ran last. */
    enum op_kind kind;
    /* The statements that are in force on this thread alone, as a set. */
    uint64_t statements;
    /* If not 0, it fills no more of a block than this, to spend its time inside the allocator. */
    uint64_t most_filled;
    /* As thread_identity gives it; and whether it has started the target. */
    uint32_t identity;
    bool has_started_target;
    /* Where the zeros of the running call start. */
    uint64_t zeros_from;
    /* What it frees counts as missing, until that memory is served again. */
    bool notes_frees;
    /* In a statement that measures: the function that its finding is about. */
    enum op_kind measured;
    /* For the fatal violation that it is about to report, as in struct violation. */
    struct damage damage;
    uint64_t other_made_at;
    struct block_record block, neighbour;
} self __attribute__((tls_model("initial-exec")));

extern struct model {
    struct contract contract;
    struct evidence *evidence;
    /* No command is monitoring it: violations are printed, and a failure aborts. */
    bool foreground;
    /* As in struct replay_settings. */
    enum rule_id ends_at;
    /* Many traces run in this process, so a condition that the machine refuses is passed over, and
     * a leak first has to use up the free memory that the earlier ones left. */
    bool has_many_traces;
    /* By rule, the functions whose violations need no further report. */
    struct call_set reported[RULE_COUNT], reported_at_new_size[RULE_COUNT];
    /* The calls that the target has and the profile speaks of. */
    struct call_set functions;
    /* A refusal of up to this many bytes is worth a note. */
    uint64_t small_request;
    /* This process's part of the evidence. */
    struct activity *activities;
    volatile shared_u64 *statements;
} model;

static inline bool rule_applies(enum rule_id rule) {
    return contract_has(&model.contract, rule);
}

static inline bool has(enum op_kind kind) {
    return calls_have(&model.functions, kind);
}

static inline void exercise(enum rule_id rule) {
    /* Reading first keeps parallel threads from fighting over the cache line. */
    if (!model.evidence->exercised[rule])
        model.evidence->exercised[rule] = true;
}

static inline uint64_t statements_in_force(void) {
    return *model.statements | self.statements;
}

static inline bool is_under(enum op_kind statement) {
    return statements_in_force() & STATEMENT_BIT(statement);
}

/* Each changes what is in force in the whole process. */
static inline void put_in_force(enum op_kind statement) {
    __atomic_fetch_or(model.statements, STATEMENT_BIT(statement), __ATOMIC_RELAXED);
}

static inline void take_out_of_force(enum op_kind statement) {
    __atomic_fetch_and(model.statements, ~STATEMENT_BIT(statement), __ATOMIC_RELAXED);
}

/* The rule of the shortage that this thread is under, or RULE_NONE. */
static inline enum rule_id shortage_here(void) {
    return rule_of_statements(statements_in_force(), RANK_SHORTAGE, RANK_SHORTAGE);
}

/* The rule that a crash in a call with ordinary arguments would break here, or RULE_NONE. */
static inline enum rule_id condition_here(void) {
    if (__builtin_expect(!statements_in_force(), true))
        return RULE_NONE;
    return rule_of_statements(statements_in_force(), RANK_SHORTAGE, RANK_NESTED);
}

/* Makes this the activity of the thread that is running. */
void take_activity(struct activity *activity);

/* Publishes what the thread is about to do, in case it never comes back. */
static inline void enter(enum phase phase, enum rule_id at_risk) {
    if (__builtin_expect(has_watchpoint, false))
        watchpoint_end_span(self.activity);
    self.activity->function = (uint8_t)self.kind;
    self.activity->at_risk = (uint16_t)at_risk;
    self.activity->if_it_aborts = RULE_NONE;
    self.activity->statements = self.statements;
    self.activity->phase = (uint8_t)phase;
    self.activity->ticks++;
}

static inline void leave(void) {
    if (__builtin_expect(has_watchpoint, false))
        watchpoint_end_span(self.activity);
    self.activity->phase = PHASE_IDLE;
}

/* Runs a call that the harness makes on the way, under its own name. */
#define ON_THE_WAY(kind_, call)                                                                    \
    do {                                                                                           \
        enum op_kind outer = self.kind;                                                            \
        self.kind = kind_;                                                                         \
        enter(PHASE_CALL, RULE_NONE);                                                              \
        call;                                                                                      \
        self.kind = outer;                                                                         \
        enter(PHASE_CALL, RULE_NONE);                                                              \
    } while (0)

static inline void leave_out(enum omission why) {
    self.activity->skipped++;
    model.evidence->omitted[why] = true;
}

enum gravity {
    /* A note under every profile. */
    REMARK,
    /* Recorded once for each function, if the rule is in force. */
    ORDINARY,
    /* The heap cannot be trusted afterwards, so the process ends. */
    FATAL
};

/* Records that the current call broke a rule. Returns NULL if that needed no record. */
struct violation *violate(enum gravity gravity, enum rule_id rule, const char *expectation,
                          const char *text, ...) PRINTF_LIKE(4, 5) __attribute__((cold));
#define report_violation(rule, ...) violate(ORDINARY, rule, "", __VA_ARGS__)
#define report_fatal(rule, ...) (violate(FATAL, rule, "", __VA_ARGS__), __builtin_unreachable())

/* Each exercises a rule, and reports a violation unless `holds`. A reproducer tests that very text,
 * so it must hold for any legal result of the call. It may use C's own names, shared code, and the
 * members of `demand` and `outcome` that core/csource/calls.c lists. */
#define REQUIRE(rule, holds, ...)                                                                  \
    (exercise(rule), (holds) ? (void)0 : (void)violate(ORDINARY, rule, #holds, __VA_ARGS__))
#define REQUIRE_OR_STOP(rule, holds, ...)                                                          \
    (exercise(rule), (holds) ? (void)0 : (void)violate(FATAL, rule, #holds, __VA_ARGS__))

/* The same for shared code, which a reproducer runs for itself. */
#define INSIST(rule, holds, ...)                                                                   \
    (exercise(rule), (holds) ? (void)0 : (void)violate(ORDINARY, rule, "", __VA_ARGS__))
#define INSIST_OR_STOP(rule, holds, ...)                                                           \
    (exercise(rule), (holds) ? (void)0 : (void)violate(FATAL, rule, "", __VA_ARGS__))

/* The interface's own name for a general rule, or else that rule. */
enum rule_id own_rule(enum rule_id rule);
/* The allocator has been refused memory by allocvet, which puts this rule at risk in its call. */
void note_refusal_beneath(enum rule_id rule);

/* Says why a rule could not be judged this time. A skip shows the first such reason. */
void pass_over(enum rule_id rule, const char *reason);
/* Ends the process without a verdict, for a reason that is not the allocator's fault. */
_Noreturn void give_up(const char *text, ...) PRINTF_LIKE(1, 2);
