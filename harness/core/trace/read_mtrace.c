/* The reader of glibc's mtrace logs. */
#include <strings.h>

#include "core/trace/loader.h"

struct event {
    char kind;
    uint64_t address, size;
    const char *caller;
};

static bool read_hexadecimal(const char *word, uint64_t *number) {
    *number = 0;
    if (strcasecmp(word, "(nil)") == 0)
        return true;
    if (strncasecmp(word, "0x", 2) == 0)
        word += 2;
    return read_digits(&word, 16, number) && !*word;
}

static bool read_event(char *text, struct event *event) {
    /* A caller's file name may hold anything, so the caller ends at the last bracket. */
    char *caller_end = strrchr(text, ']'), *words[3];
    if (caller_end) {
        if (caller_end[1] != ' ')
            return false;
        event->caller = text[0] == '@' ? text + 1 + (text[1] == ' ') : text;
        caller_end[1] = '\0';
        text = caller_end + 2;
    }
    size_t count = split_words(text, words, COUNT(words));
    if (count < 2 || words[0][1] || !strchr("=+-<>!", words[0][0]))
        return false;
    event->kind = words[0][0];
    if (event->kind == '=')
        return !strcasecmp(words[1], "start") || !strcasecmp(words[1], "end");
    bool sized = strchr("+>!", event->kind);
    return count == 2U + sized && read_hexadecimal(words[1], &event->address) &&
           (!sized || read_hexadecimal(words[2], &event->size));
}

static bool apply(struct loader *loader, const struct event *event, uint64_t old) {
    uint32_t name;
    switch (event->kind) {
    case '+':
        if (!log_allocated(loader, OP_MALLOC, event->address, event->size, event->caller))
            return false;
        /* The program got nothing, so a block that the target does serve goes straight back. */
        if (!event->address)
            log_freed(loader, 0, NULL);
        return true;
    case '-':
        if (event->address)
            log_freed(loader, event->address, event->caller);
        else
            loader_emit(loader, (struct op){.kind = OP_FREE});
        return true;
    case '>':
        if (old && !ledger_find(&loader->ledger, old))
            log_freed(loader, old, event->caller);
        return log_resized(loader, old, event->address, event->size, event->caller);
    case '!':
        name = ledger_find(&loader->ledger, event->address);
        if (name) {
            loader_emit(loader,
                        (struct op){OP_REALLOC, .to = name, .from = name, .arg = {event->size}});
            return true;
        }
        if (!log_allocated(loader, OP_REALLOC, 0, event->size, NULL))
            return false;
        log_freed(loader, 0, NULL);
        return true;
    default:
        return true;
    }
}

bool read_mtrace(struct loader *loader) {
    struct lines *lines = &loader->lines;
    struct event previous = {0};
    bool cut_short = false;
    while (lines_next(lines)) {
        struct event event = {0};
        if (lines->text[0] == '#')
            continue;
        if (!read_event(lines->text, &event)) {
            cut_short = !lines->terminated;
            if (cut_short)
                break;
            return lines_fail(lines, "not a line of an mtrace log");
        }
        if ((previous.kind == '<') != (event.kind == '>'))
            return lines_fail(lines, "a realloc is a '<' line followed by a '>' line");
        if (!apply(loader, &event, previous.address))
            return false;
        previous = event;
    }
    if (cut_short || previous.kind == '<')
        snprintf(loader->remark, sizeof loader->remark,
                 "the log stops in the middle of a call at line %u, which is left out",
                 lines->number);
    return true;
}
