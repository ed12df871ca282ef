/* Keeps inputs short enough to be worth running, and free of what would spoil the process. */
#include "fuzz.h"

static uint64_t cost_of_call(const struct op *op) {
    uint64_t size = op_size(op);
    if (request->subject.binding.max_size && size > request->subject.binding.max_size)
        return UNFIT;
    /* Impossible sizes are refused at once, and large blocks are only probed. */
    return size >= BEYOND_ADDRESS_SPACE                 ? 2
           : size > 256 * KIB || op->kind == OP_MALLOPT ? SYSTEM_CALL_WORK
                                                        : 1 + size / BYTES_PER_WORK;
}

/* A giant block is harmless only while nothing makes the allocator fill or poison all of it. */
static bool fills_a_giant(const struct trace *trace) {
    bool giant = false, filling = false;
    FOR_ITEMS (op, trace->ops, trace->count) {
        giant |= op->kind < CALL_KINDS && op_size(op) > AMPLE_CAPACITY &&
                 op_size(op) < BEYOND_ADDRESS_SPACE;
        filling |= op->kind == OP_MALLOPT ||
                   (op_is(op->kind, PERMANENT) && request->subject.binding.sanitized);
    }
    return giant && filling;
}

uint64_t cost_of(const struct trace *trace) {
    uint64_t times[MAX_DEPTH + 2] = {1}, within[MAX_DEPTH + 2] = {0}, total = 0;
    bool threads = request->subject.survey.threads;
    unsigned depth = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        const struct op_form *form = op_forms[op->kind];
        uint64_t cost = op->kind < CALL_KINDS ? cost_of_call(op) : form->work;
        cost *= op->kind == OP_CROWD ? op->arg[0] : 1;
        threads &= op->kind != OP_DOMAIN;
        /* What cannot be undone belongs on a thread or in a child that will end. */
        bool disposable = within[depth] & NEW_PROCESS || (threads && within[depth] & OFF_MAIN);
        if (op->kind == OP_PROBE || (form->traits & PERMANENT && !disposable))
            return UNFIT;
        total = saturating_add(total, saturating_mul(cost, times[depth]));
        if (op_is(op->kind, HAS_BODY)) {
            uint64_t rounds =
                form->arg[0] == ARG_ROUNDS
                    ? op->arg[0]
                    : MAX(form->arg[1] == ARG_QUOTA ? op->arg[1] : 0, MAX(form->rounds, 1));
            times[depth + 1] = saturating_mul(times[depth], rounds);
            within[depth + 1] = within[depth] | form->traits;
            depth++;
        }
        depth -= op->kind == OP_END;
    }
    return trace->count > 4 * (size_t)MOST_OPS || fills_a_giant(trace) ? UNFIT : total;
}
