/* Which of a library's source files are the allocator's. A drafted adapter is not, and neither is
 * what Rust links into every library. */
#pragma once

#include "core/base/base.h"

struct own_code {
    /* What a frame calls the library; and the folder of its crate, or NULL. */
    const char *module, *rust_folder;
    bool has_draft;
};

/* Whether a file is that adapter, one that allocvet ships for adapters, or of Rust's own library.
 */
bool is_support_file(const char *file);
/* Nor is it of a crate from a registry that the allocator depends on. */
bool is_own_file(const char *file, const char *rust_folder);
