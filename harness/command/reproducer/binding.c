#include "command/reproducer/binding.h"

#include <ctype.h>

#include "command/reproducer/code.h"
#include "command/target/compile.h"
#include "core/base/util.h"

static const struct {
    const char *result, *parameters;
} signatures[] = {
#define FUNCTION(kind, name, result, parameters, ...) {#result, #parameters},
#include "core/trace/functions.def"
};

static bool is_linked(const struct writer *writer, enum op_kind kind) {
    return writer->subject->binding.interposed && !is_rare_free(kind) && !op_gives_statistics(kind);
}

static char *c_string(const char *text) {
    char *string = format("\"");
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        append(&string, *at < ' ' || *at > '~' || strchr("\"\\?", *at) ? "\\%03o" : "%c", *at);
    append(&string, "\"");
    return string;
}

static void declare_operator(char **text, const struct writer *writer, enum op_kind kind) {
    unsigned form = form_of(kind);
    const char *name = op_is_new(kind) ? "new" : "delete";
    append(text, "static void %s(*volatile %s_)(%s%s%s%s)", op_is_new(kind) ? "*" : "",
           op_forms[kind]->keyword, op_is_new(kind) ? "size_t" : "void *",
           form & FORM_SIZED ? ", size_t" : "", form & FORM_ALIGNED ? ", std::align_val_t" : "",
           form & FORM_NOTHROW ? ", const std::nothrow_t &" : "");
    if (is_linked(writer, kind))
        append(text, " = ::operator %s%s", name, form & FORM_ARRAY ? "[]" : "");
    append(text, ";\n");
}

/* The bits of a register above a narrow result hold anything. */
static const char *result_type(const struct binding *binding, enum op_kind kind) {
    unsigned bits = kind == OP_USABLE_SIZE ? binding->calls[kind].result_bits : 0;
    if (!bits || bits > 32)
        return signatures[kind].result;
    return bits > 16 ? "uint32_t" : bits > 8 ? "uint16_t" : "uint8_t";
}

static char *library_in_c(const struct target *target) {
    return c_string(target->build_command ? "./" BUILT_LIBRARY : target->path);
}

static bool is_identifier(const char *name) {
    const char *end = name;
    while (isalnum((unsigned char)*end) || *end == '_')
        end++;
    return !*end && *name && !isdigit((unsigned char)*name);
}

static bool has_plain_name(const struct writer *writer, enum op_kind kind) {
    return writer->interface->table ? writer->interface->calls[kind] != NULL
                                    : is_identifier(writer->subject->binding.calls[kind].name);
}

static bool has_plain_names(const struct writer *writer) {
    const struct binding *binding = &writer->subject->binding;
    FOR_ITEMS (op, writer->trace->ops, writer->trace->count)
        if (op->kind < CALL_KINDS &&
            (!is_called_by_name(writer, op->kind) || !has_plain_name(writer, op->kind)))
            return false;
    FOR_ITEMS (init, binding->inits, binding->init_count)
        if (!is_identifier(init->name))
            return false;
    return has_plain_name(writer, OP_MALLOC) && has_plain_name(writer, OP_FREE);
}

bool can_reach_target(const struct writer *writer, const struct program *program) {
    const struct interface *interface = writer->interface;
    const struct binding *binding = &writer->subject->binding;
    if (binding->interposed || has_loader(writer, program))
        return true;
    /* By such a name the program would get the C library's function. */
    bool has_names_of_libc = strcmp(binding->calls[OP_MALLOC].name, "malloc") == 0;
    return writer->calls_by_name && !(interface->table && binding->init_count) && !writer->in_cxx &&
           !has_names_of_libc && !program->needs->opens && !binding->preloaded &&
           !strstr(writer->violation->expectation, "heap_bytes") &&
           (!interface->start_in_c || interface->table || writer->subject->survey.needs_no_start) &&
           has_plain_names(writer);
}

static bool is_weakly_linked(const struct writer *writer) {
    return writer->calls_by_name && !writer->subject->binding.interposed;
}

void write_weak_declarations(const struct writer *writer, const char *code) {
    const struct binding *binding = &writer->subject->binding;
    if (!is_weakly_linked(writer))
        return;
    if (writer->interface->table) {
        fputs(writer->interface->table_in_c, writer->out);
        return;
    }
    fputs("__attribute__((weak)) void", writer->out);
    FOR_ITEMS (init, binding->inits, binding->init_count)
        fprintf(writer->out, " %s(size_t),", init->name);
    AUTO_FREE char *others = format("%s", "");
    for (enum op_kind kind = COUNT(signatures); kind-- > 0;) {
        const char *name = binding->calls[kind].name, *result = result_type(binding, kind);
        if (kind != OP_MALLOC && !(*name && code_mentions(code, name)))
            continue;
        if (starts_with(result, "void"))
            fprintf(writer->out, " %s%s%s%s", strchr(result, '*') ? "*" : "", name,
                    signatures[kind].parameters, kind == OP_MALLOC ? ";\n" : ",");
        else
            append(&others, "__attribute__((weak)) %s %s%s;\n", result, name,
                   signatures[kind].parameters);
    }
    fputs(others, writer->out);
}

