/* Lines of text, however they were saved: UTF-8 or UTF-16, with any line ending. */
#pragma once

#include "core/trace/op.h"

struct lines {
    FILE *file;
    /* What has yet to be decoded, and what has yet to be cut into lines. */
    const uint8_t *raw, *raw_end, *next, *end;
    /* iconv's name for it, or NULL for UTF-8. */
    const char *encoding;
    bool after_return, repeat_line;
    /* Whether the current line had a line ending. */
    bool terminated;
    uint32_t number;
    /* Set, with the line number, when reading stopped for a reason other than the end. */
    char error[320];
    /* The current line, trimmed, with each run of blanks as one space. */
    char text[MAX_LINE + 8];
    uint8_t buffer[16384], decoded[4096];
};

void lines_from_file(struct lines *lines, FILE *file);
void lines_from_memory(struct lines *lines, const void *bytes, size_t length);
/* Moves to the next line that is not blank. False at the end or after an error. */
bool lines_next(struct lines *lines);
/* Records why the current line is wrong, and returns false. */
bool lines_fail(struct lines *lines, const char *text, ...) PRINTF_LIKE(2, 3);

/* Cuts off a comment and splits the line in place. Returns the count, which may exceed `most`. */
size_t split_words(char *text, char **words, size_t most);
/* Reads digits in `base` and moves past them. False if there are none or they overflow. */
bool read_digits(const char **cursor, unsigned base, uint64_t *number);
/* Reads a whole word such as 24, 0x10, 4k, max-15, max/2+2 or 2^32+8. */
bool read_number(const char *word, uint64_t max, uint64_t *number);
