/* A hash table from numbers to nonzero numbers, with no allocation per entry. */
#pragma once

#include "core/base/base.h"

struct map {
    struct map_entry {
        uint64_t key;
        uint32_t value;
    } * entries;
    size_t capacity, count;
};

/* 0 if the key is absent. */
uint32_t map_get(const struct map *map, uint64_t key);
void map_put(struct map *map, uint64_t key, uint32_t value);
void map_remove(struct map *map, uint64_t key);
void map_clear(struct map *map);
