#include "command/target/stated_alignment.h"

#include "command/binary/symbols.h"
#include "core/base/util.h"
#include "core/trace/lines.h"

/* Several values stand under conditions, which only the preprocessor could decide. */
static uint64_t value_in(const char *path, const char *macro) {
    FILE *file = is_regular_file(path) ? fopen(path, "re") : NULL;
    if (!file)
        return 0;
    struct lines *lines = zeroed(1, sizeof *lines);
    lines_from_file(lines, file);
    uint64_t value = 0;
    unsigned definitions = 0;
    for (const char *line = lines->text; lines_next(lines);) {
        char name[64];
        int end = 0;
        if (sscanf(line, " # define %63s %n", name, &end) != 1 || strcmp(name, macro) != 0)
            continue;
        char *rest;
        value = strtoull(line + end + strspn(line + end, "( "), &rest, 0);
        rest += strspn(rest, "uUlL) \t");
        value = !*rest || starts_with(rest, "/*") || starts_with(rest, "//") ? value : 0;
        definitions++;
    }
    free(lines);
    fclose(file);
    return definitions == 1 && is_power_of_two(value) ? value : 0;
}

uint64_t alignment_in_settings(const struct target *target) {
    const struct binding *binding = &target->subject.binding;
    const struct interface *interface = interface_of(binding);
    if (!interface->settings_header)
        return 0;
    /* The header belongs to the code that sets the heap up, which may lie in another folder. */
    const char *functions[] = {binding->inits->name, binding->calls[OP_MALLOC].name};
    FOR_ITEMS (function, functions, COUNT(functions)) {
        const struct frame *frame =
            frame_of_function(target->path, target_module(target), *function);
        if (!frame || !frame->file)
            continue;
        AUTO_FREE char *path = format("%.*s%s", (int)(basename(frame->file) - frame->file),
                                      frame->file, interface->settings_header);
        uint64_t alignment = value_in(path, interface->alignment_macro);
        if (alignment)
            return alignment;
    }
    return 0;
}
