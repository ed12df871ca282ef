/* The errors that a checking implementation of Hanson's Mem interface must catch. */
#include <string.h>

#include "catalog/interfaces/cii.h"
#include "worker/script/probe_tools.h"

static void invalid_pointers(unsigned part) {
    static const char *const kinds[] = {"a freed block", "a foreign pointer", "an interior pointer",
                                        "an unaligned pointer"};
    static _Alignas(64) char foreign[128];
    calling(part % 2 ? "realloc" : "free");
    for (size_t size = 40; size < 300000; size *= 8) {
        char *block = memset(served(malloc_(size)), 0, size);
        char *invalid = (char *[]){block, foreign + 64, block + 16, block + 1}[part / 2];
        if (invalid == block)
            free_(block);
        if (part % 2)
            realloc_(invalid, 100);
        else
            free_(invalid);
        EXPECT(asserted_at_caller(),
               "%s did not raise Assert_Failed with the caller's file and line", kinds[part / 2]);
    }
}

END_OF_SHARED_CODE;
PROBE(RULE_CII_FREES, invalid_pointers, FIRST_PARTS(8));
