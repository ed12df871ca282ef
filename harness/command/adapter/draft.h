/* An adapter that allocvet writes by itself, before it becomes text. Debug data shows types and not
 * promises, so all of it is a guess. The adapter, the report and the reproducers are each written
 * from this, and so cannot disagree. A draft lasts as long as the command. */
#pragma once

#include "command/target/sources.h"
#include "command/target/tools.h"

enum language { LANGUAGE_C, LANGUAGE_CXX, LANGUAGE_RUST };

/* The members of struct allocvet_heap that can be drafted, in its order. */
enum member {
    MEMBER_DESTROY,
    MEMBER_RESET,
    MEMBER_ALLOCATE,
    MEMBER_ALLOCATE_ZEROED,
    MEMBER_ALLOCATE_ALIGNED,
    MEMBER_RELEASE,
    MEMBER_RELEASE_SIZED,
    MEMBER_RESIZE,
    MEMBER_RESIZE_SIZED,
    MEMBER_USABLE_SIZE,
    MEMBER_MARK,
    MEMBER_REWIND,
    MEMBER_ADD_REGION,
    MEMBER_CHECK,
    /* These two fill in `statistics`. */
    MEMBER_USED_BYTES,
    MEMBER_FREE_BYTES,
    MEMBERS
};
extern const char *const member_names[MEMBERS];

/* What stands in a call for $heap, $size and so on. */
struct values {
    const char *heap, *block, *size, *old_size, *count, *alignment, *memory, *mark;
};

struct drafted_call {
    /* An expression with the value that the member returns; NULL if the allocator has no such call.
     * It may use a variable `served`, of type void *. */
    char *text;
    /* If not NULL, a condition under which the request is refused without a call. */
    const char *guard;
    /* Its name leaves room for doubt, so the first plain calls include it. */
    bool is_doubtful;
};

struct creation {
    /* An expression over `memory`, `size`, `upstream` and `heap`; or NULL if nothing is called. */
    char *text;
    enum { GIVES_NOTHING, GIVES_TRUTH, GIVES_HANDLE, GIVES_VALUE } result;
    /* A second call, which is true on success; or NULL. */
    char *sequel;
    enum { MADE_ALONE, ON_A_REGION, ON_AN_UPSTREAM } basis;
    /* The type of the handle, or NULL if the state is in globals. */
    const char *heap_type;
    /* The adapter provides the struct that the handle points to; and calloc will not do for that.
     */
    bool has_storage, is_over_aligned;
    /* There is one heap, which the table's `init` makes and nothing ends. */
    bool is_single;
    /* `size` where there is no region; and the largest region that its type can hold, or 0. */
    uint64_t size, largest_region;
};

/* The guesses that a trial may overturn. */
enum correction {
    /* An integer status means success if it is above 0; and so does the result of the check. */
    POSITIVE_STATUS = 1 << 0,
    POSITIVE_CHECK = 1 << 1,
    CALLS_INIT = 1 << 2,
    /* A pool that is told a size takes only that of its blocks, or none above it. */
    EXACT_SIZE = 1 << 3,
    UP_TO_BLOCK_SIZE = 1 << 4,
    NO_USABLE_SIZE = 1 << 5,
    NO_STATISTICS = 1 << 6,
    SINGLE_HEAP = 1 << 7,
    NOT_SYNC = 1 << 8,
    /* As in struct allocvet_limits. */
    ABORTS_WHEN_FULL = 1 << 9,
    KEEPS_RELEASED = 1 << 10,
    OUTGROWS_REGION = 1 << 11,
    LAST_IN_FIRST_OUT = 1 << 12,
    /* It has a release only to fit some interface, and forbids it. */
    NO_RELEASE = 1 << 13,
    /* Its region is a power of two in size, and starts at a multiple of that. */
    ROUND_REGION = 1 << 14,
    /* The last parameters of a member, which have no role, have default arguments. */
    DEFAULT_ARGUMENTS = 1 << 15,
    ABORTS_WITHOUT_MEMORY = 1 << 16
};

struct corrections {
    unsigned made;
    /* What the trials have found, or 0. */
    uint64_t least_size, greatest_size, capacity;
};

struct draft {
    enum language language;
    /* As ALLOCVET_FOLLOWS takes it. */
    const char *profile;
    /* The macros to define and the files to include, as the user has named them. For Rust there is
     * a file only if its text is included, and otherwise a crate. */
    struct words macros, includes;
    const char *crate;
    /* For C++: the heap is an object; and only an exception is a refusal. */
    bool is_class, must_throw;
    /* Declarations that the calls rely on. */
    char *declarations;
    struct creation creation;
    struct drafted_call calls[MEMBERS];

    /* Expressions for the table's alignment and for the one size of a pool, or NULL. */
    const char *alignment, *block_size;
    /* The requests have no size; and they count elements of some type. */
    bool has_one_size, has_elements;
    uint64_t least_size, greatest_size, least_alignment, greatest_alignment;
    bool is_stack;
    /* The corrections that would change it, and those that it has. */
    unsigned doubts;
    struct corrections corrections;

    /* The public functions that it calls, and the others. */
    struct words called, uncalled;
    /* The one thing that the user has to settle, or NULL. */
    char *question;
    /* The adapter's file and the user's, once it has been built. */
    struct sources sources;
};

/* The alignment that a request gets where a trace names none. */
#define USUAL_ALIGNMENT "16"
/* Debug data has this name for the adapter, with the language's ending. */
#define ADAPTER_STEM "allocvet-adapter"

static inline bool is_corrected(const struct draft *draft, enum correction correction) {
    return draft->corrections.made & correction;
}

static inline bool draft_has(const struct draft *draft, enum member member) {
    return draft->calls[member].text;
}

static inline bool draft_releases(const struct draft *draft) {
    return draft_has(draft, MEMBER_RELEASE) || draft_has(draft, MEMBER_RELEASE_SIZED);
}

/* With ROUND_REGION: every region has this size or twice that. */
static inline uint64_t round_region(const struct draft *draft) {
    return BIT(floor_log2(2 * MAX(draft->creation.size, MIB) - 1));
}

/* ".c", ".cc" or ".rs". */
const char *ending_of(enum language language);
/* A value that is NULL stands for the variable of that name. */
char *with_values(const char *text, struct values values);
/* Keeps only the first question. It takes over the text. */
void ask(struct draft *draft, char *question);
/* Whether the expression that makes a heap, or its sequel, has this variable. */
bool creation_uses(const struct creation *creation, const char *variable);
/* Whether the user's expression, which may be NULL, takes memory that nothing gives back. Each
 * further heap would then leak through no fault of the allocator. */
bool takes_memory_itself(const char *expression);
/* Fills in the basis from that. */
void settle_basis(struct draft *draft);
/* Its bounds on a request's size as expressions, or NULL. */
char *least_size_of(const struct draft *draft);
char *greatest_size_of(const struct draft *draft);
/* The size of its one heap or of all that a heap holds, or 0. */
uint64_t capacity_of(const struct draft *draft);
