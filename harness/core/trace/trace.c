#include "core/trace/trace.h"

#include "core/base/map.h"
#include "core/base/util.h"
#include "core/trace/shape.h"

void trace_splice(struct trace *trace, size_t at, size_t removed, const struct op *ops,
                  size_t count) {
    size_t total = trace->count - removed + count;
    if (total > trace->capacity || !trace->ops) {
        trace->capacity = MAX(total + total / 2, 64);
        trace->ops = resized(trace->ops, trace->capacity, sizeof *ops);
    }
    memmove(trace->ops + at + count, trace->ops + at + removed,
            (trace->count - at - removed) * sizeof *ops);
    if (count)
        memcpy(trace->ops + at, ops, count * sizeof *ops);
    trace->count = total;
}

void trace_add(struct trace *trace, struct op op) {
    if (trace->count < trace->capacity)
        trace->ops[trace->count++] = op;
    else
        trace_splice(trace, trace->count, 0, &op, 1);
}

struct trace trace_copy(const struct op *ops, size_t count) {
    struct trace copy = {0};
    trace_splice(&copy, 0, 0, ops, count);
    return copy;
}

void trace_free(struct trace *trace) {
    free(trace->ops);
    *trace = (struct trace){0};
}

bool trace_equals(const struct trace *first, const struct trace *second) {
    if (first->count != second->count)
        return false;
    for (size_t i = 0; i < first->count; i++) {
        const struct op *a = &first->ops[i], *b = &second->ops[i];
        if (a->kind != b->kind || a->oldest != b->oldest || a->to != b->to || a->from != b->from ||
            a->heap != b->heap || a->mark != b->mark || a->arg[0] != b->arg[0] ||
            a->arg[1] != b->arg[1])
            return false;
    }
    return true;
}

uint64_t trace_hash(const struct trace *trace) {
    uint64_t hash = trace->count;
    FOR_ITEMS (op, trace->ops, trace->count)
        FOR_EACH (field, op->kind | op->heap << 8 | op->mark << 16 | op->oldest << 24,
                  (uint64_t)op->to << 32 | op->from, op->arg[0], op->arg[1])
            hash = mix(hash) + field;
    return hash;
}

bool trace_has(const struct trace *trace, unsigned traits) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_is(op->kind, traits))
            return true;
    return false;
}

bool trace_does(const struct trace *trace, unsigned effects) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op_does(op->kind, effects))
            return true;
    return false;
}

bool trace_has_kind(const struct trace *trace, enum op_kind kind) {
    FOR_ITEMS (op, trace->ops, trace->count)
        if (op->kind == kind)
            return true;
    return false;
}

size_t trace_skip(const struct trace *trace, size_t at) {
    return (size_t)(op_skip(trace->ops + at) - trace->ops);
}

size_t trace_end_after(const struct trace *trace, uint64_t position) {
    size_t end = 0;
    while (end < trace->count && end <= position)
        end = trace_skip(trace, end);
    return end - (end && trace->ops[end - 1].kind == OP_RESET);
}

void trace_unwrap(struct trace *trace, size_t at) {
    size_t end = trace_skip(trace, at) - 1;
    for (size_t member = at + 1; op_is(trace->ops[at].kind, CONCURRENT) && member < end;
         member = trace_skip(trace, member))
        trace->ops[member] = (struct op){OP_THREAD, .arg = {trace->ops[member].arg[0]}};
    trace_splice(trace, end, 1, NULL, 0);
    trace_splice(trace, at, 1, NULL, 0);
}

struct trace trace_without_preemptions(const struct op *ops, size_t count) {
    struct trace serial = {0};
    FOR_ITEMS (op, ops, count)
        if (op->kind != OP_PREEMPT)
            trace_add(&serial, *op);
    return serial;
}

void trace_unroll_race(struct trace *trace, size_t at) {
    const struct op *loop = &trace->ops[at];
    if (loop->kind != OP_RECLAIM && (loop->kind != OP_REPEAT || loop->arg[0] < 2))
        return;
    struct trace round = trace_without_preemptions(loop + 1, trace_skip(trace, at) - at - 2);
    if (trace_has(&round, SCHEDULES)) {
        trace_unwrap(trace, at);
        trace_splice(trace, at, 0, round.ops, round.count);
    }
    trace_free(&round);
}

bool trace_repair(struct trace *trace) {
    struct shape shape;
    shape_start(&shape);
    size_t kept = 0;
    bool valid = true;
    for (size_t i = 0; valid && i < trace->count; i++) {
        struct op op = trace->ops[i];
        if (op.from && !shape_holds(&shape, op.from)) {
            if (!op_resizes(op.kind))
                continue;
            op.from = NO_NAME;
        }
        op.oldest = op.oldest && op.from;
        if (!shape_add(&shape, &op))
            trace->ops[kept++] = op;
        else
            valid = !op_is(op.kind, HAS_BODY) && (op.kind != OP_END || !shape.depth);
    }
    trace->count = kept;
    while (valid && shape.depth) {
        struct op end = {.kind = OP_END};
        valid = !shape_add(&shape, &end);
        trace_add(trace, end);
    }
    shape_free(&shape);
    return valid;
}

static uint32_t renamed(struct map *names, uint32_t name) {
    if (name && !map_get(names, name))
        map_put(names, name, (uint32_t)names->count + 1);
    return map_get(names, name);
}

uint32_t trace_rename(struct trace *trace) {
    struct map names = {0};
    for (size_t i = 0; i < trace->count; i++) {
        trace->ops[i].from = renamed(&names, trace->ops[i].from);
        trace->ops[i].to = renamed(&names, trace->ops[i].to);
    }
    uint32_t count = (uint32_t)names.count;
    map_clear(&names);
    return count;
}

void trace_renumber_threads(struct trace *trace) {
    uint8_t numbers[THREAD_NUMBERS] = {0}, count = 0;
    size_t race = 0;
    while (race < trace->count && !op_is(trace->ops[race].kind, SCHEDULES))
        race++;
    if (race == trace->count || trace_has_kind(trace, OP_LOAD))
        return;
    for (size_t i = 0; i < trace->count; i++) {
        struct op *op = &trace->ops[(race + i) % trace->count];
        if (op_forms[op->kind]->arg[0] != ARG_THREAD)
            continue;
        uint8_t *number = &numbers[op->arg[0]];
        op->arg[0] = *number = *number ?: ++count;
    }
}
