/* ref:cii-checked: Hanson's Mem interface, catching every pointer that is not a live block.
 * Freed blocks wait in a quarantine, so that a stale pointer does not soon become valid again. */
#include <search.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "../common/poison.h"
#include "raise.h"

enum { QUARANTINE = 256, LARGEST_QUARANTINED = 1 << 20 };

struct record {
    void *block;
    size_t size;
};

/* A search tree of the live blocks' records. */
static void *live;
static struct record *quarantine[QUARANTINE];
static unsigned quarantined;

static int by_address(const void *first, const void *second) {
    uintptr_t a = (uintptr_t)((const struct record *)first)->block,
              b = (uintptr_t)((const struct record *)second)->block;
    return (a > b) - (a < b);
}

static struct record *record_of(void *block, const char *file, int line) {
    struct record **found = tfind(&(struct record){.block = block}, &live, by_address);
    require(found, file, line);
    return *found;
}

static void discard(struct record *record) {
    if (record)
        free(record->block);
    free(record);
}

static void *keep(void *block, size_t size, const char *file, int line) {
    struct record *record = block ? malloc(sizeof *record) : NULL;
    if (record)
        *record = (struct record){block, size};
    if (record && tsearch(record, &live, by_address))
        return block;
    free(record);
    free(block);
    return or_raise(NULL, file, line);
}

void *Mem_alloc(long nbytes, const char *file, int line) {
    require(nbytes > 0, file, line);
    return keep(malloc((size_t)nbytes), (size_t)nbytes, file, line);
}

void *Mem_calloc(long count, long nbytes, const char *file, int line) {
    require(count > 0 && nbytes > 0, file, line);
    return keep(calloc((size_t)count, (size_t)nbytes), (size_t)count * (size_t)nbytes, file, line);
}

void Mem_free(void *ptr, const char *file, int line) {
    if (!ptr)
        return;
    struct record *record = record_of(ptr, file, line);
    tdelete(record, &live, by_address);
    if (record->size > LARGEST_QUARANTINED) {
        discard(record);
        return;
    }
    struct record **place = &quarantine[quarantined++ % QUARANTINE];
    POISON(ptr, record->size);
    discard(*place);
    *place = record;
}

void *Mem_resize(void *ptr, long nbytes, const char *file, int line) {
    size_t old_size = record_of(ptr, file, line)->size;
    void *moved = Mem_alloc(nbytes, file, line);
    memcpy(moved, ptr, old_size < (size_t)nbytes ? old_size : (size_t)nbytes);
    Mem_free(ptr, file, line);
    return moved;
}
