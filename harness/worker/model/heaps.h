/* Heaps, and the blocks that each holds, from the oldest to the newest. A trace may say anything,
 * so this also decides which calls the target's promises allow just now. Workers and reproducers
 * both run it.
 *
 * A call on a heap has three steps: heap_admits or heap_takes_back chooses the heap, the call is
 * made, and heap_settle looks the heap over.
 *
 * A trace frees its blocks in any order. Where a heap cannot take one back yet, the block loses its
 * name and *waits*, still live, until it is the newest or the heap can be emptied. So every check
 * and every trace runs on a stack or an arena too. */
#pragma once

#include "worker/model/blocks.h"
#include "worker/model/regions.h"
#include "worker/target/handed.h"

struct heap {
    void *handle;
    bool exists, is_tiny;
    /* It was created while memory was short, and so may never have had any. */
    bool is_from_shortage;
    /* The thread that created it, as thread_identity tells. */
    uint32_t owner;
    /* The index of its newest block, or 0. */
    uint32_t newest;
    uint64_t count, bytes, waiting_count, waiting_bytes;
    /* The most that its requests can have taken since it was last empty, and since it was fresh. */
    uint64_t taken_since_empty, taken_since_fresh;
    /* What has been released since it was fresh, if it may keep that. */
    uint64_t kept_bytes;
    /* Its calls so far, and those since its own check. */
    uint64_t calls, unchecked_calls;
    /* The fewest used stretches that a walk has shown beside the live blocks. */
    uint64_t fewest_strangers;
    unsigned mark_count, region_count;
    struct region regions[MAX_REGIONS];
};

struct heap_mark {
    /* NULL unless the mark can be rewound to. */
    struct heap *heap;
    uint64_t birth;
    max_align_t room[4];
};

/* Makes one call with what `handed` holds, and returns its result. */
typedef uintptr_t heap_call(void);

/* The calls that the model makes by itself. Each is NULL where the target lacks it. */
struct usual_calls {
    heap_call *create, *destroy, *empty, *check, *count;
    /* Checks a block that has no name, forgets it and releases it. */
    void (*release)(struct block *block);
};

extern struct usual_calls usual_calls;
extern struct heap all_heaps[MAX_HEAPS];
extern struct heap_mark all_marks[MAX_MARKS];
/* The heap of this thread's call, or NULL. */
extern _Thread_local struct heap *heap_in_use;
/* It counts the blocks and the marks that were made. */
extern uint64_t heap_births;

/* heaps.c: a heap's blocks. */
bool heaps_prepare(void);
uint32_t thread_identity(void);
/* Chooses a heap for this thread's call. */
struct heap *heap_use(struct heap *heap);
bool heap_is_ours(const struct heap *heap);
/* The bytes that it has in all, or 0 if that is not known. */
uint64_t heap_total(const struct heap *heap);
/* The most that its requests may take before a heap that aborts when it is full has reason to. */
uint64_t heap_safe_bytes(const struct heap *heap);
/* Whether there is a way to start the default heap afresh. */
bool heap_can_restart(void);
/* Whether a request for so many bytes, with its alignment, may go to the heap. `old` is the block
 * that it resizes, or NULL. */
bool heap_admits(unsigned number, const struct block *old, uint64_t bytes);
/* Lists a block that has just been served. */
void heap_add(struct block *block, uint32_t name, bool has_moved);
/* Chooses the heap that lists a block. */
void heap_use_for(const struct block *block);
/* For a block that has lost its name. Returns whether it is to be released now; if not, it waits.
 */
bool heap_takes_back(struct block *block);
void heap_remove(struct block *block);
struct block *heap_older(const struct block *block);
bool heap_is_waiting(const struct block *block);
/* Takes a block from the name that holds it, if one does. */
void heap_drop_name(struct block *block);
/* Verifies and forgets every block and mark of the heap that is no older than `birth`. */
void heap_forget_since(struct heap *heap, uint64_t birth);

/* heap_lives.c: the calls on whole heaps. Each returns false if it may not be made now. */
void heaps_start(const struct promises *stated, const struct usual_calls *calls);
bool create_heap(unsigned number, size_t size, size_t offset, heap_call *call);
bool destroy_heap(unsigned number, heap_call *call);
bool dissolve_heap(unsigned number, heap_call *call);
bool empty_heap(unsigned number, heap_call *call);
bool set_mark(unsigned number, unsigned mark, heap_call *call);
bool rewind_heap(unsigned mark, heap_call *call);
bool add_heap_region(unsigned number, size_t size, size_t offset, heap_call *call);
bool resize_heap_region(unsigned number, size_t size, heap_call *call);
void heap_settle(void);
/* Ends every heap, once no block has a name, and starts the default one afresh. */
void heaps_reset(void);

/* own_word.c: what the allocator says of a heap, held against the model. */
bool check_heap(unsigned number, heap_call *call);
bool count_heap(unsigned number, heap_call *call);
bool walk_heap(unsigned number, heap_call *call);
void note_stretch(void *start, size_t size, int used, void *context);
/* Looks at the heap's guards, and has it check itself if that is due. */
void heap_inspect(struct heap *heap, bool wholly);
struct allocvet_statistics;
extern struct allocvet_statistics told_statistics;
