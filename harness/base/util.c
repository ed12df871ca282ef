#include "base/util.h"

#include <errno.h>
#include <fts.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static void say(const char *text, va_list arguments) {
    char line[8192];
    vsnprintf(line, sizeof line, text, arguments);
    AUTO_FREE char *safe = printable(line, true);
    fprintf(stderr, "%sallocvet: %s\n", isatty(STDERR_FILENO) ? "\r\033[K" : "", safe);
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

char *format(const char *text, ...) {
    char *result;
    va_list arguments;
    va_start(arguments, text);
    int length = vasprintf(&result, text, arguments);
    va_end(arguments);
    return or_exit(length < 0 ? NULL : result);
}

/* The length of the well-formed, visible UTF-8 character at `at`, or 0. */
static size_t visible_length(const unsigned char *at) {
    if (*at < 0x80)
        return *at >= ' ' && *at != 0x7f;
    size_t length = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2;
    uint32_t code = *at & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3fU);
    }
    static const uint32_t lowest[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};
    bool malformed = *at < 0xc2 || *at > 0xf4 || code < lowest[length] || code > 0x10ffff ||
                     (code >= 0xd800 && code < 0xe000) || (code & 0xfffe) == 0xfffe;
    bool redirects_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
    return malformed || redirects_text ? 0 : length;
}

char *printable(const char *text, bool keep_lines) {
    char *result = zeroed(strlen(text) + 1, 4), *out = result;
    for (const unsigned char *at = (const unsigned char *)text; *at;) {
        size_t length = keep_lines && *at == '\n' ? 1 : visible_length(at);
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

bool is_directory(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool is_regular_file(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

bool make_directories(const char *path) {
    AUTO_FREE char *partial = format("%s/", path);
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(partial, 0777) != 0 && !is_directory(partial))
            return false;
        *slash = '/';
    }
    return access(path, W_OK) == 0;
}

static int by_name(const FTSENT **a, const FTSENT **b) {
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

void list_files(const char *path, char ***files, size_t *count) {
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, by_name);
    if (!walk)
        die("cannot read '%s': %s", path, strerror(errno));
    for (FTSENT *entry; (entry = fts_read(walk));) {
        int kind = entry->fts_info;
        if (entry->fts_level > 0 && entry->fts_name[0] == '.')
            fts_set(walk, entry, FTS_SKIP);
        else if (kind == FTS_NS || kind == FTS_DNR || kind == FTS_ERR)
            die("cannot read %s: %s", entry->fts_path, strerror(entry->fts_errno));
        else if (kind == FTS_F || (kind == FTS_DEFAULT && entry->fts_level == 0))
            APPEND(*files, *count, format("%s", entry->fts_path));
    }
    fts_close(walk);
}

bool write_file(const char *path, const char *text) {
    /* Renaming over a link or a device would replace it rather than write to it. */
    struct stat status;
    bool in_place = lstat(path, &status) == 0 && !S_ISREG(status.st_mode);
    AUTO_FREE char *draft = in_place ? format("%s", path) : format("%s.%d.tmp", path, gettid());
    FILE *file = fopen(draft, "we");
    if (!file)
        return false;
    bool written = fputs(text, file) >= 0;
    if (fclose(file) == 0 && written && (in_place || rename(draft, path) == 0))
        return true;
    int cause = errno;
    if (!in_place)
        unlink(draft);
    errno = cause;
    return false;
}

char *temporary_template(void) {
    const char *folder = getenv("TMPDIR");
    return format("%s/allocvet-XXXXXX", folder && *folder ? folder : "/tmp");
}

char *support_path(const char *name) {
    AUTO_FREE char *folder = realpath("/proc/self/exe", NULL);
    if (!folder)
        die("cannot find this program's own folder: %s", strerror(errno));
    *strrchr(folder, '/') = '\0';
    AUTO_FREE char *in_build_tree = format("%s/lib/allocvet", folder);
    if (!is_directory(in_build_tree) && *folder)
        *strrchr(folder, '/') = '\0';
    return format("%s/lib/allocvet/%s", folder, name);
}
