/* Where the allocator's code lies in this process. */
#pragma once

#include "core/base/base.h"

/* The target's own. */
extern struct code_range { uintptr_t start, end; } library_code;

/* The program, which is linked to the libraries that are loaded. */
struct link_map *loaded_modules(void);

/* Makes the library with this code the one that offsets refer to. */
void find_library_around(const void *code);
/* The same for the library at this path. The range stays empty if it is not loaded. */
void find_library_code(const char *path);
bool is_library_code(uintptr_t address);

/* The C library and its like, by the name of its file. */
bool is_system_library(const char *path);

enum { OFFSETS_OF_A_LIBRARY = 1 << 28 };
/* The C library's locks are trusted, but its sbrk has none: it reads the break, and then sets it.
 * Any code that follows sbrk within so many bytes counts too, which does no harm. */
enum { OFFSET_OF_SBRK = INT32_MAX - 0xffff, SBRK_BYTES = 256 };
/* An offset is one into the target; or into the nth further library that it brought along, plus n
 * times OFFSETS_OF_A_LIBRARY; or into sbrk, plus OFFSET_OF_SBRK. It is 0 for any other address. */
uintptr_t offset_of_code(uintptr_t address);
uintptr_t code_at_offset(uintptr_t offset);
