/* Errors, allocation, text and files for the command. A worker uses none of this. */
#pragma once

#include <stdarg.h>

#include "core/base/base.h"

enum { EXIT_CLEAN = 0, EXIT_FINDINGS = 1, EXIT_TROUBLE = 2 };

/* Both print to standard error, with control characters escaped. */
void warn(const char *text, ...) PRINTF_LIKE(1, 2);
_Noreturn void die(const char *text, ...) PRINTF_LIKE(1, 2);
/* One line on standard error that overwrites itself. Only on a terminal; "" clears it. */
void show_progress(const char *text, ...) PRINTF_LIKE(1, 2);

/* These end the process when memory runs out. */
void *zeroed(size_t count, size_t size) __attribute__((returns_nonnull));
void *resized(void *items, size_t count, size_t size) __attribute__((returns_nonnull));
char *format(const char *text, ...) PRINTF_LIKE(1, 2) __attribute__((returns_nonnull));
char *format_list(const char *text, va_list arguments) __attribute__((returns_nonnull));

/* Both change a string that came from `format`. */
#define append(string, ...) append_and_free(string, format(__VA_ARGS__))
void append_and_free(char **string, char *more);
void replace_all(char **string, const char *old, const char *replacement);

/* Adds one element to an array whose capacity is its count rounded up to a power of two. */
#define APPEND(items, count, ...)                                                                  \
    do {                                                                                           \
        if (((count) & ((count)-1)) == 0)                                                          \
            (items) = resized(items, MAX((count)*2, 1), sizeof(__typeof__(*(items))));             \
        (items)[(count)++] = (__VA_ARGS__);                                                        \
    } while (0)

static inline void free_text(char **text) {
    __builtin_free(*text);
}
#define AUTO_FREE __attribute__((cleanup(free_text)))

/* Runs the next statement with the stream `file`, and leaves what was written to it in `text`. */
#define CAPTURE(text, file)                                                                        \
    for (size_t text##_length, text##_open = !!((file) = open_memstream(&(text), &text##_length)); \
         text##_open; text##_open = 0, fclose(file))

/* Runs the next statement with `line` set to each line of a string, which it cuts up. */
#define FOR_LINES(line, text)                                                                      \
    for (char *line##_rest = (text), *(line); ((line) = strsep(&line##_rest, "\n")) && *(line);)

/* A copy that is valid UTF-8 and moves no terminal: other bytes become \xNN. */
char *printable(const char *text, bool keep_lines);
/* The text as one word of a shell command. */
char *shell_word(const char *text);
/* The text as one word of ASCII that has none of the reserved characters, and back again. */
char *percent_encoded(const char *text, const char *reserved);
char *percent_decoded(const char *text);

bool make_directories(const char *path);
void remove_tree(const char *path);
bool is_directory(const char *path);
bool is_regular_file(const char *path);
/* Whether both exist and are one file, under whatever names and links. */
bool is_same_file(const char *path, const char *other);
/* `endings` is a list such as " .c .h ", with each between spaces. */
bool has_ending(const char *path, const char *endings);
/* The path as seen from a folder that it lies in, or else NULL. Both may lead through links. */
char *path_below(const char *folder, const char *path);
/* The file itself, or every visible file below a folder in name order. */
void list_files(const char *path, char ***files, size_t *count);
/* A file up to its first zero byte, or NULL. */
char *read_text(const char *path);
/* Replaces a file whole or not at all. */
bool write_file(const char *path, const char *text);
/* As strerror, but it names the resource limit that an error may stand for. */
const char *error_text(int error);
/* A template for mkstemp or mkdtemp under $TMPDIR. */
char *temporary_template(void);
/* A file that is installed with the command, found relative to it. */
char *support_path(const char *name);

/* Whether two NAME=VALUE settings are of one variable. */
static inline bool have_one_name(const char *setting, const char *other) {
    return strncmp(setting, other, strcspn(setting, "=") + 1) == 0;
}
