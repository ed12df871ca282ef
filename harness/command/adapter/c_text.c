/* An adapter in C or C++. Its names start with adapter_ or adapted_, since it includes the
 * allocator's source and must not clash with the names in that. */
#include "command/adapter/text.h"
#include "command/reproducer/code.h"
#include "core/base/util.h"

static const struct function_form {
    const char *result, *parameters;
    /* Its body, with a %s for the call. A request's is the call alone. */
    const char *statement;
} forms[MEMBERS] = {
    [MEMBER_RESET] = {"void ", "", "%s;"},
    [MEMBER_ALLOCATE] = {"void *", ", size_t size"},
    [MEMBER_ALLOCATE_ZEROED] = {"void *", ", size_t count, size_t size"},
    [MEMBER_ALLOCATE_ALIGNED] = {"void *", ", size_t alignment, size_t size"},
    [MEMBER_RELEASE] = {"void ", ", void *block", "%s;"},
    [MEMBER_RELEASE_SIZED] = {"void ", ", void *block, size_t size, size_t alignment", "%s;"},
    [MEMBER_RESIZE] = {"void *", ", void *block, size_t size"},
    [MEMBER_RESIZE_SIZED] = {"void *",
                             ", void *block, size_t old_size, size_t alignment, size_t size"},
    [MEMBER_USABLE_SIZE] = {"size_t ", ", void *block", "return %s;"},
    [MEMBER_MARK] = {"void ", ", void *mark", "*(adapted_mark *)mark = %s;"},
    [MEMBER_REWIND] = {"void ", ", void *mark", "%s;"},
    [MEMBER_ADD_REGION] = {"bool ", ", void *memory, size_t size", "return %s;"},
    [MEMBER_CHECK] = {"bool ", "", "return %s;"},
    [MEMBER_USED_BYTES] = {.statement = "statistics->used_bytes = %s;"},
    [MEMBER_FREE_BYTES] = {.statement = "statistics->free_bytes = %s;"}};

char *includes_text(const struct words *macros, const struct words *files, bool is_absolute) {
    char *text = format("%s", "");
    FOR_ITEMS (macro, macros->items, macros->count)
        append(&text, "#define %s\n", *macro);
    FOR_ITEMS (file, files->items, files->count) {
        AUTO_FREE char *path = quoted_path(*file, is_absolute);
        append(&text, "#include %s\n", path);
    }
    return text;
}

static char *cast_to_heap(const struct draft *draft) {
    bool needs_cast = draft->language == LANGUAGE_CXX && draft->creation.heap_type;
    return needs_cast ? format("(%s)", draft->creation.heap_type) : format("%s", "");
}

static char *typed_heap(const struct draft *draft, const char *variable) {
    AUTO_FREE char *cast = cast_to_heap(draft);
    return format(*cast ? "(%s%s)" : "%s%s", cast, variable);
}

static const char *parameters_of_creation(const struct draft *draft, const char *upstream) {
    if (draft->creation.basis == ON_A_REGION)
        return "void *memory, size_t size";
    return draft->creation.basis == ON_AN_UPSTREAM ? upstream : "void";
}

static void declare_size(char **text, const struct creation *creation) {
    if (creation->basis != ON_A_REGION && creation_uses(creation, "size"))
        append(text, "    const size_t size = %" PRIu64 ";\n", creation->size);
    if (creation->basis == ON_A_REGION && creation->largest_region)
        append(text, "    if (size > %" PRIu64 ")\n        return NULL;\n",
               creation->largest_region);
}

static char *object_creation(const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    char *text = format("static auto *adapter_make(%s) {\n",
                        parameters_of_creation(draft, "std::pmr::memory_resource *upstream"));
    if (creation->basis != ON_A_REGION)
        declare_size(&text, creation);
    else if (creation_uses(creation, "upstream"))
        append(&text,
               "    std::pmr::memory_resource *upstream = std::pmr::new_delete_resource();\n");
    if (creation->sequel)
        append(&text, "    auto *heap = %s;\n    %s;\n    return heap;\n}\n", creation->text,
               creation->sequel);
    else
        append(&text, "    return %s;\n}\n", creation->text);
    AUTO_FREE char *none = creation_arguments(draft, "nullptr", "0", "nullptr");
    append(&text, "using adapted_heap = std::remove_pointer_t<decltype(adapter_make(%s))>;\n",
           none);
    return text;
}

