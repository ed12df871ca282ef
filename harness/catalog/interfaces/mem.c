/* The three-function Mem interface of operating-systems courses. It leaves much unsaid. */
#include "catalog/interfaces/shared.h"

DEFINE_PROFILE(mem, "mem", "mem", "mem_alloc, mem_realloc and mem_free", OTHER_HEAPS,
               .source = "three-function Mem interface",
               .notes = RULES(RULE_ALIGNMENT, RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE,
                              RULE_REALLOC_ZERO, RULE_REALLOC_ZERO_CHOICE, RULE_FREE_NULL,
                              RULE_REUSE),
               .omits = RULES(RULE_PRODUCT, RULE_CALLOC_ZERO));

DEFINE_INTERFACE(
    mem, "mem", "mem_alloc, mem_realloc and mem_free", &mem_profile,
    .calls = {[OP_MALLOC] = "mem_alloc", [OP_REALLOC] = "mem_realloc", [OP_FREE] = "mem_free"},
    .signature = {"mem_alloc", "mem_realloc"}, .inits = {"mem_init"}, .takes_any_heap_size = true);
