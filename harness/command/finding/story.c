/* A schedule in words: which thread was where when another did what. */
#include "command/finding/finding.h"
#include "command/finding/stack_text.h"
#include "core/base/util.h"

static const struct op *member_around(const struct trace *trace, const struct op *op) {
    for (int depth = 0; depth <= 0 && op > trace->ops;)
        depth += op_nesting((--op)->kind);
    return op;
}

/* NULL for a statement that the story does not mention. */
static const char *name_of(const struct finding *finding, const struct op *op, char *name) {
    if (op->kind >= CALL_KINDS)
        return op->kind == OP_FORK ? "fork" : NULL;
    binding_call_name(finding->seen.binding, op->kind, name);
    return name;
}

/* The next statement of a thread, past the body of a child but into that of a loop. */
static const struct op *next_in_thread(const struct op *op) {
    return op->kind == OP_FORK ? op_skip(op) : op + 1;
}

static char *times_text(unsigned times) {
    return times > 2 ? format(" %u times", times) : format("%s", times == 2 ? " twice" : "");
}

/* What a thread does from its start to its end, or to its own first preemption. */
static char *deeds_of(const struct finding *finding, const struct op *member) {
    enum { MOST_NAMED = 4 };
    const struct op *end = op_skip(member), *op = member + 1;
    char *text = format("%s", ""), buffer[SYMBOL_SIZE];
    for (unsigned named = 0; op < end && !op_is(op->kind, FOR_SCHEDULER);) {
        const struct op *first = op;
        unsigned times = 0;
        for (; op < end && op->kind == first->kind; op = next_in_thread(op))
            times++;
        const char *name = name_of(finding, first, buffer);
        AUTO_FREE char *often =
            first[-1].kind == OP_REPEAT ? format(" in a loop") : times_text(times);
        if (name && named++ < MOST_NAMED)
            append(&text, "%s%s%s", *text ? ", then " : "called ", name, often);
        else if (name && named == MOST_NAMED + 1)
            append(&text, " and more");
    }
    if (op < end && op->kind == OP_EXIT)
        append(&text, "%sended", *text ? ", and " : "");
    return text;
}

static char *position_of(const struct finding *finding, const struct op *preempt,
                         const struct frame *frame) {
    const struct op *call = preempt;
    char name[SYMBOL_SIZE];
    while (call->kind == OP_PREEMPT)
        call++;
    char *text =
        call->kind < CALL_KINDS ? format("in %s", name_of(finding, call, name)) : format("ending");
    AUTO_FREE char *place = frame ? frame_brief(frame) : NULL;
    if (place)
        append(&text, ", at %s", place);
    return text;
}

static const struct op *preempt_of(const struct finding *finding, unsigned index) {
    uint64_t position = finding->seen.schedule.preemptions[index].position;
    const struct trace *trace = &finding->seen.trace;
    return position < trace->count && trace->ops[position].kind == OP_PREEMPT
               ? &trace->ops[position]
               : NULL;
}

char *finding_story(const struct finding *finding) {
    const struct op *first = finding->seen.schedule.count ? preempt_of(finding, 0) : NULL;
    if (!first)
        return NULL;
    const struct op *stopped = member_around(&finding->seen.trace, first);
    AUTO_FREE char *where = position_of(finding, first, finding->diagnosis.preempted_at[0]);
    char *text = format("thread %" PRIu64 " was %s", stopped->arg[0], where);
    const char *joint = ", when";
    for (const struct op *other = op_skip(stopped); other->kind != OP_END; other = op_skip(other)) {
        AUTO_FREE char *deeds = deeds_of(finding, other);
        if (*deeds)
            append(&text, "%s thread %" PRIu64 " %s", joint, other->arg[0], deeds);
        joint = *deeds ? ", and" : joint;
    }
    for (unsigned i = 1; i < finding->seen.schedule.count && preempt_of(finding, i); i++) {
        const struct op *preempt = preempt_of(finding, i);
        AUTO_FREE char *next = position_of(finding, preempt, finding->diagnosis.preempted_at[i]);
        append(&text, "%s thread %" PRIu64 " ran until it was %s", i > 1 ? ", then" : joint,
               member_around(&finding->seen.trace, preempt)->arg[0], next);
    }
    return text;
}
