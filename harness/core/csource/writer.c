#include "core/csource/writer.h"

#include <ctype.h>
#include <stdarg.h>

#include "core/base/util.h"

void write_line(struct writer *writer, const char *text, ...) {
    writer->depth -= *text == '}';
    fprintf(writer->out, "%*s", 4 * writer->depth, "");
    va_list arguments;
    va_start(arguments, text);
    vfprintf(writer->out, text, arguments);
    va_end(arguments);
    fputc('\n', writer->out);
    writer->depth += text[strlen(text) - 1] == '{';
}

void write_form(struct writer *writer, const char *text, const struct op *op) {
    static const char *const members[] = {"op->arg[0]", "op->arg[1]", "op->to", "op->from",
                                          "op->oldest"};
    const uint64_t values[] = {op->arg[0], op->arg[1], op->to, op->from, op->oldest};
    if (!text || !*text)
        return;
    AUTO_FREE char *line = format("%s", text);
    for (size_t i = 0; i < COUNT(members); i++)
        replace_all(&line, members[i], c_number(writer, values[i]).text);
    write_line(writer, "%s", line);
    writer->depth += line[strlen(line) - 1] == '{';
}

struct text c_number(const struct writer *writer, uint64_t number) {
    struct text result = {"SIZE_MAX"};
    uint64_t size_max = writer->subject->binding.size_max, below = size_max - MIN(number, size_max);
    if (below && below < 64 * MIB)
        snprintf(result.text, sizeof result.text, "SIZE_MAX - %" PRIu64, below);
    else if (below)
        snprintf(result.text, sizeof result.text, number >> 31 ? "%#" PRIx64 : "%" PRIu64, number);
    return result;
}

struct text c_name(uint32_t name) {
    struct text result = {{0}};
    /* `p` is taken, and a name such as y1 belongs to the maths library. */
    if (name < 16)
        print_name(result.text, name);
    else
        snprintf(result.text, sizeof result.text, "n%" PRIu32, name);
    return result;
}

char *c_set(const struct op *op, int index, const char *prefix) {
    char *text = format("%s", "");
    for (unsigned word = 0; word < op_word_count(op->kind); word++)
        if (op->arg[index] & BIT(word))
            append(&text, "%sBIT(%s%s)", *text ? " | " : "", prefix,
                   op_forms[op->kind]->words[word]);
    for (char *at = text; *at; at++)
        *at = (char)toupper(*at);
    return text;
}
