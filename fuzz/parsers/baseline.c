/* A libFuzzer target for the reader of baselines. A rewrite must keep every line. */
#include "command/baseline/file.h"
#include "core/base/util.h"

static bool is_same_text(const char *a, const char *b) {
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool parse(struct baseline *baseline, const void *bytes, size_t length) {
    static struct lines lines;
    lines_from_memory(&lines, bytes, length);
    return baseline_parse(baseline, &lines);
}

static bool is_same_entry(const struct entry *a, const struct entry *b) {
    return a->title.rule == b->title.rule && is_same_text(a->title.functions, b->title.functions) &&
           is_same_text(a->target, b->target) && a->symptom_count == b->symptom_count &&
           a->result_count == b->result_count && a->sizes == b->sizes;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct baseline first = {0}, second = {0};
    if (parse(&first, data, size)) {
        AUTO_FREE char *text = format(BASELINE_HEADER " 2\n");
        FOR_ITEMS (entry, first.entries, first.count)
            append(&text, "%s\n", entry->text);
        if (!parse(&second, text, strlen(text)) || second.count != first.count)
            abort();
        for (size_t i = 0; i < first.count; i++)
            if (!is_same_entry(&first.entries[i], &second.entries[i]))
                abort();
    }
    baseline_free(&first);
    baseline_free(&second);
    return 0;
}
