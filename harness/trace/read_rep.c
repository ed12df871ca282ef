/* The reader of CS:APP malloc-lab .rep files. */
#include "trace/loader.h"

enum { HEADER_IDS = 1, HEADER_OPERATIONS = 2, HEADER_LINES = 4 };

struct rep {
    struct loader *loader;
    uint64_t header[HEADER_LINES];
    uint64_t size;
    bool has_size;
    /* Ids that were resized to 0. They hold NULL, which a later line may free. */
    struct map nulled;
};

static bool read_decimal(const char *word, uint64_t *number) {
    return read_digits(&word, 10, number) && !*word;
}

static bool resize(struct rep *rep, uint64_t id) {
    if (!log_resized(rep->loader, id, id, rep->size, NULL))
        return false;
    if (!rep->size) {
        log_freed(rep->loader, id, NULL);
        map_put(&rep->nulled, id, 1);
    }
    return true;
}

static bool read_operation(struct rep *rep, char **words, size_t count) {
    struct loader *loader = rep->loader;
    struct lines *lines = &loader->lines;
    int kind = words[0][1] ? '?' : words[0][0] | 0x20;
    uint64_t id = 0;
    if (!strchr("arf", kind) || count < 2 || count > (kind == 'f' ? 2U : 3U))
        return lines_fail(lines, "expected 'a ID BYTES', 'r ID BYTES' or 'f ID'");
    bool frees_null = kind == 'f' && strcmp(words[1], "-1") == 0;
    if (!frees_null && (!read_decimal(words[1], &id) || id >= rep->header[HEADER_IDS]))
        return lines_fail(lines,
                          "'%.40s' is not one of the %" PRIu64 " ids that the header declares",
                          words[1], rep->header[HEADER_IDS]);
    if (!frees_null && map_get(&rep->nulled, id)) {
        map_remove(&rep->nulled, id);
        frees_null = kind == 'f';
    }
    if (frees_null)
        loader_emit(loader, (struct op){.kind = OP_FREE});
    else if (kind == 'f')
        log_freed(loader, id, NULL);
    if (kind == 'f')
        return true;
    /* The course's driver reads a missing size as the previous one. */
    if (count == 3 ? !read_decimal(words[2], &rep->size) : !rep->has_size)
        return lines_fail(lines, "expected a size in decimal digits");
    rep->has_size = true;
    return kind == 'a' ? log_allocated(loader, OP_MALLOC, id, rep->size, NULL) : resize(rep, id);
}

static bool read_lines(struct rep *rep) {
    struct lines *lines = &rep->loader->lines;
    uint64_t seen = 0;
    while (lines_next(lines)) {
        char *words[3];
        size_t count = split_words(lines->text, words, COUNT(words));
        if (!count)
            continue;
        if (seen < HEADER_LINES && (count != 1 || !read_decimal(words[0], &rep->header[seen])))
            return lines_fail(lines, "a .rep file starts with four lines of one number each");
        if (seen++ >= HEADER_LINES && !read_operation(rep, words, count))
            return false;
    }
    if (seen < HEADER_LINES)
        return lines_fail(lines, "the file ends inside its .rep header of four lines");
    uint64_t found = seen - HEADER_LINES, promised = rep->header[HEADER_OPERATIONS];
    if (found < promised)
        return lines_fail(lines,
                          "the file ends after %" PRIu64 " of the %" PRIu64
                          " operations that its header declares",
                          found, promised);
    if (found > promised)
        snprintf(rep->loader->remark, sizeof rep->loader->remark,
                 "the header declares %" PRIu64 " operations; all %" PRIu64 " were run", promised,
                 found);
    return true;
}

bool read_rep(struct loader *loader) {
    struct rep rep = {.loader = loader};
    bool valid = read_lines(&rep);
    map_clear(&rep.nulled);
    return valid;
}
