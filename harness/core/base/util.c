#include "core/base/util.h"

#include <ctype.h>
#include <iconv.h>
#include <stdarg.h>

static void say(const char *text, va_list arguments) {
    char line[8192];
    vsnprintf(line, sizeof line, text, arguments);
    char *safe = printable(line, true);
    fprintf(stderr, "%sallocvet: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", safe);
    free(safe);
}

void warn(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    say(text, arguments);
    va_end(arguments);
}

void die(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    say(text, arguments);
    va_end(arguments);
    exit(EXIT_TROUBLE);
}

void show_progress(const char *text, ...) {
    char line[80];
    va_list arguments;
    va_start(arguments, text);
    vsnprintf(line, sizeof line, text, arguments);
    va_end(arguments);
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r\033[K%s", line);
}

static void *or_exit(void *memory) {
    if (memory)
        return memory;
    fputs("allocvet: out of memory\n", stderr);
    exit(EXIT_TROUBLE);
}

void *zeroed(size_t count, size_t size) {
    return or_exit(calloc(MAX(count, 1), size));
}

void *resized(void *items, size_t count, size_t size) {
    return or_exit(realloc(items, saturating_mul(MAX(count, 1), size)));
}

char *format_list(const char *text, va_list arguments) {
    char *result;
    int length = vasprintf(&result, text, arguments);
    return or_exit(length < 0 ? NULL : result);
}

char *format(const char *text, ...) {
    va_list arguments;
    va_start(arguments, text);
    char *result = format_list(text, arguments);
    va_end(arguments);
    return result;
}

void append_and_free(char **string, char *more) {
    AUTO_FREE char *start = *string, *end = more;
    *string = format("%s%s", start, end);
}

void replace_all(char **string, const char *old, const char *replacement) {
    AUTO_FREE char *original = *string;
    const char *rest = original;
    *string = format("%s", "");
    for (const char *found; (found = strstr(rest, old)); rest = found + strlen(old))
        append(string, "%.*s%s", (int)(found - rest), rest, replacement);
    append(string, "%s", rest);
}

/* The length of the well-formed, visible UTF-8 character at `at`, or 0. */
static size_t visible_length(const unsigned char *at) {
    uint32_t code = *at;
    char *in = (char *)at, *out = (char *)&code;
    size_t left = strnlen(in, 4), room = sizeof code;
    iconv_t decoder = iconv_open("WCHAR_T", "UTF-8");
    iconv(decoder, &in, &left, &out, &room);
    iconv_close(decoder);
    bool is_control = code < ' ' || (code >= 0x7f && code < 0xa0);
    bool is_barred_from_xml = code > 0x10ffff || (code & 0xfffe) == 0xfffe;
    bool redirects_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return is_control || is_barred_from_xml || redirects_text ? 0 : (size_t)(in - (char *)at);
}

char *printable(const char *text, bool keep_lines) {
    char *result = zeroed(strlen(text) + 1, 4), *out = result;
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        bool is_plain = (*at >= ' ' && *at <= '~') || (keep_lines && *at == '\n');
        size_t length = is_plain ? 1 : visible_length(at);
        if (length)
            out = mempcpy(out, at, length);
        else
            out += sprintf(out, "\\x%02x", *at);
        at += MAX(length, 1);
    }
    return result;
}

char *shell_word(const char *text) {
    const char *plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,/:@";
    if (*text && !text[strspn(text, plain)])
        return format("%s", text);
    char *result = zeroed(strlen(text) + 1, 4), *out = result;
    *out++ = '\'';
    for (; *text; text++)
        out = *text == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, text, 1);
    *out = '\'';
    return result;
}

char *percent_encoded(const char *text, const char *reserved) {
    char *result = zeroed(strlen(text) + 1, 3), *out = result;
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        out += sprintf(
            out, *at <= ' ' || *at > '~' || *at == '%' || strchr(reserved, *at) ? "%%%02X" : "%c",
            *at);
    return result;
}

char *percent_decoded(const char *text) {
    char *result = zeroed(strlen(text) + 1, 1), *out = result;
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        if (*at == '%' && isxdigit(at[1]) && isxdigit(at[2])) {
            *out++ = (char)strtol((char[]){(char)at[1], (char)at[2], '\0'}, NULL, 16);
            at += 2;
        } else {
            *out++ = (char)*at;
        }
    return result;
}
