/* The three domains, each over an allocator that can be replaced. */
#include <stdlib.h>
#include <string.h>

#include "pymem.h"

/* A request for no bytes acts as one for a byte, so it gets a block of its own. */
static void *system_malloc(void *context, size_t size) {
    return malloc(size ? size : 1);
}

static void *system_calloc(void *context, size_t count, size_t size) {
    return count && size ? calloc(count, size) : calloc(1, 1);
}

static void *system_realloc(void *context, void *block, size_t size) {
    return realloc(block, size ? size : 1);
}

static void system_free(void *context, void *block) {
    free(block);
}

#define SYSTEM_ALLOCATOR                                                                           \
    { NULL, system_malloc, system_calloc, system_realloc, system_free }
static PyMemAllocatorEx allocators[PYMEM_DOMAINS] = {SYSTEM_ALLOCATOR, SYSTEM_ALLOCATOR,
                                                     SYSTEM_ALLOCATOR};

void PyMem_GetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx *allocator) {
    *allocator = allocators[domain];
}

void PyMem_SetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx *allocator) {
    allocators[domain] = *allocator;
}

__attribute__((constructor)) static void read_environment(void) {
    const char *choice = getenv("PYTHONMALLOC");
    if (choice && strstr(choice, "debug"))
        PyMem_SetupDebugHooks();
}

static void *allocate(const PyMemAllocatorEx *allocator, size_t size) {
    return size > PY_SSIZE_T_MAX ? NULL : allocator->malloc(allocator->ctx, size);
}

static void *allocate_zeroed(const PyMemAllocatorEx *allocator, size_t count, size_t size) {
    return size && count > PY_SSIZE_T_MAX / size ? NULL
                                                 : allocator->calloc(allocator->ctx, count, size);
}

static void *resize(const PyMemAllocatorEx *allocator, void *block, size_t size) {
    return size > PY_SSIZE_T_MAX ? NULL : allocator->realloc(allocator->ctx, block, size);
}

static void release(const PyMemAllocatorEx *allocator, void *block) {
    allocator->free(allocator->ctx, block);
}

// NOLINTBEGIN(bugprone-macro-parentheses): it defines functions, and is no expression
#define DEFINE_DOMAIN(prefix, domain)                                                              \
    void *prefix##Malloc(size_t size) {                                                            \
        return allocate(&allocators[domain], size);                                                \
    }                                                                                              \
    void *prefix##Calloc(size_t count, size_t size) {                                              \
        return allocate_zeroed(&allocators[domain], count, size);                                  \
    }                                                                                              \
    void *prefix##Realloc(void *block, size_t size) {                                              \
        return resize(&allocators[domain], block, size);                                           \
    }                                                                                              \
    void prefix##Free(void *block) {                                                               \
        release(&allocators[domain], block);                                                       \
    }

// NOLINTEND(bugprone-macro-parentheses)

DEFINE_DOMAIN(PyMem_Raw, PYMEM_DOMAIN_RAW)
DEFINE_DOMAIN(PyMem_, PYMEM_DOMAIN_MEM)
DEFINE_DOMAIN(PyObject_, PYMEM_DOMAIN_OBJ)
