/* What a shared library's file says about it. The command reads this, and never loads the file. */
#pragma once

#include "core/protocol/interface.h"

struct library {
    struct symbol *defined;
    size_t defined_count;
    /* SIZE_MAX in its code. */
    uint64_t size_max;
    /* What the user says that the allocator's names start with. */
    const char *prefix;
    /* Compiled with clang's sanitizers or coverage, so it needs their runtime around it. */
    bool sanitized;
    /* Linked to GCC's shared ASan runtime, which cannot share a process with clang's. */
    bool needs_gcc_asan;
    /* Linked with -z nodlopen, or in some other way that this machine's dlopen rejects. */
    bool refuses_dlopen;
    /* It is musl's C library, or needs that. */
    bool is_for_musl;
    /* It calls glibc's memalign under the inner name. */
    bool wraps_glibc_memalign;
    /* The release of the newest clang that compiled a part of it, or 0. */
    unsigned clang_release;
};

/* A library stands for any other ELF file too, since `library_read` says what is wrong with it. */
enum file_kind { FILE_LIBRARY, FILE_OBJECT, FILE_ARCHIVE, FILE_OTHER };
enum file_kind file_kind_of(const char *path);

/* Returns NULL, or why the file cannot be a library for this machine. */
const char *library_read(struct library *library, const char *path);
void library_free(struct library *library);
/* Finds a symbol by its name, or a C++ function of that name. `symbol` may be NULL. */
bool library_find(void *library, const char *name, struct symbol *symbol);
