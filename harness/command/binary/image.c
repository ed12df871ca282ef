#include "command/binary/image.h"

#include <dwarf.h>
#include <elfutils/libdw.h>
#include <fcntl.h>
#include <gelf.h>

#include "core/base/util.h"
#include "core/machine/code.h"

static const char *name_of_section(Elf *elf, const GElf_Shdr *header) {
    size_t names;
    const char *name =
        elf_getshdrstrndx(elf, &names) == 0 ? elf_strptr(elf, names, header->sh_name) : NULL;
    return name ? name : "";
}

/* The stubs and the start-up code that the linker adds are not the allocator's. */
static bool holds_own_code(Elf *elf, const GElf_Shdr *header) {
    const char *name = name_of_section(elf, header);
    return header->sh_type == SHT_PROGBITS && header->sh_flags & SHF_EXECINSTR &&
           saturating_add(header->sh_addr, header->sh_size) < OFFSETS_OF_A_LIBRARY &&
           !starts_with(name, ".plt") && strcmp(name, ".init") != 0 && strcmp(name, ".fini") != 0;
}

/* What lies between the sections reads as breakpoints, at which all decoding stops. */
static void read_bytes(struct image *image, Elf *elf) {
    GElf_Shdr header;
    image->start = UINT32_MAX;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));)
        if (gelf_getshdr(section, &header) && holds_own_code(elf, &header)) {
            image->start = MIN(image->start, (uint32_t)header.sh_addr);
            image->end = MAX(image->end, (uint32_t)(header.sh_addr + header.sh_size));
        }
    image->start = MIN(image->start, image->end);
    size_t length = image->end - image->start;
    image->bytes = memset(zeroed(length + 1, 1), BREAKPOINT_CODE, length);
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        Elf_Data *data = gelf_getshdr(section, &header) && holds_own_code(elf, &header)
                             ? elf_rawdata(section, NULL)
                             : NULL;
        if (data && data->d_buf)
            memcpy(image->bytes + header.sh_addr - image->start, data->d_buf,
                   MIN(data->d_size, header.sh_size));
    }
}

static void add_function(struct image *image, uint64_t start, uint64_t bytes, bool is_entry,
                         bool is_exported) {
    if (bytes && start >= image->start && saturating_add(start, bytes) <= image->end)
        APPEND(
            image->functions, image->function_count,
            (struct function){(uint32_t)start, (uint32_t)(start + bytes), is_entry, is_exported});
}

static bool is_called(const struct binding *binding, const char *name) {
    FOR_ITEMS (call, binding->calls, CALL_KINDS)
        if (strcmp(call->name, name) == 0)
            return true;
    /* An interface that finds its own calls reaches functions with names like that which it is
     * known by, as _obstack_free beside _obstack_newchunk. */
    const struct interface *interface = interface_of(binding);
    const char *known = interface->signature[0], *stem = known ? strchr(known + 1, '_') : NULL;
    return interface->finds_its_calls && !interface->table && stem &&
           strncmp(name, known, (size_t)(stem - known)) == 0;
}

static void read_symbols(struct image *image, Elf *elf, Elf_Data *data, const GElf_Shdr *header,
                         const struct binding *binding) {
    GElf_Sym symbol;
    bool are_exported = header->sh_type == SHT_DYNSYM;
    for (int i = 1; gelf_getsym(data, i, &symbol); i++) {
        const char *name = elf_strptr(elf, header->sh_link, symbol.st_name);
        if (GELF_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF)
            add_function(image, symbol.st_value, symbol.st_size,
                         are_exported && name && *name && is_called(binding, name), are_exported);
    }
}

/* Compilers write a function's range as two 32-bit numbers, of which the first is relative. The
 * last byte of the common entry says so. A signal's frame starts before its first instruction. */
static bool has_usual_ranges(const Dwarf_CIE *common) {
    size_t length = strlen(common->augmentation);
    return length && common->augmentation[length - 1] == 'R' && common->augmentation_data_size &&
           common->augmentation_data[common->augmentation_data_size - 1] ==
               (DW_EH_PE_pcrel | DW_EH_PE_sdata4);
}

/* A stripped library still lists its functions for the unwinder. */
static void read_unwind_table(struct image *image, Elf *elf, Elf_Data *data, uint64_t address) {
    const unsigned char *ident = (const unsigned char *)elf_getident(elf, NULL);
    Dwarf_CFI_Entry entry, common;
    for (Dwarf_Off at = 0, next, unused; dwarf_next_cfi(ident, data, true, at, &next, &entry) == 0;
         at = next) {
        int32_t range[2];
        if (dwarf_cfi_cie_p(&entry) || entry.fde.end - entry.fde.start < (ptrdiff_t)sizeof range ||
            dwarf_next_cfi(ident, data, true, entry.fde.CIE_pointer, &unused, &common) != 0 ||
            !dwarf_cfi_cie_p(&common) || !has_usual_ranges(&common.cie))
            continue;
        memcpy(range, entry.fde.start, sizeof range);
        uint64_t here = address + (uint64_t)(entry.fde.start - (const uint8_t *)data->d_buf);
        add_function(image, here + (uint64_t)range[0], (uint32_t)range[1], false, false);
    }
}

static int by_start(const void *first, const void *second) {
    const struct function *a = first, *b = second;
    return a->start != b->start ? (a->start > b->start) - (a->start < b->start)
                                : (a->end > b->end) - (a->end < b->end);
}

/* A function may be listed under several names, and for the unwinder too. */
static void merge_functions(struct image *image) {
    qsort(image->functions, image->function_count, sizeof *image->functions, by_start);
    struct function *last = image->functions;
    FOR_ITEMS (function, image->functions + 1, image->function_count - 1) {
        if (function->start == last->start) {
            last->is_entry |= function->is_entry;
            last->is_exported |= function->is_exported;
        } else {
            last->end = MIN(last->end, function->start);
            *++last = *function;
        }
    }
    image->function_count = (size_t)(last + 1 - image->functions);
}

bool image_read(struct image *image, const char *path, const struct binding *binding) {
    *image = (struct image){.is_32_bit = is_32_bit(binding->size_max)};
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    elf_version(EV_CURRENT);
    Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
    read_bytes(image, elf);
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));) {
        GElf_Shdr header;
        if (!gelf_getshdr(section, &header))
            continue;
        bool has_symbols = header.sh_type == SHT_DYNSYM || header.sh_type == SHT_SYMTAB,
             unwinds = strcmp(name_of_section(elf, &header), ".eh_frame") == 0;
        Elf_Data *data = has_symbols || unwinds ? elf_getdata(section, NULL) : NULL;
        if (data && data->d_buf && has_symbols)
            read_symbols(image, elf, data, &header, binding);
        else if (data && data->d_buf)
            read_unwind_table(image, elf, data, header.sh_addr);
    }
    elf_end(elf);
    close(fd);
    if (image->function_count)
        merge_functions(image);
    return image->function_count;
}

void image_free(struct image *image) {
    free(image->bytes);
    free(image->functions);
}

struct function *function_at(const struct image *image, uint64_t offset) {
    for (size_t low = 0, high = image->function_count; low < high;) {
        struct function *middle = &image->functions[(low + high) / 2];
        if (offset < middle->start)
            high = (size_t)(middle - image->functions);
        else if (offset >= middle->end)
            low = (size_t)(middle - image->functions) + 1;
        else
            return middle;
    }
    return NULL;
}
