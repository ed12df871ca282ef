/* Chooses the order in which the conflicts of a trace are tried as stops, and which need no try. */
#pragma once

#include "command/races/conflicts.h"
#include "core/base/map.h"

/* What has come of the stops so far, by their keys; and how many each word of memory has had. */
struct stop_history {
    struct map tried, stops_by_word;
};

bool has_been_tried(const struct stop_history *history, uint64_t key);
void note_try(struct stop_history *history, uint64_t key, bool had_wait);
void stop_history_clear(struct stop_history *history);

struct stop_choice {
    struct stop_history *history;
    const struct conflict *conflicts;
    size_t count;
    /* Even a stop under a lock that is known to make the others wait gets its try. */
    bool is_exhaustive;
    /* By conflict: it has been tried, or needs no try. */
    bool *is_settled;
};

/* The caller fills in all but the last member, and frees that one in the end. */
void start_choosing(struct stop_choice *choice);
/* The index of the conflict to try next, or `count`. */
size_t next_stop(const struct stop_choice *choice);
void note_stop(struct stop_choice *choice, size_t index, bool had_wait);
