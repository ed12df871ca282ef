#include "command/binary/library.h"

#include <fcntl.h>
#include <gelf.h>
#include <gnu/libc-version.h>
#include <sys/stat.h>

#include "command/binary/demangle.h"
#include "core/base/util.h"

enum { VERSION_HIDDEN = 0x8000 };

static Elf_Data *section_of_type(Elf *elf, unsigned type, GElf_Shdr *header) {
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));)
        if (gelf_getshdr(section, header) && header->sh_type == type)
            return elf_getdata(section, NULL);
    return NULL;
}

static const char *string_at(Elf *elf, const GElf_Shdr *owner, size_t offset) {
    const char *text = elf_strptr(elf, owner->sh_link, offset);
    return text ? text : "";
}

static const char *version_named(Elf *elf, unsigned index) {
    GElf_Shdr header;
    GElf_Verdef definition;
    GElf_Verdaux name;
    Elf_Data *data = section_of_type(elf, SHT_GNU_verdef, &header);
    for (int at = 0; data && gelf_getverdef(data, at, &definition); at += (int)definition.vd_next) {
        if (definition.vd_ndx == index && gelf_getverdaux(data, at + (int)definition.vd_aux, &name))
            return string_at(elf, &header, name.vda_name);
        if ((int)definition.vd_next <= 0)
            break;
    }
    return "";
}

static const char *read_symbols(struct library *library, Elf *elf) {
    GElf_Shdr header, version_header;
    Elf_Data *symbols = section_of_type(elf, SHT_DYNSYM, &header),
             *versions = section_of_type(elf, SHT_GNU_versym, &version_header);
    if (!symbols)
        return "it has no table of dynamic symbols; its section headers may have been stripped";
    GElf_Sym entry;
    for (int i = 1; gelf_getsym(symbols, i, &entry); i++) {
        const char *name = string_at(elf, &header, entry.st_name);
        if (entry.st_shndx == SHN_UNDEF) {
            bool from_runtime = starts_with(name, "__asan_") || starts_with(name, "__ubsan_") ||
                                starts_with(name, "__sanitizer_cov_");
            library->sanitized |= from_runtime && GELF_ST_BIND(entry.st_info) != STB_WEAK;
            library->wraps_glibc_memalign |= strcmp(name, "__libc_memalign") == 0;
        } else if (strlen(name) < SYMBOL_SIZE) {
            struct symbol symbol = {.is_function = GELF_ST_TYPE(entry.st_info) == STT_FUNC};
            GElf_Versym version = 0;
            memcpy(symbol.name, name, strlen(name) + 1);
            if (versions && gelf_getversym(versions, i, &version) && version & VERSION_HIDDEN)
                snprintf(symbol.version, sizeof symbol.version, "%s",
                         version_named(elf, version & ~VERSION_HIDDEN));
            APPEND(library->defined, library->defined_count, symbol);
        }
    }
    return NULL;
}

static void read_dependencies(struct library *library, Elf *elf) {
    GElf_Shdr header;
    GElf_Dyn entry;
    Elf_Data *data = section_of_type(elf, SHT_DYNAMIC, &header);
    for (int i = 0; data && gelf_getdyn(data, i, &entry); i++) {
        library->refuses_dlopen |= entry.d_tag == DT_FLAGS_1 && entry.d_un.d_val & DF_1_NOOPEN;
        const char *needed =
            entry.d_tag == DT_NEEDED ? string_at(elf, &header, entry.d_un.d_val) : "";
        library->needs_gcc_asan |= starts_with(needed, "libasan.so");
        library->is_for_musl |= strcmp(needed, "libc.so") == 0 || starts_with(needed, "libc.musl-");
    }
    /* musl's C library is also its loader, and exports this stage of that. */
    library->is_for_musl |= library_find(library, "__dls3", NULL);
}

/* From glibc 2.41 on, only a library that is there from the start can make the stack executable.
 * One that has assembly without a GNU-stack note asks for that, mostly by oversight. */
static bool dlopen_refuses_its_stack(Elf *elf) {
    GElf_Phdr segment;
    bool is_executable = true;
    for (int i = 0; gelf_getphdr(elf, i, &segment); i++)
        is_executable &= segment.p_type != PT_GNU_STACK || segment.p_flags & PF_X;
    return is_executable && strverscmp(gnu_get_libc_version(), "2.41") >= 0;
}

