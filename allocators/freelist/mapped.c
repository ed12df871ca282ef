/* Large chunks, each in a mapping of its own that goes back to the system when it is freed. */
#include <sys/mman.h>

#include "chunk.h"

static char *mapping_of(struct chunk *chunk) {
    return (char *)chunk - chunk->before;
}

static size_t length_of(const struct chunk *chunk) {
    return chunk->before + size_of(chunk);
}

static struct chunk *place(char *mapping, size_t length, size_t lead) {
    struct chunk *chunk = chunk_at(mapping, lead);
    chunk->before = lead;
    chunk->tagged_size = (length - lead) | IN_USE | MAPPED;
    totals.mapped_bytes += length;
    return chunk;
}

struct chunk *mapped_take(size_t size, size_t alignment) {
    size_t length = round_up(size + alignment - ALIGNMENT, page_size());
    char *mapping = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED)
        return NULL;
    totals.mapped_chunks++;
    return place(mapping, length, gap_to(mapping + HEADER, alignment));
}

struct chunk *mapped_resize(struct chunk *chunk, size_t size) {
    size_t lead = chunk->before, old_length = length_of(chunk),
           length = round_up(lead + size, page_size());
    char *mapping = mremap(mapping_of(chunk), old_length, length, MREMAP_MAYMOVE);
    if (mapping == MAP_FAILED)
        return NULL;
    totals.mapped_bytes -= old_length;
    return place(mapping, length, lead);
}

void mapped_release(struct chunk *chunk) {
    totals.mapped_chunks--;
    totals.mapped_bytes -= length_of(chunk);
    munmap(mapping_of(chunk), length_of(chunk));
}
