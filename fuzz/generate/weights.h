/* Random numbers, and draws from the tables of weights.def. */
#pragma once

#include "core/base/base.h"

enum table { TABLE_SORT, TABLE_INPUT, TABLE_EDIT, TABLE_CALLS, TABLE_EPISODE, TABLE_SIZE, TABLES };

enum row {
#define ROW(table, name, weight) table##_##name,
#include "fuzz/generate/weights.def"
    ROWS
};

extern uint64_t fuzz_random;

static inline uint64_t pick(uint64_t bound) {
    return random_below(&fuzz_random, bound);
}

/* Call this before any draw. `without` names the rows to switch off, with commas between them, and
 * may be NULL. Returns NULL, or what is wrong with it. */
const char *weights_start(const char *without);
unsigned weight_of(enum row row);
enum row draw_row(enum table table);
