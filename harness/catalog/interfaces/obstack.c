/* Obstacks. The calls go through the macros of <obstack.h>, with the target's functions behind them
 * and chunks from allocvet's upstream. The model knows the finished objects. The object that is
 * growing is no block yet, so it is judged here. */
#include <obstack.h>
#include <setjmp.h>

#include "catalog/interfaces/shared.h"
#include "worker/model/pattern.h"
#include "worker/model/upstream.h"

/* Objects between these two sizes are left out, and a chunk above the second is always refused. */
enum { LARGEST_OBJECT = 256 << 10, LARGEST_CHUNK = 16 << 20 };

#define obstack_begin_ backend.entries[OP_OBSTACK_BEGIN]
#define obstack_copy_ backend.entries[OP_OBSTACK_COPY]
#define obstack_copy0_ backend.entries[OP_OBSTACK_COPY0]
#define obstack_finish_ backend.entries[OP_OBSTACK_FINISH]
#define obstack_grow_ backend.entries[OP_OBSTACK_GROW]
#define obstack_grow0_ backend.entries[OP_OBSTACK_GROW0]
#define obstack_grow_fast_ backend.entries[OP_OBSTACK_GROW_FAST]
#define obstack_blank_ backend.entries[OP_OBSTACK_BLANK]
#define obstack_shrink_ backend.entries[OP_OBSTACK_SHRINK]
#define obstack_alignment_ backend.entries[OP_OBSTACK_MASK]
#define obstack_chunk_size_ backend.entries[OP_OBSTACK_CHUNK_SIZE]

static struct {
    int (*begin)(struct obstack *, int, int, void *(*)(long), void (*)(void *));
    int (*begin_1)(struct obstack *, int, int, void *(*)(void *, long), void (*)(void *, void *),
                   void *);
    void (*new_chunk)(struct obstack *, int), (*release)(struct obstack *, void *);
    int (*memory_used)(struct obstack *);
    void (**failure_handler)(void);
} target;

#define _obstack_newchunk target.new_chunk
#undef __obstack_free
#define __obstack_free target.release
static struct obstack tested;
static struct {
    uint64_t size;
    uint32_t seed;
} growing;
static uint64_t object_alignment, least_chunk;
static bool begun, has_finished_object, chunk_refused;
static jmp_buf on_failure;

static void *get_obstack_chunk(long wanted) {
    uint64_t size = (uint64_t)wanted;
    INSIST(RULE_OB_CHUNK_SIZE, size >= least_chunk,
           "it asked for a chunk of %ld bytes, below the chunk size of %" PRIu64, wanted,
           least_chunk);
    void *chunk = upstream_calls.get(size > LARGEST_CHUNK ? SIZE_MAX : (size_t)size);
    chunk_refused = !chunk;
    return chunk;
}

static void *get_chunk_for(void *argument, long size) {
    INSIST(RULE_OB_CHUNKS, argument == &tested, "the chunk function got the wrong argument");
    return get_obstack_chunk(size);
}

static void put_chunk_for(void *argument, void *chunk) {
    INSIST(RULE_OB_CHUNKS, argument == &tested, "the release function got the wrong argument");
    upstream_calls.put(chunk);
}

static void check_growing(bool contents_too) {
    uint64_t size = obstack_object_size(&tested), room = (uint64_t)obstack_room(&tested);
    INSIST_OR_STOP(RULE_OB_CHUNKS, upstream_chunk_at(obstack_base(&tested), size + room),
                   "the growing object and its room lie outside every live chunk");
    if (size != growing.size)
        report_fatal(RULE_OB_GROWTH, "expected an object of %" PRIu64 " bytes, but it has %" PRIu64,
                     growing.size, size);
    uint64_t wrong =
        pattern_compare(obstack_base(&tested), growing.seed, 0, contents_too ? size : 0);
    if (wrong != INTACT)
        report_fatal(RULE_OB_GROWTH, "byte %" PRIu64 " of the growing object has changed", wrong);
}

static void on_refusal(void) {
    INSIST(RULE_OB_HANDLER, chunk_refused,
           "it called the failure handler although no chunk was refused");
    longjmp(on_failure, 1);
}

static void check_after_call(void) {
    static unsigned calls;
    if (chunk_refused)
        report_fatal(RULE_OB_HANDLER, "it got no chunk, and went on without calling the handler");
    check_growing(false);
    /* The total walks the chunks, so a large obstack is asked for it only now and then. */
    if (++calls % 16 == 0 || upstream_accounts.bytes < 64 * KIB)
        INSIST(RULE_OB_CHUNKS, (uint64_t)target.memory_used(&tested) == upstream_accounts.bytes,
               "obstack_memory_used gives %d for chunks of %" PRIu64 " bytes",
               target.memory_used(&tested), upstream_accounts.bytes);
}

