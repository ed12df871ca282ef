#include "command/binary/demangle.h"

#include "core/base/util.h"

/* The Itanium C++ ABI gives this C linkage, but declares it only in a C++ header. */
char *demangle(const char *symbol, char *buffer, size_t *length,
               int *status) __asm__("__cxa_demangle");

char *demangled(const char *symbol) {
    if (!symbol)
        return NULL;
    /* It would also take a C function called f or i for the name of a type. */
    char *name = starts_with(symbol, "_Z") ? demangle(symbol, NULL, NULL, NULL) : NULL;
    return name ? name : format("%s", symbol);
}

char *plain_name(const char *symbol) {
    AUTO_FREE char *name = demangled(symbol);
    size_t length = strcspn(name, "(:< ");
    return name[length] == '(' ? format("%.*s", (int)length, name) : format("%s", symbol);
}
