#include "core/trace/loader.h"

#include "core/base/util.h"

const char *const file_format_names[] = {"trace", "mtrace", "rep"};

void loader_emit(struct loader *loader, struct op op) {
    op.line = loader->lines.number;
    loader->sink(loader->context, &op);
}

static void tally(struct loader *loader, struct tallies *tallies, struct ledger_entry block) {
    if (!map_get(&tallies->by_caller, block.caller)) {
        const char *caller = block.caller ? loader->ledger.callers[block.caller - 1] : NULL;
        APPEND(tallies->items, tallies->count,
               (struct tally){.caller = caller, .first_line = block.line});
        map_put(&tallies->by_caller, block.caller, (uint32_t)tallies->count);
    }
    struct tally *item = &tallies->items[map_get(&tallies->by_caller, block.caller) - 1];
    item->blocks++;
    item->bytes = saturating_add(item->bytes, block.size);
    item->first_line = MIN(item->first_line, block.line);
    tallies->blocks++;
    tallies->bytes = saturating_add(tallies->bytes, block.size);
}

static struct ledger_entry entry_here(struct loader *loader, uint64_t size, const char *caller) {
    return (struct ledger_entry){.size = size,
                                 .caller = ledger_caller(&loader->ledger, caller),
                                 .line = loader->lines.number,
                                 .live = true};
}

bool log_allocated(struct loader *loader, enum op_kind kind, uint64_t key, uint64_t size,
                   const char *caller) {
    uint32_t name = ledger_open(&loader->ledger, key);
    if (!name)
        return lines_fail(&loader->lines, "more than %d blocks are live at once", MAX_NAMES);
    loader->ledger.entries[name - 1] = entry_here(loader, size, caller);
    loader_emit(loader, op_request(kind, name, size, 0));
    return true;
}

bool log_resized(struct loader *loader, uint64_t old, uint64_t key, uint64_t size,
                 const char *caller) {
    uint32_t name = ledger_find(&loader->ledger, old);
    if (!name)
        return log_allocated(loader, OP_REALLOC, key, size, caller);
    ledger_move(&loader->ledger, old, key);
    loader->ledger.entries[name - 1] = entry_here(loader, size, caller);
    loader_emit(loader, (struct op){OP_REALLOC, .to = name, .from = name, .arg = {size}});
    return true;
}

void log_freed(struct loader *loader, uint64_t key, const char *caller) {
    uint32_t name = ledger_find(&loader->ledger, key);
    if (!name) {
        tally(loader, &loader->unknown_frees, entry_here(loader, 0, caller));
        return;
    }
    ledger_close(&loader->ledger, key);
    loader_emit(loader, (struct op){OP_FREE, .from = name});
}

static int by_weight(const void *first, const void *second) {
    const struct tally *a = first, *b = second;
    if (a->bytes != b->bytes)
        return a->bytes < b->bytes ? 1 : -1;
    return (a->first_line > b->first_line) - (a->first_line < b->first_line);
}

void log_ended(struct loader *loader) {
    struct tallies *leaks = &loader->never_freed;
    FOR_ITEMS (entry, loader->ledger.entries, loader->ledger.entry_count)
        if (entry->live)
            tally(loader, leaks, *entry);
    if (leaks->count)
        qsort(leaks->items, leaks->count, sizeof *leaks->items, by_weight);
}

void loader_free(struct loader *loader) {
    ledger_free(&loader->ledger);
    free(loader->never_freed.items);
    free(loader->unknown_frees.items);
    map_clear(&loader->never_freed.by_caller);
    map_clear(&loader->unknown_frees.by_caller);
}
