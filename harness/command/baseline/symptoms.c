#include "command/baseline/symptoms.h"

#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

#include "core/base/util.h"
#include "core/machine/code.h"

const char *symptom_kind(const struct finding *finding) {
    if (is_race(finding))
        return finding->seen.ending == ENDED_HUNG ? "deadlock" : "race";
    if (is_from_sanitizer(finding) && !finding->seen.while_touching)
        return "sanitizer";
    if (!died_in_call(finding))
        return finding->diagnosis.stack.count ? "store" : NULL;
    if (finding->seen.fault.kind)
        return finding->seen.fault.kind == FAULT_NULL ? "null" : "fault";
    if (finding->seen.ending == ENDED_BY_SIGNAL)
        return name_of_signal(finding->seen.signal) ? name_of_signal(finding->seen.signal)
                                                    : "signal";
    if (finding->seen.ending == ENDED_HUNG)
        return finding->seen.is_runaway ? "runaway" : "hang";
    return finding->seen.ending == ENDED_FLOODING ? "flood" : "exit";
}

bool are_kinds_alike(const char *kind, const char *other) {
    if (strcasecmp(kind, other) == 0)
        return true;
    FOR_EACH (is_first, true, false) {
        const char *plain = is_first ? other : kind;
        if (strcasecmp(is_first ? kind : other, "sanitizer") == 0)
            return !strcasecmp(plain, "null") || !strcasecmp(plain, "fault") ||
                   !strcasecmp(plain, "store") || !strcasecmp(plain, "SIGFPE");
    }
    return false;
}

size_t places_of(const struct target *target, const struct finding *finding,
                 const struct frame *places[MOST_PLACES]) {
    size_t count = 0;
    if (!is_race(finding) && finding->diagnosis.stack.count)
        places[count++] = place_of(&finding->diagnosis.stack);
    /* A hang in a schedule is identified by where the thread waits, and not by the preemption.
     * The other thread may be stopped at any instruction under the lock, with the same effect. */
    if (finding->seen.ending == ENDED_HUNG && finding->diagnosis.died_at)
        places[count++] = finding->diagnosis.died_at;
    FOR_ITEMS (frame, finding->diagnosis.preempted_at, finding->seen.schedule.count)
        if (*frame)
            places[count++] = *frame;
    FOR_ITEMS (offset, finding->diagnosis.racing_code, finding->diagnosis.racing_count)
        if (*offset && *offset < OFFSETS_OF_A_LIBRARY)
            places[count++] = frame_at(target->path, target_module(target), *offset);
    return count;
}

char *function_word(const struct frame *frame) {
    const char *name = frame && frame->name ? frame->name : "";
    /* A compiler adds such endings as ".cold" and ".part.0" as it sees fit. */
    AUTO_FREE char *plain = format("%.*s", (int)strcspn(name, "."), name);
    return percent_encoded(plain, RESERVED_IN_ENTRY);
}

static const char *library_of(const struct target *target, const struct frame *frame) {
    return strcmp(frame->module, target_module(target)) == 0 ? target->path : frame->module;
}

/* A source that has changed since the library was built no longer fits its line numbers. */
static FILE *open_source(const struct target *target, const struct frame *frame) {
    struct stat source, library;
    if (!frame || !frame->file || !frame->line || !is_regular_file(frame->file) ||
        stat(frame->file, &source) != 0 || stat(library_of(target, frame), &library) != 0)
        return NULL;
    bool is_newer = source.st_mtim.tv_sec != library.st_mtim.tv_sec
                        ? source.st_mtim.tv_sec > library.st_mtim.tv_sec
                        : source.st_mtim.tv_nsec > library.st_mtim.tv_nsec;
    return is_newer ? NULL : fopen(frame->file, "re");
}

/* Blanks and comments do not count, so a line that has nothing else gives 0. */
static uint64_t hash_of_code(const char *line) {
    uint64_t hash = 0;
    line += strspn(line, " \t");
    for (const char *at = starts_with(line, "* ") || starts_with(line, "*/") ? "" : line;
         *at && !starts_with(at, "//") && !starts_with(at, "/*"); at++)
        hash = isspace((unsigned char)*at) ? hash : mix(hash + (unsigned char)*at);
    return hash;
}

/* Returns the fingerprint of line `number`, or of the first line whose fingerprint is `wanted`, or
 * NULL. A line such as "abort();" says little, so the code before it counts too. */
static char *find_in_source(FILE *source, unsigned number, const char *wanted) {
    AUTO_FREE char *line = NULL;
    char fingerprint[8];
    bool is_found = false;
    size_t capacity = 0;
    uint64_t previous = 0;
    for (unsigned at = 1; source && !is_found && getline(&line, &capacity, source) >= 0; at++) {
        uint64_t hash = hash_of_code(line);
        snprintf(fingerprint, sizeof fingerprint, "%06" PRIx64, mix(hash + 3 * previous) >> 40);
        is_found = wanted ? strcasecmp(fingerprint, wanted) == 0 : at == number;
        previous = hash ? hash : previous;
    }
    if (source)
        fclose(source);
    return is_found ? format("%s", fingerprint) : NULL;
}

char *fingerprint_of(const struct target *target, const struct finding *finding,
                     const struct frame *frame) {
    char *of_source = frame && !finding->diagnosis.stack.is_rough
                          ? find_in_source(open_source(target, frame), frame->line, NULL)
                          : NULL;
    if (of_source)
        return of_source;
    /* The offsets in a race's trace do not outlast a rebuild, so it has to go by its instructions.
     */
    if (frame && is_race(finding))
        return format("x%04x", first_bytes_at(library_of(target, frame), frame));
    return format("%s", "");
}

bool source_has(const struct target *target, const struct frame *frame, const char *fingerprint) {
    AUTO_FREE char *found = find_in_source(open_source(target, frame), 0, fingerprint);
    return found;
}
