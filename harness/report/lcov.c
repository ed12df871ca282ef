/* What was reached of each target's source, in the format of lcov. A breakpoint tells only whether
 * a block ran, so every count is 0 or 1. */
#include "base/util.h"
#include "report/report.h"
#include "stack/symbols.h"

/* A line, or the start of a function. Inlining may have made many copies of one. */
struct spot {
    const char *file, *function;
    unsigned line;
    bool is_reached;
};

struct spots {
    const struct scan *scan;
    struct spot *items;
    size_t count;
};

static void add_line(void *context, uint64_t offset, const char *file, unsigned line) {
    struct spots *spots = context;
    const struct basic_block *block = block_holding(spots->scan, offset);
    if (block)
        APPEND(spots->items, spots->count, (struct spot){file, NULL, line, block->is_reached});
}

static void add_functions(struct spots *spots, const struct target *target) {
    FOR_ITEMS (block, spots->scan->blocks, spots->scan->block_count) {
        const struct frame *frame =
            block->starts_function ? frame_at(target->path, target_module(target), block->offset)
                                   : NULL;
        while (frame && frame->outer)
            frame = frame->outer;
        if (frame && frame->function && frame->file && frame->line)
            APPEND(spots->items, spots->count,
                   (struct spot){frame->file, frame->function, frame->line, block->is_reached});
    }
}

/* By file; in each the functions by name, and then the lines. Copies of one spot compare equal. */
static int compare_spots(const struct spot *a, const struct spot *b) {
    int order = strcmp(a->file, b->file);
    if (order || !a->function != !b->function)
        return order ? order : !a->function - !b->function;
    return a->function ? strcmp(a->function, b->function)
                       : (a->line > b->line) - (a->line < b->line);
}

static int in_order(const void *first, const void *second) {
    const struct spot *a = first, *b = second;
    int order = compare_spots(a, b);
    return order ? order : (a->line > b->line) - (a->line < b->line);
}

static void merge_copies(struct spots *spots) {
    qsort(spots->items, spots->count, sizeof *spots->items, in_order);
    struct spot *last = spots->items;
    FOR_ITEMS (spot, spots->items, spots->count)
        if (compare_spots(last, spot) == 0)
            last->is_reached |= spot->is_reached;
        else
            *++last = *spot;
    spots->count = (size_t)(last + 1 - spots->items);
}

static void write_record(const struct spot *first, size_t count, FILE *out) {
    AUTO_FREE char *file = printable(first->file, false);
    fprintf(out, "SF:%s\n", file);
    size_t functions = 0, reached = 0;
    while (functions < count && first[functions].function)
        functions++;
    FOR_EACH (gives_count, false, true)
        FOR_ITEMS (spot, first, functions) {
            AUTO_FREE char *name = printable(spot->function, false);
            replace_all(&name, ",", ";");
            fprintf(out, gives_count ? "FNDA:%u,%s\n" : "FN:%u,%s\n",
                    gives_count ? spot->is_reached : spot->line, name);
            reached += gives_count && spot->is_reached;
        }
    fprintf(out, "FNF:%zu\nFNH:%zu\n", functions, reached);
    reached = 0;
    FOR_ITEMS (spot, first + functions, count - functions) {
        fprintf(out, "DA:%u,%d\n", spot->line, spot->is_reached);
        reached += spot->is_reached;
    }
    fprintf(out, "LF:%zu\nLH:%zu\nend_of_record\n", count - functions, reached);
}

static void write_target(const struct target *target, FILE *out) {
    struct spots spots = {target->scan};
    for_each_line(target->path, target_module(target), add_line, &spots);
    if (!spots.count) {
        warn(
            "%s has no debug data, so the file of --coverage has no lines for it; build it with -g",
            target->title);
        return;
    }
    add_functions(&spots, target);
    merge_copies(&spots);
    AUTO_FREE char *name = format("%s", target->full_label);
    for (char *at = name; (at = strpbrk(at, ".+-"));)
        *at = '_';
    for (size_t first = 0, end = 0; first < spots.count; first = end) {
        while (end < spots.count && strcmp(spots.items[end].file, spots.items[first].file) == 0)
            end++;
        fprintf(out, "TN:%s\n", name);
        write_record(spots.items + first, end - first, out);
    }
    free(spots.items);
}

void write_lcov(const struct report *report, FILE *out) {
    FOR_ITEMS (section, report->sections, report->section_count) {
        const struct scan *scan = section->target->scan;
        if (section->blocks_reached)
            write_target(section->target, out);
        else if (scan)
            warn("the coverage of %s could not be measured: %s", section->target->title,
                 scan->obstacle ? scan->obstacle
                                : "no breakpoint in it was reached, or could be set");
    }
}
