/* How a reproducer reaches the allocator. Every call goes through a pointer, because a compiler
 * may delete or fold the calls that it knows by name. */
#include <inttypes.h>
#include <string.h>

#include "reproducer/writer.h"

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

static bool is_cii(const struct writer *writer) {
    return writer->needs.upper || writer->needs.lower;
}

/* The C library may not declare these, or have them. free stands in where they are missing. */
static bool is_rare_free(enum op_kind kind) {
    return op_frees(kind) && kind != OP_FREE;
}

static bool is_linked(const struct writer *writer, enum op_kind kind) {
    return !writer->needs.loads && !is_rare_free(kind) && kind != OP_MALLINFO;
}

static const char *anchor_of(const struct binding *binding) {
    bool has_calls = binding->calls[OP_FREE].name[0] && binding->api != API_PYMEM;
    return has_calls ? binding->calls[OP_FREE].name : apis[binding->api].signature[0];
}

static void define_string(FILE *out, const char *name, const char *value) {
    fprintf(out, "#define %s ", name);
    write_string(out, value);
    fputc('\n', out);
}

static bool uses_find(const struct writer *writer) {
    for (enum op_kind kind = 0; kind < COUNT(signatures); kind++)
        if (writer->calls & BIT(kind) && !is_linked(writer, kind))
            return true;
    return writer->needs.loads || writer->needs.probe;
}

static void write_finder(const struct writer *writer, FILE *out) {
    const struct binding *binding = writer->binding;
    if (writer->needs.fallback)
        define_string(out, "TESTED_LIBRARY", writer->target->path);
    if (writer->needs.fallback || writer->needs.probe)
        define_string(out, "ANCHOR", anchor_of(binding));
    if (writer->needs.probe) {
        fputs("static const char *const versions[] = {", out);
        for (enum op_kind kind = 0; kind < CALL_KINDS; kind++)
            if (binding->calls[kind].version[0] && !binding->is_libc &&
                (!kind || strcmp(binding->calls[kind].version, binding->calls[0].version) != 0)) {
                write_string(out, binding->calls[kind].version);
                fputs(", ", out);
            }
        fputs("NULL};\n", out);
    }
    write_snippet(writer, out, SNIPPET_LIBRARY);
}

void write_declarations(const struct writer *writer, FILE *out) {
    enum api_id api = writer->binding->api;
    for (enum op_kind kind = 0; kind < COUNT(signatures) && !is_cii(writer) && api != API_OBSTACK;
         kind++)
        if (writer->calls & BIT(kind))
            fprintf(out, "%s%s(*volatile %s_)(%s)%s%s;\n", writer->needs.probe ? "" : "static ",
                    signatures[kind].result, op_forms[kind].keyword, signatures[kind].parameters,
                    is_linked(writer, kind) ? " = " : "",
                    is_linked(writer, kind) ? op_forms[kind].keyword : "");
    fputc('\n', out);
    if (uses_find(writer))
        write_finder(writer, out);
    if (is_cii(writer))
        write_snippet(writer, out, SNIPPET_CII);
    else if (api == API_PYMEM || api == API_CUSTOM || (api == API_OBSTACK && !writer->needs.probe))
        write_snippet(writer, out,
                      api == API_PYMEM    ? SNIPPET_PYMEM
                      : api == API_CUSTOM ? SNIPPET_CUSTOM
                                          : SNIPPET_OBSTACK);
}

static void write_find(FILE *out, const char *name) {
    fputs("find(", out);
    write_string(out, name);
    fputc(')', out);
}

static void find_each_call(const struct writer *writer, FILE *out) {
    const struct binding *binding = writer->binding;
    for (enum op_kind kind = 0; kind < COUNT(signatures); kind++) {
        const char *plain = api_call_name(binding->api, kind), *name = binding->calls[kind].name;
        if (!(writer->calls & BIT(kind)) || is_linked(writer, kind) || !plain)
            continue;
        fprintf(out, "    %s_ = ", op_forms[kind].keyword);
        if (binding->api == API_CUSTOM)
            fprintf(out, "table->%s", plain);
        else
            write_find(out, *name ? name : plain);
        if (is_rare_free(kind) || strncmp(name, "_Z", 2) == 0) {
            fputs(" ?: ", out);
            write_find(out, is_rare_free(kind) ? binding->calls[OP_FREE].name : plain);
        }
        fputs(";\n", out);
    }
}

void write_set_up(const struct writer *writer, FILE *out) {
    const struct binding *binding = writer->binding;
    if (writer->needs.loads)
        write_line(out, 1, "open_library(argv[argc > 1 ? 1 : argc]);");
    if (binding->api == API_PYMEM) {
        write_line(out, 1,
                   "if (find(\"Py_InitializeEx\")) ((void (*)(int))find(\"Py_InitializeEx\"))(0);");
        write_line(out, 1, "use_domain(\"PyMem_Raw\");");
    } else if (binding->api == API_OBSTACK) {
        if (writer->needs.probe)
            return;
        write_line(out, 1, "new_chunk = find(\"_obstack_newchunk\");");
        write_line(out, 1, "free_back = find(\"obstack_free\");");
        write_line(out, 1, "*(void (**)(void))find(\"obstack_alloc_failed_handler\") = fail;");
    } else if (!is_cii(writer)) {
        if (binding->api == API_CUSTOM)
            write_line(out, 1, "if ((table = find(\"allocvet_backend\"))->init) table->init();");
        find_each_call(writer, out);
    }
    if (binding->api == API_MEM) {
        fputs("    void (*init)(size_t) = ", out);
        write_find(out, binding->init.name[0] ? binding->init.name : "mem_init");
        fprintf(out, ";\n    if (init) init(%" PRIu64 ");\n", binding->heap_size);
    }
}
