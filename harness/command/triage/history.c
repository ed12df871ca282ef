#include "command/triage/history.h"

#include "core/base/util.h"

static bool is_long(const struct shrinker *shrinker) {
    return shrinker->best.count > SHORT_TRACE && shrinker_has_budget(shrinker);
}

/* The start of the first input at or after a position. Each input ends in a reset. */
static size_t start_of_input(const struct trace *trace, size_t at) {
    while (at && at < trace->count && trace->ops[at - 1].kind != OP_RESET)
        at++;
    return MIN(at, trace->count);
}

/* A cut through an input would leave its blocks live in the next, and change what that meets. The
 * last input stays, since it has the failure. */
static void remove_inputs(struct shrinker *shrinker, size_t most_pieces) {
    const struct trace *best = &shrinker->best;
    for (size_t size = best->count / 2; size && best->count / size <= most_pieces; size /= 2)
        for (size_t first = 0, end;
             is_long(shrinker) && (end = start_of_input(best, first + size)) < best->count;) {
            struct trace candidate = trace_copy(best->ops, best->count);
            trace_splice(&candidate, first, end - first, NULL, 0);
            first = shrinker_try(shrinker, candidate) ? first : end;
        }
}

static struct op fresh_request(struct op op, uint32_t name) {
    return op_request(op_resizes(op.kind) ? OP_MALLOC : op.kind, name, op_size(&op), op.arg[0]);
}

/* What takes a long history is often just a cursor or a counter that has to get far. A loop of one
 * request gets it there too, while the block of the other waits to be hit. */
static bool loop_beside(struct shrinker *shrinker, struct op looping, struct op waiting) {
    enum { MOST_ROUNDS = 1 << 20, MOST_BYTES = 64 << 20 };
    enum order { WAITS_FOR_CHURN, WAITS_FOR_GROWTH, FOLLOWS_GROWTH };
    FOR_EACH (order, WAITS_FOR_CHURN, WAITS_FOR_GROWTH, FOLLOWS_GROWTH) {
        struct trace loop = {0};
        uint64_t bytes = order == WAITS_FOR_CHURN ? GIB : MOST_BYTES;
        if (order != FOLLOWS_GROWTH)
            trace_add(&loop, fresh_request(waiting, 1));
        trace_add(&loop, (struct op){OP_REPEAT,
                                     .arg = {MIN(MOST_ROUNDS, bytes / MAX(op_span(&looping), 1))}});
        trace_add(&loop, fresh_request(looping, 2));
        if (order == WAITS_FOR_CHURN)
            trace_add(&loop, (struct op){OP_FREE, .from = 2});
        trace_add(&loop, (struct op){.kind = OP_END});
        if (order == FOLLOWS_GROWTH)
            trace_add(&loop, fresh_request(waiting, 1));
        if (shrinker_try(shrinker, loop))
            return true;
    }
    return false;
}

/* A heap keeps its size classes apart, so whole classes may go where no single call can. */
static void remove_sizes(struct shrinker *shrinker, unsigned first_power, unsigned end_power) {
    struct trace candidate = {0};
    FOR_ITEMS (op, shrinker->best.ops, is_long(shrinker) ? shrinker->best.count : 0) {
        unsigned power = floor_log2(op_size(op));
        if (!op_allocates(op->kind) || power < first_power || power >= end_power)
            trace_add(&candidate, *op);
    }
    if (!is_long(shrinker) || candidate.count == shrinker->best.count) {
        trace_free(&candidate);
    } else if (!shrinker_try(shrinker, candidate) && first_power + 1 < end_power) {
        remove_sizes(shrinker, (first_power + end_power) / 2, end_power);
        remove_sizes(shrinker, first_power, (first_power + end_power) / 2);
    }
}

void shrink_history(struct shrinker *shrinker) {
    enum { FEW_PIECES = 4, MANY_PIECES = 32, SMALL_POWERS = 16 };
    const struct op *pair = shrinker->involved;
    remove_inputs(shrinker, FEW_PIECES);
    if (is_long(shrinker) && pair[0].to && pair[1].to &&
        (loop_beside(shrinker, pair[0], pair[1]) || loop_beside(shrinker, pair[1], pair[0])))
        return;
    remove_sizes(shrinker, SMALL_POWERS, 64);
    remove_sizes(shrinker, 0, SMALL_POWERS);
    remove_inputs(shrinker, MANY_PIECES);
}
