/* Keeps inputs short enough to be worth running, and free of what would spoil the process. */
#include "fuzz.h"

static uint64_t cost_of_call(const struct op *op, uint64_t size) {
    if (request->subject.binding.max_size && size > request->subject.binding.max_size)
        return UNFIT;
    /* Impossible sizes are refused at once, and large blocks are only probed. */
    return size >= BEYOND_ADDRESS_SPACE                 ? 2
           : size > 256 * KIB || op->kind == OP_MALLOPT ? SYSTEM_CALL_WORK
                                                        : 1 + size / BYTES_PER_WORK;
}

/* A giant block is harmless only while nothing makes the allocator fill, clear or poison all of it.
 * It has to clear one that it does not get from a fresh mapping. */
static bool fills_giants(const struct op *op) {
    if (op->kind != OP_MALLOPT)
        return op_is(op->kind, PERMANENT) && request->subject.binding.sanitized;
    return op->arg[0] == TUNE_MMAP_MAX || (op->arg[0] == TUNE_PERTURB && op->arg[1]) ||
           (op->arg[0] == TUNE_MMAP_THRESHOLD && op->arg[1] > AMPLE_CAPACITY);
}

uint64_t cost_of(const struct trace *trace) {
    uint64_t times[MAX_DEPTH + 2], within[MAX_DEPTH + 2], total = 0;
    bool threads = request->subject.survey.threads, has_giant = false, fills = false;
    unsigned depth = 0, barred = request->fuzz.sorts == REPEATABLE_SORTS ? UNREPEATABLE : 0;
    times[0] = 1;
    within[0] = 0;
    FOR_ITEMS (op, trace->ops, trace->count) {
        const struct op_form *form = op_forms[op->kind];
        fills |= fills_giants(op);
        if (op->kind < CALL_KINDS) {
            uint64_t size = op_size(op);
            has_giant |= size > AMPLE_CAPACITY && size < BEYOND_ADDRESS_SPACE;
            total = saturating_add(total, saturating_mul(cost_of_call(op, size), times[depth]));
            continue;
        }
        uint64_t cost = form->work * (op->kind == OP_CROWD ? op->arg[0] : 1);
        threads &= op->kind != OP_DOMAIN;
        /* What cannot be undone belongs on a thread or in a child that will end. */
        bool disposable = within[depth] & NEW_PROCESS || (threads && within[depth] & OFF_MAIN);
        if (op->kind == OP_PROBE || form->traits & barred ||
            (form->traits & PERMANENT && !disposable))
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
    return trace->count > 4 * (size_t)MOST_OPS || (has_giant && fills) ? UNFIT : total;
}
