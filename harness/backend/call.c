/* Calls a function of the target with the signature that its kind has. */
#include <malloc.h>

#include "backend/backend.h"

static const int mallopt_parameters[TUNE_KINDS] = {M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD,
                                                   M_MMAP_MAX, M_PERTURB};

_Thread_local bool in_reallocarray;

void backend_call(enum op_kind kind, void *block, const uint64_t arg[2], struct outcome *outcome) {
    void *entry = backend.entries[kind];
    switch (kind) {
    case OP_MALLOC:
    case OP_VALLOC:
    case OP_PVALLOC:
        outcome->block = ((void *(*)(size_t))entry)(arg[0]);
        break;
    case OP_CALLOC:
    case OP_ALIGNED_ALLOC:
    case OP_MEMALIGN:
        outcome->block = ((void *(*)(size_t, size_t))entry)(arg[0], arg[1]);
        break;
    case OP_POSIX_MEMALIGN:
        outcome->block = UNTOUCHED;
        outcome->code = ((int (*)(void **, size_t, size_t))entry)(&outcome->block, arg[0], arg[1]);
        break;
    case OP_REALLOC:
        outcome->block = ((void *(*)(void *, size_t))entry)(block, arg[0]);
        break;
    case OP_REALLOCARRAY:
        in_reallocarray = true;
        outcome->block = ((void *(*)(void *, size_t, size_t))entry)(block, arg[0], arg[1]);
        in_reallocarray = false;
        break;
    case OP_FREE:
    case OP_CFREE:
        ((void (*)(void *))entry)(block);
        break;
    case OP_FREE_SIZED:
        ((void (*)(void *, size_t))entry)(block, arg[1]);
        break;
    case OP_FREE_ALIGNED_SIZED:
        ((void (*)(void *, size_t, size_t))entry)(block, arg[0], arg[1]);
        break;
    case OP_USABLE_SIZE:
        outcome->usable = ((size_t(*)(void *))entry)(block);
        break;
    case OP_MALLOPT:
        ((int (*)(int, int))entry)(mallopt_parameters[arg[0]], (int)MIN(arg[1], INT_MAX));
        break;
    case OP_MALLOC_TRIM:
        ((int (*)(size_t))entry)(arg[0]);
        break;
    case OP_MALLINFO:
        ((struct mallinfo(*)(void))entry)();
        break;
    case OP_MALLINFO2:
        ((struct mallinfo2(*)(void))entry)();
        break;
    default:
        break;
    }
}