/* Runs a step that may need a chunk, and returns whether it got to its end. The target's own
 * handler is put back, since a probe tests what that does. */
static bool attempt_step(void (*step)(uint64_t, uint64_t), uint64_t first, uint64_t second) {
    void (*const own_handler)(void) = *target.failure_handler;
    volatile bool is_done = false;
    chunk_refused = false;
    *target.failure_handler = on_refusal;
    if (setjmp(on_failure) == 0) {
        step(first, second);
        check_after_call();
        is_done = true;
    }
    *target.failure_handler = own_handler;
    return is_done;
}

static void end_obstack(void *unused) {
    if (begun)
        obstack_free(&tested, NULL);
    begun = has_finished_object = false;
    growing.size = 0;
    upstream_require_all_back();
}

/* A chunk must have room for its header, and for the alignment at either end. glibc leaves that to
 * the caller. Its default chunk is a little under a page. */
static bool is_workable(uint64_t chunk_size, uint64_t alignment) {
    return is_power_of_two(alignment) && alignment <= 4 * KIB && chunk_size <= MIB &&
           (chunk_size ? chunk_size : 4000) >= 64 + 2 * alignment;
}

/* An alignment of 0 asks for the default. The library has one function that starts an obstack
 * with an alignment and one without, and this way both are called. */
static void begin_step(uint64_t chunk_size, uint64_t alignment) {
    /* On i386, glibc's default suits the standard types, which need less than max_align_t has. */
    object_alignment = alignment ? alignment : _Alignof(long double);
    least_chunk = chunk_size;
    if (alignment)
        target.begin_1(&tested, (int)chunk_size, (int)alignment, get_chunk_for, put_chunk_for,
                       &tested);
    else
        target.begin(&tested, (int)chunk_size, 0, get_obstack_chunk, upstream_calls.put);
    begun = true;
}

/* An obstack with the default settings is begun by the first call that needs it. */
static void *begin_obstack(size_t chunk_size, size_t alignment) {
    if ((chunk_size || alignment) && is_workable(chunk_size, alignment ?: _Alignof(max_align_t)))
        attempt_step(begin_step, chunk_size, alignment);
    return &tested;
}

static bool has_obstack(void) {
    if (!begun)
        ON_THE_WAY(OP_OBSTACK_BEGIN, attempt_step(begin_step, 0, 0));
    return begun;
}

enum growth { BLANK, COPIED, TERMINATED, FAST };

static void grow_step(uint64_t way, uint64_t size) {
    static uint8_t bytes[LARGEST_OBJECT];
    static uint32_t seeds;
    const void *base = obstack_base(&tested);
    uint64_t copied = way != BLANK && size <= LARGEST_OBJECT ? size : 0,
             unwritten = growing.size + copied;
    growing.seed = growing.size ? growing.seed : --seeds >> 1;
    pattern_copy(bytes, growing.seed, growing.size, unwritten);
    if (way == BLANK || size > LARGEST_OBJECT) {
        obstack_blank(&tested, (int)size);
    } else if (way == TERMINATED) {
        obstack_grow0(&tested, bytes, (int)size);
    } else if (way == FAST) {
        obstack_make_room(&tested, (int)size);
        for (uint64_t i = 0; i < size; i++)
            obstack_1grow_fast(&tested, (char)bytes[i]);
    } else {
        obstack_grow(&tested, bytes, (int)size);
    }
    growing.size += size + (way == TERMINATED);
    check_growing(false);
    pattern_write(obstack_base(&tested), growing.seed, unwritten, growing.size);
    if (base != obstack_base(&tested)) {
        exercise(RULE_OB_GROWTH);
        check_growing(true);
    }
}

static bool grow_object(enum growth way, uint64_t size) {
    return size < INT_MAX && (growing.size + size < LARGEST_OBJECT || size > LARGEST_CHUNK) &&
           has_obstack() && attempt_step(grow_step, way, size);
}

static bool grow_blank(size_t size) {
    return grow_object(BLANK, size);
}

static bool grow_copied(size_t size) {
    return grow_object(COPIED, size);
}

static bool grow_terminated(size_t size) {
    return grow_object(TERMINATED, size);
}

static bool grow_fast(size_t size) {
    return grow_object(FAST, size);
}

static void shrink_object(size_t size) {
    if (has_obstack())
        obstack_blank_fast(&tested, -(int)MIN(size, growing.size));
    growing.size -= MIN(size, growing.size);
}

static void *finish_object(size_t *size) {
    if (!has_obstack())
        return NULL;
    check_growing(true);
    void *object = obstack_finish(&tested);
    /* An empty object may sit unaligned at a chunk's end. */
    if (growing.size)
        INSIST(RULE_OB_ALIGNMENT, (uintptr_t)object % object_alignment == 0,
               "the object's address is not a multiple of %" PRIu64, object_alignment);
    *size = (size_t)growing.size;
    growing.size = 0;
    has_finished_object = true;
    return object;
}

