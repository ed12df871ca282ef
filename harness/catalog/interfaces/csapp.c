/* The malloc lab of CS:APP: mm.c, on the model of a heap in memlib.c. */
#include "catalog/interfaces/shared.h"

static void (*rewind_break)(void), (*start_heap)(void);
static size_t (*lab_heap_size)(void);

static void find_memlib(void) {
    rewind_break = find("mem_reset_brk");
    start_heap = find("mm_init");
    lab_heap_size = find("mem_heapsize");
}

/* The lab's driver does this before each trace. */
static void restart_heap(void) {
    if (rewind_break && start_heap) {
        rewind_break();
        start_heap();
    }
}

/* The heap may be empty because this mm.c takes its memory from elsewhere. */
static uint64_t lab_heap_bytes(void) {
    size_t bytes = lab_heap_size ? lab_heap_size() : 0;
    return bytes ? bytes : UINT64_MAX;
}

END_OF_SHARED_CODE;

static const char *start(void) {
    find_memlib();
    backend.needs_no_start = true;
    /* The 32-bit edition asks for 8 bytes and the 64-bit one for 16, but a course may differ. */
    backend.alignment = exported_alignment() ?: backend.binding->alignment ?: BY_WORD(16, 8);
    return NULL;
}

/* The handout defines mm_free only for a block, and lets a slow or wasteful mm.c be correct. */
DEFINE_PROFILE(csapp, "csapp", "csapp", "the CS:APP malloc lab", OTHER_HEAPS,
               .source = "CS:APP malloc lab handout",
               .notes = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE,
                              RULE_REALLOC_ZERO_CHOICE, RULE_FREE_NULL, RULE_RECOVERS, RULE_REUSE));

DEFINE_INTERFACE(csapp, "csapp", "mm_malloc and its relatives, as in the CS:APP malloc lab",
                 &csapp_profile,
                 .calls = {[OP_MALLOC] = "mm_malloc",
                           [OP_CALLOC] = "mm_calloc",
                           [OP_REALLOC] = "mm_realloc",
                           [OP_FREE] = "mm_free"},
                 .signature = {"mm_malloc", "mm_free"}, .rank = -1,
                 .inits = {"mem_init", "mm_init"}, .settings_header = "config.h",
                 .alignment_macro = "ALIGNMENT", .naming_flag = "-DDRIVER", .source = __FILE__,
                 .start = start, .start_in_c = "find_memlib();", .reset = restart_heap,
                 .reset_in_c = "restart_heap();", .heap_bytes = lab_heap_bytes,
                 .heap_bytes_in_c = "lab_heap_bytes()");
