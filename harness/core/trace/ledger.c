#include "core/trace/ledger.h"

#include "core/base/util.h"
#include "core/trace/op.h"

uint32_t ledger_open(struct ledger *ledger, uint64_t key) {
    uint32_t name = ledger->first_unused;
    if (name) {
        ledger->first_unused = ledger->entries[name - 1].next_unused;
    } else {
        if (ledger->entry_count + 1 == MAX_NAMES)
            return NO_NAME;
        APPEND(ledger->entries, ledger->entry_count, (struct ledger_entry){0});
        name = (uint32_t)ledger->entry_count;
    }
    ledger->entries[name - 1] = (struct ledger_entry){.live = true};
    map_put(&ledger->names, key, name);
    return name;
}

uint32_t ledger_find(const struct ledger *ledger, uint64_t key) {
    return map_get(&ledger->names, key);
}

void ledger_move(struct ledger *ledger, uint64_t old, uint64_t key) {
    uint32_t name = ledger_find(ledger, old);
    map_remove(&ledger->names, old);
    map_put(&ledger->names, key, name);
}

void ledger_close(struct ledger *ledger, uint64_t key) {
    uint32_t name = ledger_find(ledger, key);
    map_remove(&ledger->names, key);
    ledger->entries[name - 1] = (struct ledger_entry){.next_unused = ledger->first_unused};
    ledger->first_unused = name;
}

uint32_t ledger_caller(struct ledger *ledger, const char *caller) {
    if (!caller)
        return 0;
    uint64_t key = hash_bytes(caller, strlen(caller));
    if (!map_get(&ledger->caller_indexes, key)) {
        APPEND(ledger->callers, ledger->caller_count, format("%s", caller));
        map_put(&ledger->caller_indexes, key, (uint32_t)ledger->caller_count);
    }
    return map_get(&ledger->caller_indexes, key);
}

void ledger_free(struct ledger *ledger) {
    for (size_t i = 0; i < ledger->caller_count; i++)
        free(ledger->callers[i]);
    free(ledger->callers);
    free(ledger->entries);
    map_clear(&ledger->names);
    map_clear(&ledger->caller_indexes);
    *ledger = (struct ledger){0};
}
