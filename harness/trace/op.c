#include "trace/op.h"

#include "contract/contract.h"

const struct op_form op_forms[OP_KINDS] = {
    [OP_MALLOC] = {"malloc", .gives = true, .arg = {ARG_SIZE}},
    [OP_CALLOC] = {"calloc", .gives = true, .arg = {ARG_COUNT, ARG_SIZE}},
    [OP_ALIGNED_ALLOC] = {"aligned_alloc", .gives = true, .arg = {ARG_ALIGNMENT, ARG_SIZE},
                          GROUP_ALIGNED_ALLOC},
    [OP_POSIX_MEMALIGN] = {"posix_memalign", .gives = true, .arg = {ARG_ALIGNMENT, ARG_SIZE},
                           GROUP_POSIX_MEMALIGN},
    [OP_MEMALIGN] = {"memalign", .gives = true, .arg = {ARG_ALIGNMENT, ARG_SIZE}, GROUP_EXTENSIONS},
    [OP_VALLOC] = {"valloc", .gives = true, .arg = {ARG_SIZE}, GROUP_EXTENSIONS},
    [OP_PVALLOC] = {"pvalloc", .gives = true, .arg = {ARG_SIZE}, GROUP_EXTENSIONS},
    [OP_REALLOC] = {"realloc", .gives = true, .takes = true, .arg = {ARG_SIZE}},
    [OP_REALLOCARRAY] = {"reallocarray", .gives = true, .takes = true, .arg = {ARG_COUNT, ARG_SIZE},
                         GROUP_REALLOCARRAY},
    [OP_FREE] = {"free", .takes = true},
    [OP_CFREE] = {"cfree", .takes = true, .group = GROUP_EXTENSIONS},
    [OP_FREE_SIZED] = {"free_sized", .takes = true, .group = GROUP_SIZED_FREE},
    [OP_FREE_ALIGNED_SIZED] = {"free_aligned_sized", .takes = true, .group = GROUP_SIZED_FREE},
    [OP_USABLE_SIZE] = {"malloc_usable_size", .takes = true, .group = GROUP_EXTENSIONS},
    [OP_MALLOPT] = {"mallopt", .arg = {ARG_TUNABLE, ARG_NUMBER}, GROUP_EXTENSIONS},
    [OP_MALLOC_TRIM] = {"malloc_trim", .arg = {ARG_NUMBER}, GROUP_EXTENSIONS},
    [OP_MALLINFO] = {"mallinfo", .group = GROUP_EXTENSIONS},
    [OP_MALLINFO2] = {"mallinfo2", .group = GROUP_EXTENSIONS},
    [OP_OBSTACK_BEGIN] = {"obstack_begin", .arg = {ARG_SIZE, ARG_ALIGNMENT}},
    [OP_OBSTACK_COPY] = {"obstack_copy", .gives = true, .arg = {ARG_SIZE}},
    [OP_OBSTACK_COPY0] = {"obstack_copy0", .gives = true, .arg = {ARG_SIZE}},
    [OP_OBSTACK_GROW] = {"obstack_grow", .arg = {ARG_SIZE}},
    [OP_OBSTACK_GROW0] = {"obstack_grow0", .arg = {ARG_SIZE}},
    [OP_OBSTACK_GROW_FAST] = {"obstack_grow_fast", .arg = {ARG_SIZE}},
    [OP_OBSTACK_BLANK] = {"obstack_blank", .arg = {ARG_SIZE}},
    [OP_OBSTACK_SHRINK] = {"obstack_shrink", .arg = {ARG_SIZE}},
    [OP_OBSTACK_FINISH] = {"obstack_finish", .gives = true},
    [OP_OBSTACK_MASK] = {"obstack_alignment", .arg = {ARG_ALIGNMENT}},
    [OP_OBSTACK_CHUNK_SIZE] = {"obstack_chunk_size", .arg = {ARG_SIZE}},
    [OP_LIMIT] = {"limit", .arg = {ARG_NUMBER}},
    [OP_UNLIMIT] = {.keyword = "unlimit"},
    [OP_DENY] = {"deny", .arg = {ARG_SYSCALLS}},
    [OP_RECOVER] = {"recover", .arg = {ARG_SIZE}},
    [OP_JOIN] = {"join", .arg = {ARG_THREAD}},
    [OP_VERIFY] = {.keyword = "verify"},
    [OP_RESET] = {.keyword = "reset"},
    [OP_DOMAIN] = {"domain", .arg = {ARG_DOMAIN}},
    [OP_PROBE] = {"probe", .arg = {ARG_RULE, ARG_NUMBER}},
    [OP_REPEAT] = {"repeat", .arg = {ARG_ROUNDS}},
    [OP_EXHAUST] = {"exhaust", .arg = {ARG_ROUNDS}},
    [OP_STEADY] = {.keyword = "steady"},
    [OP_THREAD] = {"thread", .arg = {ARG_THREAD}},
    [OP_DESTRUCTOR] = {"destructor", .arg = {ARG_THREAD}},
    [OP_PARALLEL] = {.keyword = "parallel"},
    [OP_BUSY] = {"busy", .arg = {ARG_THREAD}},
    [OP_FORK] = {.keyword = "fork"},
    [OP_END] = {.keyword = "end"},
};

