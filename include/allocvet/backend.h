/* Lets allocvet test an allocator with any interface. Define `allocvet_backend` in one source file
 * and name it with the allocator's:  allocvet check backend.c mine.c
 *
 * One global heap needs only `allocate` and `release`. A heap with a handle fills in `heap`
 * instead. Whatever is left out is never called, and a limit of 0 states nothing. */
#ifndef ALLOCVET_BACKEND_H
#define ALLOCVET_BACKEND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ALLOCVET_BACKEND_VERSION 2

/* An allocator of allocvet's for a heap to draw on. It is valid for good, and is the same for every
 * heap. Either request may return NULL. `release` must get the size and the alignment of its
 * `allocate`. */
struct allocvet_upstream {
    void *(*allocate)(size_t size, size_t alignment);
    void (*release)(void *chunk, size_t size, size_t alignment);
    /* These act as malloc and free. */
    void *(*get)(size_t size);
    void (*put)(void *chunk);
};

/* Each member is SIZE_MAX until the heap fills it in. Whether headers count is the heap's choice.
 */
struct allocvet_statistics {
    size_t used_bytes, free_bytes, largest_free, live_blocks;
};

/* Is told of one stretch of a heap. `used` is 0 for free memory. */
typedef void allocvet_visitor(void *start, size_t size, int used, void *context);

/* The bytes that a mark may take. They are aligned for any type. */
#define ALLOCVET_MARK_SIZE 64

/* `heap` is what `create` returned, or NULL in a table that has no way to create one. No call gets
 * NULL for a block, and no resize the size 0. */
struct allocvet_heap {
    /* One of these makes a heap: on a region, on an upstream, or with memory of its own. It may
     * return NULL. If it returns the same handle each time, only one heap exists at once. */
    void *(*create)(void *memory, size_t size);
    void *(*create_with_upstream)(const struct allocvet_upstream *upstream);
    void *(*create_alone)(void);
    /* Each may come while blocks are live, and ends them all. */
    void (*destroy)(void *heap);
    void (*reset)(void *heap);

    /* A request that cannot be met returns NULL, or false. An offset counts from the start of the
     * region, whose memory is then never touched. A token is kept for the block's release. */
    void *(*allocate)(void *heap, size_t size);
    void *(*allocate_zeroed)(void *heap, size_t count, size_t size);
    void *(*allocate_aligned)(void *heap, size_t alignment, size_t size);
    void *(*allocate_with_token)(void *heap, size_t size, uintptr_t *token);
    bool (*allocate_offset)(void *heap, size_t size, size_t *offset, uintptr_t *token);

    /* One of these, or none for an arena. The size and the alignment are those asked for. */
    void (*release)(void *heap, void *block);
    void (*release_sized)(void *heap, void *block, size_t size, size_t alignment);
    void (*release_with_token)(void *heap, void *block, uintptr_t token);
    void (*release_offset)(void *heap, size_t offset, size_t size, uintptr_t token);

    /* One of the first two; the second keeps the block's alignment. Each keeps the contents, and
     * leaves the block as it was if it fails. */
    void *(*resize)(void *heap, void *block, size_t size);
    void *(*resize_sized)(void *heap, void *block, size_t old_size, size_t alignment, size_t size);
    bool (*resize_in_place)(void *heap, void *block, size_t old_size, size_t size);
    size_t (*usable_size)(void *heap, void *block);

    /* `rewind` ends the blocks that are newer than the mark. It gets each mark once at most. */
    void (*mark)(void *heap, void *mark);
    void (*rewind)(void *heap, void *mark);

    /* Each may refuse. The second moves the end of the first region, and returns the handle to go
     * on with; it must refuse to cut off a live block. */
    bool (*add_region)(void *heap, void *memory, size_t size);
    void *(*resize_region)(void *heap, size_t old_size, size_t size);

    /* Any call that must leave live blocks alone, such as a trim. Use `number` as its argument, or
     * to choose among several. */
    void (*maintain)(void *heap, size_t number);

    /* The allocator's own word. `check` returns whether the heap is consistent. */
    bool (*check)(void *heap);
    void (*statistics)(void *heap, struct allocvet_statistics *statistics);
    void (*walk)(void *heap, allocvet_visitor *visit, void *context);
};

/* allocvet makes no call beyond these. */
struct allocvet_limits {
    size_t least_size, greatest_size, least_alignment, greatest_alignment;
    /* A region is at least this large, starts at a multiple of the second, and has a size that is a
     * multiple of the third. Give 1 to promise that any will do. */
    size_t least_region, region_alignment, region_multiple;
    /* Only the newest block may be released or resized. */
    bool last_in_first_out;
    /* It ends the process in place of refusing a request. */
    bool aborts_when_full;
    /* Only the thread that created a heap may use it, but any thread may release its blocks. */
    bool owner_allocates;
    /* Every block is released before `destroy`. */
    bool empty_when_destroyed;
    /* A release need not make the memory available again, as in a bump allocator. */
    bool keeps_released;
    /* Once its region is full, it takes memory from elsewhere. */
    bool outgrows_region;
    /* It ends the process if the system or its upstream refuses it memory. */
    bool aborts_without_memory;
};

struct allocvet_backend {
    /* ALLOCVET_BACKEND_VERSION. Later versions only add members at the end. */
    unsigned version;
    /* The alignment of every block: a power of two, or 0 for no promise. */
    size_t alignment;
    /* The size of the heap, or 0 if it grows. Checks keep their ordinary sizes below it. For a heap
     * on a region, it is the size of the usual one, in the place of --heap-size. */
    size_t capacity;
    /* Whether several threads may call at once. */
    bool threads;

    /* Optional. Runs once before any other call, and returns 0 on success. */
    int (*init)(void);
    /* Optional. Starts a fresh heap; no block is in use. Runs after each fuzz input. */
    void (*reset)(void);

    /* A request that cannot be met returns NULL. An arena has no `release`. */
    void *(*allocate)(size_t size);
    void (*release)(void *block);

    /* Optional; each follows the contract of calloc, realloc, memalign or malloc_usable_size. */
    void *(*allocate_zeroed)(size_t count, size_t size);
    void *(*resize)(void *block, size_t size);
    void *(*allocate_aligned)(size_t alignment, size_t size);
    size_t (*usable_size)(void *block);

    /* From version 2 on. */
    struct allocvet_heap heap;
    struct allocvet_limits limits;
};

__attribute__((visibility("default"))) extern const struct allocvet_backend allocvet_backend;

/* ALLOCVET_FOLLOWS(pmr); holds the table to that profile in the place of `custom`. The others are
 * conventions, cxx_allocator and global_alloc. */
#define ALLOCVET_FOLLOWS(profile)                                                                  \
    __attribute__((visibility("default"))) char allocvet_follows_##profile = 1

/* A request leaves one of these in errno to report what only its adapter can see: a null pointer
 * where C++ demands an exception, or a copy of an Allocator that does not compare equal. */
enum { ALLOCVET_GAVE_NULL = -2, ALLOCVET_COPY_DIFFERS = -3 };

#ifdef __cplusplus
}
#endif

#endif
