/* The heap: a first-fit free list over memory from sbrk. No two free chunks are neighbours. */
#include "../common/poison.h"
#include "chunk.h"

static struct chunk *free_list;
/* The fence of the newest segment. */
static struct chunk *fence;

static struct chunk *next_of(struct chunk *chunk) {
    return chunk_at(chunk, size_of(chunk));
}

/* The chunk before, if there is one and it is free. */
static struct chunk *free_before(struct chunk *chunk) {
    struct chunk *before = (struct chunk *)((char *)chunk - chunk->before);
    return chunk->before && !(before->tagged_size & IN_USE) ? before : NULL;
}

static void set_size(struct chunk *chunk, size_t size, size_t flags) {
    chunk->tagged_size = size | flags;
    next_of(chunk)->before = size;
}

static void list_add(struct chunk *chunk) {
    chunk->next = free_list;
    chunk->previous = NULL;
    if (free_list)
        free_list->previous = chunk;
    free_list = chunk;
    totals.free_bytes += size_of(chunk);
    totals.free_chunks++;
    POISON(chunk + 1, size_of(chunk) - sizeof *chunk);
}

static void list_remove(struct chunk *chunk) {
    UNPOISON(chunk + 1, size_of(chunk) - sizeof *chunk);
    if (chunk->previous)
        chunk->previous->next = chunk->next;
    else
        free_list = chunk->next;
    if (chunk->next)
        chunk->next->previous = chunk->previous;
    totals.free_bytes -= size_of(chunk);
    totals.free_chunks--;
}

void heap_release(struct chunk *chunk) {
    struct chunk *before = free_before(chunk), *after = next_of(chunk);
    size_t size = size_of(chunk);
    if (!(after->tagged_size & IN_USE)) {
        list_remove(after);
        size += size_of(after);
    }
    if (before) {
        list_remove(before);
        size += size_of(before);
        chunk = before;
    }
    set_size(chunk, size, 0);
    list_add(chunk);
}

/* Cuts a chunk in two that are both in use, and returns the second. */
static struct chunk *split(struct chunk *chunk, size_t size) {
    size_t rest = size_of(chunk) - size;
    set_size(chunk, size, IN_USE);
    set_size(next_of(chunk), rest, IN_USE);
    return next_of(chunk);
}

static void release_excess(struct chunk *chunk, size_t size) {
    if (size_of(chunk) - size >= MIN_CHUNK)
        heap_release(split(chunk, size));
}

/* What to cut from the front of a chunk to align its block. The cut must be a chunk itself. */
static size_t lead_of(struct chunk *chunk, size_t alignment) {
    size_t lead = gap_to(block_of(chunk), alignment);
    return lead && lead < MIN_CHUNK ? lead + alignment : lead;
}

struct chunk *heap_take(size_t size, size_t alignment) {
    struct chunk *chunk = free_list;
    while (chunk && size_of(chunk) < lead_of(chunk, alignment) + size)
        chunk = chunk->next;
    if (!chunk)
        return NULL;
    list_remove(chunk);
    chunk->tagged_size |= IN_USE;
    size_t lead = lead_of(chunk, alignment);
    if (lead) {
        struct chunk *front = chunk;
        chunk = split(front, lead);
        heap_release(front);
    }
    release_excess(chunk, size);
    return chunk;
}

bool heap_resize(struct chunk *chunk, size_t size) {
    struct chunk *after = next_of(chunk);
    if (size > size_of(chunk)) {
        size_t joined = size_of(chunk) + size_of(after);
        if (after->tagged_size & IN_USE || joined < size)
            return false;
        list_remove(after);
        set_size(chunk, joined, IN_USE);
    }
    release_excess(chunk, size);
    return true;
}

/* Makes the bytes from `chunk` up to `end` a free chunk and a fence. */
static void close_segment(struct chunk *chunk, char *end) {
    fence = chunk_of(end);
    fence->tagged_size = HEADER | IN_USE;
    set_size(chunk, (size_t)((char *)fence - (char *)chunk), IN_USE);
    heap_release(chunk);
}

bool heap_grow(size_t size, size_t alignment) {
    /* Room for the longest lead, a fence, and aligning the start of a new segment. */
    size_t bytes =
        round_up(size + alignment + MIN_CHUNK + HEADER + ALIGNMENT + settings.top_pad, page_size());
    char *start = sbrk((intptr_t)bytes);
    if ((intptr_t)start == -1)
        return false;
    totals.heap_bytes += bytes;
    /* Someone else may have moved the break, and then this is a new segment. */
    struct chunk *chunk = fence;
    if (!fence || start != block_of(fence)) {
        chunk = chunk_at(start, gap_to(start, ALIGNMENT));
        chunk->before = 0;
    }
    close_segment(chunk, start + bytes - (uintptr_t)start % ALIGNMENT);
    return true;
}

size_t heap_top(void) {
    return fence && free_before(fence) ? fence->before : 0;
}

bool heap_trim(size_t pad) {
    size_t spare = heap_top() ? heap_top() - MIN_CHUNK : 0;
    size_t bytes = spare > pad ? (spare - pad) & ~(page_size() - 1) : 0;
    if (!bytes || sbrk(0) != block_of(fence))
        return false;
    struct chunk *top = free_before(fence);
    char *end = block_of(fence);
    if ((intptr_t)sbrk(-(intptr_t)bytes) == -1)
        return false;
    totals.heap_bytes -= bytes;
    list_remove(top);
    close_segment(top, end - bytes);
    return true;
}
