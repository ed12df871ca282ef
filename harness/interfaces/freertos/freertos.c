/* The heap of FreeRTOS. It locks by suspending the scheduler, which a host does not have, so it
 * gets no threads. Its alignment is the port's choice, which its symbols do not show. */
#include "interfaces/shared.h"

DEFINE_PROFILE(freertos, "freertos", "freertos", "a FreeRTOS heap", OTHER_HEAPS,
               .source = "FreeRTOS heap memory management",
               .notes = RULES(RULE_ALIGNMENT, RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE),
               .omits = RULES(RULE_PREFIX, RULE_REALLOC_NULL, RULE_KEEPS_BLOCK, RULE_REALLOC_ZERO));

DEFINE_INTERFACE(
    freertos, "freertos", "pvPortMalloc, pvPortCalloc and vPortFree", &freertos_profile,
    .calls = {[OP_MALLOC] = "pvPortMalloc", [OP_CALLOC] = "pvPortCalloc", [OP_FREE] = "vPortFree"},
    .signature = {"pvPortMalloc", "vPortFree"}, .rank = -1);
