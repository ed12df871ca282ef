#include "command/binary/symbols.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <gelf.h>
#include <pthread.h>

#include "command/binary/debug_data.h"
#include "command/binary/demangle.h"
#include "command/binary/image.h"
#include "core/base/map.h"
#include "core/base/util.h"

/* Debug data is slow to open, and the same few instructions are asked about again and again. */
static struct library_file {
    const char *path, *name;
    Dwfl *session;
    Dwfl_Module *module;
    bool has_debug_data;
    /* From an offset to 1 + its index in `frames`. */
    struct map known;
    const struct frame **frames;
    size_t frame_count;
} * files;
static size_t file_count;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

void symbols_stay_offline(void) {
    unsetenv("DEBUGINFOD_URLS");
}

/* Debug data that is too damaged to open still has its section. */
static bool has_debug_data(Dwfl_Module *module) {
    Dwarf_Addr bias;
    if (dwfl_module_getdwarf(module, &bias))
        return true;
    Elf *elf = dwfl_module_getelf(module, &bias);
    size_t names;
    if (!elf || elf_getshdrstrndx(elf, &names) != 0)
        return false;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        GElf_Shdr header;
        const char *name =
            gelf_getshdr(section, &header) ? elf_strptr(elf, names, header.sh_name) : NULL;
        if (name && strcmp(name, ".debug_info") == 0)
            return true;
    }
    return false;
}

static struct library_file *file_at(const char *path, const char *name) {
    static const Dwfl_Callbacks callbacks = {.find_debuginfo = dwfl_standard_find_debuginfo};
    FOR_ITEMS (each, files, file_count)
        if (strcmp(each->path, path) == 0)
            return each;
    Dwfl *session = is_regular_file(path) ? dwfl_begin(&callbacks) : NULL;
    Dwfl_Module *module = session ? dwfl_report_elf(session, path, path, -1, 0, true) : NULL;
    if (session)
        dwfl_report_end(session, NULL, NULL);
    APPEND(files, file_count,
           (struct library_file){format("%s", path), format("%s", name), session, module,
                                 module && has_debug_data(module)});
    return &files[file_count - 1];
}

/* The nearest symbol of a stripped library may be an unrelated one, so it must span the offset. */
static const char *symbol_at(Dwfl_Module *module, uint64_t offset) {
    GElf_Off into;
    GElf_Sym symbol;
    const char *name = dwfl_module_addrinfo(module, offset, &into, &symbol, NULL, NULL, NULL);
    return name && *name && into < symbol.st_size ? format("%.*s", (int)strcspn(name, "@"), name)
                                                  : NULL;
}

static void set_file(struct frame *frame, Dwarf_Die *unit, const char *file) {
    Dwarf_Attribute attribute;
    const char *folder = dwarf_formstring(dwarf_attr_integrate(unit, DW_AT_comp_dir, &attribute));
    bool is_whole = !file || *file == '/' || !folder || *folder != '/';
    frame->file = is_whole ? file : format("%s/%s", folder, file);
}

static unsigned number_of(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word number;
    return dwarf_formudata(dwarf_attr(die, name, &attribute), &number) == 0 ? (unsigned)number : 0;
}

/* Moves a frame's place to where `inlined` is called. */
static void set_call_site(struct frame *frame, Dwarf_Die *unit, Dwarf_Die *inlined) {
    Dwarf_Files *sources;
    bool has_files = dwarf_getsrcfiles(unit, &sources, NULL) == 0;
    set_file(frame, unit,
             has_files ? dwarf_filesrc(sources, number_of(inlined, DW_AT_call_file), NULL, NULL)
                       : NULL);
    frame->line = number_of(inlined, DW_AT_call_line);
}

/* The scope below `parent` that holds the address. dwarf_getscopes would not look inside a
 * namespace, nor follow a function that link-time optimisation has inlined from another unit. */
