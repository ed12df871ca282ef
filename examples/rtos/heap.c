/* A firmware heap of equal slots. It includes its kernel's headers, which a host does not have.
 *   allocvet check examples/rtos/heap.c -- -I examples/rtos/stubs */
#include "FreeRTOS.h"
#include "task.h"

enum { SLOT_BYTES = 256, SLOTS = configTOTAL_HEAP_SIZE / SLOT_BYTES };

PRIVILEGED_DATA static union slot {
    _Alignas(portBYTE_ALIGNMENT) char bytes[SLOT_BYTES];
    union slot *next;
} slots[SLOTS], *returned;
PRIVILEGED_DATA static size_t slots_used;

void *pvPortMalloc(size_t size) {
    if (!size || size > SLOT_BYTES)
        return NULL;
    vTaskSuspendAll();
    union slot *slot = returned;
    if (slot)
        returned = slot->next;
    else if (slots_used < SLOTS)
        slot = &slots[slots_used++];
    (void)xTaskResumeAll();
    return slot;
}

void vPortFree(void *block) {
    union slot *slot = block;
    if (!slot)
        return;
    configASSERT(slot >= slots && slot < slots + slots_used);
    vTaskSuspendAll();
    slot->next = returned;
    returned = slot;
    (void)xTaskResumeAll();
}
