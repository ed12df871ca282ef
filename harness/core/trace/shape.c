#include "core/trace/shape.h"

#include "core/base/util.h"

void shape_start(struct shape *shape) {
    *shape = (struct shape){.scopes[0] = {.kind = OP_END, .times = 1}};
}

void shape_free(struct shape *shape) {
    free(shape->held);
}

bool shape_holds(const struct shape *shape, uint32_t name) {
    return name < shape->name_capacity && shape->held[name];
}

static const char *misplaced_in_schedule(const struct shape *shape, const struct op *op) {
    const struct scope *scope = &shape->scopes[shape->depth];
    if (op_is(op->kind, FOR_SCHEDULER) && !(shape->depth && op_is(scope[-1].kind, SCHEDULES)))
        return "this statement belongs directly inside a thread of an interleave";
    if (scope->has_exited && op->kind != OP_END)
        return "nothing can follow exit";
    if (scope->stops && op->kind >= CALL_KINDS && !op_is(op->kind, FOR_SCHEDULER))
        return "a call or exit must follow preempt";
    if (op->kind == OP_PREEMPT && scope->stops == MAX_STOPS_OF_A_CALL)
        return "a call can be preempted 4 times at most";
    if (op_is(scope->kind, SCHEDULES) && op->kind != OP_THREAD && op->kind != OP_END)
        return "interleave holds only thread statements";
    return op_is(op->kind, SCHEDULES) && scope->within & (HAS_MEMBERS | NEW_PROCESS)
               ? "interleave cannot stand inside parallel, fork or another interleave"
               : NULL;
}

static const char *misplaced_in_life(const struct shape *shape, const struct op *op) {
    const struct scope *scope = &shape->scopes[shape->depth];
    if (op_is(op->kind, OPENING) && shape->operations)
        return "this statement must be the first";
    if (scope->has_ended && op->kind != OP_END)
        return "nothing can follow the end of the process";
    if (op_is(op->kind, EXITS) &&
        scope->within & (EXITS | OPENING | NEW_PROCESS | SCHEDULES | ENDLESS | MEASURES))
        return "the process cannot exit inside this statement";
    if (op->kind == OP_LOAD && op->arg[0] > MAX_THREAD)
        return "threads are numbered from 1 to 63";
    if (op_forms[op->kind]->arg[1] == ARG_START && op->arg[1] > MAX_START)
        return "a region starts from 0 to 4095 bytes past a page boundary";
    if (op->kind == OP_LAYOUT && op->arg[0] >= LAYOUTS)
        return "layouts are numbered from 0 to 1023";
    if (op->kind == OP_DESTRUCTOR && op->arg[1] > DESTRUCTOR_ROUNDS)
        return "key destructors run for 4 rounds at most";
    return op->kind == OP_CROWD && op->arg[0] > MAX_CROWD ? "a crowd has 16384 threads at most"
                                                          : NULL;
}

static const char *misplaced_among_heaps(const struct shape *shape, const struct op *op) {
    unsigned within = shape->scopes[shape->depth].within;
    bool is_loop = op->kind == OP_REPEAT || op->kind == OP_EXHAUST || op->kind == OP_END;
    if (within & ONLY_CALLS && !is_loop && !op_does(op->kind, SERVES | ON_A_BLOCK))
        return "regain holds only calls on blocks, and loops of them";
    if (op->heap && !op_may_name_heap(op->kind))
        return "this statement takes no heap";
    if (op->heap && within & (ENDS_THREAD | FINAL))
        return "a named heap may be gone once its thread or the process is ending";
    if (op->heap && !op_does(op->kind, CREATES_HEAP) && !(shape->heaps & BIT(op->heap)))
        return "this heap has not been created";
    if (op_does(op->kind, MARKS | REWINDS) != (op->mark != NO_NAME))
        return "only mark and rewind have a mark";
    return op_does(op->kind, REWINDS) && !(shape->marks & BIT(op->mark))
               ? "this mark has not been set"
               : NULL;
}

