#include "core/base/map.h"

#include "core/base/util.h"

static size_t position_of(const struct map *map, uint64_t key) {
    size_t mask = map->capacity - 1, at = mix(key) & mask;
    while (map->entries[at].value && map->entries[at].key != key)
        at = (at + 1) & mask;
    return at;
}

uint32_t map_get(const struct map *map, uint64_t key) {
    return map->count ? map->entries[position_of(map, key)].value : 0;
}

static void grow(struct map *map) {
    struct map old = *map;
    map->capacity = MAX(old.capacity * 2, 64);
    map->entries = zeroed(map->capacity, sizeof *map->entries);
    for (size_t i = 0; i < old.capacity; i++)
        if (old.entries[i].value)
            map->entries[position_of(map, old.entries[i].key)] = old.entries[i];
    free(old.entries);
}

void map_put(struct map *map, uint64_t key, uint32_t value) {
    if (map->count * 4 >= map->capacity * 3)
        grow(map);
    struct map_entry *entry = &map->entries[position_of(map, key)];
    map->count += !entry->value;
    *entry = (struct map_entry){key, value};
}

void map_remove(struct map *map, uint64_t key) {
    if (!map_get(map, key))
        return;
    size_t mask = map->capacity - 1, hole = position_of(map, key);
    /* Later entries of the run move back, so that a look-up needs no tombstones. */
    for (size_t at = (hole + 1) & mask; map->entries[at].value; at = (at + 1) & mask)
        if (((at - mix(map->entries[at].key)) & mask) >= ((at - hole) & mask)) {
            map->entries[hole] = map->entries[at];
            hole = at;
        }
    map->entries[hole].value = 0;
    map->count--;
}

void map_clear(struct map *map) {
    free(map->entries);
    *map = (struct map){0};
}
