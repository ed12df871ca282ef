/* Tells what an existing file holds, so that it is neither overwritten nor misread. */
#include "command/cli/contents.h"

#include "command/baseline/file.h"
#include "command/binary/library.h"
#include "command/target/compile.h"
#include "core/base/util.h"
#include "core/trace/load.h"

#define OTHER_SOURCES " .inc .inl .ipp .tcc .def .asm .rs .zig .go .py .sh .ld .mk .cmake .toml "
#define BUILD_FILES " Makefile makefile CMakeLists.txt "

static bool is_named_as_source(const char *path) {
    AUTO_FREE char *name = format(" %s ", basename(path));
    return is_source(path) || has_ending(path, OTHER_SOURCES) || strstr(BUILD_FILES, name);
}

static void note_statement(void *has_statements, const struct op *op) {
    *(bool *)has_statements = true;
}

bool holds_calls(const char *path) {
    bool has_statements = false;
    struct loader *loader = zeroed(1, sizeof *loader);
    free(load_file(loader, path, SIZE_MAX, note_statement, &has_statements));
    loader_free(loader);
    free(loader);
    return has_statements;
}

static bool starts_as_report(const char *path) {
    static const char *const starts[] = {"{", "<?xml", "<!DOCTYPE", "TN:", "FAIL ", "KNOWN "};
    char start[16];
    read_kernel_text(path, start, sizeof start);
    FOR_ITEMS (each, starts, COUNT(starts))
        if (starts_with(start, *each))
            return true;
    return has_ending(path, " .md .info ");
}

enum contents contents_of(const char *path) {
    AUTO_FREE char *linked = realpath(path, NULL);
    if (!linked || !is_regular_file(path))
        return HOLDS_OTHER;
    enum file_kind kind = file_kind_of(path);
    if (kind != FILE_OTHER)
        return kind == FILE_LIBRARY ? HOLDS_LIBRARY : HOLDS_OBJECTS;
    if (is_named_as_source(path) || is_named_as_source(linked))
        return HOLDS_SOURCE;
    if (starts_as_report(path))
        return HOLDS_REPORT;
    if (is_baseline(path))
        return HOLDS_BASELINE;
    return HOLDS_OTHER;
}
