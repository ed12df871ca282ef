/* CPython's debug hooks, which PYTHONMALLOC=debug turns on when the interpreter starts. */
#include "worker/script/probe_tools.h"

static const char *const allocators[] = {"PyMem_RawMalloc", "PyMem_Malloc", "PyObject_Malloc"};
static const char *const releasers[] = {"PyMem_RawFree", "PyMem_Free", "PyObject_Free"};
static const char *const resizers[] = {"PyMem_RawRealloc", "PyMem_Realloc", "PyObject_Realloc"};
enum { SIZE = 100, WORD = sizeof(size_t) };

static volatile unsigned char *new_block(unsigned domain) {
    needed("PyMem_SetupDebugHooks");
    return served(((void *(*)(size_t))needed(allocators[domain]))(SIZE));
}

static void release(unsigned domain, volatile unsigned char *block) {
    ((void (*)(void *))needed(releasers[domain]))((void *)block);
}

static void *resize(unsigned domain, volatile unsigned char *block, size_t size) {
    return ((void *(*)(void *, size_t))needed(resizers[domain]))((void *)block, size);
}

static void fills(unsigned domain) {
    calling(allocators[domain]);
    volatile unsigned char *block = new_block(domain);
    for (int i = 1 - WORD; i < SIZE + WORD; i++)
        EXPECT(block[i] == (i >= 0 && i < SIZE ? 0xcd : 0xfd), "byte %d of a new block is 0x%02x",
               i, block[i]);
    EXPECT(block[-WORD] == (unsigned char)"rmo"[domain] && block[-WORD - 1] == SIZE,
           "the header lacks the domain's letter or the size");
    calling(resizers[domain]);
    volatile unsigned char *grown = served(resize(domain, new_block(domain), 9000));
    EXPECT(holds_only(grown, SIZE, 9000, 0xcd) && holds_only(grown, 9000, 9000 + WORD, 0xfd),
           "a block that grew lacks the fill or the guard");
    calling(releasers[domain]);
    /* A neighbour keeps the memory mapped. The allocator below may use the first bytes. */
    new_block(domain);
    release(domain, block);
    for (int i = 32; i < SIZE; i++)
        EXPECT(block[i] == 0xdd, "byte %d of a freed block is 0x%02x", i, block[i]);
}

/* Deeds 0 to 2 release in that domain; 3 and 4 damage a guard first; 5 resizes a damaged block. */
static void misuse(unsigned argument) {
    unsigned domain = argument / 6, deed = argument % 6;
    volatile unsigned char *block = new_block(domain);
    if (deed >= 3)
        block[deed == 3 ? SIZE : -1] ^= 0xff;
    if (deed == 5)
        resize(domain, block, 10);
    else
        release(deed < 3 ? deed : domain, block);
}

static void detects(unsigned domain) {
    calling(releasers[domain]);
    new_block(domain);
    for (unsigned deed = 0; deed < 6; deed++)
        EXPECT((status_of(misuse, domain * 6 + deed) == 0) == (deed == domain), "%s",
               deed == domain ? "a sound release did not return"
               : deed < 3     ? "a release in another domain went unnoticed"
                              : "a damaged guard went unnoticed");
}

END_OF_SHARED_CODE;
PROBE(RULE_PY_FILLS, fills, FIRST_PARTS(3), .environment = "PYTHONMALLOC=debug");
PROBE(RULE_PY_DETECTS, detects, FIRST_PARTS(3), .environment = "PYTHONMALLOC=debug");
