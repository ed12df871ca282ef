#include "worker/model/blocks.h"

#include "core/machine/machine.h"
#include "core/trace/op.h"

struct live_blocks blocks;
/* Index 0 stands for no block. */
static struct block *block_table;
static uint32_t table_used = 1, first_spare, last_seed;
static bool table_lock;
static struct name {
    uint32_t newest, oldest;
    bool lock;
} * name_table;

static inline void lock(bool *flag) {
#if WITH_SHARED_BLOCKS
    for (unsigned spins = 1; blocks.shared && __atomic_test_and_set(flag, __ATOMIC_ACQUIRE);
         spins++)
        if (spins % 64 == 0)
            yield_processor();
#endif
}

static inline void unlock(bool *flag) {
    __atomic_clear(flag, __ATOMIC_RELEASE);
}

bool blocks_start(void) {
    block_table = (struct block *)pages_reserve(MAX_BLOCKS * sizeof *block_table);
    name_table = (struct name *)pages_reserve(MAX_NAMES * sizeof *name_table);
    return block_table && name_table;
}

struct block *block_new(uint64_t size) {
    lock(&table_lock);
    uint32_t index = first_spare ? first_spare : table_used < MAX_BLOCKS ? table_used++ : 0;
    first_spare = block_table[index].older;
    last_seed += last_seed == UINT32_MAX ? 2 : 1;
    block_table[index] = (struct block){.size = size, .seed = last_seed};
    blocks.count++;
    blocks.bytes += size;
    blocks.peak_bytes = MAX(blocks.peak_bytes, blocks.bytes);
    unlock(&table_lock);
    return index ? &block_table[index] : NULL;
}

void block_delete(struct block *block) {
    lock(&table_lock);
    blocks.count--;
    blocks.bytes -= block->size;
    block->older = first_spare;
    first_spare = (uint32_t)(block - block_table);
    unlock(&table_lock);
}

void block_set_size(struct block *block, uint64_t size) {
    lock(&table_lock);
    blocks.bytes += size - block->size;
    blocks.peak_bytes = MAX(blocks.peak_bytes, blocks.bytes);
    block->size = size;
    unlock(&table_lock);
}

void name_put(uint32_t name, struct block *block) {
    struct name *holder = &name_table[name];
    uint32_t index = (uint32_t)(block - block_table);
    if (name > blocks.highest_name) {
        lock(&table_lock);
        blocks.highest_name = MAX(blocks.highest_name, name);
        unlock(&table_lock);
    }
    lock(&holder->lock);
    block->older = holder->newest;
    block->newer = 0;
    if (holder->newest)
        block_table[holder->newest].newer = index;
    else
        holder->oldest = index;
    holder->newest = index;
    unlock(&holder->lock);
}

static void unlink_block(struct name *holder, const struct block *block) {
    if (block->older)
        block_table[block->older].newer = block->newer;
    else
        holder->oldest = block->newer;
    if (block->newer)
        block_table[block->newer].older = block->older;
    else
        holder->newest = block->older;
}

struct block *name_take(uint32_t name, bool oldest) {
    struct name *holder = &name_table[name];
    lock(&holder->lock);
    uint32_t index = oldest ? holder->oldest : holder->newest;
    struct block *block = index ? &block_table[index] : NULL;
    if (block)
        unlink_block(holder, block);
    unlock(&holder->lock);
    return block;
}

void name_remove(uint32_t name, const struct block *block) {
    lock(&name_table[name].lock);
    unlink_block(&name_table[name], block);
    unlock(&name_table[name].lock);
}

uint32_t block_index(const struct block *block) {
    return (uint32_t)(block - block_table);
}

struct block *block_at(uint32_t index) {
    return index ? &block_table[index] : NULL;
}

const struct block *name_peek(uint32_t name, bool oldest) {
    uint32_t index = oldest ? name_table[name].oldest : name_table[name].newest;
    return index ? &block_table[index] : NULL;
}

struct block *blocks_find(bool (*visit)(struct block *, void *), void *context) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (uint32_t index = name_table[name].oldest; index; index = block_table[index].newer)
            if (visit(&block_table[index], context))
                return &block_table[index];
    return NULL;
}

struct block *blocks_scan(bool (*visit)(struct block *, void *), void *context) {
    if (!block_table)
        return NULL;
    FOR_ITEMS (block, block_table, table_used)
        if (block->is_claimed && visit(block, context))
            return block;
    return NULL;
}

void blocks_abandon(void) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (uint32_t index = name_table[name].newest; index;) {
            struct block *block = &block_table[index];
            index = block->older;
            if (block->heap)
                continue;
            name_remove(name, block);
            block_delete(block);
        }
    blocks.some_abandoned = true;
}

void blocks_after_fork(void) {
    if (!blocks.shared)
        return;
    blocks.shared = table_lock = false;
    first_spare = 0;
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        if (name_table[name].lock)
            name_table[name] = (struct name){0};
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/worker/model/blocks.h");
