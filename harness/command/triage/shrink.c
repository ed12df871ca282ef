#include "command/triage/shrink.h"

#include "command/process/interrupts.h"
#include "core/trace/families.h"
#include "core/trace/shape.h"

bool shrinker_has_budget(const struct shrinker *shrinker) {
    return !interrupted && shrinker->spent < shrinker->budget;
}

/* Takes over the candidate, and makes it the best if it fails. */
static bool shrink_to(struct shrinker *shrinker, struct trace candidate) {
    bool fails =
        !interrupted && trace_repair(&candidate) && shrinker->fails(shrinker->context, &candidate);
    trace_free(fails ? &shrinker->best : &candidate);
    if (fails)
        shrinker->best = candidate;
    return fails;
}

/* Filling large blocks through all the rounds of a leak would take a reproducer minutes. */
static bool makes_long_run_dense(const struct shrinker *shrinker, const struct trace *candidate) {
    return shrinker->keep_numbers && trace_has_kind(&shrinker->best, OP_SPARSE) &&
           !trace_has_kind(candidate, OP_SPARSE);
}

/* The passes come to the same candidate by different cuts, and again in each round. */
static bool is_new_candidate(struct shrinker *shrinker, const struct trace *candidate) {
    if (!shrinker->tried)
        return true;
    uint64_t hash = trace_hash(candidate);
    bool is_new = !map_get(shrinker->tried, hash);
    map_put(shrinker->tried, hash, 1);
    return is_new;
}

bool shrinker_try(struct shrinker *shrinker, struct trace candidate) {
    if (shrinker_has_budget(shrinker) && !makes_long_run_dense(shrinker, &candidate) &&
        trace_repair(&candidate) && !trace_equals(&shrinker->best, &candidate) &&
        is_new_candidate(shrinker, &candidate))
        return shrink_to(shrinker, candidate);
    trace_free(&candidate);
    return false;
}

bool shrink_to_suffix(struct shrinker *shrinker, shrink_test *fails) {
    shrinker->fails = fails;
    const struct trace *best = &shrinker->best;
    size_t start = best->count;
    for (size_t length = 1; start > 0 || length == 1; length *= 8) {
        size_t previous = start;
        for (int depth = 0; start > 0 && (depth > 0 || best->count - start < length);) {
            start--;
            depth -= op_nesting(best->ops[start].kind);
        }
        if ((start < previous || !best->count) &&
            shrink_to(shrinker, trace_copy(best->ops + start, best->count - start)))
            return true;
    }
    return false;
}

/* A copy without a range. A statement with a body goes only if the range holds all of it. */
static struct trace without(const struct trace *trace, size_t first, size_t end) {
    struct trace result = trace_copy(trace->ops, first);
    size_t open = 0;
    for (size_t i = first; i < end; i++) {
        const struct op *op = &trace->ops[i];
        if (op->kind == OP_END && open) {
            open--;
            result.count--;
        } else if (op->kind == OP_END || op_is(op->kind, HAS_BODY)) {
            open += op->kind != OP_END;
            trace_add(&result, *op);
        }
    }
    trace_splice(&result, result.count, 0, trace->ops + end, trace->count - end);
    return result;
}

static bool remove_chunks(struct shrinker *shrinker, size_t most_chunks) {
    bool progress = false;
    for (size_t size = BIT(floor_log2(shrinker->best.count));
         size > 1 && shrinker_has_budget(shrinker); size /= 2) {
        if (shrinker->best.count / size > most_chunks)
            break;
        for (size_t first = 0; first < shrinker->best.count && shrinker_has_budget(shrinker);)
            if (shrinker_try(shrinker, without(&shrinker->best, first,
                                               MIN(first + size, shrinker->best.count))))
                progress = true;
            else
                first += size;
    }
    return progress;
}

static bool remove_statement(struct shrinker *shrinker, size_t at) {
    const struct trace *best = &shrinker->best;
    if (best->ops[at].kind == OP_END)
        return false;
    if (shrinker_try(shrinker, without(best, at, trace_skip(best, at))))
        return true;
    if (!op_is(best->ops[at].kind, HAS_BODY))
        return false;
    struct trace candidate = trace_copy(shrinker->best.ops, shrinker->best.count);
    trace_unwrap(&candidate, at);
    return shrinker_try(shrinker, candidate);
}

