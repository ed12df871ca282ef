#include "command/finding/sanitizer.h"

#include <ctype.h>

#include "command/finding/frames.h"
#include "command/finding/stack_text.h"
#include "core/base/util.h"

#define UBSAN_MARK "runtime error: "
#define ASAN_MARK "ERROR: AddressSanitizer: "
#define SELF_CHECK_MARK "Sanitizer: CHECK failed: "
enum { MOST_TEXT = 6000 };

static const char *line_of(const struct run *run, const char *mark) {
    while (mark && mark > run->output && mark[-1] != '\n')
        mark--;
    return run->target->subject.binding.sanitized ? mark : NULL;
}

static bool line_has(const char *line, const char *text) {
    return memmem(line, strcspn(line, "\n"), text, strlen(text));
}

const char *sanitizer_last_report(const struct run *run) {
    const char *mark = strstr(run->output, ASAN_MARK);
    for (const char *at = mark ? "" : run->output; (at = strstr(at, UBSAN_MARK)); at++)
        mark = at;
    return line_of(run, mark);
}

const char *sanitizer_report_at(const struct run *run, const char *site) {
    AUTO_FREE char *place = format("%s:", strchr(site, ' ') ? strchr(site, ' ') + 1 : site);
    for (const char *at = run->output; (at = strstr(at, place)); at++)
        if (line_has(at, UBSAN_MARK))
            return line_of(run, at);
    return NULL;
}

/* Whether the sanitizer's runtime gave up for reasons of its own. Under a memory limit its own
 * mappings may be refused. And its malloc fails an assertion on some requests that the C
 * library's would simply refuse. */
bool sanitizer_has_failed(const struct run *run) {
    return run->target->subject.binding.sanitized &&
           (strstr(run->output, SELF_CHECK_MARK) || strstr(run->output, "Sanitizer failed to ") ||
            strstr(run->output, "ERROR: Failed to mmap") ||
            strstr(run->output, "Sanitizer: out of memory") ||
            strstr(run->output, "allocator is out of memory"));
}

char *sanitizer_failure(const struct run *run) {
    const char *check = strstr(run->output, SELF_CHECK_MARK);
    if (!check)
        return format("the sanitizer's runtime ran out of memory under the limit");
    check += strlen(SELF_CHECK_MARK);
    return format("the sanitizer's runtime failed an assertion of its own, at %.*s",
                  (int)MIN(strcspn(check, " \n"), 80), check);
}

bool is_from_ubsan(const char *report) {
    return line_has(report, UBSAN_MARK);
}

char *sanitizer_complaint(const char *report) {
    const char *mark = is_from_ubsan(report) ? UBSAN_MARK : ASAN_MARK;
    const char *words = strstr(report, mark) + strlen(mark);
    return is_from_ubsan(report) ? format("UBSan: %.*s", (int)strcspn(words, "\n"), words)
                                 : format("ASan: %.*s", (int)strcspn(words, " :\n"), words);
}

/* UBSan points at the operator or the member at fault, and for code in a macro at the macro's name.
 * Only the latter is a word in capitals, or one with arguments. */
char *macro_in_report(const char *report) {
    const char *end = strstr(report, ": " UBSAN_MARK);
    AUTO_FREE char *path =
        format("%.*s", is_from_ubsan(report) && end ? (int)(end - report) : 0, report);
    unsigned line_and_column[2];
    for (int i = 1; i >= 0; i--) {
        char *colon = strrchr(path, ':');
        if (!colon)
            return NULL;
        line_and_column[i] = (unsigned)strtoul(colon + 1, NULL, 10);
        *colon = '\0';
    }
    AUTO_FREE char *code = source_line(path, line_and_column[0], line_and_column[1]);
    int length = 0;
    bool has_small_letter = false;
    for (; code && (isalnum((unsigned char)code[length]) || code[length] == '_'); length++)
        has_small_letter |= islower((unsigned char)code[length]);
    bool is_macro = length && !isdigit((unsigned char)*code) &&
                    (!has_small_letter || code[length + strspn(code + length, " ")] == '(');
    return is_macro ? format("%.*s", length, code) : NULL;
}

/* A frame reads "    #1 0x7f12  (/path/module+0x12)". Returns the module, or NULL. */
static char *module_in_frame(const char *line, uint64_t *offset) {
    const char *start = strchr(line, '('), *end = start ? strstr(start, "+0x") : NULL;
    if (!end)
        return NULL;
    *offset = strtoull(end + 1, NULL, 16);
    return format("%.*s", (int)(end - start - 1), start + 1);
}

/* The allocator's frame that a line of a report names, or NULL. */
static const struct frame *frame_in_line(const struct run *run, const char *line) {
    uint64_t offset = 0;
    AUTO_FREE char *module = module_in_frame(line, &offset);
    return module && owner_of(run->target, module) == OF_THE_ALLOCATOR
               ? frame_in_worker(run->target, module, offset)
               : NULL;
}

static void append_frame(char **text, const struct run *run, const char *line, unsigned *depth,
                         char function[SYMBOL_SIZE]) {
    const struct frame *frame = frame_in_line(run, line);
    if (!frame)
        return;
    if (function && !*function && frame->name)
        snprintf(function, SYMBOL_SIZE, "%s", frame->name);
    append(text, "    #%u in %s ", (*depth)++, frame->function ? frame->function : "?");
    if (frame->file)
        append(text, frame->line ? "%s:%u\n" : "%s\n", frame->file, frame->line);
    else
        append(text, "(%s+%#" PRIx64 ")\n", frame->module, frame->offset);
}

struct stack sanitizer_stack(const struct run *run, const char *report) {
    struct stack stack = {.pointer = line_has(report, "null pointer") ? NULL_POINTER
                                     : line_has(report, "-buffer-")   ? OVERRUN_POINTER
                                                                      : ANY_POINTER};
    const char *first = strstr(report, "\n    #0 ");
    AUTO_FREE char *copy = format("%s", first ? first + 1 : "");
    for (char *rest = copy, *line;
         (line = strsep(&rest, "\n")) && strncmp(line, "    #", strlen("    #")) == 0;)
        stack_add(&stack, frame_in_line(run, line));
    return stack;
}

char *sanitizer_text(const struct run *run, const char *report, char function[SYMBOL_SIZE]) {
    AUTO_FREE char *copy = format("%s", report);
    char *text = format("%s", "");
    unsigned depth = 0, stacks = 0;
    for (char *rest = copy, *line; (line = strsep(&rest, "\n")) && strlen(text) < MOST_TEXT &&
                                   strncmp(line, "SUMMARY: ", strlen("SUMMARY: ")) != 0;) {
        if (strncmp(line, "    #0 ", strlen("    #0 ")) == 0) {
            depth = 0;
            stacks++;
        }
        if (strncmp(line, "    #", strlen("    #")) == 0)
            append_frame(&text, run, line, &depth, stacks == 1 ? function : NULL);
        else
            append(&text, "%s\n", line);
    }
    return text;
}
