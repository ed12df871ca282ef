/* ref:region: a first-fit heap on memory that it is given. It keeps all of its records there, so
 * any number of heaps can exist. A region is a row of chunks, each with its size in a header. Free
 * neighbours are merged when a search meets them. */
#include <allocvet/backend.h>
#include <string.h>

enum { UNIT = 16 };

struct chunk {
    /* With this header. */
    _Alignas(UNIT) size_t size;
    bool is_used;
};

/* It stands at the start of each region, before the chunks. */
struct region {
    _Alignas(UNIT) struct region *next;
    struct chunk *first, *end;
    char *memory;
};

struct heap {
    struct region region;
    size_t used_bytes, used_chunks;
};

#define FOR_CHUNKS(chunk, region, heap)                                                            \
    for (struct region * (region) = &(heap)->region; region; (region) = (region)->next)            \
        for (struct chunk * (chunk) = (region)->first; (chunk) < (region)->end;                    \
             (chunk) = after(chunk))

static struct chunk *after(const struct chunk *chunk) {
    return (struct chunk *)((char *)chunk + chunk->size);
}

static size_t padding_of(const void *address, size_t alignment) {
    return -(uintptr_t)address & (alignment - 1);
}

static struct chunk *end_of(char *memory, size_t size) {
    return (struct chunk *)(memory + size - (uintptr_t)(memory + size) % UNIT);
}

/* `records` is the size of what stands before the chunks. Returns NULL if there is no room. */
static struct region *lay_out(char *memory, size_t size, size_t records) {
    size_t padding = padding_of(memory, UNIT);
    if (size < padding + records + sizeof(struct chunk) + UNIT)
        return NULL;
    struct region *region = (struct region *)(memory + padding);
    *region = (struct region){NULL, (struct chunk *)((char *)region + records),
                              end_of(memory, size), memory};
    *region->first = (struct chunk){(size_t)((char *)region->end - (char *)region->first), false};
    return region;
}

static void *create(void *memory, size_t size) {
    struct heap *heap = (struct heap *)lay_out(memory, size, sizeof *heap);
    if (heap)
        heap->used_bytes = heap->used_chunks = 0;
    return heap;
}

static bool add_region(void *handle, void *memory, size_t size) {
    struct heap *heap = handle;
    struct region *region = lay_out(memory, size, sizeof *region);
    if (!region)
        return false;
    region->next = heap->region.next;
    heap->region.next = region;
    return true;
}

static void reset(void *handle) {
    struct heap *heap = handle;
    heap->used_bytes = heap->used_chunks = 0;
    for (struct region *region = &heap->region; region; region = region->next)
        *region->first =
            (struct chunk){(size_t)((char *)region->end - (char *)region->first), false};
}

static void absorb_free_chunks(struct chunk *chunk, const struct region *region) {
    while (after(chunk) < region->end && !after(chunk)->is_used)
        chunk->size += after(chunk)->size;
}

/* What lies beyond `size` becomes a free chunk. */
static void split(struct chunk *chunk, size_t size) {
    size_t rest = chunk->size - size;
    chunk->size = size;
    if (rest)
        *after(chunk) = (struct chunk){rest, false};
}

/* It is SIZE_MAX for a size that no chunk can have. */
static size_t chunk_size_for(size_t size) {
    return size > SIZE_MAX / 2
               ? SIZE_MAX
               : sizeof(struct chunk) + ((size ? size : 1) + UNIT - 1) / UNIT * UNIT;
}

static void *allocate_aligned(void *handle, size_t alignment, size_t size) {
    struct heap *heap = handle;
    size_t needed = chunk_size_for(size);
    FOR_CHUNKS (chunk, region, heap) {
        if (chunk->is_used)
            continue;
        absorb_free_chunks(chunk, region);
        size_t gap = padding_of(chunk + 1, alignment);
        if (gap > chunk->size || needed > chunk->size - gap)
            continue;
        if (gap) {
            split(chunk, gap);
            chunk = after(chunk);
        }
        split(chunk, needed);
        chunk->is_used = true;
        heap->used_bytes += needed;
        heap->used_chunks++;
        return chunk + 1;
    }
    return NULL;
}

