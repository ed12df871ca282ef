#include "trace/load.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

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

static enum file_format format_of(const char *line) {
    const char *caller_end = strchr(line, ']');
    if (isdigit((unsigned char)line[0]) && !caller_end && line[strspn(line, "0123456789 ")] != '=')
        return FORMAT_REP;
    bool has_caller = caller_end && caller_end < strchrnul(line, '#') && strcasestr(line, "[0x");
    return strchr("=@+-<>!", line[0]) || has_caller ? FORMAT_MTRACE : FORMAT_TRACE;
}

static int by_weight(const void *first, const void *second) {
    const struct tally *a = first, *b = second;
    if (a->bytes != b->bytes)
        return a->bytes < b->bytes ? 1 : -1;
    return (a->first_line > b->first_line) - (a->first_line < b->first_line);
}

bool load_stream(struct loader *loader, void (*sink)(void *, const struct op *), void *context) {
    struct lines *lines = &loader->lines;
    memset(loader, 0, offsetof(struct loader, lines));
    loader->sink = sink;
    loader->context = context;
    do
        if (!lines_next(lines))
            return !lines->error[0];
    while (lines->text[0] == '#');
    lines->repeat_line = true;
    loader->format = format_of(lines->text);
    if (loader->format == FORMAT_TRACE)
        return read_trace(loader) && !lines->error[0];
    if (!(loader->format == FORMAT_REP ? read_rep(loader) : read_mtrace(loader)) || lines->error[0])
        return false;
    struct tallies *leaks = &loader->never_freed;
    for (size_t i = 0; i < loader->ledger.entry_count; i++)
        if (loader->ledger.entries[i].live)
            tally(loader, leaks, loader->ledger.entries[i]);
    if (leaks->count)
        qsort(leaks->items, leaks->count, sizeof *leaks->items, by_weight);
    return true;
}

void loader_free(struct loader *loader) {
    ledger_free(&loader->ledger);
    free(loader->never_freed.items);
    free(loader->unknown_frees.items);
    map_clear(&loader->never_freed.by_caller);
    map_clear(&loader->unknown_frees.by_caller);
}

void sink_to_trace(void *trace, const struct op *op) {
    trace_add(trace, *op);
}

char *load_file(struct loader *loader, const char *path, void (*sink)(void *, const struct op *),
                void *context) {
    memset(loader, 0, offsetof(struct loader, lines));
    FILE *file = fopen(path, "re");
    if (!file)
        return format("cannot read %s: %s", path, strerror(errno));
    lines_from_file(&loader->lines, file);
    bool loaded = load_stream(loader, sink, context);
    fclose(file);
    return loaded ? NULL : format("%s:%s", path, loader->lines.error);
}

bool load_bytes(struct trace *trace, const void *bytes, size_t length) {
    static struct loader loader;
    trace->count = 0;
    lines_from_memory(&loader.lines, bytes, length);
    bool loaded = load_stream(&loader, sink_to_trace, trace);
    loader_free(&loader);
    return loaded;
}
