#include "command/reproducer/binding.h"

#include "command/reproducer/code.h"
#include "command/target/compile.h"
#include "core/base/util.h"

static const struct {
    const char *result, *parameters;
} signatures[] = {
#define FUNCTION(kind, name, result, parameters, ...) {#result, #parameters},
#include "core/trace/functions.def"
};

/* The C library may not declare these, or have them. free stands in where they are missing. */
static bool is_rare_free(enum op_kind kind) {
    return op_frees(kind) && kind != OP_FREE && !op_is_delete(kind);
}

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

char *binding_declarations(const struct writer *writer, const struct target *target) {
    const struct binding *binding = &writer->subject->binding;
    const char *own_symbol = binding->calls[has_only_operators(binding) ? OP_DELETE : OP_FREE].name;
    AUTO_FREE char *library = c_string(target->build_command ? "./" BUILT_LIBRARY : target->path),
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

void write_set_up(struct writer *writer, const char *code, const char *path) {
    const struct binding *binding = &writer->subject->binding;
    const struct interface *interface = writer->interface;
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

static const char *compiler_for(const struct writer *writer) {
    bool sanitized = writer->subject->binding.sanitized;
    if (writer->in_cxx)
        return sanitized ? "clang++ -std=c++17 -fsanitize=address,undefined" : "c++ -std=c++17";
    return sanitized ? "clang -fsanitize=address,undefined" : "cc";
}

/* The shell command that builds and runs it. */
static char *reproducer_command(const struct writer *writer, const struct target *target,
                                const char *path) {
    const struct binding *binding = &target->subject.binding;
    const char *build = target->build_command;
    /* The sources are found from any folder, so the program is too. */
    AUTO_FREE char *here = build && *path != '/' ? get_current_dir_name() : NULL;
    AUTO_FREE char *full_path = format("%s%s%s", here ? here : "", here ? "/" : "", path);
    AUTO_FREE char *file = shell_word(build ? full_path : basename(path));
    AUTO_FREE char *library = shell_word(build ? "./" BUILT_LIBRARY : target->path);
    char *command = format("%s%s%s%s -pthread %s%s && ", build ? build : "", build ? " && " : "",
                           compiler_for(writer), is_32_bit(binding->size_max) ? " -m32" : "", file,
                           __GLIBC_PREREQ(2, 34) ? "" : " -ldl");
    if (binding->sanitized)
        append(&command, "ASAN_OPTIONS=allocator_may_return_null=1:detect_leaks=0 ");
    /* LD_PRELOAD has no way to quote a space or a colon. */
    bool by_descriptor = binding->preloaded && !build && strcmp(binding->path, target->path) != 0;
    if (binding->preloaded)
        append(&command, "LD_PRELOAD=%s ", by_descriptor ? "/proc/self/fd/9" : library);
    append(&command, "./a.out");
    if (!binding->interposed)
        append(&command, " %s", library);
    if (by_descriptor)
        append(&command, " 9<%s", library);
    return command;
}

static void add_comment_line(char **comment, const char *text) {
    AUTO_FREE char *safe = printable(text, false);
    /* Nothing in the text may end the comment, open another, form a trigraph or join two lines. */
    for (const char *at = safe; *at; at++)
        append(comment,
               !strncmp(at, "*/", 2) || !strncmp(at, "/*", 2) || !strncmp(at, "??", 2) ? "%c "
                                                                                       : "%c",
               *at);
    append(comment, strchr(safe, '\0')[-1] == '\\' ? " .\n *" : "\n *");
}

char *heading_of(const struct writer *writer, const struct finding *finding,
                 const struct target *target, const char *path) {
    enum rule_id rule = writer->violation->rule;
    char *lines[] = {format("%s (%s): %s", rules[rule].id,
                            clause_for(&writer->subject->contract, rule, writer->violation->kind),
                            rules[rule].text),
                     finding_message(finding), reproducer_command(writer, target, path)};
    char *comment = format("/*");
    FOR_ITEMS (line, lines, COUNT(lines)) {
        append(&comment, " ");
        add_comment_line(&comment, *line);
        free(*line);
    }
    append(&comment, "/\n");
    return comment;
}
