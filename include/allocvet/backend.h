/* Lets allocvet test an allocator with any interface. Define `allocvet_backend` in one source file
 * and compile it with the allocator:  allocvet build -o libmine.so backend.c mine.c  */
#ifndef ALLOCVET_BACKEND_H
#define ALLOCVET_BACKEND_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ALLOCVET_BACKEND_VERSION 1

struct allocvet_backend {
    /* ALLOCVET_BACKEND_VERSION. Later versions only add members at the end. */
    unsigned version;
    /* The alignment of every block: a power of two, or 0 for no promise. */
    size_t alignment;
    /* The size of the heap, or 0 if it grows. Checks keep their ordinary sizes below it. */
    size_t capacity;
    /* Whether several threads may call at once. */
    bool threads;

    /* Optional. Runs once before any other call, and returns 0 on success. */
    int (*init)(void);
    /* Optional. Starts a fresh heap; no block is live. Runs after each fuzz input. */
    void (*reset)(void);

    /* Required. A request that cannot be met returns NULL. */
    void *(*allocate)(size_t size);
    void (*release)(void *block);

    /* Optional; each follows the contract of calloc, realloc, memalign or malloc_usable_size. */
    void *(*allocate_zeroed)(size_t count, size_t size);
    void *(*resize)(void *block, size_t size);
    void *(*allocate_aligned)(size_t alignment, size_t size);
    size_t (*usable_size)(void *block);
};

__attribute__((visibility("default"))) extern const struct allocvet_backend allocvet_backend;

#ifdef __cplusplus
}
#endif

#endif
