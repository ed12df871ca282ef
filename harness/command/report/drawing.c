#include "command/report/drawing.h"

#include "core/base/util.h"

enum { WIDTH = 640, MARGIN = 12, ROW_HEIGHT = 36, BAR_HEIGHT = 14, LABEL_HEIGHT = 14 };
enum { MOST_EDGES = 8, CHARACTER_WIDTH = 7 };

/* A byte matters as much as a MiB here. So the addresses at which something starts or ends keep
 * their order, and the stretch between two grows only with the logarithm of its length. */
struct scale {
    uint64_t edges[MOST_EDGES];
    size_t count;
};

static void add_edge(struct scale *scale, uint64_t address) {
    size_t at = 0;
    while (at < scale->count && scale->edges[at] < address)
        at++;
    if (at < scale->count && scale->edges[at] == address)
        return;
    memmove(scale->edges + at + 1, scale->edges + at, (scale->count++ - at) * sizeof address);
    scale->edges[at] = address;
}

static int x_of(const struct scale *scale, uint64_t address) {
    enum { LEAST_WEIGHT = 3 };
    unsigned before = 0, total = 0;
    for (size_t i = 1; i < scale->count; i++) {
        total += LEAST_WEIGHT + floor_log2(scale->edges[i] - scale->edges[i - 1]);
        before = scale->edges[i] <= address ? total : before;
    }
    return MARGIN + (int)((WIDTH - 2 * MARGIN) * before / MAX(total, 1));
}

/* A block of no bytes takes up its address. */
static uint64_t end_of(const struct block_record *block, uint64_t bytes) {
    return saturating_add(block->address, MAX(bytes, 1));
}

static void write_box(FILE *out, const char *class, int left, int right, int top, int height) {
    fprintf(out, "<rect class=\"%s\" x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\"/>\n", class, left,
            top, right - left, height);
}

/* It starts at `x`, as far as that keeps it in the picture. */
static void write_label(FILE *out, int x, int y, char *text) {
    int room = WIDTH - MARGIN - CHARACTER_WIDTH * (int)strlen(text);
    fprintf(out, "<text x=\"%d\" y=\"%d\">%s</text>\n", MAX(MIN(x, room), 0), y, text);
    free(text);
}

static void write_block(FILE *out, const struct scale *scale, const struct block_record *block,
                        int row, const char *role) {
    int top = row * ROW_HEIGHT + LABEL_HEIGHT + 2, left = x_of(scale, block->address);
    int end = x_of(scale, end_of(block, block->size));
    write_box(out, block->is_freed ? "block freed" : "block", left, end, top, BAR_HEIGHT);
    char *label =
        format("%s: %" PRIu64 " byte%s", role, (uint64_t)block->size, block->size == 1 ? "" : "s");
    if (block->extent > block->size) {
        write_box(out, "surplus", end, x_of(scale, end_of(block, block->extent)), top, BAR_HEIGHT);
        append(&label, ", %" PRIu64 " usable", (uint64_t)block->extent);
    }
    write_label(out, left, top - 4, label);
}

/* Neighbouring labels take turns between two lines. */
static void write_axis(FILE *out, const struct scale *scale, int y) {
    fprintf(out, "<path d=\"M0 %dh%d", y, WIDTH);
    FOR_ITEMS (edge, scale->edges, scale->count)
        fprintf(out, "M%d %dv%d", x_of(scale, *edge), y - 3,
                8 + (int)((edge - scale->edges) % 2) * LABEL_HEIGHT);
    fputs("\"/>\n", out);
    for (size_t i = 0; i < scale->count; i++)
        write_label(out, x_of(scale, scale->edges[i]) + 2, y + (1 + (int)(i % 2)) * LABEL_HEIGHT,
                    i ? format("+%" PRIu64, scale->edges[i] - scale->edges[0])
                      : format("%#" PRIx64, scale->edges[0]));
}

void write_drawing(const struct finding *finding, FILE *out) {
    const struct violation *violation = &finding->seen.violation;
    const struct block_record *block = &violation->block, *other = &violation->neighbour;
    bool is_overlap = violation->other_made_at && other->address;
    if (!block->address || (!is_overlap && !violation->damage.seed))
        return;
    struct scale scale = {0};
    int rows = other->address ? 2 : 1, bottom = rows * ROW_HEIGHT + 4;
    for (int row = 0; row < rows; row++) {
        const struct block_record *each = row ? other : block;
        FOR_EACH (edge, each->address, end_of(each, each->size),
                  end_of(each, MAX(each->extent, each->size)))
            add_edge(&scale, edge);
    }
    uint64_t first = is_overlap ? MAX(block->address, other->address)
                                : block->address + violation->damage.offset,
             end = is_overlap ? MIN(end_of(block, MAX(block->extent, block->size)),
                                    end_of(other, MAX(other->extent, other->size)))
                              : first + 1;
    add_edge(&scale, first);
    add_edge(&scale, end);
    const char *fault = is_overlap ? "in both blocks" : "the first wrong byte";
    fprintf(
        out,
        "<figure><svg role=\"img\" aria-label=\"the blocks by address\" viewBox=\"0 0 %d %d\">\n",
        WIDTH, bottom + 2 * LABEL_HEIGHT + 4);
    write_block(out, &scale, block, 0, is_overlap ? "this block" : "the damaged block");
    if (other->address)
        write_block(out, &scale, other, 1,
                    is_overlap        ? "the other block"
                    : other->is_freed ? "a freed block"
                                      : "a live block");
    write_box(out, "fault", x_of(&scale, first), x_of(&scale, end), LABEL_HEIGHT,
              bottom - LABEL_HEIGHT);
    write_axis(out, &scale, bottom);
    fprintf(out, "</svg><figcaption>Red: %s. Not to scale.</figcaption></figure>\n", fault);
}