static bool try_op(struct shrinker *shrinker, size_t at, struct op op) {
    struct trace candidate = trace_copy(shrinker->best.ops, shrinker->best.count);
    candidate.ops[at] = op;
    return shrinker_try(shrinker, candidate);
}

/* A race that shows in a later round may only need a heap that is in use. With the rounds written
 * out, the first can shrink to a call or two. Or it may have to happen twice. */
static bool cut_race_to_two_rounds(struct shrinker *shrinker, size_t at) {
    struct trace candidate = trace_copy(shrinker->best.ops, shrinker->best.count);
    trace_unroll_race(&candidate, at);
    return shrinker_try(shrinker, candidate) ||
           (shrinker->best.ops[at].kind == OP_RECLAIM &&
            try_op(shrinker, at, (struct op){OP_REPEAT, .arg = {2}}));
}

static bool use_plainer_call(struct shrinker *shrinker, size_t at) {
    struct op op = shrinker->best.ops[at], plain = op;
    uint64_t size = MIN(op_size(&op), shrinker->size_max);
    plain.heap = DEFAULT_HEAP;
    if (op.heap && try_op(shrinker, at, plain))
        return true;
    plain.heap = op.heap;
    if (op_is_new(op.kind) && op.kind != OP_NEW &&
        try_op(shrinker, at, op_request(OP_NEW, op.to, size, 0)))
        return true;
    if (op_frees(op.kind)) {
        plain.kind = OP_FREE;
    } else if (op_allocates(op.kind)) {
        plain = op_request(op.from ? OP_REALLOC : OP_MALLOC, op.to, size, 0);
        plain.from = op.from;
        plain.heap = op.from ? DEFAULT_HEAP : op.heap;
        plain.oldest = op.oldest;
    }
    if (try_op(shrinker, at, plain))
        return true;
    op.oldest = false;
    if (try_op(shrinker, at, op))
        return true;
    /* A block and the resize that follows it may do as one call. */
    return op_resizes(op.kind) && op.from &&
           try_op(shrinker, at, op_request(OP_MALLOC, op.to, size, 0));
}

/* Sets one number, or with `everywhere` each equal number of the same sort. */
static bool try_number(struct shrinker *shrinker, size_t at, int index, uint64_t value,
                       bool everywhere) {
    if (at >= shrinker->best.count)
        return false;
    struct trace candidate = trace_copy(shrinker->best.ops, shrinker->best.count);
    const struct op *old = &shrinker->best.ops[at];
    FOR_ITEMS (op, candidate.ops, candidate.count)
        for (int i = 0; i < 2; i++) {
            bool alike = op_forms[op->kind]->arg[i] == op_forms[old->kind]->arg[index] &&
                         op->arg[i] == old->arg[index];
            if (everywhere ? alike : op == candidate.ops + at && i == index)
                op->arg[i] = value;
        }
    return shrinker_try(shrinker, candidate);
}

