#include "command/target/open.h"

#include <ctype.h>

#include "command/binary/symbols.h"
#include "command/finding/finding.h"
#include "command/target/bind.h"
#include "command/target/support.h"
#include "command/target/survey.h"
#include "core/base/util.h"

const struct reference references[] = {
#define REFERENCE(...) {__VA_ARGS__},
#include "core/contract/register.def"
    {NULL}};

static char *locate_reference(const char *name, uint64_t size_max) {
    const char *own_name = strchr(name, ':') + 1;
    require_worker(size_max);
    AUTO_FREE char *file = format("ref/%s.so", own_name);
    for (size_t i = 0; references[i].name; i++)
        if (strcmp(references[i].name, own_name) == 0)
            return support_file(file, size_max);
    die("%s: no such reference allocator; 'allocvet list' names them", name);
}

static char *locate(const char *name) {
    if (strcmp(name, "system") == 0)
        return libc_path(SIZE_MAX);
    bool exists = access(name, F_OK) == 0, is_file = exists || strchr(name, '/');
    if (!exists && strcmp(name, "system32") == 0)
        return libc_path(UINT32_MAX);
    if (!exists && (strncmp(name, "ref:", 4) == 0 || strncmp(name, "ref32:", 6) == 0))
        return locate_reference(name, name[3] == ':' ? SIZE_MAX : UINT32_MAX);
    AUTO_FREE char *found = is_file ? format("%s", name) : ask_loader_for(name, SIZE_MAX);
    if (!found && has_support_file("allocvet-worker", UINT32_MAX))
        found = ask_loader_for(name, UINT32_MAX);
    if (!found)
        die("%s: no such file here, and the loader finds no library of that name", name);
    char *path = realpath(found, NULL);
    return path ? path : format("%s", found);
}

char *safe_word(const char *text, int most) {
    char *word = format("%.*s", most, text);
    for (char *at = word; *at; at++)
        if (!isalnum((unsigned char)*at) && (at == word || !strchr("._-", *at)))
            *at = '_';
    return word;
}

struct target *target_new(const char *name, const char *file, const struct choices *choices) {
    symbols_stay_offline();
    struct target *target = zeroed(1, sizeof *target);
    *target = (struct target){name, .label = safe_word(basename(file), 80), .choices = choices};
    const char *varied = choices->varied;
    AUTO_FREE char *settings = safe_word(varied ? varied : "", LONGEST_SETTINGS);
    target->title = format("%s%s%s", name, varied ? " " : "", varied ? varied : "");
    target->full_label = format("%s%s%s", target->label, varied ? "+" : "", settings);
    return target;
}

void read_library(const struct target *target, struct library *library) {
    const char *problem = library_read(library, target->path);
    if (problem)
        die("cannot load %s: %s", target->name, problem);
    if (library->is_for_musl)
        die("%s is built for musl, and allocvet runs on glibc. Name the allocator's sources "
            "instead, so that they are built for glibc. For musl's own malloc, name those of "
            "src/malloc/mallocng with a glue.h of your own; docs/sources.md shows how",
            target->name);
    if (library->needs_gcc_asan)
        die("%s uses GCC's ASan runtime; name its sources with no -fsanitize flag, or build it "
            "with clang and 'allocvet build --print-flags'",
            target->name);
}

void open_library(struct target *target) {
    struct library library;
    read_library(target, &library);
    target_bind(target, &library);
    target_survey(target, &library);
    if (survey_shows_no_free(target)) {
        target->forbids_free = true;
        finding_clear(target->survey_death);
        free(target->survey_death);
        target->survey_death = NULL;
        target->survey_death_repeats = false;
        target_bind(target, &library);
        warn("%s forbids its free, so it is tested with --api %s", target->name,
             interface_of(&target->subject.binding)->name);
        target_survey(target, &library);
    }
    library_free(&library);
}

struct target *target_open(const char *name, const struct choices *choices) {
    struct target *target = target_new(name, name, choices);
    target->path = locate(name);
    open_library(target);
    return target;
}

void target_scan(struct target *target) {
    if (!target->scan)
        target->scan = scan_library(
            target->path, &target->subject.binding,
            &(struct own_code){target_module(target), target->rust_folder, target->draft});
    if (target->sanitizer_build)
        target->sanitizer_build->scan = target->scan;
}
