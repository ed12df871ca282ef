/* The interfaces that a library can offer, and how one library's symbols are bound to one. */
#pragma once

#include <limits.h>

#include "contract/contract.h"
#include "trace/op.h"

enum api_id {
    API_MALLOC,
    API_CII,
    API_CII_LOWER,
    API_CII_LOWER_SSIZE,
    API_MEM,
    API_PYMEM,
    API_CUSTOM,
    API_OBSTACK,
    API_COUNT
};

struct api {
    const char *name, *summary;
    enum profile_id profile;
    /* Its names for the general calls; NULL where it has none. The malloc API uses the keywords. */
    const char *allocate, *allocate_zeroed, *resize, *release;
    /* The symbols whose presence suggests it. */
    const char *signature[3];
    /* The width of its size arguments, where it is less than that of size_t. */
    unsigned size_bits;
};

extern const struct api apis[API_COUNT];
extern const char *const python_prefixes[DOMAIN_KINDS];

enum { SYMBOL_SIZE = 128 };

struct symbol {
    char name[SYMBOL_SIZE];
    /* Set only where dlsym would not find the symbol without it. */
    char version[32];
};

/* Everything a worker needs in order to load a target. Plain data, as it crosses processes. */
struct binding {
    char path[PATH_MAX];
    enum api_id api;
    /* Whether the target is the process's own malloc, rather than opened with dlopen. */
    bool interposed;
    bool is_libc, sanitized, single_threaded;
    unsigned size_bits;
    uint64_t heap_size;
    struct symbol calls[CALL_KINDS], init;
};

/* API_COUNT if there is none of that name. */
enum api_id api_named(const char *name);
/* The plain name of a call in an interface, or NULL. */
const char *api_call_name(enum api_id api, enum op_kind kind);
/* What a report calls the function behind a statement. */
void binding_call_name(const struct binding *binding, enum op_kind kind, enum domain domain,
                       char name[SYMBOL_SIZE]);
/* Fills in the symbols of the calls, as far as `find` knows them. */
void binding_resolve(struct binding *binding, const char *prefix,
                     bool (*find)(void *context, const char *name, struct symbol *symbol),
                     void *context);
