#include "command/binary/own_code.h"

bool is_support_file(const char *file) {
    static const char *const parts[] = {"/allocvet-adapter.",   "/allocvet/adapter.hpp",
                                        "/allocvet/backend.rs", "/library/core/src/",
                                        "/library/alloc/src/",  "/library/std/src/"};
    FOR_ITEMS (part, parts, COUNT(parts))
        if (strstr(file, *part))
            return true;
    return starts_with(file, "/rustc/") || starts_with(file, "/rust/deps/") ||
           starts_with(file, "/usr/src/rustc-");
}

bool is_own_file(const char *file, const char *rust_folder) {
    return !is_support_file(file) && (!rust_folder || starts_with(file, rust_folder) ||
                                      (*file == '/' && !strstr(file, "/registry/")));
}