static bool find_scope(Dwarf_Die *parent, Dwarf_Addr address, Dwarf_Die *found, unsigned depth) {
    enum { DEEPEST_NAMESPACE = 16 };
    Dwarf_Die child;
    for (int status = dwarf_child(parent, &child); status == 0;
         status = dwarf_siblingof(&child, &child)) {
        if (dwarf_haspc(&child, address) == 1) {
            *found = child;
            return true;
        }
        if (dwarf_tag(&child) == DW_TAG_namespace && depth < DEEPEST_NAMESPACE &&
            find_scope(&child, address, found, depth + 1))
            return true;
    }
    return false;
}

/* GCC may split a function, and then describes the second part as a call from its first line. */
static bool is_split_off(Dwarf_Die *inlined, const struct frame *frame) {
    const char *name = dwarf_diename(inlined);
    int first_line = 0;
    return name && frame->function && strcmp(name, frame->function) == 0 &&
           dwarf_decl_line(inlined, &first_line) == 0 &&
           (unsigned)first_line == number_of(inlined, DW_AT_call_line);
}

/* Adds a frame inside `frame` for each function that is inlined there. Returns the innermost. */
static struct frame *add_inlined(struct frame *frame, Dwarf_Die *unit, Dwarf_Addr address) {
    for (Dwarf_Die scope = *unit; find_scope(&scope, address, &scope, 0);) {
        if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine && !is_split_off(&scope, frame)) {
            struct frame *inner = zeroed(1, sizeof *inner);
            *inner = *frame;
            inner->outer = frame;
            set_call_site(frame, unit, &scope);
            frame = inner;
        } else if (dwarf_tag(&scope) != DW_TAG_subprogram) {
            continue;
        }
        const char *name = dwarf_diename(&scope);
        if (name || frame->outer)
            frame->function = frame->name = name;
        /* Rust has many functions called `new` or `alloc`, which only their paths tell apart. */
        Dwarf_Attribute symbol;
        frame->function = rust_path_of(dwarf_formstring(
                              dwarf_attr_integrate(&scope, DW_AT_linkage_name, &symbol)))
                              ?: frame->function;
        frame->never_returns = dwarf_hasattr_integrate(&scope, DW_AT_noreturn);
    }
    return frame;
}

/* clang writes no table of address ranges, so each unit is asked in turn. */
static Dwarf_Die *unit_at(Dwfl_Module *module, uint64_t offset, Dwarf_Addr *address) {
    Dwarf_Addr bias;
    for (Dwarf_Die *unit = NULL; (unit = dwfl_module_nextcu(module, unit, &bias));)
        if (dwarf_haspc(unit, *address = offset - bias) == 1 && dwarf_getsrc_die(unit, *address))
            return unit;
    return NULL;
}

/* With -gsplit-dwarf, the functions are described in a file of their own. */
static Dwarf_Die functions_of(Dwarf_Die *unit) {
    Dwarf_Die split = {0};
    uint8_t type = 0;
    dwarf_cu_info(unit->cu, NULL, &type, NULL, &split, NULL, NULL, NULL);
    return type == DW_UT_skeleton && split.addr ? split : *unit;
}

static struct frame *read_frames(struct frame *frame, Dwfl_Module *module) {
    frame->name = symbol_at(module, frame->offset);
    frame->function = demangled(frame->name);
    Dwarf_Addr address;
    Dwarf_Die *unit = unit_at(module, frame->offset, &address);
    Dwarf_Line *line = unit ? dwarf_getsrc_die(unit, address) : NULL;
    int number = 0;
    if (!line || dwarf_lineno(line, &number) != 0)
        return frame;
    set_file(frame, unit, dwarf_linesrc(line, NULL, NULL));
    frame->line = (unsigned)MAX(number, 0);
    Dwarf_Die functions = functions_of(unit);
    return add_inlined(frame, &functions, address);
}

