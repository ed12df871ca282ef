/* How an interface is described, and how one library's symbols are bound to one. */
#pragma once

#include <limits.h>

#include "core/trace/families.h"

/* What has become of a block when a resize of it to no bytes returns NULL. */
enum zero_resize { ZERO_RESIZE_UNKNOWN, ZERO_RESIZE_FREES, ZERO_RESIZE_KEEPS };

struct demand;
struct outcome;

/* A function of an interface whose parameters are not those of its call's usual row. */
struct interface_call {
    enum op_kind kind;
    const char *name;
    struct call_row row;
    /* For a member of a table: where it lies. */
    size_t offset;
};

struct interface {
    const char *name, *summary;
    const struct profile *profile;
    /* Its names for the calls that it has, and second choices. Those with one of these traits need
     * none. */
    const char *calls[CALL_KINDS], *other_names[CALL_KINDS];
    unsigned keyword_calls;
    /* Calls with rows of its own, up to one with no name. `start` binds their functions. */
    const struct interface_call *own_calls;
    /* Those names are not symbols, and `start` finds the functions in some other way. */
    bool finds_its_calls;
    /* They are members of this structure. A plain reproducer starts it with this line. */
    const char *table, *table_start_in_c;
    /* The symbols whose presence suggests it. Among those suggested, the highest rank wins. */
    const char *signature[3];
    int rank;
    /* It takes the place of the C library's allocator, so it can be preloaded. */
    bool replaces_malloc;
    bool threads, needs_global_symbols;
    /* The width of its size arguments, where that is less than the width of size_t. */
    unsigned size_bits;
    /* Where its contract settles that. Otherwise the survey tries to find out. */
    enum zero_resize zero_resize;
    /* The usual names of the functions that set up the heap, in order. Each may take its size. */
    const char *inits[2];
    /* Its contract lets the size be any number. */
    bool takes_any_heap_size;
    /* A header beside its sources, and the macro in that which sets the alignment of blocks. */
    const char *settings_header, *alignment_macro;
    /* It is written for a processor on which no type needs more than the alignment that it states.
     */
    bool has_port_alignment;
    /* The interface to use in its place if the target turns out to forbid its free. */
    const struct interface *without_free;
    /* A flag without which its sources give their calls the C library's names. */
    const char *naming_flag;
    /* The general checks assume that a release takes just one block, so it gets only its own. */
    bool has_own_checks;
    /* Pairs of a general rule and its own name for that, up to RULE_NONE. */
    const enum rule_id *own_rules;

    /* The file whose shared code a reproducer may use, and optional functions, each with its C
     * text. `start` runs once the calls are bound and may bind them anew; it returns NULL or a
     * complaint. In its text, op->arg[0] stands for `own_heap_size`, and op->arg[1] for the bits
     * of the result of its check. `own_word_in_c` binds that check and its statistics. `reset` runs
     * once no block is live. */
    const char *source, *start_in_c, *own_word_in_c, *reset_in_c, *alignment_in_c;
    const char *(*start)(void);
    void (*reset)(void);
    /* The size of the whole heap now, or UINT64_MAX if it does not tell. */
    uint64_t (*heap_bytes)(void);
    const char *heap_bytes_in_c;

    /* For rules of its own: one that makes a call's arguments a checked error, or RULE_NONE; and
     * the judgement of each result, where `demand` is NULL after a free. */
    enum rule_id (*checked_error)(const struct op *op, bool has_block, uint64_t size_max);
    void (*judge)(const struct demand *demand, const struct outcome *outcome);
};

#define INTERFACE(name) extern const struct interface name;
#include "core/contract/register.def"
/* It ends in NULL. */
extern const struct interface *const interfaces[];

enum { SYMBOL_SIZE = 128, MOST_INITS = 8 };

struct symbol {
    char name[SYMBOL_SIZE];
    /* Set only where dlsym would not find the symbol without it. */
    char version[32];
    bool is_function;
    /* By its debug data: the bits of its first integer parameters and of its result, or 0. */
    uint8_t operand_bits[2], result_bits;
};

/* Everything a worker needs in order to load a target. Plain data, as it crosses processes. */
struct binding {
    char path[PATH_MAX];
    /* An index into `interfaces`. */
    unsigned interface;
    /* Whether the target is the process's own malloc, rather than opened with dlopen. */
    bool interposed;
    /* The loader brings it in before the worker starts. Some libraries can come in no other way. */
    bool preloaded;
    bool is_libc, sanitized, single_threaded;
    /* The target's SIZE_MAX, and the width of its size arguments if they are narrower than that. */
    shared_u64 size_max;
    unsigned size_bits;
    /* It is the instrumented build of sources whose plain build is tested as well. */
    bool is_sanitizer_build;
    /* The argument of the init functions; and the largest size to ask for, or 0. */
    shared_u64 heap_size, max_size;
    /* What its header of settings asks of every block, or 0. */
    shared_u64 alignment;
    struct symbol calls[CALL_KINDS], inits[MOST_INITS];
    unsigned init_count;
};

static inline const struct interface *interface_of(const struct binding *binding) {
    return interfaces[binding->interface];
}

/* The size of the heap that the interface is to set up; 0 if init functions have done that. */
static inline uint64_t own_heap_size(const struct binding *binding) {
    return binding->init_count ? 0 : binding->heap_size;
}

static inline bool has_sized_init(const struct binding *binding) {
    const struct interface *interface = interface_of(binding);
    return interface->takes_any_heap_size && binding->init_count == 1 &&
           strstr(binding->inits->name, interface->inits[0]);
}

/* A constant of type size_t, by which a build states the alignment that its symbols do not show. */
#define ALIGNMENT_SYMBOL "allocvet_alignment"

/* The largest number that so many bits hold in the target, where 0 stands for those of size_t. */
static inline uint64_t largest_of_width(const struct binding *binding, unsigned bits) {
    return bits && bits < 64 ? MIN(BIT(bits) - 1, binding->size_max) : binding->size_max;
}

/* The largest number that a caller can pass as one of a call's operands. */
static inline uint64_t largest_operand(const struct binding *binding, enum op_kind kind,
                                       int index) {
    return MIN(largest_of_width(binding, binding->size_bits),
               largest_of_width(binding, binding->calls[kind].operand_bits[index]));
}

/* The operators of C++ that the target defines. */
struct call_set binding_operators(const struct binding *binding);

static inline bool has_operators(const struct binding *binding) {
    struct call_set operators = binding_operators(binding);
    return calls_count(&operators);
}

/* A target with no malloc of its own. */
static inline bool has_only_operators(const struct binding *binding) {
    return binding->calls[OP_NEW].name[0] && !binding->calls[OP_MALLOC].name[0];
}

/* The index of the NULL that ends the list, if none has that name. */
unsigned interface_named(const char *name);
/* The plain name of a call in an interface, or NULL. */
const char *interface_call_name(const struct interface *interface, enum op_kind kind);
/* What a report calls the function behind a statement. */
void binding_call_name(const struct binding *binding, enum op_kind kind, char name[SYMBOL_SIZE]);
/* Fills in the symbols of the calls, as far as `lookup` knows them, and the usual init functions
 * unless it has some. */
void binding_resolve(struct binding *binding, const char *prefix,
                     bool (*lookup)(void *context, const char *name, struct symbol *symbol),
                     void *context);
