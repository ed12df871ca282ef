#include "command/races/stops.h"

#include "core/base/util.h"

enum earlier_try { NEVER_STOPPED, STOPPED, MADE_OTHERS_WAIT };

bool has_been_tried(const struct stop_history *history, uint64_t key) {
    return map_get(&history->tried, key) != NEVER_STOPPED;
}

void note_try(struct stop_history *history, uint64_t key, bool had_wait) {
    map_put(&history->tried, key, had_wait ? MADE_OTHERS_WAIT : STOPPED);
}

void stop_history_clear(struct stop_history *history) {
    map_clear(&history->tried);
    map_clear(&history->stops_by_word);
}

/* If a stop has made the other threads wait for a lock, any later one under that lock would too. */
static void settle(struct stop_choice *choice, size_t index, bool had_wait) {
    uint32_t guard = had_wait && !choice->is_exhaustive ? choice->conflicts[index].guard : 0;
    choice->is_settled[index] = true;
    for (size_t i = index; guard && i < choice->count; i++)
        choice->is_settled[i] |= choice->conflicts[i].guard == guard;
}

void start_choosing(struct stop_choice *choice) {
    choice->is_settled = zeroed(choice->count + 1, sizeof *choice->is_settled);
    for (size_t i = 0; i < choice->count; i++) {
        enum earlier_try earlier = map_get(&choice->history->tried, choice->conflicts[i].key);
        if (earlier != NEVER_STOPPED)
            settle(choice, i, earlier == MADE_OTHERS_WAIT);
    }
}

static size_t distance_to_settled(const struct stop_choice *choice, size_t index) {
    size_t distance = 1;
    while (distance < choice->count &&
           !(distance <= index && choice->is_settled[index - distance]) &&
           !(index + distance < choice->count && choice->is_settled[index + distance]))
        distance++;
    return distance;
}

/* It is the conflict with the most promise, on the word that has had the fewest stops, and under no
 * lock. Among equals it is the one furthest from those that are settled. */
size_t next_stop(const struct stop_choice *choice) {
    size_t best = choice->count, farthest = 0;
    uint32_t lowest = UINT32_MAX;
    for (size_t i = 0; i < choice->count; i++) {
        const struct conflict *conflict = &choice->conflicts[i];
        uint32_t score = map_get(&choice->history->stops_by_word, conflict->word) / 2 +
                         conflict->promise + (conflict->guard != 0);
        if (choice->is_settled[i] || score > lowest)
            continue;
        size_t distance = distance_to_settled(choice, i);
        if (score < lowest || distance > farthest) {
            lowest = score;
            farthest = distance;
            best = i;
        }
    }
    return best;
}

void note_stop(struct stop_choice *choice, size_t index, bool had_wait) {
    const struct conflict *conflict = &choice->conflicts[index];
    struct map *stops = &choice->history->stops_by_word;
    note_try(choice->history, conflict->key, had_wait);
    map_put(stops, conflict->word, map_get(stops, conflict->word) + 1);
    settle(choice, index, had_wait);
}
