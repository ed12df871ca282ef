/* Heaps, marks and regions for the mutator. */
#include "worker/model/heaps.h"
#include "fuzz/generate/generate.h"

enum { HEAP_NAMES = 2, MARK_NAMES = 3 };

/* Mostly the heap that was created last. */
static uint8_t heap_before(const struct trace *context, size_t at) {
    while (at-- > 0)
        if (op_does(context->ops[at].kind, CREATES_HEAP) && pick(4))
            return context->ops[at].heap;
    return DEFAULT_HEAP;
}

void generate_heap_for(const struct trace *context, size_t at, struct op *op) {
    if (!op->heap && op_may_name_heap(op->kind) && backend.rows[op->kind]->traits & TAKES_HEAP)
        op->heap = heap_before(context, at);
}

/* Blocks of one size, some of which are freed again: what a call on a whole heap has to cope with.
 */
static size_t insert_batch(struct trace *trace, size_t at) {
    enum op_kind kind =
        promises.tracks_default_heap ? OP_MALLOC : generate_kind(CHOICE(ALLOCATES, TAKES_HEAP));
    struct op birth = generate_op(trace, kind, NO_NAME);
    uint64_t count = 1 + pick(BIT(pick(6)));
    insert(trace, at++, (struct op){pick(4) ? OP_REPEAT : OP_EXHAUST, .arg = {count}});
    insert(trace, at++, birth);
    insert(trace, at++, (struct op){.kind = OP_END});
    while (pick(2))
        insert(trace, at++, (struct op){OP_FREE, .oldest = pick(2), .from = birth.to});
    return at;
}

void generate_heap_calls(struct trace *trace, size_t at) {
    enum op_kind kind = generate_kind(CHOICE(pick(3) ? ON_A_HEAP & ~REWINDS : CREATES_HEAP));
    struct op op = generate_op(trace, kind, NO_NAME);
    bool is_named = !promises.has_handles || (!promises.has_one_heap && pick(3) == 0);
    if (op_does(kind, CREATES_HEAP) && is_named)
        op.heap = (uint8_t)(1 + pick(HEAP_NAMES));
    else if (!op_does(kind, CREATES_HEAP) && pick(2))
        at = insert_batch(trace, at);
    op.mark = op_does(kind, MARKS) ? (uint8_t)(1 + pick(MARK_NAMES)) : NO_NAME;
    insert(trace, at++, op);
    if (pick(2))
        at = insert_batch(trace, at);
    if (op.mark)
        insert(trace, pick(2) ? at : at + pick(trace->count - at + 1),
               (struct op){first_call(&model.functions, CHOICE(REWINDS)), .mark = op.mark});
}

/* Blocks of many sizes come and go in a heap that is nearly full, so that it splits every hole. */
void generate_search_for_loss(struct trace *trace) {
    enum { NAMES = 12, CALLS = 80 };
    uint64_t largest = request->subject.survey.capacity >> (2 + pick(6)) ?: 1;
    trace->count = 0;
    trace_add(trace, (struct op){.kind = OP_REGAIN});
    for (unsigned call = 0; call < CALLS; call++) {
        uint32_t name = 1 + (uint32_t)pick(NAMES);
        struct op op =
            generate_op(trace, pick(5) ? OP_MALLOC : generate_kind(CHOICE(SERVES)), name);
        uint32_t from = op.from;
        op = op_request(op.kind, name, 1 + pick(MIN(largest, 8 * KIB)), BIT(3 + pick(5)));
        op.from = from;
        if (!from)
            trace_add(trace, (struct op){OP_FREE, .from = name});
        trace_add(trace, op);
    }
    trace_add(trace, (struct op){.kind = OP_END});
}
