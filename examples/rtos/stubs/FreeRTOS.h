/* Stands in for the kernel's header, with just what a heap needs in order to compile on a host. Set
 * the size and the alignment of your own port with -D after the "--". */
#pragma once

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

#ifndef configTOTAL_HEAP_SIZE
#define configTOTAL_HEAP_SIZE 65536
#endif
#ifndef portBYTE_ALIGNMENT
#define portBYTE_ALIGNMENT 8
#endif
#define portBYTE_ALIGNMENT_MASK (portBYTE_ALIGNMENT - 1)
#define portPOINTER_SIZE_TYPE uintptr_t
#define portMAX_DELAY SIZE_MAX
#define configSUPPORT_DYNAMIC_ALLOCATION 1

/* Tells allocvet the alignment to hold each block to. */
#ifdef __cplusplus
extern "C"
#endif
    __attribute__((weak)) const size_t allocvet_alignment = portBYTE_ALIGNMENT;

/* A report shows the text of an assertion that fails. */
#define configASSERT(condition) assert(condition)

#define PRIVILEGED_DATA
#define PRIVILEGED_FUNCTION
#define mtCOVERAGE_TEST_MARKER()
#define traceMALLOC(block, size)
#define traceFREE(block, size)

typedef long BaseType_t;
#define pdFALSE 0
#define pdTRUE 1

typedef struct {
    size_t xAvailableHeapSpaceInBytes, xMinimumEverFreeBytesRemaining, xNumberOfFreeBlocks;
    size_t xSizeOfLargestFreeBlockInBytes, xSizeOfSmallestFreeBlockInBytes;
    size_t xNumberOfSuccessfulAllocations, xNumberOfSuccessfulFrees;
} HeapStats_t;

typedef struct HeapRegion {
    uint8_t *pucStartAddress;
    size_t xSizeInBytes;
} HeapRegion_t;

void *pvPortMalloc(size_t size);
void vPortFree(void *block);
