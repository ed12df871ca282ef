/* Memory that allocvet hands to a heap: dirty, and with a guard at both ends. */
#pragma once

#include "core/trace/promises.h"
#include "worker/model/guards.h"

extern struct promises promises;

struct region {
    /* The address space that it lies in, which is kept for the next region in its place. */
    uint8_t *room;
    uint8_t *start;
    size_t size;
    struct guard before, after;
    bool is_open;
};

/* It starts `offset` bytes past a page boundary. `number` tells it from every other region that is
 * open. Returns false if there is no address space for it. */
bool region_open(struct region *region, unsigned number, const struct promises *stated, size_t size,
                 size_t offset);
void region_close(struct region *region);
void region_move_end(struct region *region, size_t size);
bool region_holds(const struct region *region, const void *start, uint64_t size);
/* Whether an address lies in the space that is set aside for the region and its guards. */
bool region_is_near(const struct region *region, const void *address);
/* A look at the nearest bytes of each guard is cheap enough to follow every call. */
void region_check_guards(const struct region *region, bool wholly);
/* Looks at the whole guards of every region that is open. */
void regions_check_all(void);
