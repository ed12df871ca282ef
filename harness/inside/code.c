#include "inside/code.h"

#include <link.h>
#include <sys/stat.h>

struct code_range library_code;

bool is_library_code(uintptr_t address) {
    return address >= library_code.start && address < library_code.end;
}

/* The C library may have been loaded by another of its names. A library's dynamic section follows its code. */
void find_library_code(const char *path) {
    struct stat wanted, loaded;
    for (const struct link_map *map = stat(path, &wanted) == 0 ? _r_debug.r_map : NULL; map;
         map = map->l_next)
        if (stat(map->l_name, &loaded) == 0 && loaded.st_dev == wanted.st_dev &&
            loaded.st_ino == wanted.st_ino)
            library_code = (struct code_range){map->l_addr, (uintptr_t)map->l_ld};
}
