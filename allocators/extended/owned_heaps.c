/* ref:extended: heaps as mimalloc's manual has them. A heap is only a set of blocks, which its
 * destruction releases. Any block may also go to free, so one table finds a block by its address.
 */
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#include "move.h"

enum { BUCKETS = 4096 };

struct heap {
    size_t count;
};

static struct member {
    void *block;
    struct heap *heap;
    struct member *next;
} * members[BUCKETS];
static atomic_size_t member_count;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static void take_lock(void) {
    pthread_mutex_lock(&lock);
}

static void drop_lock(void) {
    pthread_mutex_unlock(&lock);
}

__attribute__((constructor)) static void prepare_for_forks(void) {
    pthread_atfork(take_lock, drop_lock, drop_lock);
}

static struct member **bucket_of(const void *block) {
    return &members[(uintptr_t)block / 16 % BUCKETS];
}

static struct member *unlink_member(struct member **link) {
    struct member *member = *link;
    *link = member->next;
    member->heap->count--;
    member_count--;
    return member;
}

static void link_member(struct member *member) {
    take_lock();
    member->next = *bucket_of(member->block);
    *bucket_of(member->block) = member;
    member->heap->count++;
    member_count++;
    drop_lock();
}

/* Returns NULL for a block of no heap's. */
static struct member *take_member(const void *block) {
    if (!member_count)
        return NULL;
    take_lock();
    struct member **link = bucket_of(block);
    while (*link && (*link)->block != block)
        link = &(*link)->next;
    struct member *member = *link ? unlink_member(link) : NULL;
    drop_lock();
    return member;
}

void *layer_allocate(size_t size, size_t alignment, bool zeroed, const void *caller) {
    return core_allocate(size, alignment, zeroed);
}

size_t layer_usable_size(void *block) {
    return core_usable_size(block);
}

void layer_release(void *block, const void *caller) {
    struct member *member = take_member(block);
    if (member)
        core_release(member);
    core_release(block);
}

/* A block that moves leaves its heap. */
void *layer_resize(void *block, size_t size, const void *caller) {
    struct member *member = take_member(block);
    void *resized = core_resize(block, size);
    if (member && (!resized || resized == block))
        link_member(member);
    else if (member)
        core_release(member);
    return resized;
}

struct heap *mi_heap_new(void) {
    return core_allocate(sizeof(struct heap), 0, true);
}

static void *allocate_in(struct heap *heap, size_t size, size_t alignment, bool zeroed) {
    struct member *member = core_allocate(sizeof *member, 0, false);
    void *block = member ? core_allocate(size, alignment, zeroed) : NULL;
    if (block) {
        *member = (struct member){block, heap};
        link_member(member);
    } else if (member) {
        core_release(member);
    }
    return block;
}

void *mi_heap_malloc(struct heap *heap, size_t size) {
    return allocate_in(heap, size, 0, false);
}

void *mi_heap_malloc_aligned(struct heap *heap, size_t size, size_t alignment) {
    return allocate_in(heap, size, alignment, false);
}

void *mi_heap_calloc(struct heap *heap, size_t count, size_t size) {
    return __builtin_mul_overflow(count, size, &size) ? NULL : allocate_in(heap, size, 0, true);
}

void *mi_heap_realloc_aligned(struct heap *heap, void *block, size_t size, size_t alignment) {
    return move_to(allocate_in(heap, size, alignment, false), block, size);
}

void *mi_heap_realloc(struct heap *heap, void *block, size_t size) {
    return mi_heap_realloc_aligned(heap, block, size, 1);
}

static void end_heap(struct heap *heap, bool with_its_blocks) {
    struct member *ended = NULL;
    take_lock();
    for (struct member **bucket = members; heap->count; bucket++)
        for (struct member **link = bucket; *link;)
            if ((*link)->heap == heap) {
                struct member *member = unlink_member(link);
                member->next = ended;
                ended = member;
            } else {
                link = &(*link)->next;
            }
    drop_lock();
    for (struct member *next; ended; ended = next) {
        next = ended->next;
        if (with_its_blocks)
            core_release(ended->block);
        core_release(ended);
    }
    core_release(heap);
}

void mi_heap_destroy(struct heap *heap) {
    end_heap(heap, true);
}

void mi_heap_delete(struct heap *heap) {
    end_heap(heap, false);
}

void *mi_expand(void *block, size_t size) {
    return size <= core_usable_size(block) ? block : NULL;
}
