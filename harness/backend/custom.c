/* The adapter for a user's table of functions. */
#include "allocvet/backend.h"
#include "backend/backend.h"

const char *open_custom(void) {
    const struct allocvet_backend *table = backend_symbol("allocvet_backend");
    if (!table)
        return "it does not export allocvet_backend";
    if (table->version != ALLOCVET_BACKEND_VERSION)
        return "allocvet_backend.version must be ALLOCVET_BACKEND_VERSION, which is 1 here";
    if (!table->allocate || !table->release)
        return "allocvet_backend.allocate and .release are required";
    if (table->alignment && !is_power_of_two(table->alignment))
        return "allocvet_backend.alignment must be a power of two, or 0";
    if (table->init && table->init() != 0)
        return "allocvet_backend.init reported failure";
    backend.entries[OP_MALLOC] = table->allocate;
    backend.entries[OP_FREE] = table->release;
    backend.entries[OP_CALLOC] = table->allocate_zeroed;
    backend.entries[OP_REALLOC] = table->resize;
    backend.entries[OP_MEMALIGN] = table->allocate_aligned;
    backend.entries[OP_USABLE_SIZE] = table->usable_size;
    backend.reset = table->reset;
    backend.alignment = MAX(table->alignment, 1);
    backend.capacity = table->capacity;
    backend.threads = table->threads;
    return NULL;
}