static bool lower_number(struct shrinker *shrinker, size_t at, int index, bool everywhere) {
    const struct op op = shrinker->best.ops[at];
    enum operand operand = op_forms[op.kind]->arg[index];
    uint64_t value = op.arg[index];
    if (operand == ARG_SET) {
        for (unsigned call = 0; call < op_word_count(op.kind); call++)
            if (value & BIT(call) && value != BIT(call) &&
                try_number(shrinker, at, index, value & ~BIT(call), false))
                return true;
        return false;
    }
    /* The count of an `exhaust` stays, as another process may need more rounds to fill its heap. */
    bool counts_rounds = operand == ARG_ROUNDS && op.kind != OP_EXHAUST;
    if (operand != ARG_SIZE && operand != ARG_COUNT && operand != ARG_ALIGNMENT &&
        operand != ARG_ORDINAL && operand != ARG_REGION && operand != ARG_START && !counts_rounds)
        return false;
    if (operand == ARG_START && value && try_number(shrinker, at, index, 0, false))
        return true;
    if (value >= impossible_size(shrinker->size_max) && value < shrinker->size_max &&
        operand != ARG_ALIGNMENT)
        return try_number(shrinker, at, index, shrinker->size_max, everywhere);
    /* Round numbers are tried first, because they read best. */
    uint64_t failing = value, passing = 0;
    uint64_t least = operand == ARG_ALIGNMENT ? 16 : 1;
    /* A call that clears its block would take seconds over each size that can just be had. */
    uint64_t most = call_is(op.kind, ZEROES) ? 4 * AMPLE_CAPACITY : BIT(40);
    for (uint64_t round = least; round < MIN(value, most) && failing == value;
         round *= round < 4 * KIB || operand == ARG_ALIGNMENT ? 2 : 4)
        if (try_number(shrinker, at, index, round, everywhere))
            failing = round;
        else
            passing = round;
    while (counts_rounds && failing - passing > 1 + failing / 16) {
        uint64_t middle = passing + (failing - passing) / 2;
        if (try_number(shrinker, at, index, middle, everywhere))
            failing = middle;
        else
            passing = middle;
    }
    return failing < value;
}

static bool lower_numbers(struct shrinker *shrinker, size_t at) {
    const struct trace *best = &shrinker->best;
    for (int index = 0; index < 2 && !shrinker->keep_numbers; index++) {
        size_t alike = 0;
        for (size_t i = 0; i < best->count; i++)
            alike += best->ops[i].arg[0] == best->ops[at].arg[index] ||
                     best->ops[i].arg[1] == best->ops[at].arg[index];
        if ((alike > 1 && lower_number(shrinker, at, index, true)) ||
            lower_number(shrinker, at, index, false))
            return true;
    }
    return false;
}

static bool at_each_statement(struct shrinker *shrinker, bool (*pass)(struct shrinker *, size_t)) {
    bool progress = false;
    for (size_t at = 0; at < shrinker->best.count && shrinker_has_budget(shrinker);)
        if (pass(shrinker, at))
            progress = true;
        else
            at++;
    return progress;
}

/* A fault that needs many calls rarely needs them all to differ, so try one loop in their place. */
static bool roll_into_loop(struct shrinker *shrinker) {
    const struct trace *best = &shrinker->best;
    uint64_t calls[CALL_KINDS] = {0}, total = 0;
    struct op sample[CALL_KINDS] = {0};
    struct shape shape;
    shape_start(&shape);
    size_t last = 0;
    for (size_t i = 0; i < best->count; i++) {
        const struct op *op = &best->ops[i];
        last = shape.depth ? last : i;
        if (op_allocates(op->kind) && op_size(op) && op_size(op) < MIB) {
            calls[op->kind] += shape.scopes[shape.depth].times;
            total += shape.scopes[shape.depth].times;
            sample[op->kind] = *op;
        }
        shape_add(&shape, op);
    }
    shape_free(&shape);
    for (enum op_kind kind = 0; total > 16 && shrinker_has_budget(shrinker) && kind < CALL_KINDS;
         kind++)
        FOR_EACH (keeps_blocks, false, true) {
            if (!calls[kind] || (keeps_blocks && total * op_size(&sample[kind]) > 256 * MIB))
                continue;
            struct trace loop = {0};
            trace_add(&loop, (struct op){OP_REPEAT, .arg = {MIN(2 * total, 4 * MIB)}});
            if (op_resizes(kind))
                trace_add(&loop, op_request(OP_MALLOC, 1, 1, 0));
            sample[kind].to = 1;
            sample[kind].from = op_resizes(kind);
            trace_add(&loop, sample[kind]);
            if (!keeps_blocks)
                trace_add(&loop, (struct op){OP_FREE, .from = 1});
            trace_add(&loop, (struct op){.kind = OP_END});
            trace_splice(&loop, loop.count, 0, best->ops + last, best->count - last);
            if (loop.count >= best->count)
                trace_free(&loop);
            else if (shrinker_try(shrinker, loop))
                return true;
        }
    return false;
}

