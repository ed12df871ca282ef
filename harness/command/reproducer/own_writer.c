#include "command/reproducer/own_writer.h"

#include "core/base/util.h"

static void add_line(struct own_writer *writer, const char *line) {
    if (!*line)
        return;
    writer->depth -= *line == '}';
    append(&writer->text, "%*s%s\n", 4 * writer->depth, "", line);
    writer->depth += strchr(line, '\0')[-1] == '{';
}

void own_line(struct own_writer *writer, const char *in_c, const char *in_rust, ...) {
    va_list arguments;
    va_start(arguments, in_rust);
    AUTO_FREE char *line = format_list(writer->is_rust ? in_rust ?: in_c : in_c, arguments);
    va_end(arguments);
    add_line(writer, line);
}

void own_expectation(struct own_writer *writer, const char *in_c, const char *in_rust, ...) {
    va_list arguments;
    va_start(arguments, in_rust);
    AUTO_FREE char *condition = format_list(writer->is_rust ? in_rust ?: in_c : in_c, arguments);
    va_end(arguments);
    own_line(writer, "EXPECT(%s);", "assert!(%s);", condition);
    writer->has_expectation = true;
}

struct text own_number(const struct own_writer *writer, uint64_t number) {
    const char *most = writer->is_rust ? "usize::MAX" : "SIZE_MAX";
    uint64_t below = writer->subject->binding.size_max - number;
    struct text text;
    if (below < MIB)
        snprintf(text.text, sizeof text.text, below ? "(%s - %" PRIu64 ")" : "%s", most, below);
    else if (number > INT32_MAX)
        snprintf(text.text, sizeof text.text, writer->is_rust ? "%#" PRIx64 : "(size_t)%#" PRIx64,
                 number);
    else
        snprintf(text.text, sizeof text.text, "%" PRIu64, number);
    return text;
}

struct text own_variable(const char *stem, unsigned heap) {
    struct text text;
    snprintf(text.text, sizeof text.text, heap ? "%s%u" : "%s", stem, heap);
    return text;
}

char *own_call(const struct own_writer *writer, enum member member, unsigned heap,
               struct values values) {
    struct text variable = own_variable("heap", heap);
    values.heap = variable.text;
    values.alignment = values.alignment ?: USUAL_ALIGNMENT;
    return with_values(writer->draft->calls[member].text, values);
}

enum rule_id own_rule_of(const struct own_writer *writer) {
    return writer->finding->seen.violation.own_rule ?: rule_of(writer->finding);
}
