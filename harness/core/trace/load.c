#include "core/trace/load.h"

#include <ctype.h>

#include "core/base/util.h"

static enum file_format format_of(const char *line) {
    const char *caller_end = strchr(line, ']');
    if (isdigit((unsigned char)line[0]) && !caller_end && line[strspn(line, "0123456789 ")] != '=')
        return FORMAT_REP;
    bool has_caller = caller_end && caller_end < strchrnul(line, '#') && strcasestr(line, "[0x");
    return strchr("=@+-<>!", line[0]) || has_caller ? FORMAT_MTRACE : FORMAT_TRACE;
}

bool load_stream(struct loader *loader, uint64_t size_max, void (*sink)(void *, const struct op *),
                 void *context) {
    struct lines *lines = &loader->lines;
    memset(loader, 0, offsetof(struct loader, lines));
    loader->size_max = size_max;
    loader->sink = sink;
    loader->context = context;
    do {
        if (!lines_next(lines))
            return !lines->error[0];
        loader->has_settings |= is_setting(lines->text);
    } while (lines->text[0] == '#');
    lines->repeat_line = true;
    loader->format = format_of(lines->text);
    if (loader->format == FORMAT_TRACE)
        return read_trace(loader) && !lines->error[0];
    if (!(loader->format == FORMAT_REP ? read_rep(loader) : read_mtrace(loader)) || lines->error[0])
        return false;
    log_ended(loader);
    return true;
}

void sink_to_trace(void *trace, const struct op *op) {
    trace_add(trace, *op);
}

char *load_file(struct loader *loader, const char *path, uint64_t size_max,
                void (*sink)(void *, const struct op *), void *context) {
    memset(loader, 0, offsetof(struct loader, lines));
    FILE *file = fopen(path, "re");
    if (!file)
        return format("cannot read %s: %s", path, strerror(errno));
    lines_from_file(&loader->lines, file);
    bool loaded = load_stream(loader, size_max, sink, context);
    fclose(file);
    return loaded ? NULL : format("%s:%s", path, loader->lines.error);
}

bool load_bytes(struct trace *trace, const void *bytes, size_t length) {
    static struct loader loader;
    trace->count = 0;
    lines_from_memory(&loader.lines, bytes, length);
    bool loaded = load_stream(&loader, SIZE_MAX, sink_to_trace, trace);
    loader_free(&loader);
    return loaded;
}
