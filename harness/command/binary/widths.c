#include "command/binary/widths.h"

#include <dwarf.h>

#include "command/binary/debug_data.h"

/* The bits that hold the value of an entry's type, without a sign; 0 unless that is an integer. */
static uint8_t value_bits(Dwarf_Die *entry) {
    Dwarf_Attribute attribute;
    Dwarf_Die type;
    Dwarf_Word encoding;
    if (!dwarf_formref_die(dwarf_attr_integrate(entry, DW_AT_type, &attribute), &type) ||
        dwarf_peel_type(&type, &type) != 0 ||
        dwarf_formudata(dwarf_attr(&type, DW_AT_encoding, &attribute), &encoding) != 0)
        return 0;
    bool is_signed = encoding == DW_ATE_signed || encoding == DW_ATE_signed_char;
    int bytes = dwarf_bytesize(&type);
    return (is_signed || encoding == DW_ATE_unsigned || encoding == DW_ATE_unsigned_char) &&
                   bytes > 0 && bytes <= 8
               ? (uint8_t)(CHAR_BIT * bytes - is_signed)
               : 0;
}

void read_widths(const char *path, const char *module, struct symbol *symbol) {
    Dwarf_Die function, child;
    Dwarf_Attribute origin;
    if (!function_entry(path, module, symbol->name, &function))
        return;
    /* The copy of a function that is also inlined may list its parameters in any order. */
    dwarf_formref_die(dwarf_attr(&function, DW_AT_abstract_origin, &origin), &function);
    symbol->result_bits = value_bits(&function);
    size_t count = 0;
    for (int status = dwarf_child(&function, &child);
         status == 0 && count < COUNT(symbol->operand_bits);
         status = dwarf_siblingof(&child, &child))
        if (dwarf_tag(&child) == DW_TAG_formal_parameter && value_bits(&child))
            symbol->operand_bits[count++] = value_bits(&child);
}
