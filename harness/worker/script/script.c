#include "worker/script/script.h"

#include <setjmp.h>

#include "worker/executor/executor.h"

static struct mailbox *mailbox;
static uint64_t executed, random_state;
static unsigned depth;
static jmp_buf wind_up;

static void add_to_journal(struct op op) {
    if (mailbox->journal_length == JOURNAL_OPS)
        give_up("the check outgrew its journal");
    let_new_stand_in(&op, model.functions);
    executor.journal[mailbox->journal_length++] = op;
    depth += (unsigned)op_nesting(op.kind);
    if (depth)
        return;
    executor_run(executed, mailbox->journal_length);
    executed = mailbox->journal_length;
}

void emit(struct op op) {
    add_to_journal(op);
    bool is_full = executed > JOURNAL_OPS - JOURNAL_OPS / 8;
    if (is_full)
        mailbox->journal_is_full = true;
    if (!depth && (out_of_time() || is_full))
        longjmp(wind_up, 1);
}

void statement(enum op_kind kind, uint64_t number) {
    emit((struct op){(uint8_t)kind, .arg = {number}});
}

void end(void) {
    statement(OP_END, 0);
}

void obtain_aligned(enum op_kind kind, uint32_t name, uint64_t alignment, uint64_t size) {
    /* C11 needs a multiple of the alignment. The other editions get one for every other size. */
    bool rounds = kind == OP_ALIGNED_ALLOC && is_power_of_two(alignment) &&
                  size + alignment > size &&
                  (model.contract.weights[RULE_ODD_SIZE] == WEIGHT_UNDEFINED || size % 2 == 0);
    emit(op_request(kind, name, rounds ? (size + alignment - 1) & ~(alignment - 1) : size,
                    alignment));
}

void obtain(enum op_kind kind, uint32_t name, uint64_t size) {
    if (!op_resizes(kind)) {
        obtain_aligned(kind, name, 64, size);
        return;
    }
    obtain(OP_MALLOC, name, 1);
    resize(kind, name, size);
}

void obtain_many(enum op_kind kind, uint32_t name, uint64_t size, uint64_t count) {
    statement(OP_REPEAT, count);
    obtain(kind, name, size);
    end();
}

void resize(enum op_kind kind, uint32_t name, uint64_t size) {
    struct op op = op_request(kind, name, size, 0);
    op.from = name;
    emit(op);
}

void release_with(enum op_kind kind, uint32_t name) {
    emit((struct op){(uint8_t)kind, .from = name});
}

void release(uint32_t name) {
    release_with(OP_FREE, name);
}

void release_many(uint32_t name, uint64_t count) {
    statement(OP_REPEAT, count);
    emit((struct op){OP_FREE, .oldest = true, .from = name});
    end();
}

bool has(enum op_kind kind) {
    return model.functions & BIT(kind);
}

const struct survey *survey(void) {
    return &mailbox->request.subject.survey;
}

const struct constants *constants(void) {
    return &mailbox->constants;
}

uint64_t effort(void) {
    return mailbox->request.check.effort;
}

uint64_t roll(uint64_t bound) {
    return random_below(&random_state, bound);
}

bool has_scenario(unsigned count) {
    return scenario() < (mailbox->request.check.scenario_count = count);
}

unsigned scenario(void) {
    return mailbox->request.check.scenario;
}

shared_u64 *memo(void) {
    return &mailbox->request.check.memo;
}

static const struct check *start_script(struct mailbox *shared) {
    const struct check_settings *settings = &shared->request.check;
    const struct check *check = check_named(settings->rule, settings->name);
    mailbox = shared;
    random_state = mix(mailbox->request.seed) + settings->part + 64 * (uint64_t)check->rule +
                   ((uint64_t)settings->scenario << 32);
    return check;
}

void script_run_early(struct mailbox *shared) {
    const struct check *check = start_script(shared);
    statement(OP_EARLY, 0);
    check->early(shared->request.check.part);
    add_to_journal((struct op){.kind = OP_END});
}

void script_run(struct mailbox *shared) {
    const struct check_settings *settings = &shared->request.check;
    const struct check *check = start_script(shared);
    if (setjmp(wind_up) == 0) {
        if (check->loader)
            statement(OP_LOAD, check->loader);
        if (shared->request.needs.layout)
            statement(OP_LAYOUT, shared->request.needs.layout);
        if (settings->domain)
            statement(OP_DOMAIN, settings->domain);
        if (check->source)
            emit((struct op){OP_PROBE, .arg = {check->rule, settings->part}});
        else
            check->run(settings->part);
    }
    model.evidence->work = totals.work;
    add_to_journal((struct op){.kind = OP_RESET});
}
