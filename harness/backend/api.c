#include "backend/api.h"

#include <stdio.h>
#include <string.h>

const struct api apis[API_COUNT] = {
    [API_MALLOC] = {"malloc", "malloc, free and their relatives", PROFILE_LINUX,
                    .signature = {"malloc", "free"}},
    [API_CII] = {"cii", "Hanson's Mem_alloc, Mem_calloc, Mem_resize and Mem_free", PROFILE_CII,
                 "Mem_alloc", "Mem_calloc", "Mem_resize", "Mem_free",
                 .signature = {"Mem_alloc", "Mem_free"}},
    [API_CII_LOWER] = {"cii-lower",
                       "its lower-case variant, with sizes that fit an int",
                       PROFILE_CII,
                       "mem_alloc",
                       "mem_calloc",
                       "mem_resize",
                       "mem_free",
                       {"mem_alloc", "mem_resize", "except_ctx"},
                       31},
    [API_CII_LOWER_SSIZE] = {"cii-lower-ssize", "the same with ssize_t sizes", PROFILE_CII,
                             "mem_alloc", "mem_calloc", "mem_resize", .release = "mem_free"},
    [API_MEM] = {"mem", "mem_alloc, mem_realloc and mem_free", PROFILE_MEM, "mem_alloc", NULL,
                 "mem_realloc", "mem_free", .signature = {"mem_alloc", "mem_realloc"}},
    [API_PYMEM] = {"pymem", "CPython's three allocator domains", PROFILE_PYMEM, "PyMem_RawMalloc",
                   "PyMem_RawCalloc", "PyMem_RawRealloc", "PyMem_RawFree",
                   .signature = {"PyMem_RawMalloc"}},
    [API_CUSTOM] = {"custom", "a table of functions, as in allocvet/backend.h", PROFILE_CUSTOM,
                    "allocate", "allocate_zeroed", "resize", "release",
                    .signature = {"allocvet_backend"}},
    [API_OBSTACK] = {"obstack",
                     "glibc's obstacks",
                     PROFILE_OBSTACK,
                     "obstack_alloc",
                     NULL,
                     NULL,
                     "obstack_free",
                     {"_obstack_begin", "_obstack_newchunk"},
                     31},
};

const char *const python_prefixes[DOMAIN_KINDS] = {"PyMem_Raw", "PyMem_", "PyObject_"};

enum api_id api_named(const char *name) {
    enum api_id api = 0;
    while (api < API_COUNT && strcmp(apis[api].name, name) != 0)
        api++;
    return api;
}

const char *api_call_name(enum api_id api, enum op_kind kind) {
    if (op_is_obstack(kind))
        return api == API_OBSTACK ? op_forms[kind].keyword : NULL;
    if (api == API_MALLOC)
        return op_forms[kind].keyword;
    switch (kind) {
    case OP_MALLOC:
        return apis[api].allocate;
    case OP_CALLOC:
        return apis[api].allocate_zeroed;
    case OP_REALLOC:
        return apis[api].resize;
    case OP_FREE:
        return apis[api].release;
    case OP_MEMALIGN:
        return api == API_CUSTOM ? "allocate_aligned" : NULL;
    case OP_USABLE_SIZE:
        return api == API_CUSTOM ? "usable_size" : NULL;
    default:
        return NULL;
    }
}

void binding_call_name(const struct binding *binding, enum op_kind kind, enum domain domain,
                       char name[SYMBOL_SIZE]) {
    const char *plain = kind < CALL_KINDS ? api_call_name(binding->api, kind) : NULL;
    if (!plain)
        snprintf(name, SYMBOL_SIZE, "%s", op_forms[kind].keyword);
    else if (binding->api == API_PYMEM)
        snprintf(name, SYMBOL_SIZE, "%s%s", python_prefixes[domain],
                 plain + strlen(python_prefixes[DOMAIN_RAW]));
    else if (binding->api == API_MALLOC && binding->calls[kind].name[0])
        memcpy(name, binding->calls[kind].name, SYMBOL_SIZE);
    else
        snprintf(name, SYMBOL_SIZE, "%s", plain);
}

void binding_resolve(struct binding *binding, const char *prefix,
                     bool (*find)(void *, const char *, struct symbol *), void *context) {
    char name[SYMBOL_SIZE];
    binding->size_bits = apis[binding->api].size_bits;
    for (enum op_kind kind = 0; kind < CALL_KINDS; kind++) {
        const char *plain = api_call_name(binding->api, kind);
        snprintf(name, sizeof name, "%s%s", prefix, plain ? plain : "");
        if (plain)
            find(context, name, &binding->calls[kind]);
    }
    if (binding->api != API_MEM)
        return;
    snprintf(name, sizeof name, "%smem_init", prefix);
    if (!binding->init.name[0])
        find(context, name, &binding->init);
    /* A C++ name ends in its parameter's type: i for int, j for unsigned, l for long. */
    const char *allocate = binding->calls[OP_MALLOC].name;
    if (strncmp(allocate, "_Z", 2) == 0) {
        char type = allocate[strlen(allocate) - 1];
        binding->size_bits = type == 'i' ? 31 : type == 'j' ? 32 : type == 'l' ? 63 : 0;
    }
}
