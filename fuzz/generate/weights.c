#include "fuzz/generate/weights.h"

#include <strings.h>

uint64_t fuzz_random;

static const struct {
    const char *name;
    enum table table;
    unsigned weight;
} usual[ROWS] = {
#define ROW(table, name, weight) {#table "_" #name, TABLE_##table, weight},
#include "fuzz/generate/weights.def"
};

static unsigned weights[ROWS], totals[TABLES];
static enum row first_rows[TABLES];

const char *weights_start(const char *without) {
    for (enum row row = 0; row < ROWS; row++)
        weights[row] = usual[row].weight;
    for (size_t length; without && *without; without += length + (without[length] == ',')) {
        length = strcspn(without, ",");
        enum row row = 0;
        while (row < ROWS &&
               (strncasecmp(usual[row].name, without, length) != 0 || usual[row].name[length]))
            row++;
        if (row == ROWS)
            return "it names a row that no table has";
        weights[row] = 0;
    }
    memset(totals, 0, sizeof totals);
    for (enum row row = ROWS; row-- > 0;) {
        first_rows[usual[row].table] = row;
        totals[usual[row].table] += weights[row];
    }
    FOR_ITEMS (total, totals, TABLES)
        if (!*total)
            return "it leaves a table with no row";
    return weights[EDIT_INSERT] ? NULL : "no input can be made without edit_insert";
}

unsigned weight_of(enum row row) {
    return weights[row];
}

enum row draw_row(enum table table) {
    enum row row = first_rows[table];
    for (uint64_t left = pick(totals[table]); left >= weights[row]; row++)
        left -= weights[row];
    return row;
}