static const struct frame *frame_in(struct library_file *file, uint64_t offset) {
    uint32_t known = map_get(&file->known, offset);
    if (known)
        return file->frames[known - 1];
    struct frame *frame = zeroed(1, sizeof *frame);
    *frame = (struct frame){
        .module = file->name, .offset = offset, .has_debug_data = file->has_debug_data};
    frame = file->module ? read_frames(frame, file->module) : frame;
    APPEND(file->frames, file->frame_count, frame);
    map_put(&file->known, offset, (uint32_t)file->frame_count);
    return frame;
}

const struct frame *frame_at(const char *path, const char *module, uint64_t offset) {
    pthread_mutex_lock(&lock);
    const struct frame *frame = frame_in(file_at(path, module), offset);
    pthread_mutex_unlock(&lock);
    return frame;
}

const struct frame *frame_of_function(const char *path, const char *module, const char *function) {
    pthread_mutex_lock(&lock);
    struct library_file *file = file_at(path, module);
    const struct frame *frame = NULL;
    for (int i = 0, count = file->module ? dwfl_module_getsymtab(file->module) : 0;
         i < count && !frame; i++) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *name =
            dwfl_module_getsym_info(file->module, i, &symbol, &address, NULL, NULL, NULL);
        if (name && strcmp(name, function) == 0 && symbol.st_shndx != SHN_UNDEF)
            frame = frame_in(file, address);
    }
    pthread_mutex_unlock(&lock);
    while (frame && frame->outer)
        frame = frame->outer;
    return frame;
}

bool function_entry(const char *path, const char *module, const char *function, Dwarf_Die *found) {
    const struct frame *frame = frame_of_function(path, module, function);
    Dwarf_Addr address;
    Dwarf_Die *unit =
        frame ? unit_at(file_at(path, module)->module, frame->offset, &address) : NULL;
    if (!unit)
        return false;
    Dwarf_Die functions = functions_of(unit);
    return find_scope(&functions, address, found, 0) && dwarf_tag(found) == DW_TAG_subprogram;
}

/* So many bytes of a module from an offset on, or NULL. The caller holds the lock. */
static uint8_t *bytes_at(Dwfl_Module *module, Dwarf_Addr offset, size_t count) {
    Dwarf_Addr bias;
    Elf_Scn *section = module ? dwfl_module_address_section(module, &offset, &bias) : NULL;
    const Elf_Data *data = section ? elf_getdata(section, NULL) : NULL;
    return data && data->d_buf && count <= data->d_size && offset <= data->d_size - count
               ? (uint8_t *)data->d_buf + offset
               : NULL;
}

unsigned first_bytes_at(const char *path, const struct frame *frame) {
    pthread_mutex_lock(&lock);
    const uint8_t *code = bytes_at(file_at(path, frame->module)->module, frame->offset, 2);
    pthread_mutex_unlock(&lock);
    return code ? code[0] << 8 | code[1] : 0;
}

bool code_of_function(const char *path, const struct frame *frame, struct image *image) {
    pthread_mutex_lock(&lock);
    Dwfl_Module *module = file_at(path, frame->module)->module;
    GElf_Off within;
    GElf_Sym symbol;
    Elf *elf = NULL;
    const char *name =
        module ? dwfl_module_addrinfo(module, frame->offset, &within, &symbol, NULL, &elf, NULL)
               : NULL;
    /* The cold part of a function is entered by a jump, with other values in its registers. */
    bool is_known = name && within < symbol.st_size && !strstr(name, ".cold");
    uint32_t start = is_known ? (uint32_t)(frame->offset - within) : 0;
    *image = is_known ? (struct image){start, start + (uint32_t)symbol.st_size,
                                       bytes_at(module, start, symbol.st_size),
                                       gelf_getclass(elf) == ELFCLASS32}
                      : (struct image){0};
    pthread_mutex_unlock(&lock);
    return image->bytes;
}

