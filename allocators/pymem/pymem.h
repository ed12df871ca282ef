/* ref:pymem: CPython's allocator contract, with no interpreter. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define PY_SSIZE_T_MAX (SIZE_MAX / 2)

typedef enum {
    PYMEM_DOMAIN_RAW,
    PYMEM_DOMAIN_MEM,
    PYMEM_DOMAIN_OBJ,
    PYMEM_DOMAINS
} PyMemAllocatorDomain;

typedef struct {
    void *ctx;
    void *(*malloc)(void *ctx, size_t size);
    void *(*calloc)(void *ctx, size_t count, size_t size);
    void *(*realloc)(void *ctx, void *block, size_t size);
    void (*free)(void *ctx, void *block);
} PyMemAllocatorEx;

void PyMem_GetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx *allocator);
void PyMem_SetAllocator(PyMemAllocatorDomain domain, PyMemAllocatorEx *allocator);
/* Wraps each domain's allocator in the debug one. No block of the old one may be freed after. */
void PyMem_SetupDebugHooks(void);
