#include "core/trace/lines.h"

#include <ctype.h>
#include <iconv.h>
#include <stdarg.h>
#include <strings.h>

bool lines_fail(struct lines *lines, const char *text, ...) {
    if (lines->error[0])
        return false;
    int length = sprintf(lines->error, "%u: ", MAX(lines->number, 1));
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(lines->error + length, sizeof lines->error - (size_t)length, text, arguments);
    va_end(arguments);
    return false;
}

static void read_more(struct lines *lines) {
    size_t left = (size_t)(lines->raw_end - lines->raw);
    lines->raw = memmove(lines->buffer, lines->raw, left);
    lines->raw_end = lines->raw + left +
                     fread(lines->buffer + left, 1, sizeof lines->buffer - left, lines->file);
    if (ferror(lines->file))
        lines_fail(lines, "cannot read: %s", strerror(errno));
}

static void decode(struct lines *lines) {
    char *out = (char *)lines->decoded;
    size_t left = (size_t)(lines->raw_end - lines->raw), room = sizeof lines->decoded;
    iconv_t converter = iconv_open("UTF-8", lines->encoding);
    iconv(converter, (char **)&lines->raw, &left, &out, &room);
    iconv_close(converter);
    lines->next = lines->decoded;
    lines->end = (uint8_t *)out;
    if (left && lines->next == lines->end)
        lines_fail(lines, "the UTF-16 text has a character that is malformed or cut short");
}

static bool refill(struct lines *lines) {
    if (lines->file)
        read_more(lines);
    if (lines->encoding) {
        decode(lines);
    } else {
        lines->next = lines->raw;
        lines->end = lines->raw = lines->raw_end;
    }
    return lines->next < lines->end;
}

static inline int next_byte(struct lines *lines) {
    return lines->next < lines->end || refill(lines) ? *lines->next++ : EOF;
}

static void start(struct lines *lines, FILE *file, const uint8_t *bytes, size_t length) {
    memset(lines, 0, offsetof(struct lines, text));
    lines->file = file;
    lines->raw = bytes;
    lines->raw_end = bytes + length;
    if (file)
        read_more(lines);
    const uint8_t *head = lines->raw;
    if (lines->raw_end - head < 2)
        return;
    /* Every format starts with ASCII, so a zero byte marks UTF-16 as surely as a mark does. */
    if ((head[0] == 0xff && head[1] == 0xfe) || (head[0] && !head[1]))
        lines->encoding = "UTF-16LE";
    else if ((head[0] == 0xfe && head[1] == 0xff) || (!head[0] && head[1]))
        lines->encoding = "UTF-16BE";
}

void lines_from_file(struct lines *lines, FILE *file) {
    start(lines, file, lines->buffer, 0);
}

void lines_from_memory(struct lines *lines, const void *bytes, size_t length) {
    start(lines, NULL, length ? bytes : "", length);
}

/* Takes back a byte-order mark, and turns a no-break space into a plain one. */
static char *drop_invisible(const char *text, char *out) {
    if (out - text >= 3 && memcmp(out - 3, "\xef\xbb\xbf", 3) == 0)
        return out - 3;
    if (out - text < 2 || memcmp(out - 2, "\xc2\xa0", 2) != 0)
        return out;
    out -= 2;
    if (out > text && out[-1] != ' ')
        *out++ = ' ';
    return out;
}

static bool read_line(struct lines *lines) {
    char *text = lines->text, *out = text;
    int byte = next_byte(lines);
    if (byte == '\n' && lines->after_return)
        byte = next_byte(lines);
    /* DOS editors mark the end of a file with Ctrl-Z. */
    if (byte == EOF || (byte == 0x1a && lines->next == lines->end))
        return false;
    lines->number++;
    for (size_t length = 0; byte != EOF && byte != '\n' && byte != '\r'; byte = next_byte(lines)) {
        if (++length > MAX_LINE || out - text >= MAX_LINE)
            return lines_fail(lines, "the line is longer than the limit of %d bytes", MAX_LINE);
        if (byte >= 0x80) {
            *out++ = (char)byte;
            out = drop_invisible(text, out);
        } else if (byte > ' ') {
            *out++ = (char)byte;
        } else if (!byte) {
            return lines_fail(lines, "a zero byte: this is not text in UTF-8 or UTF-16");
        } else if (out > text && out[-1] != ' ') {
            *out++ = ' ';
        }
    }
    out[out > text && out[-1] == ' ' ? -1 : 0] = '\0';
    lines->after_return = byte == '\r';
    lines->terminated = byte != EOF;
    return !lines->error[0];
}

bool lines_next(struct lines *lines) {
    if (lines->repeat_line) {
        lines->repeat_line = false;
        return true;
    }
    while (!lines->error[0] && read_line(lines))
        if (lines->text[0])
            return true;
    return false;
}

size_t split_words(char *text, char **words, size_t most) {
    size_t count = 0;
    for (bool in_word = false; *text && *text != '#'; text++) {
        bool starts = *text == '=' || (*text != ' ' && !in_word);
        if (starts && count++ < most)
            words[count - 1] = *text == '=' ? "=" : text;
        in_word = *text != ' ' && *text != '=';
        if (!in_word)
            *text = '\0';
    }
    *text = '\0';
    return count;
}

bool read_digits(const char **cursor, unsigned base, uint64_t *number) {
    const char *first = *cursor;
    for (*number = 0; isxdigit((unsigned char)**cursor); ++*cursor) {
        unsigned digit = **cursor <= '9' ? **cursor - '0' : (**cursor | 0x20) - 'a' + 10;
        if (digit >= base)
            break;
        if (__builtin_mul_overflow(*number, base, number) ||
            __builtin_add_overflow(*number, digit, number))
            return false;
    }
    return *cursor > first;
}

static bool read_term(const char **cursor, uint64_t max, uint64_t *number) {
    const char *at = *cursor;
    if ((*at | 0x20) == 'm' && strncasecmp(at, "max", 3) == 0) {
        uint64_t divisor = 1;
        *cursor += at[3] == '/' ? 4 : 3;
        if (at[3] == '/' && (!read_digits(cursor, 10, &divisor) || !divisor))
            return false;
        *number = max / divisor;
        return true;
    }
    if (at[0] == '2' && at[1] == '^') {
        *cursor += 2;
        if (!read_digits(cursor, 10, number) || *number > 63)
            return false;
        *number = BIT(*number);
        return true;
    }
    bool hexadecimal = at[0] == '0' && (at[1] | 0x20) == 'x';
    *cursor += hexadecimal ? 2 : 0;
    if (!read_digits(cursor, hexadecimal ? 16 : 10, number))
        return false;
    int letter = **cursor | 0x20;
    uint64_t unit = letter == 'k' ? KIB : letter == 'm' ? MIB : letter == 'g' ? GIB : 1;
    *cursor += unit > 1;
    return !__builtin_mul_overflow(*number, unit, number);
}

bool read_number(const char *word, uint64_t max, uint64_t *number) {
    uint64_t offset;
    if (!read_term(&word, max, number))
        return false;
    char sign = *word++;
    if (!sign)
        return true;
    if ((sign != '+' && sign != '-') || !read_term(&word, max, &offset) || *word)
        return false;
    return sign == '+' ? !__builtin_add_overflow(*number, offset, number)
                       : !__builtin_sub_overflow(*number, offset, number);
}