/* It exits 2 if it has been started anew already, and still lacks the allocator. */
static void write_weak_set_up(struct writer *writer, const struct target *target) {
    const struct binding *binding = &writer->subject->binding;
    AUTO_FREE char *library = library_in_c(target);
    const char *table = writer->interface->table;
    write_line(writer, "if (!%s%s) /* It is neither linked in nor preloaded. */", table ? "&" : "",
               table ?: binding->calls[OP_MALLOC].name);
    write_line(writer,
               "    return getenv(\"LD_PRELOAD\") || setenv(\"LD_PRELOAD\", argv[1] ?: %s, 1) ? 2 "
               ": execv(*argv, argv);",
               library);
    FOR_ITEMS (init, binding->inits, binding->init_count)
        write_line(writer, "if (%1$s) %1$s(%2$" PRIu64 ");", init->name, binding->heap_size);
    write_form(writer, writer->interface->table_start_in_c, &(struct op){0});
}

char *binding_declarations(const struct writer *writer, const struct target *target) {
    const struct binding *binding = &writer->subject->binding;
    const char *own_symbol = binding->calls[has_only_operators(binding) ? OP_DELETE : OP_FREE].name;
    AUTO_FREE char *library = library_in_c(target),
                   *anchor = c_string(*own_symbol ? own_symbol : writer->interface->signature[0]);
    char *text = format("#define TESTED_LIBRARY %s\n#define ANCHOR %s\n", library, anchor);
    for (enum op_kind kind = 0; kind < COUNT(signatures); kind++)
        if (op_is_operator(kind))
            declare_operator(&text, writer, kind);
        else
            append(&text, "static %s%s(*volatile %s_)%s%s%s;\n", result_type(binding, kind),
                   strchr(signatures[kind].result, '*') ? "" : " ", op_forms[kind]->keyword,
                   signatures[kind].parameters, is_linked(writer, kind) ? " = " : "",
                   is_linked(writer, kind) ? op_forms[kind]->keyword : "");
    append(&text, "static const char *const symbol_versions[] = {");
    FOR_ITEMS (call, binding->calls, CALL_KINDS) {
        AUTO_FREE char *version = c_string(call->version);
        if (call->version[0] && !binding->is_libc && !strstr(text, version))
            append(&text, "%s, ", version);
    }
    append(&text, "NULL};\n");
    return text;
}

void write_set_up(struct writer *writer, const struct target *target, const char *code,
                  const char *path) {
    const struct binding *binding = &writer->subject->binding;
    const struct interface *interface = writer->interface;
    if (is_weakly_linked(writer)) {
        write_weak_set_up(writer, target);
        return;
    }
    if (!binding->interposed)
        write_line(writer, "open_library(%s);", path);
    for (enum op_kind kind = 0; kind < COUNT(signatures) && !interface->finds_its_calls; kind++) {
        enum op_kind made = op_is_delete(kind)
                                ? releasing_kind(kind, OP_NEW + form_of(kind) % FORM_NOTHROW,
                                                 writer->subject->survey.functions)
                                : kind;
        const char *plain = interface_call_name(interface, kind), *name = binding->calls[made].name;
        AUTO_FREE char *pointer = format("%s_", op_forms[kind]->keyword);
        /* An interface's own start may use any of its calls. */
        if (!plain || is_linked(writer, kind) ||
            !(interface->start || code_mentions(code, pointer)))
            continue;
        AUTO_FREE char *symbol = c_string(*name ? name : plain);
        AUTO_FREE char *fallback =
            c_string(is_rare_free(kind) ? binding->calls[OP_FREE].name : plain);
        bool falls_back = is_rare_free(kind) || (starts_with(name, "_Z") && !op_is_operator(kind));
        AUTO_FREE char *value =
            format(falls_back ? "find(%s) ?: find(%s)" : "find(%s)", symbol, fallback);
        write_line(writer, writer->in_cxx ? "%1$s = decltype(+%1$s)(%2$s);" : "%s = %s;", pointer,
                   value);
    }
    /* The allocator that it is tried on later may lack one of them. */
    if (binding->init_count)
        write_line(writer, "void (*init)(size_t);");
    FOR_ITEMS (init, binding->inits, binding->init_count) {
        AUTO_FREE char *symbol = c_string(init->name);
        write_line(writer, "if ((init = (void (*)(size_t))find(%s))) init(%" PRIu64 ");", symbol,
                   binding->heap_size);
    }
    write_form(writer, interface->start_in_c, &(struct op){.arg = {own_heap_size(binding)}});
}

void write_setting(struct writer *writer, const char *setting) {
    AUTO_FREE char *plain_name = format("%.*s", (int)strcspn(setting, "="), setting);
    AUTO_FREE char *name = c_string(plain_name), *value = c_string(strchr(setting, '=') + 1);
    write_line(writer, "start_with(%s, %s, argv);", name, value);
}