static void declare_heap(char **text, const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    const char *type = creation->heap_type;
    if (!type) {
        append(text,
               "    static char heap[1]; // Its state is in globals, so any handle will do.\n");
        return;
    }
    AUTO_FREE char *cast = cast_to_heap(draft);
    append(text, "    %s%sheap = ", type, strchr(type, '\0')[-1] == '*' ? "" : " ");
    if (creation->is_over_aligned)
        append(text,
               "%saligned_alloc(__alignof__(*heap), sizeof *heap);\n    if (!heap)\n"
               "        return NULL;\n    __builtin_memset(heap, 0, sizeof *heap);\n",
               cast);
    else if (creation->has_storage)
        append(text, "%s__builtin_calloc(1, sizeof *heap);\n    if (!heap)\n        return NULL;\n",
               cast);
    else
        append(text, "%s;\n", creation->result == GIVES_HANDLE ? creation->text : "NULL");
}

static char *ending_statements(const struct draft *draft, const char *heap, const char *indent) {
    char *text = format("%s", "");
    if (draft_has(draft, MEMBER_DESTROY)) {
        AUTO_FREE char *call =
            with_values(draft->calls[MEMBER_DESTROY].text, (struct values){heap});
        append(&text, "%s%s;\n", indent, call);
    }
    if (draft->creation.has_storage)
        append(&text, "%s__builtin_free(heap);\n", indent);
    return text;
}

static char *function_creation(const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    char *text = format("static void *adapter_create(%s) {\n",
                        parameters_of_creation(draft, "const struct allocvet_upstream *upstream"));
    declare_size(&text, creation);
    declare_heap(&text, draft);
    if (creation->result == GIVES_TRUTH)
        append(&text, "    if (!(%s))\n        return %s;\n", creation->text,
               creation->has_storage ? "__builtin_free(heap), (void *)NULL" : "NULL");
    else if (creation->text && creation->result != GIVES_HANDLE)
        append(&text, "    %s%s;\n", creation->result == GIVES_VALUE ? "*heap = " : "",
               creation->text);
    if (creation->sequel) {
        AUTO_FREE char *ending = ending_statements(draft, "heap", "        ");
        append(&text, "    if (%s!(%s)) {\n%s        return NULL;\n    }\n",
               creation->result == GIVES_HANDLE ? "heap && " : "", creation->sequel, ending);
    }
    append(&text, "    return heap;\n}\n");
    return text;
}

static bool has_creation(const struct draft *draft) {
    return draft->creation.text || draft->creation.sequel || draft->creation.heap_type;
}

bool c_has_destroy(const struct draft *draft) {
    return !draft->creation.is_single &&
           (draft_has(draft, MEMBER_DESTROY) || draft->creation.has_storage);
}

char *c_heap_text(const struct draft *draft, bool with_destroy) {
    char *text = format("%s", "");
    if (has_creation(draft))
        append_and_free(&text, draft->is_class ? object_creation(draft) : function_creation(draft));
    append(&text, "%s", draft->declarations);
    AUTO_FREE char *heap = typed_heap(draft, "heap"),
                   *ending = ending_statements(draft, heap, "    ");
    if (with_destroy)
        append(&text, "\nstatic void adapter_destroy(void *heap) {\n%s}\n", ending);
    return text;
}

static void add_entry_to_creation(char **text, const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    AUTO_FREE char *arguments =
        creation_arguments(draft, "memory", "size", "allocvet::resource_of(upstream)");
    if (draft->is_class)
        append(text,
               "\nstatic void *adapter_create(%s) {\n"
               "    return ALLOCVET_OR_NULL(adapter_make(%s));\n}\n",
               parameters_of_creation(draft, "const allocvet_upstream *upstream"), arguments);
    if (!creation->is_single || !has_creation(draft))
        return;
    AUTO_FREE char *only =
        creation_arguments(draft, "adapted_memory", "sizeof adapted_memory", "NULL");
    if (creation->basis == ON_A_REGION)
        append(text, "\nstatic char adapted_memory[%" PRIu64 "] __attribute__((aligned(4096)));",
               creation->size);
    append(text,
           "\nstatic void *adapted_only_heap;\n\nstatic int adapter_init(void) {\n"
           "    adapted_only_heap = adapter_create(%s);\n    return !adapted_only_heap;\n}\n",
           only);
}

