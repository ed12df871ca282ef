/* What was reached of each target's source, in the format of lcov. A breakpoint tells only whether
 * a block ran, so every count is 0 or 1.
 *
 * genhtml takes a function to end where the next begins, and rejects a file in which a function
 * and its lines disagree. So a function's count is derived from just those lines. */
#include "command/binary/symbols.h"
#include "command/report/report.h"
#include "core/base/util.h"

/* A line, or the start of a function. Inlining may have made many copies of one. */
struct spot {
    const char *file, *function;
    unsigned line;
    bool is_reached, has_code;
};

struct spots {
    const struct target *target;
    struct spot *items;
    size_t count;
};

static void add_line(void *context, uint64_t offset, const char *file, unsigned line) {
    struct spots *spots = context;
    const struct basic_block *block = block_holding(spots->target->scan, offset);
    if (block && is_own_file(file, spots->target->rust_folder))
        APPEND(spots->items, spots->count, (struct spot){file, NULL, line, block->is_reached});
}

static void add_function(void *context, const char *function, const char *file, unsigned line) {
    struct spots *spots = context;
    APPEND(spots->items, spots->count, (struct spot){file, function, line});
}

/* By file and line, with a line's functions before the line itself. Copies compare equal. */
static int compare_spots(const void *first, const void *second) {
    const struct spot *a = first, *b = second;
    int order = strcmp(a->file, b->file);
    if (order || a->line != b->line)
        return order ? order : a->line < b->line ? -1 : 1;
    return a->function && b->function ? strcmp(a->function, b->function)
                                      : !a->function - !b->function;
}

static void merge_copies(struct spots *spots) {
    qsort(spots->items, spots->count, sizeof *spots->items, compare_spots);
    struct spot *last = spots->items;
    FOR_ITEMS (spot, spots->items, spots->count)
        if (compare_spots(last, spot) == 0)
            last->is_reached |= spot->is_reached;
        else
            *++last = *spot;
    spots->count = (size_t)(last + 1 - spots->items);
}

/* Sets `has_code` and `is_reached` for the functions among the spots of one file. */
static void judge_functions(struct spot *first, size_t count) {
    struct spot lines = {0};
    for (struct spot *spot = first + count; spot-- > first;) {
        if (spot->function) {
            spot->has_code = lines.has_code;
            spot->is_reached = lines.is_reached;
        } else {
            lines.has_code = spot->has_code = true;
            lines.is_reached |= spot->is_reached;
        }
        if (spot->function && spot > first && spot[-1].line != spot->line)
            lines = (struct spot){0};
    }
}

/* Overloads share a name, which lcov does not allow. */
static char *unique_name(const struct spot *first, const struct spot *spot) {
    char *name = printable(spot->function, false);
    replace_all(&name, ",", ";");
    while (first < spot && !(first->function && strcmp(first->function, spot->function) == 0))
        first++;
    if (first < spot)
        append(&name, ":%u", spot->line);
    return name;
}

static void write_functions(const struct spot *first, size_t count, FILE *out) {
    AUTO_FREE char *counts = format("%s", "");
    size_t found = 0, reached = 0;
    FOR_ITEMS (spot, first, count) {
        if (!spot->function || !spot->has_code)
            continue;
        AUTO_FREE char *name = unique_name(first, spot);
        fprintf(out, "FN:%u,%s\n", spot->line, name);
        append(&counts, "FNDA:%d,%s\n", spot->is_reached, name);
        found++;
        reached += spot->is_reached;
    }
    fprintf(out, "%sFNF:%zu\nFNH:%zu\n", counts, found, reached);
}

/* The first line of a function counts with it, even where no instruction stands for that line. */
static void write_lines(const struct spot *first, size_t count, FILE *out) {
    size_t found = 0, reached = 0;
    unsigned last_line = 0;
    FOR_ITEMS (spot, first, count) {
        if (!spot->has_code || spot->line == last_line)
            continue;
        fprintf(out, "DA:%u,%d\n", last_line = spot->line, spot->is_reached);
        found++;
        reached += spot->is_reached;
    }
    fprintf(out, "LF:%zu\nLH:%zu\n", found, reached);
}

/* A file whose functions were all optimised away gets no record. */
static void write_record(const char *test, struct spot *first, size_t count, FILE *out) {
    bool has_code = false;
    judge_functions(first, count);
    FOR_ITEMS (spot, first, count)
        has_code |= spot->has_code;
    if (!has_code)
        return;
    AUTO_FREE char *file = printable(first->file, false);
    fprintf(out, "TN:%s\nSF:%s\n", test, file);
    write_functions(first, count, out);
    write_lines(first, count, out);
    fputs("end_of_record\n", out);
}

static void write_target(const struct target *target, FILE *out) {
    struct spots spots = {target};
    for_each_line(target->path, target_module(target), add_line, &spots);
    if (!spots.count) {
        warn(
            "%s has no debug data, so the file of --coverage has no lines for it; build it with -g",
            target->title);
        return;
    }
    for_each_definition(target->path, target_module(target), add_function, &spots);
    merge_copies(&spots);
    AUTO_FREE char *name = format("%s", target->full_label);
    for (char *at = name; (at = strpbrk(at, ".+-"));)
        *at = '_';
    for (size_t first = 0, end = 0; first < spots.count; first = end) {
        while (end < spots.count && strcmp(spots.items[end].file, spots.items[first].file) == 0)
            end++;
        write_record(name, spots.items + first, end - first, out);
    }
    free(spots.items);
}

void write_lcov(const struct report *report, FILE *out) {
    FOR_ITEMS (section, report->sections, report->section_count) {
        const struct scan *scan = section->target->scan;
        if (section->basic_blocks_reached)
            write_target(section->target, out);
        else if (scan)
            warn("the coverage of %s could not be measured: %s", section->target->title,
                 scan->obstacle ? scan->obstacle
                                : "no breakpoint in it was reached, or could be set");
    }
}
