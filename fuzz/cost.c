/* Keeps inputs short enough to be worth running, and free of what would spoil the process. */
#include "fuzz.h"

enum {
    SYSTEM_CALL_COST = LIGHT_INPUT,
    FORK_COST = 5000,
    STEADY_COST = 300000,
    STEADY_ROUNDS = 2000,
    BUSY_ROUNDS = 20
};

static uint64_t cost_of_call(const struct op *op) {
    uint64_t size = op_size(op);
    if (model.request->max_size && size > model.request->max_size)
        return UNFIT;
    /* Impossible sizes are refused at once, and large blocks are only probed. */
    return size >= BIT(47)                              ? 2
           : size > 256 * KIB || op->kind == OP_MALLOPT ? SYSTEM_CALL_COST
                                                        : 1 + size / 256;
}

/* A giant block is harmless only while nothing makes the allocator fill or poison all of it. */
static bool fills_a_giant(const struct trace *trace) {
    bool giant = false, filling = false;
    FOR_ITEMS (op, trace->ops, trace->count) {
        giant |= op->kind < CALL_KINDS && op_size(op) > AMPLE_CAPACITY && op_size(op) < BIT(47);
        filling |=
            op->kind == OP_MALLOPT || (op->kind == OP_DENY && model.request->binding.sanitized);
    }
    return giant && filling;
}

uint64_t cost_of(const struct trace *trace) {
    uint64_t times[MAX_DEPTH + 2] = {1}, within[MAX_DEPTH + 2] = {0}, total = 0;
    bool threads = model.request->survey.threads;
    unsigned depth = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        uint64_t cost = op->kind < CALL_KINDS                         ? cost_of_call(op)
                        : op->kind == OP_FORK                         ? FORK_COST
                        : op->kind == OP_STEADY                       ? STEADY_COST
                        : op->kind == OP_END || op->kind == OP_REPEAT ? 0
                                                                      : SYSTEM_CALL_COST;
        threads &= op->kind != OP_DOMAIN;
        /* A filter is for good, so it belongs on a thread or a child that will end. */
        bool disposable = within[depth] & BIT(OP_FORK) ||
                          (threads && within[depth] & (BIT(OP_THREAD) | BIT(OP_DESTRUCTOR)));
        if (op->kind == OP_PROBE || (op->kind == OP_DENY && !disposable))
            return UNFIT;
        total = saturating_add(total, saturating_mul(cost, times[depth]));
        if (op_opens(op->kind)) {
            uint64_t rounds = op->kind == OP_STEADY                     ? STEADY_ROUNDS
                              : op->kind == OP_BUSY                     ? BUSY_ROUNDS
                              : op_forms[op->kind].arg[0] == ARG_ROUNDS ? op->arg[0]
                                                                        : 1;
            times[depth + 1] = saturating_mul(times[depth], rounds);
            within[depth + 1] = within[depth] | BIT(op->kind);
            depth++;
        }
        depth -= op->kind == OP_END;
    }
    return trace->count > 4 * (size_t)MOST_OPS || fills_a_giant(trace) ? UNFIT : total;
}