static void release(void *handle, void *block) {
    struct heap *heap = handle;
    struct chunk *chunk = (struct chunk *)block - 1;
    chunk->is_used = false;
    heap->used_bytes -= chunk->size;
    heap->used_chunks--;
}

static size_t usable_size(void *handle, void *block) {
    return ((struct chunk *)block - 1)->size - sizeof(struct chunk);
}

static bool resize_in_place(void *handle, void *block, size_t old_size, size_t size) {
    struct heap *heap = handle;
    struct chunk *chunk = (struct chunk *)block - 1;
    const struct region *region = &heap->region;
    while ((uintptr_t)chunk < (uintptr_t)region->first ||
           (uintptr_t)chunk >= (uintptr_t)region->end)
        region = region->next;
    size_t had = chunk->size, needed = chunk_size_for(size);
    absorb_free_chunks(chunk, region);
    bool fits = needed <= chunk->size;
    split(chunk, fits ? needed : had);
    heap->used_bytes += chunk->size - had;
    return fits;
}

static void *resize(void *heap, void *block, size_t size) {
    if (resize_in_place(heap, block, 0, size))
        return block;
    void *moved = allocate_aligned(heap, UNIT, size);
    if (moved) {
        memcpy(moved, block, usable_size(heap, block));
        release(heap, block);
    }
    return moved;
}

/* Only free memory at the end of the region can be given up. */
static void *resize_region(void *handle, size_t old_size, size_t size) {
    struct region *region = handle;
    struct chunk *end = end_of(region->memory, size), *tail = region->first;
    for (struct chunk *chunk = region->first; chunk < region->end; chunk = after(chunk))
        if (chunk->is_used)
            tail = after(chunk);
    if (end < tail || end <= region->first)
        return NULL;
    if (end > tail)
        *tail = (struct chunk){(size_t)((char *)end - (char *)tail), false};
    region->end = end;
    return handle;
}

static void merge_all(void *handle, size_t unused) {
    FOR_CHUNKS (chunk, region, (struct heap *)handle)
        if (!chunk->is_used)
            absorb_free_chunks(chunk, region);
}

static bool check(void *handle) {
    struct heap *heap = handle;
    size_t used_bytes = 0;
    FOR_CHUNKS (chunk, region, heap) {
        if (!chunk->size || chunk->size > (size_t)((char *)region->end - (char *)chunk))
            return false;
        used_bytes += chunk->is_used ? chunk->size : 0;
    }
    return used_bytes == heap->used_bytes;
}

static void statistics(void *handle, struct allocvet_statistics *told) {
    struct heap *heap = handle;
    *told = (struct allocvet_statistics){heap->used_bytes, 0, 0, heap->used_chunks};
    FOR_CHUNKS (chunk, region, heap)
        if (!chunk->is_used) {
            told->free_bytes += chunk->size;
            told->largest_free =
                chunk->size > told->largest_free ? chunk->size : told->largest_free;
        }
}

static void walk(void *handle, allocvet_visitor *visit, void *context) {
    FOR_CHUNKS (chunk, region, (struct heap *)handle)
        visit(chunk + 1, chunk->size - sizeof *chunk, chunk->is_used, context);
}

const struct allocvet_backend allocvet_backend = {
    .version = ALLOCVET_BACKEND_VERSION,
    .alignment = UNIT,
    .capacity = 32 << 10,
    .heap = {.create = create,
             .reset = reset,
             .allocate_aligned = allocate_aligned,
             .release = release,
             .resize = resize,
             .resize_in_place = resize_in_place,
             .usable_size = usable_size,
             .add_region = add_region,
             .resize_region = resize_region,
             .maintain = merge_all,
             .check = check,
             .statistics = statistics,
             .walk = walk},
    .limits = {.least_region = 1, .region_alignment = 1, .region_multiple = 1}};
