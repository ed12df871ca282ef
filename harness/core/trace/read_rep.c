/* The reader of the malloc labs' .rep files. */
#include <ctype.h>

#include "core/trace/loader.h"

/* CS:APP's header has a number before and after the counts of ids and operations. xv6's has not. */
enum { LONG_HEADER = 4, SHORT_HEADER = 2 };
#define BAD_HEADER "a .rep file starts with two or four lines of one number each"

struct rep {
    struct loader *loader;
    uint64_t ids, operations;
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
    if (!frees_null && (!read_decimal(words[1], &id) || id >= rep->ids))
        return lines_fail(lines,
                          "'%.40s' is not one of the %" PRIu64 " ids that the header declares",
                          words[1], rep->ids);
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

static bool read_header(struct rep *rep) {
    struct lines *lines = &rep->loader->lines;
    uint64_t numbers[LONG_HEADER];
    size_t count = 0;
    while (count < LONG_HEADER && lines_next(lines)) {
        const char *start = lines->text + strspn(lines->text, " \t");
        if (count == SHORT_HEADER && isalpha((unsigned char)*start)) {
            lines->repeat_line = true;
            break;
        }
        char *words[2];
        size_t word_count = split_words(lines->text, words, COUNT(words));
        if (word_count && (word_count != 1 || !read_decimal(words[0], &numbers[count++])))
            return lines_fail(lines, BAD_HEADER);
    }
    if (count != LONG_HEADER && count != SHORT_HEADER)
        return lines_fail(lines, "the file ends inside its header: " BAD_HEADER);
    rep->ids = numbers[count == LONG_HEADER];
    rep->operations = numbers[1 + (count == LONG_HEADER)];
    return true;
}

static bool read_operations(struct rep *rep) {
    struct lines *lines = &rep->loader->lines;
    uint64_t found = 0, promised = rep->operations;
    while (lines_next(lines)) {
        char *words[3];
        size_t count = split_words(lines->text, words, COUNT(words));
        if (count && !read_operation(rep, words, count))
            return false;
        found += count > 0;
    }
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
    bool valid = read_header(&rep) && read_operations(&rep);
    map_clear(&rep.nulled);
    return valid;
}
