#include "reproducer/binding.h"

#include "base/util.h"
#include "reproducer/code.h"

static const struct {
    const char *result, *parameters;
} signatures[] = {
    [OP_MALLOC] = {"void *", "size_t"},
    [OP_CALLOC] = {"void *", "size_t, size_t"},
    [OP_ALIGNED_ALLOC] = {"void *", "size_t, size_t"},
    [OP_POSIX_MEMALIGN] = {"int ", "void **, size_t, size_t"},
    [OP_MEMALIGN] = {"void *", "size_t, size_t"},
    [OP_VALLOC] = {"void *", "size_t"},
    [OP_PVALLOC] = {"void *", "size_t"},
    [OP_REALLOC] = {"void *", "void *, size_t"},
    [OP_REALLOCARRAY] = {"void *", "void *, size_t, size_t"},
    [OP_FREE] = {"void ", "void *"},
    [OP_CFREE] = {"void ", "void *"},
    [OP_FREE_SIZED] = {"void ", "void *, size_t"},
    [OP_FREE_ALIGNED_SIZED] = {"void ", "void *, size_t, size_t"},
    [OP_USABLE_SIZE] = {"size_t ", "void *"},
    [OP_MALLOPT] = {"int ", "int, int"},
    [OP_MALLOC_TRIM] = {"int ", "size_t"},
    [OP_MALLINFO] = {"struct mallinfo ", "void"},
    [OP_MALLINFO2] = {"struct mallinfo2 ", "void"},
};

/* The C library may not declare these, or have them. free stands in where they are missing. */
static bool is_rare_free(enum op_kind kind) {
    return op_frees(kind) && kind != OP_FREE;
}

static bool is_linked(const struct writer *writer, enum op_kind kind) {
    return writer->subject->binding.interposed && !is_rare_free(kind) && kind != OP_MALLINFO;
}

static char *c_string(const char *text) {
    char *string = format("\"");
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        append(&string, *at < ' ' || *at > '~' || strchr("\"\\?", *at) ? "\\%03o" : "%c", *at);
    append(&string, "\"");
    return string;
}

char *binding_declarations(const struct writer *writer, const char *path) {
    const struct binding *binding = &writer->subject->binding;
    const char *own_symbol = binding->calls[OP_FREE].name;
    AUTO_FREE char *library = c_string(path),
                   *anchor = c_string(*own_symbol ? own_symbol : writer->interface->signature[0]);
    char *text = format("#define TESTED_LIBRARY %s\n#define ANCHOR %s\n", library, anchor);
    for (enum op_kind kind = 0; kind < COUNT(signatures); kind++)
        append(&text, "static %s(*volatile %s_)(%s)%s%s;\n", signatures[kind].result,
               op_forms[kind]->keyword, signatures[kind].parameters,
               is_linked(writer, kind) ? " = " : "",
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

void write_set_up(struct writer *writer, const char *code) {
    const struct binding *binding = &writer->subject->binding;
    const struct interface *interface = writer->interface;
    if (!binding->interposed)
        write_line(writer, "open_library(argv[argc > 1 ? 1 : argc]);");
    for (enum op_kind kind = 0; kind < COUNT(signatures) && !interface->finds_its_calls; kind++) {
        const char *plain = interface_call_name(interface, kind), *name = binding->calls[kind].name;
        AUTO_FREE char *pointer = format("%s_", op_forms[kind]->keyword);
        /* An interface's own start may use any of its calls. */
        if (!plain || is_linked(writer, kind) ||
            !(interface->start || code_mentions(code, pointer)))
            continue;
        AUTO_FREE char *symbol = c_string(*name ? name : plain);
        AUTO_FREE char *fallback =
            c_string(is_rare_free(kind) ? binding->calls[OP_FREE].name : plain);
        bool falls_back = is_rare_free(kind) || strncmp(name, "_Z", 2) == 0;
        write_line(writer, falls_back ? "%s = find(%s) ?: find(%s);" : "%s = find(%s);", pointer,
                   symbol, fallback);
    }
    if (interface->init) {
        AUTO_FREE char *symbol =
            c_string(binding->init.name[0] ? binding->init.name : interface->init);
        write_line(writer, "void (*init)(size_t) = find(%s);", symbol);
        write_line(writer, "if (init) init(%" PRIu64 ");", binding->heap_size);
    }
    write_form(writer, interface->start_in_c, &(struct op){0});
}
