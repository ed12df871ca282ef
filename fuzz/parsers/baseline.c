/* A libFuzzer target for the reader of baselines. A rewrite must keep every line. */
#include "report/baseline.h"

#include "base/util.h"

static bool is_same_text(const char *a, const char *b) {
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool parse(struct baseline *baseline, const void *bytes, size_t length) {
    static struct lines lines;
    lines_from_memory(&lines, bytes, length);
    return baseline_parse(baseline, &lines);
}

static void release(struct baseline *baseline) {
    FOR_ITEMS (line, baseline->lines, baseline->count) {
        free(line->text);
        free(line->function);
        free(line->target);
    }
    free(baseline->lines);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct baseline first = {0}, second = {0};
    if (parse(&first, data, size)) {
        AUTO_FREE char *text = format("allocvet-baseline 1\n");
        FOR_ITEMS (line, first.lines, first.count)
            append(&text, "%s\n", line->text);
        if (!parse(&second, text, strlen(text)) || second.count != first.count)
            abort();
        for (size_t i = 0; i < first.count; i++)
            if (first.lines[i].rule != second.lines[i].rule ||
                !is_same_text(first.lines[i].function, second.lines[i].function) ||
                !is_same_text(first.lines[i].target, second.lines[i].target))
                abort();
    }
    release(&first);
    release(&second);
    return 0;
}
