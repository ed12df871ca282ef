/* An adapter in Rust. The heap's type is never named, so any expression can make it. */
#include "command/adapter/text.h"
#include "core/base/util.h"

char *rust_heap_text(const struct draft *draft, bool is_absolute) {
    static const char *const parameters[] = {[MADE_ALONE] = "(): ()",
                                             [ON_A_REGION] = "(memory, size): (*mut u8, usize)",
                                             [ON_AN_UPSTREAM] = "upstream: Upstream"};
    const struct creation *creation = &draft->creation;
    /* As a module inside the file, the adapter sees what is private there. */
    AUTO_FREE char *file = draft->crate ? NULL : quoted_path(draft->includes.items[0], is_absolute);
    char *text = file ? format("include!(%s);\n\nmod adapter {\nuse super::*;\n", file)
                      : format("extern crate %1$s;\n\nuse %1$s::*;\n", draft->crate);
    const char *bounds = is_corrected(draft, NOT_SYNC) ? "GlobalAlloc" : "GlobalAlloc + Sync";
    append(&text, "use std::alloc::{GlobalAlloc, Layout};\n\nunsafe fn make(%s) -> ",
           parameters[creation->basis]);
    append(&text, creation->result == GIVES_HANDLE ? "&'static (impl %s) {\n" : "impl %s {\n",
           bounds);
    if (creation->basis != ON_A_REGION && creation_uses(creation, "size"))
        append(&text, "    let size: usize = %" PRIu64 ";\n", creation->size);
    append(&text, "    %s\n}\n", creation->text);
    return text;
}

/* Returns the members of the table that make and end a heap. */
static const char *add_creation(char **text, const struct draft *draft) {
    const struct creation *creation = &draft->creation;
    if (creation->is_single) {
        AUTO_FREE char *region =
            format("(std::alloc::System.alloc(Layout::from_size_align_unchecked(%1$" PRIu64
                   ", 4096)), %1$" PRIu64 ")",
                   creation->size);
        append(
            text,
            "\nstatic mut ONLY_HEAP: Pointer = std::ptr::null_mut();\n\n"
            "unsafe extern \"C\" fn init() -> i32 {\n    ONLY_HEAP = allocvet::store(make(%s));\n"
            "    0\n}\n",
            creation->basis == ON_A_REGION ? region : "()");
        return "";
    }
    bool has_region = creation->basis == ON_A_REGION;
    append(
        text,
        "\nunsafe extern \"C\" fn create(%s) -> Pointer {\n    allocvet::store(make(%s))\n}\n\n"
        "unsafe extern \"C\" fn destroy(heap: Pointer) {\n    allocvet::discard(make, heap)\n}\n",
        has_region ? "memory: Pointer, size: usize" : "upstream: &'static Upstream",
        has_region ? "(memory, size)" : "*upstream");
    return has_region
               ? "        create: Some(create),\n        destroy: Some(destroy),\n"
               : "        create_with_upstream: Some(create),\n        destroy: Some(destroy),\n";
}

static void add_function(char **text, const struct draft *draft, enum member member,
                         const char *parameters) {
    const struct drafted_call *drafted = &draft->calls[member];
    AUTO_FREE char *heap =
        format("%sallocvet::stored(make, %s)", draft->creation.result == GIVES_HANDLE ? "*" : "",
               draft->creation.is_single ? "ONLY_HEAP" : "heap");
    const struct values values = {
        heap, .alignment = strstr(parameters, "alignment") ? NULL : USUAL_ALIGNMENT};
    AUTO_FREE char *call = with_values(drafted->text, values),
                   *guard = with_values(drafted->guard ?: "", values);
    append(text, "\nunsafe extern \"C\" fn %s(heap: Pointer, %s)%s {\n", member_names[member],
           parameters, *guard ? " -> Pointer" : "");
    if (*guard)
        append(text, "    if %s {\n        return std::ptr::null_mut();\n    }\n", guard);
    append(text, "    %s\n}\n", call);
}

char *rust_adapter_text(const struct draft *draft, bool is_absolute) {
    static const char *const parameters[MEMBERS] = {
        [MEMBER_ALLOCATE_ZEROED] = "count: usize, size: usize",
        [MEMBER_ALLOCATE_ALIGNED] = "alignment: usize, size: usize",
        [MEMBER_RELEASE_SIZED] = "block: Pointer, size: usize, alignment: usize",
        [MEMBER_RESIZE_SIZED] = "block: Pointer, old_size: usize, alignment: usize, size: usize"};
    char *text = rust_heap_text(draft, is_absolute);
    append(&text, "\nuse allocvet::{Pointer, Upstream};\n" RUST_LAYOUT);
    AUTO_FREE char *members = format("%s", add_creation(&text, draft)),
                   *limits = limits_text(draft, "        %s: %s,\n");
    for (enum member member = 0; member < MEMBERS; member++) {
        if (!parameters[member])
            continue;
        add_function(&text, draft, member, parameters[member]);
        append(&members, "        %1$s: Some(%1$s),\n", member_names[member]);
    }
    append(&text, "\nallocvet::export!(allocvet::Backend {\n    alignment: " USUAL_ALIGNMENT ",\n");
    if (capacity_of(draft))
        append(&text, "    capacity: %" PRIu64 ",\n", capacity_of(draft));
    append(
        &text,
        "    threads: %s,\n%s    heap: allocvet::Heap {\n%s        ..allocvet::Heap::NONE\n    },\n"
        "    limits: allocvet::Limits {\n%s        ..allocvet::Limits::NONE\n    },\n"
        "    ..allocvet::Backend::NONE\n});\n%s",
        is_corrected(draft, NOT_SYNC) ? "false" : "true",
        draft->creation.is_single ? "    init: Some(init),\n" : "", members, limits,
        draft->crate ? "" : "}\n");
    return text;
}