/* Removing one preemption changes whose turn it is at all the later ones, so they may only go
 * together. The smallest sets are tried first. */
static void keep_fewest_preemptions(struct shrinker *shrinker) {
    enum { MOST_PREEMPTIONS = 6 };
    const struct trace *best = &shrinker->best;
    int count = 0;
    FOR_ITEMS (op, best->ops, best->count)
        count += op->kind == OP_PREEMPT;
    for (int size = 1; size < count && count <= MOST_PREEMPTIONS; size++)
        for (unsigned set = 1; set < BIT(count); set++) {
            if (__builtin_popcount(set) != size)
                continue;
            struct trace candidate = {0};
            unsigned index = 0;
            FOR_ITEMS (op, best->ops, best->count)
                if (op->kind != OP_PREEMPT || set & BIT(index++))
                    trace_add(&candidate, *op);
            if (shrinker_try(shrinker, candidate))
                return;
        }
}

/* `fail 7 mmap` counts from where it stands, so removing any call after it makes another mmap fail.
 * This moves the statement to just before the call in which the failure comes, with a smaller
 * count. The calls before it can then be removed. */
static bool count_from_later_call(struct shrinker *shrinker, size_t at) {
    enum { MOST_IN_A_CALL = 4 };
    const struct trace *best = &shrinker->best;
    struct op op = best->ops[at];
    size_t end = at + 1;
    while (op_forms[op.kind]->arg[0] == ARG_ORDINAL && end < best->count &&
           best->ops[end].kind != op_forms[op.kind]->ended_by)
        end++;
    for (size_t place = end; place-- > at + 2;)
        for (op.arg[0] = 1; op.arg[0] <= MIN(best->ops[at].arg[0], MOST_IN_A_CALL) &&
                            best->ops[place].kind != OP_END && shrinker_has_budget(shrinker);
             op.arg[0]++) {
            struct trace candidate = trace_copy(best->ops, best->count);
            trace_splice(&candidate, place, 0, &op, 1);
            trace_splice(&candidate, at, 1, NULL, 0);
            if (shrinker_try(shrinker, candidate))
                return true;
        }
    return false;
}

/* Drops loops that run once or do nothing. That changes no call, so it needs no test. */
static void tidy(struct trace *trace) {
    for (size_t at = trace->count; at-- > 0 && trace->count <= SHORT_TRACE;)
        if (trace->ops[at].kind == OP_REPEAT &&
            (trace->ops[at].arg[0] == 1 || trace->ops[at + 1].kind == OP_END))
            trace_unwrap(trace, at);
}

void shrink(struct shrinker *shrinker, shrink_test *fails) {
    struct map tried = {0};
    shrinker->fails = fails;
    shrinker->tried = &tried;
    tidy(&shrinker->best);
    keep_fewest_preemptions(shrinker);
    /* A few coarse cuts show whether deleting gets anywhere, before paying for fine ones. Each run
     * of a fuzzer's whole history is slow, so they must leave time to try a loop. */
    double budget = shrinker->budget;
    shrinker->budget = (shrinker->spent + budget) / 2;
    remove_chunks(shrinker, 24);
    shrinker->budget = budget;
    if (shrinker->best.count > 16 && !shrinker->keep_numbers)
        roll_into_loop(shrinker);
    for (bool progress = true; progress && shrinker_has_budget(shrinker);) {
        progress = shrinker->best.count > 8 && remove_chunks(shrinker, SIZE_MAX);
        progress |= at_each_statement(shrinker, remove_statement);
        if (shrinker->best.count > SHORT_TRACE)
            continue;
        progress |= at_each_statement(shrinker, cut_race_to_two_rounds);
        progress |= at_each_statement(shrinker, count_from_later_call);
        progress |= at_each_statement(shrinker, use_plainer_call);
        progress |= at_each_statement(shrinker, lower_numbers);
    }
    shrinker->is_minimal = shrinker_has_budget(shrinker) && shrinker->best.count <= SHORT_TRACE;
    tidy(&shrinker->best);
    shrinker->tried = NULL;
    map_clear(&tried);
}
