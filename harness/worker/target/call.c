/* Makes a call from its row. Every parameter of every row is a pointer or fits a word, and each
 * supported processor passes those alike and lets the caller pass more than are used. */
#include <malloc.h>

#include "worker/model/heaps.h"
#include "worker/model/upstream.h"
#include "worker/target/backend.h"

static inline uintptr_t argument(enum role role, enum op_kind kind, void *block,
                                 const uint64_t arg[2], struct outcome *outcome) {
    static const int tunables[TUNE_KINDS] = {M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD,
                                             M_MMAP_MAX, M_PERTURB};
    switch (role) {
    case ROLE_BLOCK:
        return (uintptr_t)block;
    case ROLE_SIZE:
        return operand_of(kind, arg, ARG_SIZE);
    case ROLE_COUNT:
        return operand_of(kind, arg, ARG_COUNT);
    case ROLE_ALIGNMENT:
        return operand_of(kind, arg, ARG_ALIGNMENT);
    case ROLE_NUMBER:
        return MIN(arg[0], SIZE_MAX);
    case ROLE_TUNABLE:
        return (uintptr_t)tunables[arg[0] % TUNE_KINDS];
    case ROLE_SETTING:
        return MIN(arg[1], INT_MAX);
    case ROLE_FLAGS:
        return floor_log2(arg[0]);
    case ROLE_ZEROING_FLAGS:
        return floor_log2(arg[0]) | ZEROING_FLAG;
    case ROLE_ONE:
        return 1;
    case ROLE_NOTHROW:
        /* std::nothrow is empty, and is passed by its address, so any address will do. */
        return (uintptr_t) "";
    case ROLE_USUAL_ALIGNMENT:
        return backend.alignment;
    case ROLE_ITS_SIZE:
        return handed.its_size;
    case ROLE_ITS_ALIGNMENT:
        return handed.its_alignment;
    case ROLE_ITS_FLAGS:
        return floor_log2(handed.its_alignment);
    case ROLE_ITS_TOKEN:
        return handed.token;
    case ROLE_ITS_OFFSET:
        return handed.offset;
    case ROLE_NEW_BLOCK:
        outcome->block = UNTOUCHED;
        return (uintptr_t)&outcome->block;
    case ROLE_NEW_SIZE:
        return (uintptr_t)&handed.size;
    case ROLE_NEW_TOKEN:
        return (uintptr_t)&handed.token;
    case ROLE_NEW_OFFSET:
        return (uintptr_t)&handed.offset;
    case ROLE_HEAP:
        return (uintptr_t)handed.heap;
    case ROLE_MARK:
        return (uintptr_t)handed.mark;
    case ROLE_MEMORY:
        return (uintptr_t)handed.memory;
    case ROLE_REGION_SIZE:
        return handed.region_size;
    case ROLE_OLD_REGION_SIZE:
        return handed.old_region_size;
    case ROLE_UPSTREAM:
        return (uintptr_t)&upstream_calls;
    case ROLE_STATISTICS:
        return (uintptr_t)handed.statistics;
    case ROLE_VISITOR:
        return (uintptr_t)note_stretch;
    default:
        return 0;
    }
}

/* The bits of a register above a narrow result hold anything. */
static inline void take_result(const struct call_row *row, enum op_kind kind, uintptr_t result,
                               struct outcome *outcome) {
    if (row->result == RESULT_POINTER)
        outcome->block = (void *)result;
    else if (row->result == RESULT_TRUTH)
        outcome->code = (uint8_t)result;
    else if (row->result == RESULT_INT)
        outcome->code = (int)result;
    else if (row->result == RESULT_BYTES)
        outcome->usable =
            result & largest_of_width(backend.binding, backend.binding->calls[kind].result_bits);
}

static inline void call_entry(const struct call_row *row, enum op_kind kind, void *block,
                              const uint64_t arg[2], struct outcome *outcome) {
    uintptr_t (*function)(uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t) =
        backend.entries[kind];
    uintptr_t words[MOST_PARAMETERS] = {0};
    /* Unrolled, the loop goes away wherever the row is known. */
#pragma GCC unroll 5
    for (int i = 0; i < MOST_PARAMETERS; i++)
        if (row->parameters[i])
            words[i] = argument(row->parameters[i], kind, block, arg, outcome);
    take_result(row, kind, function(words[0], words[1], words[2], words[3], words[4]), outcome);
    if (takes_role(row, ROLE_NEW_OFFSET) && outcome->code)
        outcome->block = (void *)((uintptr_t)handed.memory + handed.offset);
    if (row->traits & IN_PLACE &&
        (outcome->code || outcome->usable >= operand_of(kind, arg, ARG_SIZE)))
        outcome->block = block;
}

struct call_of_new {
    enum op_kind kind;
    const uint64_t *arg;
    struct outcome *outcome;
};

static void call_new(void *context) {
    const struct call_of_new *call = context;
    call_entry(backend.rows[call->kind], call->kind, NULL, call->arg, call->outcome);
}

void backend_call_by(const struct call_row *row, enum op_kind kind, void *block,
                     const uint64_t arg[2], struct outcome *outcome) {
    if (row->traits & OPERATOR && row->effect == ALLOCATES)
        outcome->code = backend.cxx->catching(call_new, &(struct call_of_new){kind, arg, outcome});
    else if (row->result == RESULT_STRUCTURE)
        outcome->code = (int)call_for_statistics(backend.entries[kind], NULL, 0);
    else
        call_entry(row, kind, block, arg, outcome);
}

void backend_call(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome) {
    backend_call_by(backend.rows[kind], kind, block, arg, outcome);
}
