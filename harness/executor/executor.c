#include "executor/executor.h"

#include "executor/parts.h"
#include "model/occupancy.h"

struct executor executor;
static bool is_obstack;

void executor_start(struct mailbox *mailbox, struct op *journal) {
    model = (struct model){.mailbox = mailbox, .request = &mailbox->request};
    const char *problem = backend_load(&mailbox->request.binding);
    if (problem)
        give_up("%s", problem);
    is_obstack = mailbox->request.binding.api == API_OBSTACK;
    if (!model_start(mailbox) || !threads_start() || (is_obstack && !obstack_start()))
        give_up("the worker cannot reserve its own address space, about 1.3 GiB");
    executor.journal = journal;
    mailbox->loaded = true;
}

enum rule_id situation_of(const struct strand *strand) {
    if (model.situation || !is_starved(strand))
        return model.situation;
    return strand->denied ? RULE_SYSCALLS : RULE_EXHAUSTION;
}

void mark_position(struct strand *strand, const struct op *op) {
    strand->activity->position = (uint64_t)(op - executor.journal);
    strand->kind = op->kind;
}

static void select_domain(enum domain domain) {
    if (!backend.select_domain)
        return;
    backend.select_domain(domain);
    model.mailbox->domain = domain;
}

/* Returns to the state in which a trace starts, as far as a process can. */
static void reset(struct strand *strand, const struct op *op) {
    end_limit();
    model.mailbox->blocks_left = blocks.count;
    model.mailbox->bytes_left = blocks.bytes;
    model.mailbox->peak_bytes = blocks.peak_bytes;
    join_all(strand);
    strand->kind = OP_RESET;
    live_verify_all(strand);
    (is_obstack ? release_obstack : release_all)(strand);
    if (backend.reset) {
        strand->kind = OP_RESET;
        enter(strand, PHASE_CALL, RULE_NONE);
        backend.reset();
        leave(strand);
    }
    select_domain(op->kind == OP_DOMAIN ? (enum domain)op->arg[0] : DOMAIN_RAW);

    if (occupancy_bytes() > 64 * MIB && !blocks.count)
        occupancy_clear();
}

static const struct op *run_loop(struct strand *strand, const struct op *op) {
    uint64_t refused = totals.refused;
    for (uint64_t round = 0; round < op->arg[0] && !executor.stopping; round++) {
        run_body(strand, op + 1);
        strand->activity->ticks++;
        if (op->kind == OP_EXHAUST && totals.refused != refused)
            break;
    }
    return op_skip(op);
}

/* A slow allocator gets less work rather than a time-out. */
static void watch_clock(void) {
    static _Thread_local unsigned calls;
    if (model.request->cpu_seconds > 0 && ++calls % 128 == 0) {
        static _Thread_local double last_look;
        double time = now();
        if (time > last_look + 0.004 && processor_seconds() > model.request->cpu_seconds)
            executor.stopping = true;
        last_look = time > last_look + 0.004 ? time : last_look;
    }
}

static const struct op *run_statement(struct strand *strand, const struct op *op) {
    mark_position(strand, op);
    if (op->kind < CALL_KINDS) {
        watch_clock();
        (is_obstack ? run_obstack_call : run_call)(strand, op);
        return op + 1;
    }
    switch (op->kind) {
    case OP_REPEAT:
    case OP_EXHAUST:
        return run_loop(strand, op);
    case OP_STEADY:
        return run_steady(strand, op);
    case OP_THREAD:
    case OP_DESTRUCTOR:
        return run_thread(strand, op);
    case OP_PARALLEL:
        return run_parallel(strand, op);
    case OP_FORK:
        return run_fork(strand, op);
    case OP_JOIN:
        join_thread(strand, op->arg[0]);
        break;
    case OP_LIMIT:
        start_limit(op->arg[0]);
        break;
    case OP_UNLIMIT:
        end_limit();
        break;
    case OP_DENY:
        deny_calls(strand, op->arg[0]);
        break;
    case OP_RECOVER:
        if (!is_obstack)
            run_recover(strand, op);
        break;
    case OP_VERIFY:
        live_verify_all(strand);
        break;
    case OP_PROBE:
        if (executor.probe)
            executor.probe(strand, op);
        break;
    default:
        reset(strand, op);
    }
    return op + 1;
}

/* Unmaps the part of a replayed file that has run, so that memory does not follow its length. */
static void forget_behind(const struct op *op) {
    enum { STRIDE = 1 << 16 };
    static uint64_t forgotten;
    if ((uint64_t)(op - executor.journal) < forgotten + STRIDE ||
        model.request->mode != MODE_REPLAY || blocks.shared)
        return;
    pages_discard(executor.journal + forgotten, STRIDE * sizeof *op);
    forgotten += STRIDE;
}

const struct op *run_body(struct strand *strand, const struct op *body) {
    for (; body->kind != OP_END; forget_behind(body))
        body = run_statement(strand, body);
    return body + 1;
}

void executor_run(uint64_t first, uint64_t end) {
    for (const struct op *op = executor.journal + first; op < executor.journal + end;
         forget_behind(op))
        op = run_statement(executor.main, op);
}
