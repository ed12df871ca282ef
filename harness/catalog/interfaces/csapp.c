/* The malloc lab of CS:APP: mm.c, on the model of a heap in memlib.c. */
#include <strings.h>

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

/* The editions differ on mm_check and mm_checkheap: they return nothing, or either truth for a
 * sound heap, and they may print what they find, or every block. So what counts is a change from
 * how the fresh heap did: another result, or words of complaint. */
static uintptr_t (*lab_checker)(int);
static uintptr_t lab_result_mask;
static struct lab_verdict { bool result, complains; } fresh_verdict;

static struct lab_verdict ask_lab_checker(void) {
    static char printed[4096];
    static FILE *capture;
    FILE *usual[] = {stdout, stderr};
    if (!capture && (capture = fmemopen(printed, sizeof printed - 1, "w")))
        setvbuf(capture, NULL, _IONBF, 0);
    if (capture) {
        rewind(capture);
        stdout = stderr = capture;
    }
    struct lab_verdict verdict = {(lab_checker(0) & lab_result_mask) != 0, false};
    stdout = usual[0];
    stderr = usual[1];
    printed[capture ? MAX(ftell(capture), 0) : 0] = '\0';
    const char *const complaints[] = {"error", "bad ", "corrupt", "inconsisten", "mismatch"};
    FOR_ITEMS (complaint, complaints, COUNT(complaints))
        verdict.complains |= strcasestr(printed, *complaint) != NULL;
    return verdict;
}

static bool lab_check(void *unused) {
    struct lab_verdict verdict = ask_lab_checker();
    return verdict.result == fresh_verdict.result && verdict.complains <= fresh_verdict.complains;
}

/* `result_bits` is 0 unless the debug data says that it returns a number. */
static void bind_lab_checker(unsigned result_bits) {
    lab_checker = find("mm_checkheap") ?: find("mm_check");
    lab_result_mask = (uintptr_t)BIT(MIN(result_bits, 31)) - 1;
    check_ = lab_checker ? lab_check : NULL;
    if (lab_checker)
        fresh_verdict = ask_lab_checker();
}

END_OF_SHARED_CODE;

static const char *start(void) {
    find_memlib();
    note_initialising(backend.binding->calls[OP_CHECK].name);
    bind_lab_checker(backend.binding->calls[OP_CHECK].result_bits);
    note_initialising("");
    backend.needs_no_start = true;
    /* The 32-bit edition asks for 8 bytes and the 64-bit one for 16, but a course may differ. */
    backend.alignment = exported_alignment() ?: backend.binding->alignment ?: BY_WORD(16, 8);
    return NULL;
}

/* The handout defines mm_free only for a block, and lets a slow or wasteful mm.c be correct. */
DEFINE_PROFILE(csapp, "csapp", "csapp", "the CS:APP malloc lab", OTHER_HEAPS,
               .source = "CS:APP malloc lab handout",
               .notes = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE,
                              RULE_REALLOC_ZERO_CHOICE, RULE_FREE_NULL, RULE_REUSE));

DEFINE_INTERFACE(csapp, "csapp", "mm_malloc and its relatives, as in the CS:APP malloc lab",
                 &csapp_profile,
                 .calls = {[OP_MALLOC] = "mm_malloc",
                           [OP_CALLOC] = "mm_calloc",
                           [OP_REALLOC] = "mm_realloc",
                           [OP_FREE] = "mm_free",
                           [OP_CHECK] = "mm_checkheap"},
                 .other_names = {[OP_CHECK] = "mm_check"}, .signature = {"mm_malloc", "mm_free"},
                 .rank = -1, .inits = {"mem_init", "mm_init"}, .settings_header = "config.h",
                 .alignment_macro = "ALIGNMENT", .naming_flag = "-DDRIVER", .source = __FILE__,
                 .start = start, .start_in_c = "find_memlib();",
                 .own_word_in_c = "bind_lab_checker(op->arg[1]);", .reset = restart_heap,
                 .reset_in_c = "restart_heap();", .heap_bytes = lab_heap_bytes,
                 .heap_bytes_in_c = "lab_heap_bytes()");
