/* The heap of FreeRTOS. It locks by suspending the scheduler, which a host does not have, so it
 * gets no threads. Its alignment is the port's choice, and is known only if the build exports it.
 */
#include "allocvet/backend.h"
#include "catalog/interfaces/shared.h"

/* A heap of several regions has no memory until the program names some, from the lowest up. */
static bool define_regions(size_t heap_bytes) {
    struct region {
        char *start;
        size_t bytes;
    };
    void (*define)(const struct region *) = find("vPortDefineHeapRegions");
    size_t (*free_bytes)(void) = find("xPortGetFreeHeapSize");
    if (!define || !heap_bytes || (free_bytes && free_bytes()))
        return true;
    size_t bytes = heap_bytes / 2;
    char *one = pages_reserve(bytes), *other = pages_reserve(bytes);
    if (!one || !other)
        return false;
    define((struct region[]){{MIN(one, other), bytes}, {MAX(one, other), bytes}, {NULL, 0}});
    return true;
}

static void port_statistics(void *unused, void *statistics) {
    /* HeapStats_t, which not every heap fills in. */
    struct {
        size_t free_bytes, largest, smallest, free_blocks, least_ever_free, allocations, frees;
    } port = {0};
    struct allocvet_statistics *told = statistics;
    size_t (*free_bytes)(void) = find("xPortGetFreeHeapSize");
    void (*fill_in)(void *) = find("vPortGetHeapStats");
    told->free_bytes = free_bytes();
    if (!fill_in)
        return;
    fill_in(&port);
    told->largest_free = port.largest;
    told->live_blocks = port.allocations - port.frees;
}

static void bind_statistics(void) {
    statistics_ = find("xPortGetFreeHeapSize") ? port_statistics : NULL;
}

/* A heap that forbids vPortFree is an arena. */
static void bind_without_free(void) {
    clear_ = find("vPortInitialiseBlocks");
    free_ = NULL;
}

END_OF_SHARED_CODE;

static const char *start(void) {
    backend.alignment = exported_alignment();
    bind_statistics();
    backend.needs_no_start = !find("vPortDefineHeapRegions");
    return define_regions(own_heap_size(backend.binding))
               ? NULL
               : "there is no address space for its regions; lower --heap-size";
}

static const char *start_without_free(void) {
    bind_without_free();
    backend.alignment = exported_alignment();
    return NULL;
}

DEFINE_PROFILE(freertos, "freertos", "freertos", "a FreeRTOS heap", OTHER_HEAPS,
               .source = "FreeRTOS heap memory management",
               .notes = RULES(RULE_ALIGNMENT, RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE),
               .omits = RULES(RULE_PREFIX, RULE_REALLOC_NULL, RULE_KEEPS_BLOCK, RULE_REALLOC_ZERO));
DEFINE_PROFILE(freertos_no_free, "freertos-no-free", "freertos-no-free",
               "a FreeRTOS heap that forbids vPortFree", OTHER_HEAPS,
               .source = "FreeRTOS heap memory management",
               .omits = RULES(RULE_FREE_NULL, RULE_REUSE, RULE_RECOVERS, RULE_RECOVERS_LIMITED,
                              RULE_REFUSED),
               .extends = &freertos_profile);

#define PORT_CALLS                                                                                 \
    .calls =                                                                                       \
        {[OP_MALLOC] = "pvPortMalloc", [OP_CALLOC] = "pvPortCalloc", [OP_FREE] = "vPortFree"},     \
    .has_port_alignment = true, .source = __FILE__

DEFINE_INTERFACE(freertos, "freertos", "pvPortMalloc, pvPortCalloc and vPortFree",
                 &freertos_profile, PORT_CALLS, .signature = {"pvPortMalloc", "vPortFree"},
                 .rank = -1, .without_free = &freertos_no_free_interface, .start = start,
                 .start_in_c = "define_regions(op->arg[0]);", .own_word_in_c = "bind_statistics();",
                 OWN_CALLS(OWN_CALL(STATISTICS, "vPortGetHeapStats", COUNTS_HEAP, VOID,
                                    (HEAP, STATISTICS), 0)));
DEFINE_INTERFACE(freertos_no_free, "freertos-no-free", "the same, for a heap that never frees",
                 &freertos_no_free_profile, PORT_CALLS, .start = start_without_free,
                 .start_in_c = "bind_without_free();",
                 OWN_CALLS(OWN_CALL(CLEAR, "vPortInitialiseBlocks", EMPTIES_HEAP, VOID, (NONE),
                                    0)));
