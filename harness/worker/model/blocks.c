#include "worker/model/blocks.h"

#include "core/machine/machine.h"
#include "core/trace/op.h"

struct blocks blocks;
/* Index 0 stands for no block. */
static struct block *table;
static uint32_t table_used = 1, first_spare, last_seed;
static bool table_lock;
static struct name {
    uint32_t newest, oldest;
    bool lock;
} * names;

static inline void lock(bool *flag) {
    for (unsigned spins = 1; blocks.shared && __atomic_test_and_set(flag, __ATOMIC_ACQUIRE);
         spins++)
        if (spins % 64 == 0)
            yield_processor();
}

static inline void unlock(bool *flag) {
    __atomic_clear(flag, __ATOMIC_RELEASE);
}

bool blocks_start(void) {
    table = pages_reserve(MAX_BLOCKS * sizeof *table);
    names = pages_reserve(MAX_NAMES * sizeof *names);
    return table && names;
}

struct block *block_new(uint64_t size) {
    lock(&table_lock);
    uint32_t index = first_spare ? first_spare : table_used < MAX_BLOCKS ? table_used++ : 0;
    first_spare = table[index].older;
    last_seed += last_seed == UINT32_MAX ? 2 : 1;
    table[index] = (struct block){.size = size, .seed = last_seed};
    blocks.count++;
    blocks.bytes += size;
    blocks.peak_bytes = MAX(blocks.peak_bytes, blocks.bytes);
    unlock(&table_lock);
    return index ? &table[index] : NULL;
}

void block_delete(struct block *block) {
    lock(&table_lock);
    blocks.count--;
    blocks.bytes -= block->size;
    block->older = first_spare;
    first_spare = (uint32_t)(block - table);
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
    struct name *holder = &names[name];
    uint32_t index = (uint32_t)(block - table);
    if (name > blocks.highest_name) {
        lock(&table_lock);
        blocks.highest_name = MAX(blocks.highest_name, name);
        unlock(&table_lock);
    }
    lock(&holder->lock);
    block->older = holder->newest;
    block->newer = 0;
    if (holder->newest)
        table[holder->newest].newer = index;
    else
        holder->oldest = index;
    holder->newest = index;
    unlock(&holder->lock);
}

static void unlink_block(struct name *holder, const struct block *block) {
    if (block->older)
        table[block->older].newer = block->newer;
    else
        holder->oldest = block->newer;
    if (block->newer)
        table[block->newer].older = block->older;
    else
        holder->newest = block->older;
}

struct block *name_take(uint32_t name, bool oldest) {
    struct name *holder = &names[name];
    lock(&holder->lock);
    uint32_t index = oldest ? holder->oldest : holder->newest;
    struct block *block = index ? &table[index] : NULL;
    if (block)
        unlink_block(holder, block);
    unlock(&holder->lock);
    return block;
}

struct block *blocks_find(bool (*visit)(struct block *, void *), void *context) {
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        for (uint32_t index = names[name].oldest; index; index = table[index].newer)
            if (visit(&table[index], context))
                return &table[index];
    return NULL;
}

struct block *blocks_scan(bool (*visit)(struct block *, void *), void *context) {
    if (!table)
        return NULL;
    FOR_ITEMS (block, table, table_used)
        if (block->is_claimed && visit(block, context))
            return block;
    return NULL;
}

void blocks_after_fork(void) {
    if (!blocks.shared)
        return;
    blocks.shared = table_lock = false;
    first_spare = 0;
    for (uint32_t name = 1; name <= blocks.highest_name; name++)
        if (names[name].lock)
            names[name] = (struct name){0};
}
