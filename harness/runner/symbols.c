#include "runner/symbols.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <pthread.h>

#include "base/util.h"

/* Debug data is slow to open, and the same few libraries are asked about again and again. */
static struct opened {
    char *path;
    Dwfl *session;
    Dwfl_Module *module;
} * opened;
static size_t opened_count;

static Dwfl_Module *module_of(const char *path) {
    /* It looks for separate debug data on this machine only, and asks no server. */
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_build_id_find_debuginfo};
    FOR_ITEMS (each, opened, opened_count)
        if (strcmp(each->path, path) == 0)
            return each->module;
    Dwfl *session = is_regular_file(path) ? dwfl_begin(&callbacks) : NULL;
    Dwfl_Module *module = session ? dwfl_report_elf(session, path, path, -1, 0, true) : NULL;
    if (session)
        dwfl_report_end(session, NULL, NULL);
    APPEND(opened, opened_count, (struct opened){format("%s", path), session, module});
    return module;
}

static void name_inlined_function(struct place *place, Dwarf_Die *unit, Dwarf_Addr address) {
    Dwarf_Die *scopes = NULL;
    int count = dwarf_getscopes(unit, address, &scopes);
    for (int i = 0; i < count; i++)
        if (dwarf_tag(&scopes[i]) == DW_TAG_inlined_subroutine ||
            dwarf_tag(&scopes[i]) == DW_TAG_subprogram) {
            const char *name = dwarf_diename(&scopes[i]);
            if (name)
                snprintf(place->function, sizeof place->function, "%s", name);
            break;
        }
    free(scopes);
}

static void read_place(struct place *place, Dwfl_Module *module, uint64_t offset) {
    const char *name = dwfl_module_addrname(module, offset);
    snprintf(place->function, sizeof place->function, "%s", name ? name : "");
    /* clang writes no table of address ranges, so each unit is asked in turn. */
    Dwarf_Addr bias;
    for (Dwarf_Die *unit = NULL; (unit = dwfl_module_nextcu(module, unit, &bias));) {
        Dwarf_Line *line =
            dwarf_haspc(unit, offset - bias) == 1 ? dwarf_getsrc_die(unit, offset - bias) : NULL;
        const char *file = line ? dwarf_linesrc(line, NULL, NULL) : NULL;
        int number = 0;
        if (!file || dwarf_lineno(line, &number) != 0)
            continue;
        snprintf(place->line, sizeof place->line, number ? "%s:%d" : "%s", file, number);
        name_inlined_function(place, unit, offset - bias);
        return;
    }
}

struct place place_in(const char *path, uint64_t offset) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    struct place place = {0};
    pthread_mutex_lock(&lock);
    Dwfl_Module *module = module_of(path);
    if (module)
        read_place(&place, module, offset);
    pthread_mutex_unlock(&lock);
    return place;
}
