/* A user's table of functions, as allocvet/backend.h defines it. */
#include "allocvet/backend.h"
#include "catalog/interfaces/shared.h"

static const struct allocvet_backend *table;

static bool bind_table(void) {
    table = find("allocvet_backend");
    malloc_ = table->allocate;
    free_ = table->release;
    calloc_ = table->allocate_zeroed;
    realloc_ = table->resize;
    memalign_ = table->allocate_aligned;
    malloc_usable_size_ = table->usable_size;
    return !table->init || table->init() == 0;
}

static void reset_table(void) {
    if (table->reset)
        table->reset();
}

static uint64_t table_capacity(void) {
    return table->capacity ? table->capacity : UINT64_MAX;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/../include/allocvet/backend.h");

static const char *start(void) {
    if (!(table = find("allocvet_backend")))
        return "it does not export allocvet_backend";
    if (table->version != ALLOCVET_BACKEND_VERSION)
        return "allocvet_backend.version must be ALLOCVET_BACKEND_VERSION, which is 1 here";
    if (!table->allocate || !table->release)
        return "allocvet_backend.allocate and .release are required";
    if (table->alignment && !is_power_of_two(table->alignment))
        return "allocvet_backend.alignment must be a power of two, or 0";
    note_initialising("init");
    bool has_started = bind_table();
    note_initialising("");
    if (!has_started)
        return "allocvet_backend.init reported failure";
    backend.alignment = MAX(table->alignment, 1);
    backend.capacity = table->capacity;
    backend.threads = table->threads;
    return NULL;
}

DEFINE_PROFILE(custom, "custom", "custom", "what a backend table states about itself",
               OTHER_HEAPS | OTHER_THREADED, GROUP_ALL, "allocvet/backend.h",
               .fails = RULES(RULE_REQUESTED_ALIGNMENT, RULE_USABLE),
               .notes = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE, RULE_REALLOC_ZERO,
                              RULE_REALLOC_ZERO_CHOICE, RULE_FREE_NULL),
               .undefined = RULES(RULE_ODD_ALIGNMENT, RULE_USABLE_NULL));

/* The members of version 1, which never move. */
#define TABLE_IN_C                                                                                 \
    "extern __attribute__((weak)) const struct { unsigned version; size_t alignment, capacity; "   \
    "_Bool threads; int (*init)(void);\n"                                                          \
    "    void (*reset)(void), *(*allocate)(size_t), (*release)(void *), "                          \
    "*(*allocate_zeroed)(size_t, size_t);\n"                                                       \
    "    void *(*resize)(void *, size_t), *(*allocate_aligned)(size_t, size_t); size_t "           \
    "(*usable_size)(void *); } allocvet_backend;\n"

/* A table is written for allocvet, so it outranks whatever else the library exports. */
DEFINE_INTERFACE(custom, "custom", "a table of functions, as in allocvet/backend.h",
                 &custom_profile,
                 .calls = {[OP_MALLOC] = "allocate",
                           [OP_CALLOC] = "allocate_zeroed",
                           [OP_MEMALIGN] = "allocate_aligned",
                           [OP_REALLOC] = "resize",
                           [OP_FREE] = "release",
                           [OP_USABLE_SIZE] = "usable_size"},
                 .finds_its_calls = true, .table = "allocvet_backend", .table_in_c = TABLE_IN_C,
                 .table_start_in_c = "if (allocvet_backend.init) allocvet_backend.init();",
                 .signature = {"allocvet_backend"}, .rank = 1, .source = __FILE__, .start = start,
                 .start_in_c = "bind_table();", .reset = reset_table,
                 .reset_in_c = "reset_table();", .alignment_in_c = "table->alignment",
                 .heap_bytes = table_capacity, .heap_bytes_in_c = "table_capacity()");
