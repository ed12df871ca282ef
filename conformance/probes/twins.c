/* A call that is defined by another should answer as that one does. */
#include "suite/probe_tools.h"

struct answer {
    bool is_served;
    int error;
};

static struct answer answer_from(void *block) {
    struct answer answer = {block, block ? 0 : errno};
    if (block)
        free_(block);
    return answer;
}

#define ANSWER(call) answer_from((errno = 0, call))

static const char *in_words(struct answer answer) {
    return answer.is_served         ? "a block"
           : !answer.error          ? "NULL with no errno"
           : answer.error == ENOMEM ? "NULL with ENOMEM"
           : answer.error == EINVAL ? "NULL with EINVAL"
                                    : "NULL with another errno";
}

/* Any one request may be refused, so they have to differ each time. */
#define COMPARE(call, twin, words, twin_words)                                                     \
    for (int agreed = 0, round = 1; !agreed; round++) {                                            \
        struct answer one = ANSWER(call), other = ANSWER(twin);                                    \
        agreed = !strcmp(in_words(one), in_words(other));                                          \
        EXPECT(agreed || round < 5, "%s gives %s, but %s gives %s", words, in_words(one),          \
               twin_words, in_words(other));                                                       \
    }

static void calloc_as_malloc(unsigned unused) {
    calling("calloc");
    COMPARE(calloc_(0, 16), malloc_(0), "calloc(0, 16)", "malloc(0)");
    COMPARE(calloc_(16, 0), malloc_(0), "calloc(16, 0)", "malloc(0)");
}

static void realloc_as_malloc(unsigned unused) {
    calling("realloc");
    COMPARE(realloc_(NULL, 0), malloc_(0), "realloc(NULL, 0)", "malloc(0)");
}

static void reallocarray_as_malloc(unsigned unused) {
    calling("reallocarray");
    COMPARE(reallocarray_(NULL, 0, 16), malloc_(0), "reallocarray(NULL, 0, 16)", "malloc(0)");
    COMPARE(reallocarray_(NULL, 16, 0), malloc_(0), "reallocarray(NULL, 16, 0)", "malloc(0)");
}

/* A block that one of these does not give back is left alone, as it may have been freed. */
static void reallocarray_as_realloc(unsigned unused) {
    calling("reallocarray");
    COMPARE(reallocarray_(served(malloc_(24)), 0, 16), realloc_(served(malloc_(24)), 0),
            "reallocarray(p, 0, 16)", "realloc(p, 0)");
}

static void aligned_alloc_as_memalign(unsigned unused) {
    calling("aligned_alloc");
    COMPARE(aligned_alloc_(64, 0), memalign_(64, 0), "aligned_alloc(64, 0)", "memalign(64, 0)");
}

END_OF_SHARED_CODE;
PROBE(RULE_TWINS, calloc_as_malloc, .parts = BIT(0), .needs = BIT(OP_CALLOC));
PROBE(RULE_TWINS, realloc_as_malloc, .parts = BIT(1), .needs = BIT(OP_REALLOC));
PROBE(RULE_TWINS, reallocarray_as_malloc, .parts = BIT(2), .needs = BIT(OP_REALLOCARRAY));
PROBE(RULE_TWINS, reallocarray_as_realloc, .parts = BIT(3), .needs = RESIZING);
PROBE(RULE_TWINS, aligned_alloc_as_memalign, .parts = BIT(4),
      .needs = BIT(OP_ALIGNED_ALLOC) | BIT(OP_MEMALIGN));
