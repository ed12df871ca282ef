/* The plain fuzzer's malloc. It serves the fuzzer from the private heap.
 *
 * A call into the target can come back here, because the C library passes work on to the process's
 * malloc: reallocarray to realloc, free_sized to free, strdup to malloc. Such a call goes on to the
 * allocator that any other worker would have, and so does every block that is not private. */
#include <dlfcn.h>

#include "fuzz/driver/driver.h"
#include "fuzz/generate/generate.h"
#include "private_heap.h"

static void *usual[OP_USABLE_SIZE + 1];

void connect_process_malloc(void) {
    for (enum op_kind kind = 0; kind < COUNT(usual); kind++) {
        if (op_is_operator(kind))
            continue;
        void *own = request->fuzz.target_is_malloc ? backend.entries[kind] : NULL;
        usual[kind] = own ? own : dlsym(RTLD_NEXT, op_forms[kind]->keyword);
    }
}

/* The loader allocates the thread-local storage of a library that was opened, which a preloaded one
 * has from the start. The target must not be asked for that while it waits for it. */
static bool is_for_the_target(const void *caller) {
    return self.activity && self.activity->phase == PHASE_CALL && usual[OP_MALLOC] &&
           !is_in_loader(caller);
}

#define FOR_THE_TARGET is_for_the_target(__builtin_return_address(0))
#define USUAL(kind, function) ((__typeof__(function) *)usual[kind])

#pragma GCC visibility push(default)

void *malloc(size_t size) {
    return FOR_THE_TARGET ? USUAL(OP_MALLOC, malloc)(size) : private_allocate(1, size);
}

void *calloc(size_t count, size_t size) {
    if (FOR_THE_TARGET)
        return USUAL(OP_CALLOC, calloc)(count, size);
    void *block = private_allocate(1, MIN(saturating_mul(count, size), SIZE_MAX));
    return block ? memset(block, 0, count * size) : NULL;
}

void *realloc(void *block, size_t size) {
    if (block ? !is_private(block) : FOR_THE_TARGET)
        return USUAL(OP_REALLOC, realloc)(block, size);
    if (block && size <= private_size(block))
        return block;
    void *moved = private_allocate(1, size);
    if (moved && block) {
        memcpy(moved, block, private_size(block));
        private_free(block);
    }
    return moved;
}

void *memalign(size_t alignment, size_t size) {
    return FOR_THE_TARGET ? USUAL(OP_MEMALIGN, memalign)(alignment, size)
                          : private_allocate(alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size) {
    return FOR_THE_TARGET ? USUAL(OP_ALIGNED_ALLOC, aligned_alloc)(alignment, size)
                          : private_allocate(alignment, size);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    if (FOR_THE_TARGET)
        return USUAL(OP_POSIX_MEMALIGN, posix_memalign)(result, alignment, size);
    *result = private_allocate(alignment, size);
    return *result ? 0 : ENOMEM;
}

void free(void *block) {
    if (is_private(block))
        private_free(block);
    else if (block ? usual[OP_FREE] != NULL : FOR_THE_TARGET)
        USUAL(OP_FREE, free)(block);
}

size_t malloc_usable_size(void *block) {
    return is_private(block) ? private_size(block)
           : block           ? USUAL(OP_USABLE_SIZE, malloc_usable_size)(block)
                             : 0;
}

#pragma GCC visibility pop
