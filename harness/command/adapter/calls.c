#include "command/adapter/calls.h"

#include "core/base/util.h"

static const char *const usual_arguments[AS_CONSTANT] = {
    [AS_UNKNOWN] = "0 /* ? */",  [AS_HEAP] = "$heap",     [AS_NEW_HEAP] = "&$heap",
    [AS_NEW_BLOCK] = "&served",  [AS_BLOCK] = "$block",   [AS_SIZE] = "$size",
    [AS_OLD_SIZE] = "$old_size", [AS_COUNT] = "$count",   [AS_ALIGNMENT] = "$alignment",
    [AS_MARK] = "$mark",         [AS_MEMORY] = "$memory", [AS_END] = "((char *)$memory + $size)",
    [AS_LEAST_BLOCK] = "64"};

/* C turns void * into any pointer by itself. */
static char *cast_for(const struct draft *draft, const struct value_type *type,
                      enum parameter_role role) {
    const char *spelling = type->spelling ?: "void *";
    if (role == AS_NEW_BLOCK && strcmp(spelling, "void *") != 0)
        return format(strchr(spelling, '*') ? "(%s*)" : "(%s *)", spelling);
    if (role == AS_MARK && type->shape == OBJECT_POINTER)
        return format("(adapted_mark *)&");
    if (role != AS_BLOCK && role != AS_MEMORY && role != AS_END)
        return format("%s", "");
    if (type->shape == INTEGER)
        return format("(size_t)");
    if (draft->language == LANGUAGE_C ||
        (role != AS_END && strcmp(spelling, "void *") == 0 && type->spelling))
        return format("%s", role == AS_END ? "(void *)" : "");
    bool has_elements = role == AS_BLOCK && strstr(draft->declarations, "adapted_element");
    return format("(%s)", has_elements ? "adapted_element *" : spelling);
}

static void ask_about(struct draft *draft, const struct signature *function, unsigned index,
                      bool is_creation) {
    const char *name = function->parameters[index].name;
    ask(draft, format("what is to be passed as parameter %u of %s%s%s%s?%s", index + 1,
                      function->name, *name ? ", `" : "", name, *name ? "`" : "",
                      is_creation ? " Give the whole call with --create" : ""));
}

char *call_text(struct draft *draft, const struct candidate *candidate,
                const char *const arguments[AS_CONSTANT]) {
    const struct signature *function = candidate->function;
    char *text = format("%s%s(", draft->is_class ? "$heap->" : "", function->name);
    add_word(&draft->called, function->name);
    unsigned count = function->parameter_count;
    for (; draft->is_class && count && candidate->roles.of[count - 1] == AS_UNKNOWN; count--) {
        draft->doubts |= DEFAULT_ARGUMENTS;
        if (!is_corrected(draft, DEFAULT_ARGUMENTS))
            break;
    }
    for (unsigned i = 0; i < count; i++) {
        const struct value_type *type = &function->parameters[i].type;
        enum parameter_role role = candidate->roles.of[i];
        const char *argument = type->shape == TEXT_POINTER ? "\"allocvet\"" : "0";
        if (role != AS_CONSTANT)
            argument = arguments[role] ?: usual_arguments[role];
        if (role == AS_UNKNOWN)
            ask_about(draft, function, i, arguments[AS_BLOCK_SIZE]);
        AUTO_FREE char *cast = cast_for(draft, type, role);
        append(&text, "%s%s%s", i ? ", " : "", cast, argument);
    }
    append(&text, ")");
    return text;
}

char *success_of(struct draft *draft, char *call, const struct value_type *result,
                 enum correction other_sign) {
    AUTO_FREE char *text = call;
    switch (result->shape) {
    case TRUTH_VALUE:
        return format("%s", text);
    case INTEGER:
        draft->doubts |= other_sign;
        return format("%s %s 0", text, is_corrected(draft, other_sign) ? ">" : "==");
    case ENUMERATION:
        return format("(int)%s == %d", text, (int)result->number);
    case BYTES_POINTER:
    case OBJECT_POINTER:
        return format("%s != NULL", text);
    default:
        return format("(%s, true)", text);
    }
}