static const char *misplaced(const struct shape *shape, const struct op *op) {
    const struct scope *scope = &shape->scopes[shape->depth];
    unsigned traits = op_forms[op->kind]->traits;
    if (op->kind == OP_END && !shape->depth)
        return "end has nothing to close";
    if (op->kind == OP_END)
        return op_is(scope->kind, ENDLESS) && shape->surplus > scope->surplus_at_start
                   ? "a busy thread must free as many blocks as it allocates"
                   : NULL;
    if (op_is(scope->kind, CONCURRENT) && !(traits & MEMBER))
        return "parallel holds only thread and busy statements";
    if (op_is(scope->kind, HAS_MEMBERS))
        return scope->threads_used & BIT(op->arg[0]) ? "this thread is already running here" : NULL;
    if (traits & ENDLESS)
        return "busy belongs directly inside parallel";
    if (traits & MAIN_ONLY && scope->within & OFF_MAIN)
        return "only the main thread starts and ends threads";
    if (traits & scope->within & NEW_PROCESS)
        return "a forked child cannot fork again";
    if (traits & TOP_LEVEL && shape->depth)
        return "this statement cannot stand inside another";
    return traits & ALONE && scope->within & HAS_MEMBERS ? "this statement cannot run in parallel"
                                                         : NULL;
}

static void give(struct shape *shape, uint32_t name, uint64_t count) {
    if (name >= shape->name_capacity) {
        size_t capacity = MAX((size_t)name * 2, 64), old = shape->name_capacity;
        shape->held = resized(shape->held, capacity, sizeof *shape->held);
        memset(shape->held + old, 0, (capacity - old) * sizeof *shape->held);
        shape->name_capacity = capacity;
    }
    shape->held[name] = (uint32_t)MIN(shape->held[name] + count, UINT32_MAX);
}

static void open_scope(struct shape *shape, const struct op *op) {
    struct scope *outer = &shape->scopes[shape->depth++];
    uint64_t rounds = op_forms[op->kind]->arg[0] == ARG_ROUNDS ? op->arg[0] : 1;
    if (op_is(outer->kind, HAS_MEMBERS))
        outer->threads_used |= BIT(op->arg[0]);
    /* The thread that forks is the main thread of the child. */
    unsigned within = op_is(op->kind, NEW_PROCESS) ? outer->within & ~OFF_MAIN : outer->within;
    shape->scopes[shape->depth] = (struct scope){.kind = op->kind,
                                                 .line = op->line,
                                                 .within = within | op_forms[op->kind]->traits,
                                                 .times = saturating_mul(outer->times, rounds),
                                                 .surplus_at_start = shape->surplus};
}

const char *shape_add(struct shape *shape, const struct op *op) {
    struct scope *scope = &shape->scopes[shape->depth];
    const char *problem = misplaced_in_schedule(shape, op);
    if (problem || (problem = misplaced(shape, op)) || (problem = misplaced_in_life(shape, op)) ||
        (problem = misplaced_among_heaps(shape, op)))
        return problem;
    if (op_is(op->kind, HAS_BODY) && shape->depth == MAX_DEPTH)
        return "statements nest deeper than the limit of 64";
    if (op->kind == OP_END && shape->operations + scope->times <= 2 * (uint64_t)MAX_ROUNDS) {
        shape->operations += scope->times;
        shape->depth--;
        return NULL;
    }
    if (scope->times > MAX_ROUNDS || shape->operations + scope->times > 2 * (uint64_t)MAX_ROUNDS)
        return "the repetition exceeds the limit of 1000000000 rounds or twice as many operations";
    shape->operations += scope->times;
    scope->stops = op->kind == OP_PREEMPT ? scope->stops + 1 : 0;
    shape->heaps |= BIT(op->heap);
    shape->marks |= BIT(op->mark);
    scope->has_exited = op->kind == OP_EXIT;
    scope->has_ended = op_is(op->kind, FINAL);
    if (op_is(op->kind, HAS_BODY))
        open_scope(shape, op);
    /* A realloc that fails leaves its block under the old name, so it never empties one. */
    if (op->to && op->to != op->from)
        /* A loop of no rounds names its blocks all the same. */
        give(shape, op->to, MAX(scope->times, 1));
    if (op->to && !op->from)
        shape->surplus += (int64_t)scope->times;
    if (op_frees(op->kind) && shape_holds(shape, op->from)) {
        shape->surplus -= (int64_t)scope->times;
        if (!(scope->within & UNCERTAIN_FREES))
            shape->held[op->from] -= (uint32_t)MIN(shape->held[op->from], scope->times);
    }
    return NULL;
}
