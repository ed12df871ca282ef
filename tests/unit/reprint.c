/* Reads a trace from standard input and prints it again, for the property tests. */
#include "core/base/util.h"
#include "core/trace/load.h"

int main(void) {
    static struct loader loader;
    static struct trace trace;
    lines_from_file(&loader.lines, stdin);
    if (!load_stream(&loader, SIZE_MAX, sink_to_trace, &trace))
        die("%s", loader.lines.error);
    AUTO_FREE char *text = trace_text(&trace, SIZE_MAX);
    fputs(text, stdout);
    return 0;
}
