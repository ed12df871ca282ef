/* What a reproducer may do without. The code that it shares with the worker is trimmed by these:
 * command/reproducer/sources.c says which of them hold for a program, and the lines of the
 * others are left out of its copy. A condition must be one name, or one with a ! before it. */
#pragma once

/* The evidence, the watchpoints and the shortcuts for speed, which no program has. */
#define IN_WORKER 1

/* Blocks are filled and their contents are checked; and their addresses are claimed. */
#define WITH_PATTERNS 1
#define WITH_ADDRESSES 1
/* The target's memory starts at fixed places. */
#define WITH_LAYOUT 1

/* The trace has threads that use the ledger at once; and ones that no scheduler holds back. */
#define WITH_SHARED_BLOCKS 1
#define WITH_FREE_THREADS 1
/* It has a shortage of memory, a reclaim statement, or a statement that counts refusals.
 */
#define WITH_SHORTAGE 1
#define WITH_RECLAIM 1
#define WITH_REFUSALS 1

/* The model keeps track of heaps; and those have regions, an upstream, blocks that wait for their
 * release, or a check of their own. */
#define WITH_HEAPS 1
#define WITH_REGIONS 1
#define WITH_UPSTREAM 1
#define WITH_WAITING_BLOCKS 1
#define WITH_OWN_CHECK 1
/* The live blocks are held against the stated capacity. */
#define WITH_CAPACITY 1
/* Some call needs to know where its block came from; and only the starting thread may make some. */
#define WITH_ORIGINS 1
#define WITH_STARTING_THREAD 1
/* The finding is a flood of output; and its rule is named by --require. */
#define FOR_A_FLOOD 1
#define FOR_A_REQUIRED_RULE 1

/* The target keeps a block when a resize to no bytes returns NULL. */
#define ZERO_RESIZE_KEEPS_BLOCK 1
/* Its symbols have versions; and its uses of its own names must not go to the C library. */
#define HAS_VERSIONS 1
#define BINDS_DEEPLY 1
/* A program can tell whether the target is in its process already. Under ASan it cannot, since it
 * has a malloc of its own. */
#define CAN_TELL_IF_LOADED 1

#if defined(__x86_64__) || defined(__i386__)
#define CAN_STEP 1
#else
#define CAN_STEP 0
#endif
