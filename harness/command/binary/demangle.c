#include "command/binary/demangle.h"

#include "core/base/util.h"

/* The Itanium C++ ABI gives this C linkage, but declares it only in a C++ header. */
char *demangle(const char *symbol, char *buffer, size_t *length,
               int *status) __asm__("__cxa_demangle");

/* Rust's older scheme is that of C++, with a hash as its last part and with escapes for the
 * punctuation. Returns whether the name is one of those. */
static bool finish_rust_name(char **name) {
    static const char *const escapes[][2] = {
        {"::_$", "::$"}, {"..", "::"},   {"$LT$", "<"},  {"$GT$", ">"},  {"$RF$", "&"},
        {"$BP$", "*"},   {"$LP$", "("},  {"$RP$", ")"},  {"$C$", ","},   {"$u20$", " "},
        {"$u5b$", "["},  {"$u5d$", "]"}, {"$u7b$", "{"}, {"$u7d$", "}"}, {"$u3b$", ";"},
        {"$u2b$", "+"},  {"$u27$", "'"}};
    const size_t hash_digits = 16, hash_length = strlen("::h") + hash_digits;
    char *hash = strchr(*name, '\0') - MIN(strlen(*name), hash_length);
    if (!starts_with(hash, "::h") || strspn(hash + 3, "0123456789abcdef") != hash_digits)
        return false;
    *hash = '\0';
    if (starts_with(*name, "_$"))
        memmove(*name, *name + 1, strlen(*name));
    FOR_ITEMS (escape, escapes, COUNT(escapes))
        replace_all(name, (*escape)[0], (*escape)[1]);
    return true;
}

char *rust_path_of(const char *symbol) {
    char *name = symbol && starts_with(symbol, "_ZN") ? demangle(symbol, NULL, NULL, NULL) : NULL;
    if (name && finish_rust_name(&name))
        return name;
    free(name);
    return NULL;
}

char *demangled(const char *symbol) {
    if (!symbol)
        return NULL;
    /* It would also take a C function called f or i for the name of a type. */
    char *name = starts_with(symbol, "_Z") ? demangle(symbol, NULL, NULL, NULL) : NULL;
    if (name)
        finish_rust_name(&name);
    return name ? name : format("%s", symbol);
}

char *plain_name(const char *symbol) {
    AUTO_FREE char *name = demangled(symbol);
    size_t length = strcspn(name, "(:< ");
    return name[length] == '(' ? format("%.*s", (int)length, name) : format("%s", symbol);
}
