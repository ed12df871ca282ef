#include "core/machine/code.h"

#include <link.h>

static struct link_map *target_map;

/* The loader leaves its list in the program's dynamic section, for debuggers. */
struct link_map *loaded_modules(void) {
    extern ElfW(Dyn) own_dynamic_section[] __asm__("_DYNAMIC");
    const ElfW(Dyn) *entry = own_dynamic_section;
    while (entry->d_tag != DT_DEBUG)
        entry++;
    return ((const struct r_debug *)entry->d_un.d_ptr)->r_map;
}

void find_library_around(const void *code) {
    for (struct link_map *map = loaded_modules(); map; map = map->l_next)
        if ((uintptr_t)code >= map->l_addr && (uintptr_t)code < (uintptr_t)map->l_ld)
            target_map = map;
}

bool is_system_library(const char *path) {
    static const char *const names[] = {"libc.so",  "libm.so",   "libpthread.so", "libdl.so",
                                        "librt.so", "libgcc_s.", "libstdc++.so",  "libc++",
                                        "ld-linux", "linux-",    "allocvet-"};
    for (size_t i = 0; i < COUNT(names); i++)
        if (strncmp(basename(path), names[i], strlen(names[i])) == 0)
            return true;
    return false;
}

/* The loader does not tell where a library's code ends. Its dynamic section comes after the
 * code, so that serves as the bound. */
uintptr_t offset_of_code(uintptr_t address) {
    uintptr_t libraries = 0;
    for (const struct link_map *map = target_map; map; map = map->l_next)
        if (map == target_map || !is_system_library(map->l_name)) {
            if (address >= map->l_addr && address < (uintptr_t)map->l_ld)
                return libraries * OFFSETS_OF_A_LIBRARY + address - map->l_addr;
            libraries++;
        }
    return address - (uintptr_t)sbrk < SBRK_BYTES ? OFFSET_OF_SBRK + (address - (uintptr_t)sbrk)
                                                  : 0;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/core/machine/code.h");

#include "core/base/util.h"

struct code_range library_code;

uintptr_t code_at_offset(uintptr_t offset) {
    if (offset >= OFFSET_OF_SBRK)
        return (uintptr_t)sbrk + (offset - OFFSET_OF_SBRK) % SBRK_BYTES;
    uintptr_t libraries = offset / OFFSETS_OF_A_LIBRARY;
    for (const struct link_map *map = target_map; map; map = map->l_next)
        if ((map == target_map || !is_system_library(map->l_name)) && libraries-- == 0)
            return map->l_addr + offset % OFFSETS_OF_A_LIBRARY;
    return 0;
}

bool is_library_code(uintptr_t address) {
    return address >= library_code.start && address < library_code.end;
}

/* The C library may have been loaded by another of its names. */
void find_library_code(const char *path) {
    for (struct link_map *map = loaded_modules(); map; map = map->l_next)
        if (is_same_file(map->l_name, path)) {
            target_map = map;
            library_code = (struct code_range){map->l_addr, (uintptr_t)map->l_ld};
        }
}
