/* The fixed parts of a reproducer. In a snippet, "//@if NEED" guards the lines up to the next
 * "//@if", and "//@NEED" at the end of a line guards that line. */
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "reproducer/writer.h"

#define SNIPPET(name) EMBED(name##_text, HARNESS_DIR "/reproducer/snippets/" #name ".inc")
SNIPPET(blocks);
SNIPPET(conditions);
SNIPPET(library);
SNIPPET(cii);
SNIPPET(pymem);
SNIPPET(custom);
SNIPPET(obstack);
SNIPPET(probe);
EMBED(probe_tools_text, HARNESS_DIR "/suite/probe_tools.h");

static bool is_needed(const struct writer *writer, const char *need) {
    size_t length = strcspn(need, " ");
    if (*need == '!')
        return !is_needed(writer, need + 1);
#define AS_TEST(name)                                                                              \
    if (length == strlen(#name) && strncmp(need, #name, length) == 0)                              \
        return writer->needs.name;
    NEEDS(AS_TEST)
    return true;
}

void write_snippet(const struct writer *writer, FILE *out, enum snippet snippet) {
    const char *const texts[] = {blocks_text, conditions_text, library_text, cii_text,
                                 pymem_text,  custom_text,     obstack_text, probe_text};
    AUTO_FREE char *text = format("%s", texts[snippet]);
    bool section_needed = true;
    for (char *rest = text, *line; (line = strsep(&rest, "\n")) && rest;) {
        if (strncmp(line, "//@if", 5) == 0) {
            section_needed = is_needed(writer, line + 5 + (line[5] == ' '));
            continue;
        }
        bool needed = section_needed;
        const char *first_tag = strstr(line, " //@");
        for (const char *tag = first_tag; tag; tag = strstr(tag + 1, " //@"))
            needed &= is_needed(writer, tag + 4);
        if (needed)
            fprintf(out, "%.*s\n", (int)(first_tag ? (size_t)(first_tag - line) : strlen(line)),
                    line);
    }
}

/* The paragraphs from `tools` on that define a function which `user` or a later one calls. */
static char *used_tools(const char *tools, const char *user) {
    const char *gap = strstr(tools, "\n\n"), *definition = strstr(tools, "static inline ");
    if (!definition)
        return format("%s", "");
    AUTO_FREE char *later = used_tools(gap ? gap + 2 : "", user);
    if (gap && definition > gap)
        return format("%s", later);
    const char *end = strchr(definition, '('), *start = end;
    while (start[-1] != ' ' && start[-1] != '*')
        start--;
    AUTO_FREE char *call = format("%.*s", (int)(end + 1 - start), start);
    bool used = strstr(user, call) || strstr(later, call);
    int length = (int)((gap ? gap : strrchr(tools, '\n')) - tools);
    return used ? format("%.*s\n\n%s", length, tools, later) : format("%s", later);
}

void write_probe(FILE *out, const char *source) {
    AUTO_FREE char *code = format("%.*s", (int)(strstr(source, "\nPROBE_SOURCE") - source), source);
    AUTO_FREE char *tools = used_tools(probe_tools_text, code);
    fputs(tools, out);
    for (char *rest = code, *line; (line = strsep(&rest, "\n"));)
        if (strncmp(line, "#include \"", 10) != 0)
            fprintf(out, "%s\n", line);
}

void write_string(FILE *out, const char *text) {
    fputc('"', out);
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        if (*at < ' ' || *at > '~' || strchr("\"\\?", *at))
            fprintf(out, "\\%03o", *at);
        else
            fputc(*at, out);
    fputc('"', out);
}
