#include "worker/script/script.h"

#include <setjmp.h>

#include "core/protocol/demand.h"
#include "worker/executor/executor.h"
#include "worker/model/heaps.h"
#include "worker/script/novelty.h"

static struct mailbox *mailbox;
static uint64_t executed, random_state;
static unsigned depth, heap_for_calls;
/* Its part is a call that needs a named heap, which each reset ends. */
static bool keeps_a_heap;
static jmp_buf wind_up;

static void add_to_journal(struct op op) {
    if (mailbox->journal_length == JOURNAL_OPS)
        give_up("the check outgrew its journal");
    op.kind = alias_in(mailbox->request.check.family, op.kind);
    let_stand_in(&op, &model.functions);
    /* A check that asks for no bytes, or for too many, is about just that size. */
    if (!op_allocates(op.kind) || (op_size(&op) && op_size(&op) < IMPOSSIBLE_SIZE))
        fit_to_limits(&promises, &op);
    if (!op.heap && op_may_name_heap(op.kind) && backend.rows[op.kind]->traits & TAKES_HEAP)
        op.heap = heap_for_calls;
    executor.journal[mailbox->journal_length++] = op;
    depth += (unsigned)op_nesting(op.kind);
    if (depth)
        return;
    executor_run(executed, mailbox->journal_length);
    executed = mailbox->journal_length;
}

static void create_kept_heap(void) {
    heap_for_calls = 1;
    add_to_journal((struct op){first_call(&model.functions, CHOICE(CREATES_HEAP)), .heap = 1});
}

void use_heap(unsigned heap) {
    heap_for_calls = heap;
}

bool needs_named_heap(enum op_kind kind) {
    return call_is(kind, TAKES_HEAP) && !promises.tracks_default_heap;
}

bool has_named_heap(void) {
    return heap_for_calls;
}

void emit(struct op op) {
    add_to_journal(op);
    if (op.kind == OP_RESET && keeps_a_heap)
        create_kept_heap();
    bool is_full = executed > JOURNAL_OPS - JOURNAL_OPS / 8;
    if (is_full)
        mailbox->journal_is_full = true;
    uint64_t most_work = mailbox->request.check.most_work;
    if (!depth && (out_of_time() || is_full || (most_work && totals.work > most_work)))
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
    obtain(origin_for(kind), name, 1);
    resize(kind, name, size);
}

void obtain_many(enum op_kind kind, uint32_t name, uint64_t size, uint64_t count) {
    statement(OP_REPEAT, count);
    obtain(kind, name, size);
    end();
}

void resize(enum op_kind kind, uint32_t name, uint64_t size) {
    struct op op = op_request(kind, name, size, 64);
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

const struct survey *survey(void) {
    return &mailbox->request.subject.survey;
}

const struct constants *constants(void) {
    return &mailbox->constants;
}

const struct paths *paths(void) {
    return &mailbox->paths;
}

struct paths *own_paths(void) {
    return &mailbox->paths;
}

void start_watching_calls(unsigned regime) {
    novelty_start(&mailbox->request.tour, regime);
}

bool sees_basic_blocks(void) {
    return mailbox->has_breakpoints;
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
        if (shared->request.needs.heap_size)
            statement(OP_INIT, shared->request.needs.heap_size);
        if (check->loader)
            statement(OP_LOAD, check->loader);
        if (shared->request.needs.layout)
            statement(OP_LAYOUT, shared->request.needs.layout);
        keeps_a_heap = is_by_call(check) && needs_named_heap(settings->part);
        if (keeps_a_heap)
            create_kept_heap();
        if (check->source)
            emit((struct op){OP_PROBE, .arg = {check->rule, settings->part}});
        else
            check->run(settings->part);
    }
    model.evidence->work = totals.work;
    add_to_journal((struct op){.kind = OP_RESET});
}
