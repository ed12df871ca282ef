/* The shadow model: what each thread is doing, and how a broken rule is reported. */
#pragma once

#include "backend/backend.h"
#include "model/blocks.h"
#include "model/demand.h"
#include "model/mailbox.h"

/* One thread of a trace. */
struct strand {
    struct activity *activity;
    /* The call that is running, or ran last. */
    enum op_kind kind;
    /* Some of this thread's system calls fail. */
    bool denied;
    /* It uses only the first bytes of its blocks, to spend its time inside the allocator. */
    bool busy;
    const void *last_freed;
};

extern struct model {
    struct mailbox *mailbox;
    const struct request *request;
    /* The calls that the target has and the profile speaks of. */
    uint64_t functions;
    /* RULE_FORK or RULE_PARALLEL while the trace is in one; it takes the blame for any damage. */
    enum rule_id situation;
    /* An address-space limit is in force. */
    bool limited;
} model;

/* What errno holds before each call. It is no real error number, and it is not zero. */
enum { ERRNO_BEFORE = 12345 };

/* Returns false if the model's own memory is not to be had. */
bool model_start(struct mailbox *mailbox);

static inline bool in_force(enum rule_id rule) {
    return model.request->weights[rule] == WEIGHT_NOTE ||
           model.request->weights[rule] == WEIGHT_FAIL;
}

static inline void exercise(enum rule_id rule) {
    /* Reading first keeps parallel threads from fighting over the cache line. */
    if (!model.mailbox->exercised[rule])
        model.mailbox->exercised[rule] = true;
}

static inline bool is_starved(const struct strand *strand) {
    return strand->denied || model.limited;
}

/* Publishes what the thread is about to do, in case it never comes back. */
static inline void enter(struct strand *strand, enum phase phase, enum rule_id at_risk) {
    strand->activity->function = (uint8_t)strand->kind;
    strand->activity->at_risk = (uint16_t)at_risk;
    strand->activity->phase = (uint8_t)phase;
    strand->activity->ticks++;
}

static inline void leave(struct strand *strand) {
    strand->activity->phase = PHASE_IDLE;
}

bool is_reported(enum rule_id rule);
/* Each records a violation of a rule by the current call, once for each function. */
struct violation *report_violation(struct strand *strand, enum rule_id rule, const char *text, ...)
    PRINTF_LIKE(3, 4);
_Noreturn void report_fatal(struct strand *strand, enum rule_id rule, const char *text, ...)
    PRINTF_LIKE(3, 4);
/* Records an observation, which is a note under every profile. */
void remark_on(struct strand *strand, enum rule_id rule, const char *text, ...) PRINTF_LIKE(3, 4);
/* Ends the process without a verdict, for a reason that is not the allocator's fault. */
_Noreturn void give_up(const char *text, ...) PRINTF_LIKE(1, 2);

/* Exercises a rule, and reports a violation unless it holds. */
#define REQUIRE(strand, rule, holds, ...)                                                          \
    (exercise(rule), (holds) ? (void)0 : (void)report_violation(strand, rule, __VA_ARGS__))

/* judge.c: the rules about a call's result. They return the block, or NULL if there is none. */
void *judge_allocation(struct strand *strand, const struct op *op, const struct demand *demand,
                       const struct outcome *outcome);
void judge_release(struct strand *strand, const struct outcome *outcome);
/* Returns the extent to use for a block of `size` bytes. */
uint64_t judge_usable_size(struct strand *strand, const struct block *block, uint64_t usable);

/* live.c: the rules about a block's place and contents. A violation of these is fatal. */
struct block *live_add(uint64_t size);
void live_claim(struct strand *strand, struct block *block);
void live_release(const struct block *block);
void live_verify(struct strand *strand, const struct block *block);
void live_verify_all(struct strand *strand);
/* Announces that the thread is about to read or write a block. */
void live_touch(struct strand *strand, const struct block *block);
