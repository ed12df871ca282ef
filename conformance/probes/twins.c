/* A call that is defined by another should answer as that one does. */
#include "worker/script/probe_tools.h"

struct answer {
    bool is_served;
    int error;
};

static struct answer answer_from(void *block) {
    struct answer answer = {block, errno};
    if (block)
        free_(block);
    return answer;
}

#define ANSWER(call) answer_from((errno = 0, call))

static const char *errno_in_words(int error) {
    return !error            ? "no errno"
           : error == ENOMEM ? "ENOMEM"
           : error == EINVAL ? "EINVAL"
                             : "another errno";
}

/* Any one request may be refused, or leave an errno by the way, so they have to differ each time.
 */
#define COMPARE(call, twin, words, twin_words)                                                     \
    for (int agreed = 0, round = 1; !agreed; round++) {                                            \
        struct answer one = ANSWER(call), other = ANSWER(twin);                                    \
        agreed = one.is_served == other.is_served && one.error == other.error;                     \
        EXPECT(agreed || round < 5, "%s gives %s with %s, but %s gives %s with %s", words,         \
               one.is_served ? "a block" : "NULL", errno_in_words(one.error), twin_words,          \
               other.is_served ? "a block" : "NULL", errno_in_words(other.error));                 \
    }

static void calloc_as_malloc(unsigned unused) {
    calling("calloc");
    COMPARE(calloc_(0, 16), malloc_(0), "calloc(0, 16)", "malloc(0)");
    COMPARE(calloc_(16, 0), malloc_(0), "calloc(16, 0)", "malloc(0)");
    COMPARE(calloc_(3, 8), malloc_(24), "calloc(3, 8)", "malloc(24)");
}

static void realloc_as_malloc(unsigned unused) {
    calling("realloc");
    COMPARE(realloc_(NULL, 0), malloc_(0), "realloc(NULL, 0)", "malloc(0)");
    COMPARE(realloc_(NULL, 24), malloc_(24), "realloc(NULL, 24)", "malloc(24)");
}

static void reallocarray_as_malloc(unsigned unused) {
    calling("reallocarray");
    COMPARE(reallocarray_(NULL, 0, 16), malloc_(0), "reallocarray(NULL, 0, 16)", "malloc(0)");
    COMPARE(reallocarray_(NULL, 16, 0), malloc_(0), "reallocarray(NULL, 16, 0)", "malloc(0)");
    COMPARE(reallocarray_(NULL, 3, 8), malloc_(24), "reallocarray(NULL, 3, 8)", "malloc(24)");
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
    COMPARE(aligned_alloc_(64, 128), memalign_(64, 128), "aligned_alloc(64, 128)",
            "memalign(64, 128)");
}

static void valloc_as_memalign(unsigned unused) {
    calling("valloc");
    COMPARE(valloc_(0), memalign_(getpagesize(), 0), "valloc(0)", "memalign(a page, 0)");
}

END_OF_SHARED_CODE;
PROBE(RULE_TWINS, calloc_as_malloc, .parts = BIT(0), NEEDS(OP_CALLOC));
PROBE(RULE_TWINS, realloc_as_malloc, .parts = BIT(1), NEEDS(OP_REALLOC));
PROBE(RULE_TWINS, reallocarray_as_malloc, .parts = BIT(2), NEEDS(OP_REALLOCARRAY));
PROBE(RULE_TWINS, reallocarray_as_realloc, .parts = BIT(3), NEEDS(OP_REALLOC, OP_REALLOCARRAY));
PROBE(RULE_TWINS, aligned_alloc_as_memalign, .parts = BIT(4), NEEDS(OP_ALIGNED_ALLOC, OP_MEMALIGN));
PROBE(RULE_TWINS, valloc_as_memalign, .parts = BIT(5), NEEDS(OP_VALLOC, OP_MEMALIGN));
