#include "command/reproducer/binding.h"

#include <ctype.h>

#include "allocvet/backend.h"
#include "command/reproducer/code.h"
#include "command/target/compile.h"
#include "core/base/util.h"
#include "core/csource/rows.h"

static bool is_linked(const struct writer *writer, enum op_kind kind) {
    return writer->subject->binding.interposed && !is_looked_up(kind);
}

static char *c_string(const char *text) {
    char *string = format("\"");
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        append(&string, *at < ' ' || *at > '~' || strchr("\"\\?", *at) ? "\\%03o" : "%c", *at);
    append(&string, "\"");
    return string;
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
    return writer->interface->table
               ? writer->has_plain_heap || writer->interface->calls[kind] != NULL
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

/* The member at this offset, if the program calls it. */
static const struct interface_call *used_member(const struct writer *writer, size_t offset,
                                                const char *code) {
    FOR_CALLS (kind, &writer->subject->survey.functions) {
        unsigned own = writer->subject->survey.own_rows[kind];
        AUTO_FREE char *function = function_in_c(writer, kind), *use = format("%s(", function);
        if (own && writer->interface->own_calls[own - 1].offset == offset && strstr(code, use))
            return &writer->interface->own_calls[own - 1];
    }
    return NULL;
}

/* All members from `first` up to `end` are pointers, so those in between can be passed over. */
static void write_used_members(const struct writer *writer, size_t first, size_t end, bool fills_up,
                               const char *code) {
    size_t unused = 0;
    for (size_t offset = first; offset <= end; offset += sizeof(void *)) {
        const struct interface_call *call = offset < end ? used_member(writer, offset, code) : NULL;
        if (unused && (call || (offset == end && fills_up)))
            fprintf(writer->out, " void *unused_%zu[%zu];", offset / sizeof(void *), unused);
        unused = call ? 0 : unused + 1;
        if (!call)
            continue;
        const char *result = result_in_c(writer->subject, call->kind),
                   *dot = strchr(call->name, '.');
        AUTO_FREE char *parameters = parameters_in_c(writer->subject, call->kind);
        fprintf(writer->out, "\n    %s%s(*%s)%s;", result, strchr(result, '*') ? "" : " ",
                dot ? dot + 1 : call->name, parameters);
    }
}

/* The table as far as the program uses it. */
static void write_table(const struct writer *writer, const char *code) {
    size_t heap = offsetof(struct allocvet_backend, heap);
    fputs("extern __attribute__((weak)) const struct {\n"
          "    unsigned version; size_t alignment, capacity; _Bool threads; int (*init)(void);",
          writer->out);
    write_used_members(writer, offsetof(struct allocvet_backend, reset), heap,
                       writer->has_plain_heap, code);
    if (writer->has_plain_heap) {
        fputs("\n    struct {", writer->out);
        write_used_members(writer, heap, heap + sizeof(struct allocvet_heap), false, code);
        fputs(" } heap;", writer->out);
    }
    fprintf(writer->out, " } %s;\n", writer->interface->table);
}

void write_weak_declarations(const struct writer *writer, const char *code) {
    const struct binding *binding = &writer->subject->binding;
    if (!is_weakly_linked(writer))
        return;
    if (writer->interface->table) {
        write_table(writer, code);
        return;
    }
    fputs("__attribute__((weak)) void", writer->out);
    FOR_ITEMS (init, binding->inits, binding->init_count)
        fprintf(writer->out, " %s(size_t),", init->name);
    AUTO_FREE char *others = format("%s", "");
    for (enum op_kind kind = CALL_KINDS; kind-- > 0;) {
        const char *name = binding->calls[kind].name, *result = result_in_c(writer->subject, kind);
        AUTO_FREE char *parameters = parameters_in_c(writer->subject, kind);
        if (kind != OP_MALLOC && !(*name && code_mentions(code, name)))
            continue;
        if (starts_with(result, "void"))
            fprintf(writer->out, " %s%s%s%s", strchr(result, '*') ? "*" : "", name, parameters,
                    kind == OP_MALLOC ? ";\n" : ",");
        else
            append(&others, "__attribute__((weak)) %s %s%s;\n", result, name, parameters);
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

static void declare_pointer(char **text, const struct writer *writer, enum op_kind kind) {
    struct writer by_name = *writer;
    by_name.calls_by_name = true;
    const char *result = result_in_c(writer->subject, kind), *keyword = op_forms[kind]->keyword;
    AUTO_FREE char *parameters = parameters_in_c(writer->subject, kind),
                   *linked = is_linked(writer, kind) ? function_in_c(&by_name, kind) : NULL;
    append(text, "static %s%s(*volatile %s_)%s%s%s;\nenum { FROM_%s = %d };\n", result,
           strchr(result, '*') ? "" : " ", keyword, parameters, linked ? " = " : "", linked ?: "",
           keyword, kind);
}

char *binding_declarations(const struct writer *writer, const struct target *target) {
    const struct binding *binding = &writer->subject->binding;
    const char *own_symbol = binding->calls[has_only_operators(binding) ? OP_DELETE : OP_FREE].name;
    AUTO_FREE char *library = library_in_c(target),
                   *anchor = c_string(*own_symbol ? own_symbol : writer->interface->signature[0]);
    char *text = format("#define TESTED_LIBRARY %s\n#define ANCHOR %s\n", library, anchor);
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
        declare_pointer(&text, writer, kind);
    append(&text, "static const char *const symbol_versions[] = {");
    FOR_ITEMS (call, binding->calls, CALL_KINDS) {
        AUTO_FREE char *version = c_string(call->version);
        if (call->version[0] && !binding->is_libc && !strstr(text, version))
            append(&text, "%s, ", version);
    }
    append(&text, "NULL};\n");
    return text;
}

/* The C++ library would pass a form of delete that the target lacks on to another. */
static enum op_kind bound_kind(const struct writer *writer, enum op_kind kind) {
    return op_is_delete(kind)
               ? releasing_kind(kind, origin_for(kind), &writer->subject->survey.functions)
               : kind;
}

static void write_lookup(struct writer *writer, enum op_kind kind, const char *pointer) {
    const struct binding *binding = &writer->subject->binding;
    const char *plain = interface_call_name(writer->interface, kind),
               *name = binding->calls[bound_kind(writer, kind)].name;
    AUTO_FREE char *symbol = c_string(*name ? name : plain);
    AUTO_FREE char *fallback = c_string(is_rare_free(kind) ? binding->calls[OP_FREE].name : plain);
    bool falls_back = is_rare_free(kind) || (starts_with(name, "_Z") && !op_is_operator(kind));
    AUTO_FREE char *value =
        format(falls_back ? "find(%s) ?: find(%s)" : "find(%s)", symbol, fallback);
    write_line(writer, writer->in_cxx ? "%1$s = decltype(+%1$s)(%2$s);" : "%s = %s;", pointer,
               value);
    if (call_is(kind, EXTENDED) && !falls_back)
        write_line(writer, "if (!%s) _Exit(2); /* This allocator lacks the call. */", pointer);
}

static void write_members(struct writer *writer, const char *code) {
    for (enum op_kind kind = 0; kind < CALL_KINDS && writer->interface->table; kind++) {
        unsigned own = writer->subject->survey.own_rows[kind];
        AUTO_FREE char *pointer = format("%s_", op_forms[kind]->keyword);
        if (own && code_mentions(code, pointer))
            write_line(writer, "%s = (void *)table->%s;", pointer,
                       writer->interface->own_calls[own - 1].name);
    }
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
    if (writer->guards_threads)
        write_line(writer, "self.has_started_target = true;");
    for (enum op_kind kind = 0; kind < CALL_KINDS && !interface->finds_its_calls; kind++) {
        AUTO_FREE char *pointer = format("%s_", op_forms[kind]->keyword);
        /* An interface's own start may use any of the usual calls. */
        if (interface_call_name(interface, kind) && !is_linked(writer, kind) &&
            ((interface->start && call_is(kind, STANDARD)) || code_mentions(code, pointer)))
            write_lookup(writer, kind, pointer);
    }
    /* The allocator that it is tried on later may lack one of them. */
    if (binding->init_count)
        write_line(writer, "void (*init)(size_t);");
    FOR_ITEMS (init, binding->inits, binding->init_count) {
        AUTO_FREE char *symbol = c_string(init->name);
        write_line(writer, "if ((init = (void (*)(size_t))find(%s))) init(%" PRIu64 ");", symbol,
                   binding->heap_size);
    }
    const struct op numbers = {
        .arg = {own_heap_size(binding), binding->calls[OP_CHECK].result_bits}};
    write_form(writer, interface->start_in_c, &numbers);
    if (writer->has_heaps)
        write_form(writer, interface->own_word_in_c, &numbers);
    write_members(writer, code);
}

void write_setting(struct writer *writer, const char *setting) {
    AUTO_FREE char *plain_name = format("%.*s", (int)strcspn(setting, "="), setting);
    AUTO_FREE char *name = c_string(plain_name), *value = c_string(strchr(setting, '=') + 1);
    write_line(writer, "start_with(%s, %s, argv);", name, value);
}
