/* A heap in memory that its user supplies. Every call takes the handle that arena_create gave. */
#pragma once

#include <stddef.h>

enum { ARENA_ALIGNMENT = 16 };

struct arena;
/* `memory` must be aligned to ARENA_ALIGNMENT. Returns NULL if it is too small. */
struct arena *arena_create(void *memory, size_t bytes);
void *arena_get(struct arena *arena, size_t size);
void arena_put(struct arena *arena, void *block);