void for_each_line(const char *path, const char *module,
                   void (*visit)(void *context, uint64_t offset, const char *file, unsigned line),
                   void *context) {
    pthread_mutex_lock(&lock);
    Dwfl_Module *opened = file_at(path, module)->module;
    Dwarf_Addr bias;
    for (Dwarf_Die *unit = NULL; opened && (unit = dwfl_module_nextcu(opened, unit, &bias));) {
        Dwarf_Lines *lines;
        size_t count;
        const char *last_name = NULL;
        struct frame named = {0};
        for (size_t i = 0; dwarf_getsrclines(unit, &lines, &count) == 0 && i < count; i++) {
            Dwarf_Line *line = dwarf_onesrcline(lines, i);
            const char *name = dwarf_linesrc(line, NULL, NULL);
            Dwarf_Addr address;
            int number;
            bool is_statement, is_past_end;
            if (!name || dwarf_lineaddr(line, &address) != 0 || dwarf_lineno(line, &number) != 0 ||
                dwarf_linebeginstatement(line, &is_statement) != 0 ||
                dwarf_lineendsequence(line, &is_past_end) != 0 || !is_statement || is_past_end ||
                number <= 0)
                continue;
            if (name != last_name)
                set_file(&named, unit, last_name = name);
            visit(context, address + bias, named.file, (unsigned)number);
        }
    }
    pthread_mutex_unlock(&lock);
}

struct definition_visit {
    definition_visitor *visit;
    void *context;
    Dwarf_Die *unit;
};

/* The first statement at a function's entry, which is the line that opens it; or NULL. */
static Dwarf_Line *opening_row(Dwarf_Die *unit, Dwarf_Die *function) {
    Dwarf_Addr base, entry, end, address;
    Dwarf_Lines *rows;
    size_t count;
    if (dwarf_ranges(function, 0, &base, &entry, &end) <= 0 ||
        dwarf_getsrclines(unit, &rows, &count) != 0)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        Dwarf_Line *row = dwarf_onesrcline(rows, i);
        bool is_statement, is_end;
        if (dwarf_lineaddr(row, &address) == 0 && address == entry &&
            dwarf_linebeginstatement(row, &is_statement) == 0 && is_statement &&
            dwarf_lineendsequence(row, &is_end) == 0 && !is_end)
            return row;
    }
    return NULL;
}

/* dwarf_decl_file takes file 0 for none, though clang gives that number to the main source. */
static int visit_definition(Dwarf_Die *function, void *argument) {
    const struct definition_visit *visit = argument;
    const char *name = dwarf_diename(function);
    Dwarf_Attribute file;
    Dwarf_Word index;
    Dwarf_Die unit;
    Dwarf_Files *sources;
    struct frame named = {0};
    int line = 0;
    if (dwarf_formudata(dwarf_attr_integrate(function, DW_AT_decl_file, &file), &index) == 0 &&
        dwarf_cu_die(file.cu, &unit, NULL, NULL, NULL, NULL, NULL, NULL) &&
        dwarf_getsrcfiles(&unit, &sources, NULL) == 0)
        set_file(&named, &unit, dwarf_filesrc(sources, index, NULL, NULL));
    dwarf_decl_line(function, &line);
    /* GCC may place a function such as malloc where a system header declares it. */
    struct frame opening = {0};
    Dwarf_Line *row = opening_row(visit->unit, function);
    if (row)
        set_file(&opening, visit->unit, dwarf_linesrc(row, NULL, NULL));
    if (opening.file && named.file && strcmp(opening.file, named.file) != 0) {
        named = opening;
        dwarf_lineno(row, &line);
    }
    if (name && named.file && line > 0)
        visit->visit(visit->context, name, named.file, (unsigned)line);
    return DWARF_CB_OK;
}

void for_each_definition(const char *path, const char *module, definition_visitor *visit,
                         void *context) {
    pthread_mutex_lock(&lock);
    Dwfl_Module *opened = file_at(path, module)->module;
    Dwarf_Addr bias;
    for (Dwarf_Die *unit = NULL; opened && (unit = dwfl_module_nextcu(opened, unit, &bias));) {
        Dwarf_Die functions = functions_of(unit);
        struct definition_visit own = {visit, context, unit};
        dwarf_getfuncs(&functions, visit_definition, &own, 0);
    }
    pthread_mutex_unlock(&lock);
}
