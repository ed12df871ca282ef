/* The ledger: the live blocks, and the names that hold them. A thread takes a block out of its name
 * while it works on it, so threads can share names without sharing blocks. */
#pragma once

#include "core/base/base.h"

/* A 32-bit worker has to leave most of its address space to the allocator. */
enum { MAX_BLOCKS = sizeof(void *) > 4 ? 1 << 23 : 1 << 21 };

struct block {
    uint8_t *address;
    /* The bytes asked for, and the bytes that the model claims and fills. */
    uint64_t size, extent;
    uint32_t seed;
    uint32_t older, newer;
    /* The position of the call that returned it. */
    uint32_t made_at;
    /* The kind of call that made it, and the alignment that the call asked for. */
    uint8_t origin, alignment_log2;
    bool survived_failure;
    /* The model has asked for its usable size, and no statement has since. */
    bool was_asked : 1;
    /* Its extent is its usable size. */
    bool has_surplus : 1;
    /* Its size is giant, or was before a resize. */
    bool has_been_giant : 1;
    /* Only its start is filled, though all of its size is claimed. */
    bool is_sparse;
    /* Its addresses are claimed, whether a name or a thread holds it. */
    bool is_claimed;
    /* Only the thread that started the target may release or resize it. */
    bool needs_starting_thread;
    /* 1 + the heap that lists it, or 0. */
    uint8_t heap;
};

struct live_blocks {
    /* Whether several threads are running at once. */
    bool shared;
    /* A block was dropped without knowing whether the allocator had freed it. */
    bool some_abandoned;
    /* New blocks are filled only in their first SPARSE_BYTES. */
    bool are_sparse;
    uint64_t count, bytes, peak_bytes;
    /* If not 0, the size of the one heap that they all lie in. */
    uint64_t capacity;
    uint32_t highest_name;
};
extern struct live_blocks blocks;

enum { SPARSE_BYTES = 64 };

static inline bool heap_is_empty(void) {
    return !blocks.shared && !blocks.count && !blocks.some_abandoned;
}

bool blocks_start(void);
/* NULL if the table is full. */
struct block *block_new(uint64_t size);
void block_delete(struct block *block);
void block_set_size(struct block *block, uint64_t size);

void name_put(uint32_t name, struct block *block);
/* NULL if the name holds none. */
struct block *name_take(uint32_t name, bool oldest);
/* The block that it would take. One thread only. */
const struct block *name_peek(uint32_t name, bool oldest);
void name_remove(uint32_t name, const struct block *block);
/* A block's place in the table, which is never 0. */
uint32_t block_index(const struct block *block);
struct block *block_at(uint32_t index);
/* Visits every named block until `visit` returns true, and returns that block. One thread only. */
struct block *blocks_find(bool (*visit)(struct block *block, void *context), void *context);
/* The same for every claimed block. It takes no lock and follows no link, so it is safe at any
 * moment, though other threads may change what it reads. */
struct block *blocks_scan(bool (*visit)(struct block *block, void *context), void *context);
/* Forgets every block that no heap lists, without freeing it. Their addresses stay claimed. */
void blocks_abandon(void);
/* In a forked child: lets go of whatever the threads that are gone were changing. */
void blocks_after_fork(void);
