#include "command/finding/stack_text.h"

#include <ctype.h>

#include "core/base/util.h"

enum { FRAMES_SHOWN = 10, FRAMES_BELOW_PLACE = 3, LONGEST_LINE = 200 };
#define LARGEST_SOURCE (64 * MIB)

char *source_line(const char *path, unsigned number, unsigned column) {
    FILE *file = path && number && is_regular_file(path) ? fopen(path, "re") : NULL;
    if (!file)
        return NULL;
    char line[LONGEST_LINE + 1];
    size_t length = 0, read = 0;
    for (int byte, previous = 0; number && read++ < LARGEST_SOURCE && (byte = getc(file)) != EOF;
         previous = byte) {
        if (byte == '\r' || byte == '\n')
            number -= byte == '\r' || previous != '\r';
        else if (number == 1 && column > 1)
            column--;
        else if (number == 1 && length < LONGEST_LINE && (length || !isspace(byte)))
            line[length++] = (char)(byte == '\t' || !byte ? ' ' : byte);
    }
    fclose(file);
    return length ? format("%.*s", (int)length, line) : NULL;
}

char *frame_text(const struct frame *frame) {
    const char *path = frame->file ? frame->file : frame->module;
    AUTO_FREE char *near = path_below(".", path);
    path = near ? near : path;
    /* The text starts a line, where a CI service would take "::" for a command of its own. */
    AUTO_FREE char *text =
        format("%s%s", isalnum((unsigned char)*path) || strchr("/._", *path) ? "" : "./", path);
    if (!frame->file)
        append(&text, "+%#" PRIx64, frame->offset);
    else if (frame->line)
        append(&text, ":%u", frame->line);
    if (frame->function)
        append(&text, ": %s", frame->function);
    return printable(text, false);
}

char *frame_brief(const struct frame *frame) {
    return frame->file && frame->line
               ? format("%s:%u", basename(frame->file), frame->line)
               : format("%s+%#" PRIx64, basename(frame->module), frame->offset);
}

static void append_frame(char **text, const struct stack *stack, unsigned index) {
    const struct frame *frame = stack->frames[index];
    AUTO_FREE char *words = frame_text(frame);
    append(text, "%s%s\n", words, index > stack->place ? " (caller)" : "");
    AUTO_FREE char *line = index <= stack->place ? source_line(frame->file, frame->line, 1) : NULL;
    AUTO_FREE char *safe = line ? printable(line, false) : NULL;
    if (safe)
        append(text, "%7u | %s\n", frame->line, safe);
}

char *stack_text(const struct stack *stack) {
    char *text = format("%s", "");
    /* A panic passes through many frames, which must not push the place out of sight. */
    unsigned first = stack->place > FRAMES_BELOW_PLACE ? stack->place - 1 : 0;
    if (first)
        append(&text, "  and %u frames within\n", first);
    for (unsigned i = first; i < MIN(stack->count, first + FRAMES_SHOWN); i++)
        append_frame(&text, stack, i);
    if (stack->count > first + FRAMES_SHOWN)
        append(&text, "  and more callers\n");
    if (stack->remark)
        append(&text, "  %-11s %s\n", stack->count ? "place" : "no place", stack->remark);
    return text;
}
