/* A draft as source text. */
#pragma once

#include "command/adapter/draft.h"

/* `command` is how to use the file, for one that the user gets. With NULL it is for allocvet's own
 * build, and names its files by their whole paths. */
char *adapter_text(const struct draft *draft, const char *command);

/* The parts that a reproducer has in common with it: what brings in the allocator; and the
 * functions that make and end a heap, with the declarations that the calls rely on. */
char *includes_text(const struct words *macros, const struct words *files, bool is_absolute);
char *c_heap_text(const struct draft *draft, bool with_destroy);
/* Whether that has the second function. */
bool c_has_destroy(const struct draft *draft);
char *rust_heap_text(const struct draft *draft, bool is_absolute);
/* The arguments for that function, from the text of each. */
char *creation_arguments(const struct draft *draft, const char *memory, const char *size,
                         const char *upstream);

char *c_adapter_text(const struct draft *draft, bool is_absolute);
char *rust_adapter_text(const struct draft *draft, bool is_absolute);
/* The file's name between quotes. Ends the command if it cannot stand there as it is. */
char *quoted_path(const char *path, bool is_absolute);
/* The members of `limits` that it sets, each by a format that takes a name and a value. */
char *limits_text(const struct draft *draft, const char *form);

/* The calls of a draft in Rust use this function. */
#define RUST_LAYOUT                                                                                \
    "\nunsafe fn layout(size: usize, alignment: usize) -> Layout {\n"                              \
    "    Layout::from_size_align_unchecked(size, alignment)\n}\n"