static void add_body(char **text, const struct draft *draft, enum member member) {
    const struct function_form *form = &forms[member];
    const struct drafted_call *drafted = &draft->calls[member];
    AUTO_FREE char *heap =
        typed_heap(draft, draft->creation.is_single ? "adapted_only_heap" : "heap");
    const struct values values = {
        heap, .mark = "*(adapted_mark *)mark",
        .alignment =
            form->parameters && strstr(form->parameters, "alignment") ? NULL : USUAL_ALIGNMENT};
    if (!drafted->text)
        return;
    AUTO_FREE char *call = with_values(drafted->text, values),
                   *guard = with_values(drafted->guard ?: "", values);
    if (code_mentions(call, "served"))
        append(text, "    void *served;\n");
    if (*guard)
        append(text, "    if (%s)\n        return NULL;\n", guard);
    const char *request = draft->language == LANGUAGE_C ? "return %s;"
                          : draft->must_throw           ? "return ALLOCVET_NEVER_NULL(%s);"
                                                        : "return ALLOCVET_OR_NULL(%s);";
    append(text, "    ");
    append(text, form->statement ?: request, call);
    append(text, "\n");
}

static void add_to_table(char **members, const char *member, const char *function) {
    append(members, "        .%s = adapter_%s,\n", member, function);
}

/* Returns the members of `.heap`. */
static char *add_functions(char **text, const struct draft *draft) {
    static const char *const creators[] = {[MADE_ALONE] = "create_alone",
                                           [ON_A_REGION] = "create",
                                           [ON_AN_UPSTREAM] = "create_with_upstream"};
    char *members = format("%s", "");
    if (!draft->creation.is_single)
        add_to_table(&members, creators[draft->creation.basis], "create");
    if (c_has_destroy(draft))
        add_to_table(&members, "destroy", "destroy");
    for (enum member member = MEMBER_RESET; member < MEMBER_USED_BYTES; member++) {
        if (!draft_has(draft, member))
            continue;
        append(text, "\nstatic %sadapter_%s(void *heap%s) {\n", forms[member].result,
               member_names[member], forms[member].parameters);
        add_body(text, draft, member);
        append(text, "}\n");
        add_to_table(&members, member_names[member], member_names[member]);
    }
    if (draft_has(draft, MEMBER_USED_BYTES) || draft_has(draft, MEMBER_FREE_BYTES)) {
        append(text, "\nstatic void adapter_statistics(void *heap, struct allocvet_statistics "
                     "*statistics) {\n");
        add_body(text, draft, MEMBER_USED_BYTES);
        add_body(text, draft, MEMBER_FREE_BYTES);
        append(text, "}\n");
        add_to_table(&members, "statistics", "statistics");
    }
    return members;
}

char *c_adapter_text(const struct draft *draft, bool is_absolute) {
    char *text = includes_text(&draft->macros, &draft->includes, is_absolute);
    append(&text, "\n%s#include <allocvet/%s>\n\n",
           draft->creation.is_over_aligned ? "#include <stdlib.h>\n" : "",
           draft->language == LANGUAGE_C ? "backend.h" : "adapter.hpp");
    append_and_free(&text, c_heap_text(draft, c_has_destroy(draft)));
    add_entry_to_creation(&text, draft);
    AUTO_FREE char *members = add_functions(&text, draft),
                   *limits = limits_text(draft, "        .%s = %s,\n");
    append(&text,
           "\nALLOCVET_FOLLOWS(%s);\nconst struct allocvet_backend allocvet_backend = {\n"
           "    .version = ALLOCVET_BACKEND_VERSION,\n    .alignment = %s,%s\n",
           draft->profile, draft->alignment ?: "0",
           draft->alignment ? "" : " // State what every block has, and it is checked.");
    if (capacity_of(draft))
        append(&text, "    .capacity = %" PRIu64 ",\n", capacity_of(draft));
    append(&text, "    .threads = false,\n");
    if (draft->creation.is_single && has_creation(draft))
        append(&text, "    .init = adapter_init,\n");
    append(&text, "    .heap = {\n%s    },\n", members);
    append(&text, *limits ? "    .limits = {\n%s    },\n};\n" : "%s};\n", limits);
    replace_all(&text, "\n\n\n", "\n\n");
    return text;
}
