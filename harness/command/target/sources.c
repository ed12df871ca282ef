#include "command/target/sources.h"

#include "command/binary/library.h"
#include "core/base/util.h"

bool is_manifest(const char *path) {
    return strcmp(basename(path), "Cargo.toml") == 0;
}

bool is_source(const char *path) {
    enum file_kind kind = file_kind_of(path);
    if (kind != FILE_OTHER)
        return kind != FILE_LIBRARY;
    return has_ending(path, TEXT_ENDINGS HEADER_ENDINGS ".o .a .rs ") || is_manifest(path);
}

const char *file_ending_in(const struct sources *sources, const char *endings) {
    FOR_ITEMS (file, sources->files, sources->file_count)
        if (has_ending(*file, endings))
            return *file;
    return NULL;
}

bool has_source_text(const struct sources *sources) {
    return file_ending_in(sources, TEXT_ENDINGS);
}

bool is_rust(const struct sources *sources) {
    return file_ending_in(sources, " .rs .toml ");
}

char *source_text(const char *path) {
    char *text = read_text(path);
    if (!text)
        die("cannot read %s: %s", path, error_text(errno));
    return text;
}

static bool includes(const char *includer, const char *text, const char *path) {
    static const char *const openings[] = {"#include \"", "include!(\""};
    FOR_ITEMS (opening, openings, COUNT(openings))
        for (const char *at = text; (at = strstr(at, *opening));) {
            at += strlen(*opening);
            int folder = *at == '/' ? 0 : (int)(basename(includer) - includer);
            AUTO_FREE char *beside =
                format("%.*s%.*s", folder, includer, (int)strcspn(at, "\""), at);
            if (is_same_file(beside, path) || is_same_file(beside + folder, path))
                return true;
        }
    return false;
}

bool is_included_by_adapter(const struct sources *sources, const char *path) {
    FOR_ITEMS (file, sources->files, sources->file_count) {
        AUTO_FREE char *text = has_ending(*file, TEXT_ENDINGS ".rs ") ? read_text(*file) : NULL;
        if (text && strstr(text, "allocvet") && includes(*file, text, path))
            return true;
    }
    return false;
}

struct sources with_first_file(const struct sources *given, const char *path) {
    struct sources sources = {.flags = given->flags, .flag_count = given->flag_count};
    APPEND(sources.files, sources.file_count, (char *)path);
    FOR_ITEMS (file, given->files, given->file_count)
        APPEND(sources.files, sources.file_count, *file);
    return sources;
}

struct sources with_flags(const struct sources *given, const char *const *flags) {
    struct sources sources = {given->files, given->file_count};
    FOR_ITEMS (flag, given->flags, given->flag_count)
        APPEND(sources.flags, sources.flag_count, *flag);
    for (; *flags; flags++)
        APPEND(sources.flags, sources.flag_count, (char *)*flags);
    return sources;
}