/* Each compiler leaves its name and version in the section .comment. */
static unsigned clang_release_of(Elf *elf) {
    static const char label[] = "clang version ";
    unsigned newest = 0;
    size_t names;
    GElf_Shdr header;
    for (Elf_Scn *section = NULL;
         elf_getshdrstrndx(elf, &names) == 0 && (section = elf_nextscn(elf, section));) {
        const char *name =
            gelf_getshdr(section, &header) ? elf_strptr(elf, names, header.sh_name) : NULL;
        const Elf_Data *data =
            name && !strcmp(name, ".comment") ? elf_getdata(section, NULL) : NULL;
        for (size_t at = 0; data && data->d_buf && at < data->d_size;) {
            AUTO_FREE char *comment =
                format("%.*s", (int)MIN(data->d_size - at, KIB), (char *)data->d_buf + at);
            const char *version = strstr(comment, label);
            if (version)
                newest = MAX(newest, (unsigned)strtoul(version + strlen(label), NULL, 10));
            at += strlen(comment) + 1;
        }
    }
    return newest;
}

static const char *read_header(struct library *library, int fd, Elf *elf, uint64_t file_size) {
    char magic[SELFMAG] = "";
    GElf_Ehdr header;
    if (pread(fd, magic, sizeof magic, 0) == 0)
        return "the file is empty";
    if (memcmp(magic, ELFMAG, SELFMAG) != 0)
        return "it is not an ELF shared library, an object or an archive, and its name does not "
               "end as a C or C++ source's does";
    if (!gelf_getehdr(elf, &header))
        return "the file is truncated, or its header is damaged";
    library->size_max = header.e_ident[EI_CLASS] == ELFCLASS32 ? UINT32_MAX : UINT64_MAX;
    if (header.e_machine != elf_machine(library->size_max))
        return is_32_bit(library->size_max)
                   ? "wrong architecture: it is a 32-bit file for another processor"
                   : "wrong architecture: it is for another processor";
    if (header.e_type != ET_DYN)
        return "it is a program, not a shared library; name its sources instead";
    if (saturating_add(header.e_shoff, (uint64_t)header.e_shnum * header.e_shentsize) > file_size)
        return "the file is truncated";
    return NULL;
}

enum file_kind file_kind_of(const char *path) {
    Elf64_Ehdr header = {0};
    int fd = is_regular_file(path) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    bool is_read = fd >= 0 && read(fd, &header, sizeof header) > 0;
    if (fd >= 0)
        close(fd);
    if (is_read && memcmp(header.e_ident, ELFMAG, SELFMAG) == 0)
        return header.e_type == ET_REL ? FILE_OBJECT : FILE_LIBRARY;
    bool is_archive = !memcmp(&header, "!<arch>\n", 8) || !memcmp(&header, "!<thin>\n", 8);
    return is_archive ? FILE_ARCHIVE : FILE_OTHER;
}

const char *library_read(struct library *library, const char *path) {
    *library = (struct library){0};
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0 || fstat(fd, &status) != 0)
        return strerror(errno);
    const char *problem =
        S_ISDIR(status.st_mode) ? "it is a directory" : "it is not a regular file";
    if (S_ISREG(status.st_mode)) {
        elf_version(EV_CURRENT);
        Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
        problem = read_header(library, fd, elf, (uint64_t)status.st_size);
        if (!problem && !(problem = read_symbols(library, elf))) {
            read_dependencies(library, elf);
            library->refuses_dlopen |= dlopen_refuses_its_stack(elf);
            library->clang_release = clang_release_of(elf);
        }
        elf_end(elf);
    }
    close(fd);
    return problem;
}

void library_free(struct library *library) {
    free(library->defined);
}

static bool is_called(const struct symbol *symbol, const char *name) {
    /* A mangled name holds the plain one, so most symbols need no demangling. */
    AUTO_FREE char *plain = strstr(symbol->name, name) ? plain_name(symbol->name) : NULL;
    return plain && (strcmp(plain, name) == 0 || strcmp(symbol->name, name) == 0);
}

bool library_find(void *context, const char *name, struct symbol *symbol) {
    const struct library *library = context;
    const struct symbol *best = NULL;
    FOR_ITEMS (each, library->defined, library->defined_count) {
        bool exact = strcmp(each->name, name) == 0;
        if ((exact && !each->version[0]) || (!best && is_called(each, name)))
            best = each;
    }
    if (best && symbol)
        *symbol = *best;
    return best;
}