const char *const *operand_words(enum operand operand) {
    static const char *const syscalls[] = {"mmap",    "brk",    "mremap", "mprotect",
                                           "madvise", "munmap", NULL};
    static const char *const tunables[] = {"M_TRIM_THRESHOLD", "M_TOP_PAD", "M_MMAP_THRESHOLD",
                                           "M_MMAP_MAX",       "M_PERTURB", NULL};
    static const char *const domains[] = {"raw", "mem", "object", NULL};
    switch (operand) {
    case ARG_SYSCALLS:
        return syscalls;
    case ARG_TUNABLE:
        return tunables;
    case ARG_DOMAIN:
        return domains;
    default:
        return NULL;
    }
}

struct op op_request(enum op_kind kind, uint32_t to, uint64_t size, uint64_t alignment) {
    struct op op = {.kind = kind, .to = to};
    for (int i = 0; i < 2; i++) {
        enum operand operand = op_forms[kind].arg[i];
        op.arg[i] = operand == ARG_SIZE        ? size
                    : operand == ARG_ALIGNMENT ? alignment
                                               : operand == ARG_COUNT;
    }
    return op;
}

uint64_t op_size(const struct op *op) {
    const enum operand *operands = op_forms[op->kind].arg;
    if (operands[0] == ARG_COUNT)
        return saturating_mul(op->arg[0], op->arg[1]);
    return operands[0] == ARG_SIZE ? op->arg[0] : operands[1] == ARG_SIZE ? op->arg[1] : 0;
}

bool op_is_well_formed(const struct op *op) {
    static const uint64_t bounds[] = {
        [ARG_ROUNDS] = MAX_STEPS + 1,     [ARG_THREAD] = MAX_THREAD + 1,
        [ARG_SYSCALLS] = BIT(DENY_KINDS), [ARG_TUNABLE] = TUNE_KINDS,
        [ARG_DOMAIN] = DOMAIN_KINDS,      [ARG_RULE] = RULE_COUNT};
    if (op->kind >= OP_KINDS || op->to >= MAX_NAMES || op->from >= MAX_NAMES)
        return false;
    uint64_t bound = bounds[op_forms[op->kind].arg[0]];
    return (!bound || op->arg[0] < bound) && op_forms[op->kind].gives == (op->to != NO_NAME);
}

const struct op *op_skip(const struct op *op) {
    int depth = 0;
    do {
        depth += op_opens(op->kind) - (op->kind == OP_END);
        op++;
    } while (depth > 0);
    return op;
}
