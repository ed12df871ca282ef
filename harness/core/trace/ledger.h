/* Gives names to the blocks that a file knows by an address, an id or a word. Names are reused,
 * so memory follows the live blocks and not the length of the file. */
#pragma once

#include "core/base/map.h"

struct ledger_entry {
    uint64_t size;
    /* An index into `callers`, counted from 1; 0 where the file gives none. */
    uint32_t caller;
    uint32_t line;
    /* The next unused name, while this one is unused. */
    uint32_t next_unused;
    bool live;
};

struct ledger {
    struct map names, caller_indexes;
    /* Entry n - 1 belongs to name n. */
    struct ledger_entry *entries;
    size_t entry_count;
    uint32_t first_unused;
    char **callers;
    size_t caller_count;
};

/* A fresh name for `key`. A block that the key stood for stays live. 0 if the names run out. */
uint32_t ledger_open(struct ledger *ledger, uint64_t key);
uint32_t ledger_find(const struct ledger *ledger, uint64_t key);
/* Lets the block of `old` be known by `key` from now on. */
void ledger_move(struct ledger *ledger, uint64_t old, uint64_t key);
void ledger_close(struct ledger *ledger, uint64_t key);
uint32_t ledger_caller(struct ledger *ledger, const char *caller);
void ledger_free(struct ledger *ledger);
