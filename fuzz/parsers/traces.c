/* A libFuzzer target for the readers of traces, mtrace logs and .rep files. Whatever they accept
 * must be a valid trace, and must print as text that reads back the same. */
#include "core/base/util.h"
#include "core/trace/load.h"

static char *canonical_text(const void *bytes, size_t length, uint64_t size_max) {
    static struct loader loader;
    struct trace trace = {0};
    char *text = NULL;
    lines_from_memory(&loader.lines, bytes, length);
    if (load_stream(&loader, size_max, sink_to_trace, &trace)) {
        size_t count = trace.count;
        if (!trace_repair(&trace) || trace.count != count)
            abort();
        text = trace_text(&trace, size_max);
    }
    loader_free(&loader);
    trace_free(&trace);
    return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    uint64_t size_max = size % 2 ? UINT32_MAX : UINT64_MAX;
    AUTO_FREE char *once = canonical_text(data, size, size_max);
    if (!once)
        return 0;
    /* Reading a log's trace back may renumber its names, and from then on nothing may change. */
    AUTO_FREE char *twice = canonical_text(once, strlen(once), size_max);
    AUTO_FREE char *thrice = twice ? canonical_text(twice, strlen(twice), size_max) : NULL;
    if (!thrice || strcmp(twice, thrice) != 0)
        abort();
    return 0;
}
