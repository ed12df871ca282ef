/* Keeps inputs short enough to be worth running, and free of what would spoil the process. */
#include "fuzz/generate/generate.h"

/* A block that is not small is likely to be in fresh pages, and each costs a fault. */
#define MOST_LIGHT_SIZE (64 * KIB)
enum {
    WARM_BYTES_PER_WORK = 512,
    PAGE_FAULT_WORK = 40,
    MAPPING_WORK = 500,
    /* What is trimmed has to be faulted in again. */
    TRIMMING_WORK = 4000,
    REFUSED_MAPPING_WORK = 40,
    HEAP_WORK = 40,
    PILING_FACTOR = 6
};

static uint64_t alignment_of(const struct op *op) {
    if (call_is(op->kind, PAGE_ALIGNED))
        return 4 * KIB;
    return op_forms[op->kind]->arg[0] == ARG_ALIGNMENT ? op->arg[0] : 0;
}

static bool is_giant(uint64_t bytes) {
    return bytes > AMPLE_CAPACITY && bytes < BEYOND_ADDRESS_SPACE;
}

static inline uint64_t cost_of_request(const struct op *op) {
    uint64_t size = op_size(op), alignment = alignment_of(op);
    uint64_t span = MAX(size, alignment);
    if (request->subject.binding.max_size && size > request->subject.binding.max_size)
        return UNFIT;
    if (span <= FUZZ_DENSE_LIMIT)
        return 1 + (size + alignment) / WARM_BYTES_PER_WORK;
    return span >= BEYOND_ADDRESS_SPACE ? (span > SIZE_MAX / 2 ? 2 : REFUSED_MAPPING_WORK)
           : span <= MOST_LIGHT_SIZE    ? 4 * PAGE_FAULT_WORK
                                        : MAPPING_WORK + MIN(span, 4 * MIB) / (4 * KIB);
}

uint64_t cost_of_call(const struct op *op) {
    if (call_is(op->kind, SLOW))
        return op_does(op->kind, MAINTAINS) && op->kind != OP_MALLOPT ? TRIMMING_WORK
                                                                      : MAPPING_WORK;
    if (op_does(op->kind, ON_A_HEAP))
        return HEAP_WORK;
    return op_frees(op->kind) ? 1 : cost_of_request(op);
}

/* A block of several GiB takes no memory until something fills, clears or poisons it. Some settings
 * do that: M_PERTURB fills every block, and calloc has to clear one that is no fresh mapping. */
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
            uint64_t cost = cost_of_call(op);
            has_giant |= cost > LIGHT_CALL && (is_giant(op_size(op)) || is_giant(alignment_of(op)));
            /* A loop that frees nothing at once is likely to take fresh pages in each round. */
            bool piles_up = times[depth] > 1 && op->to && !op->from && !op_frees(op[1].kind);
            cost = saturating_mul(cost, piles_up ? PILING_FACTOR : 1);
            total = saturating_add(total, saturating_mul(cost, times[depth]));
            continue;
        }
        uint64_t cost = form->work * (op->kind == OP_CROWD ? op->arg[0] : 1);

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
        depth -= depth && op->kind == OP_END;
    }
    return trace->count > 4 * (size_t)MOST_OPS || (has_giant && fills) ? UNFIT : total;
}
