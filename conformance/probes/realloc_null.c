/* One refusal is legal. Refusing every time, while malloc never does, is not acting as malloc. */
#include "worker/script/probe_tools.h"

static void realloc_null_serves(unsigned unused) {
    int served_by_realloc = 0;
    calling("realloc");
    for (int round = 0; round < 100; round++) {
        for (int calls = 0; calls <= round % 3; calls++)
            free_(served(malloc_(24)));
        void *block = realloc_(NULL, 24);
        served_by_realloc += block != NULL;
        if (block)
            free_(block);
    }
    EXPECT(served_by_realloc, "it refused NULL and 24 bytes 100 times, and malloc never did");
}

END_OF_SHARED_CODE;
PROBE(RULE_REALLOC_NULL, realloc_null_serves, NEEDS(OP_REALLOC));