static void *allocate_object(size_t size, size_t *whole) {
    return grow_blank(size) ? finish_object(whole) : NULL;
}

static void *copy_object(size_t size, size_t *whole) {
    return grow_copied(size) ? finish_object(whole) : NULL;
}

static void *copy_terminated(size_t size, size_t *whole) {
    return grow_terminated(size) ? finish_object(whole) : NULL;
}

static void free_back_to(void *object) {
    if (!object) {
        end_obstack(NULL);
        return;
    }
    growing.size = 0;
    obstack_free(&tested, object);
    exercise(RULE_OB_FREE);
    const struct upstream_chunk *chunk = upstream_chunk_at(object, 0);
    if (obstack_base(&tested) != object || obstack_object_size(&tested) || !chunk ||
        upstream_has_newer(chunk))
        report_fatal(RULE_OB_FREE, "the obstack does not end where the freed object began");
    chunk_refused = false;
    check_after_call();
}

/* The mask takes effect when an object is finished, so it is set only before the first. */
static void set_alignment(size_t alignment) {
    if (!has_obstack() || has_finished_object || growing.size ||
        !is_workable(least_chunk, alignment))
        return;
    obstack_alignment_mask(&tested) = (int)(object_alignment = alignment) - 1;
    (void)obstack_finish(&tested);
}

static void set_chunk_size(size_t size) {
    if (has_obstack() && size && is_workable(size, object_alignment))
        obstack_chunk_size(&tested) = (long)(least_chunk = size);
}

static bool bind_obstack(void) {
    target = (__typeof__(target)){
        find("_obstack_begin"), find("_obstack_begin_1"),     find("_obstack_newchunk"),
        find("obstack_free"),   find("_obstack_memory_used"), find("obstack_alloc_failed_handler")};
    obstack_begin_ = begin_obstack, destroy_ = end_obstack;
    malloc_ = allocate_object, free_ = free_back_to;
    obstack_copy_ = copy_object, obstack_copy0_ = copy_terminated, obstack_finish_ = finish_object;
    obstack_grow_ = grow_copied, obstack_grow0_ = grow_terminated, obstack_grow_fast_ = grow_fast;
    obstack_blank_ = grow_blank, obstack_shrink_ = shrink_object;
    obstack_alignment_ = set_alignment, obstack_chunk_size_ = set_chunk_size;
    return target.begin && target.begin_1 && target.new_chunk && target.release &&
           target.memory_used && target.failure_handler;
}

END_OF_SHARED_CODE;

static const char *start(void) {
    backend.stated = (struct promises){
        .has_upstream = true, .releases_newer = true, .shares_empty_blocks = true};
    return bind_obstack() ? NULL
                          : "it must export _obstack_begin, _obstack_begin_1, _obstack_newchunk, "
                            "obstack_free, _obstack_memory_used and obstack_alloc_failed_handler";
}

DEFINE_PROFILE(obstack, "obstack", "obstack", "glibc's obstacks", OTHER_INTERFACES, GROUP_ALL,
               "glibc manual, Obstacks",
               .fails = RULES(RULE_OVERLAP, RULE_CONTENTS, RULE_ACCESSIBLE, RULE_OB_GROWTH,
                              RULE_OB_ALIGNMENT, RULE_OB_CHUNKS, RULE_OB_CHUNK_SIZE, RULE_OB_FREE,
                              RULE_OB_HANDLER, RULE_OB_DEFAULTS));

/* Obstacks come with the C library, so any other interface of a library outranks them. */
DEFINE_INTERFACE(obstack, "obstack", "glibc's obstacks", &obstack_profile,
                 .calls = {[OP_MALLOC] = "obstack_alloc", [OP_FREE] = "obstack_free"},
                 OWN_CALLS(OWN_CALL(MALLOC, "obstack_alloc", ALLOCATES, POINTER, (SIZE, NEW_SIZE),
                                    0),
                           OWN_CALL(DESTROY, "obstack_free", DROPS_HEAP, VOID, (HEAP), 0)),
                 .finds_its_calls = true, .signature = {"_obstack_begin", "_obstack_newchunk"},
                 .rank = -1, .size_bits = 31, .has_own_checks = true,
                 .own_rules = RULES(RULE_UPSTREAM_RELEASE, RULE_OB_CHUNKS, RULE_UPSTREAM_ALL_BACK,
                                    RULE_OB_FREE, RULE_UPSTREAM_REFUSAL, RULE_OB_HANDLER),
                 .source = __FILE__, .start = start, .start_in_c = "bind_obstack();");
