/* A heap for each thread. Only its thread uses its lists, except that others push what they free
 * onto the remote ones. A heap outlives its thread, and the next new thread takes it over. */
#include <pthread.h>

#include "heaps.h"

struct heap {
    struct bin {
        struct block *local;
        _Atomic(struct block *) remote;
        struct uncut uncut;
    } bins[LAST_SMALL_CLASS + 1];
    struct heap *next_orphan;
};
enum { HEAP_CLASS = LAST_SMALL_CLASS + 1 };

static struct heap *orphans;
static pthread_key_t thread_end;
static bool has_key;
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
static THREAD_LOCAL struct heap *own_heap;
static THREAD_LOCAL bool is_ending;

static struct heap *adopt_heap(void) {
    lock();
    struct heap *heap = orphans;
    if (heap)
        orphans = heap->next_orphan;
    unlock();
    if (!heap && (heap = medium_allocate(HEAP_CLASS)))
        *heap = (struct heap){0};
    return heap;
}

static void abandon_heap(struct heap *heap) {
    lock();
    heap->next_orphan = orphans;
    orphans = heap;
    unlock();
}

static void end_thread(void *heap) {
    own_heap = NULL;
    is_ending = true;
    abandon_heap(heap);
}

__attribute__((constructor)) static void watch_threads(void) {
    has_key = pthread_key_create(&thread_end, end_thread) == 0;
}

/* Taking the whole remote list at once needs no loop, and so has no ABA problem. */
static void *take_block(struct heap *heap, unsigned class) {
    struct bin *bin = &heap->bins[class];
    struct block *block = bin->local;
    if (!block)
        block = atomic_exchange(&bin->remote, NULL);
    if (!block)
        return cut_block(&bin->uncut, class, heap);
    bin->local = block->next;
    return block;
}

void *small_allocate(unsigned class) {
    if (own_heap)
        return take_block(own_heap, class);
    struct heap *heap = adopt_heap();
    void *block = heap ? take_block(heap, class) : NULL;
    /* No destructor may follow a call from another destructor, so that only borrows a heap. */
    if (heap && is_ending)
        abandon_heap(heap);
    else if ((own_heap = heap) && has_key)
        pthread_setspecific(thread_end, heap);
    return block;
}

/* The link is set before the block can be seen, and set again if another thread came first. */
static void push_remote(struct bin *bin, struct block *block) {
    struct block *first = atomic_load(&bin->remote);
    do
        block->next = first;
    while (!atomic_compare_exchange_weak(&bin->remote, &first, block));
}

void small_release(struct block *block, unsigned class) {
    struct heap *owner = header_of(block)->owner;
    struct bin *bin = &owner->bins[class];
    if (owner != own_heap) {
        push_remote(bin, block);
        return;
    }
    block->next = bin->local;
    bin->local = block;
}
