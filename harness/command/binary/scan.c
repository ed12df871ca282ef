#include "command/binary/scan.h"

#include "command/binary/comparisons.h"
#include "command/binary/decode.h"
#include "command/binary/symbols.h"
#include "core/base/util.h"

/* Some code jumps into the middle of an instruction, to pass over its prefix. And a breakpoint of
 * the library's own has to stay its own. */
static bool may_hold_breakpoint(uint8_t mark, uint8_t code) {
    return (mark & (STARTS_BLOCK | STARTS_INSTRUCTION | WITHIN_INSTRUCTION)) ==
               (STARTS_BLOCK | STARTS_INSTRUCTION) &&
           code != BREAKPOINT_CODE;
}

static void list_blocks(struct scan *scan, const struct image *image, const uint8_t *marks) {
    uint32_t length = image->end - image->start, count = 0;
    for (uint32_t at = 0; at < length; at++)
        count += may_hold_breakpoint(marks[at], image->bytes[at]);
    scan->fd = count ? shared_file_create(count * sizeof *scan->blocks) : -1;
    scan->blocks = scan->fd < 0 ? NULL : shared_file_map(scan->fd, true);
    for (uint32_t at = 0; scan->blocks && at < length; at++) {
        if (!may_hold_breakpoint(marks[at], image->bytes[at]))
            continue;
        uint32_t offset = image->start + at, end = at + 1;
        while (end < length && marks[end] && !may_hold_breakpoint(marks[end], image->bytes[end]))
            end++;
        const struct function *function = function_at(image, offset);
        scan->blocks[scan->basic_block_count++] = (struct basic_block){
            offset, end - at, image->bytes[at], function && function->start == offset};
    }
}

struct sorting {
    struct image *image;
    const char *rust_folder;
};

static void note_line(void *context, uint64_t offset, const char *file, unsigned line) {
    const struct sorting *sorting = context;
    struct function *function = function_at(sorting->image, offset);
    if (function && !function->is_entry)
        function->is_entry = is_own_file(file, sorting->rust_folder);
}

/* Keeps the functions that have a line of the allocator's, perhaps an inlined one. */
static void keep_own_functions(struct image *image, const char *path, const struct own_code *own) {
    for_each_line(path, own->module, note_line, &(struct sorting){image, own->rust_folder});
    size_t kept = 0;
    FOR_ITEMS (function, image->functions, image->function_count)
        if (function->is_entry)
            image->functions[kept++] = *function;
    image->function_count = kept;
}

struct scan *scan_library(const char *path, const struct binding *binding,
                          const struct own_code *own) {
    bool is_mixed = own->rust_folder || own->has_draft;
    struct scan *scan = zeroed(1, sizeof *scan);
    struct image image = {0};
    if (!can_step()) {
        scan->obstacle = "allocvet cannot read the code of this processor";
    } else if (!can_decode()) {
        scan->obstacle = LACKS_DECODER;
    } else if (image_read(&image, path, binding)) {
        if (is_mixed)
            keep_own_functions(&image, path, own);
        struct flow_map map = follow_flow(&image, binding->is_libc || is_mixed);
        list_blocks(scan, &image, map.marks);
        find_constants(&scan->constants, &image, &map);
        flow_map_free(&map);
    }
    image_free(&image);
    if (!scan->obstacle && !scan->basic_block_count)
        scan->obstacle = "its file does not tell where its functions are";
    return scan;
}

struct scan *scan_copy(const struct scan *scan) {
    struct scan *copy = zeroed(1, sizeof *copy);
    copy->fd = shared_file_create(scan->basic_block_count * sizeof *scan->blocks);
    copy->blocks = copy->fd < 0 ? NULL : shared_file_map(copy->fd, true);
    if (!copy->blocks)
        die("cannot share memory with a worker: %s", error_text(errno));
    FOR_ITEMS (block, scan->blocks, scan->basic_block_count)
        copy->blocks[copy->basic_block_count++] =
            (struct basic_block){block->offset, block->bytes, block->code};
    return copy;
}

void scan_free(struct scan *scan) {
    shared_file_unmap(scan->blocks, scan->basic_block_count * sizeof *scan->blocks);
    close(scan->fd);
    free(scan);
}

uint32_t basic_blocks_reached(const struct scan *scan) {
    uint32_t reached = 0;
    FOR_ITEMS (block, scan->blocks, scan->basic_block_count)
        reached += block->is_reached;
    return reached;
}

static int by_range(const void *key, const void *item) {
    const struct basic_block *block = item;
    uint64_t offset = *(const uint64_t *)key;
    return offset < block->offset ? -1 : offset - block->offset >= block->bytes;
}

const struct basic_block *block_holding(const struct scan *scan, uint64_t offset) {
    return scan->basic_block_count ? bsearch(&offset, scan->blocks, scan->basic_block_count,
                                             sizeof *scan->blocks, by_range)
                                   : NULL;
}
