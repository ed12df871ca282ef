/* Obstacks. The calls go through the macros of <obstack.h>, with the target's functions behind them
 * and chunks that come from here. A reproducer runs the same code, judgements included. */
#include <obstack.h>
#include <setjmp.h>

#include "catalog/interfaces/shared.h"
#include "worker/executor/calls.h"
#include "worker/model/pattern.h"

/* Objects between these two sizes are left out, and a chunk above the second is always refused. */
enum { LARGEST_OBJECT = 256 << 10, LARGEST_CHUNK = 16 << 20 };
enum { MAX_OBJECTS = 1 << 20, MAX_CHUNKS = 1 << 16, ARENA_BYTES = 128 << 20 };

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

/* The chunks are in address order. An obstack mostly releases its newest chunk, so only memory
 * at the top is used again. */
static struct chunk {
    uint8_t *start;
    uint64_t size;
    bool live;
} * chunks;
static uint8_t *chunk_arena;
static uint64_t chunk_count, chunk_bytes, allowance = UINT64_MAX, refusals;

/* The finished objects, oldest first, and after them the one that is growing. */
static struct object {
    uint8_t *start;
    uint64_t size;
    uint32_t seed, name, made_at;
} * objects, *growing;
static uint64_t object_bytes, object_alignment, least_chunk;
static bool begun, chunk_refused;
static jmp_buf on_failure;

static const char *start_obstack(void) {
    target = (__typeof__(target)){
        find("_obstack_begin"), find("_obstack_begin_1"),     find("_obstack_newchunk"),
        find("obstack_free"),   find("_obstack_memory_used"), find("obstack_alloc_failed_handler")};
    if (!target.begin || !target.begin_1 || !target.new_chunk || !target.release ||
        !target.memory_used || !target.failure_handler)
        return "it must export _obstack_begin, _obstack_begin_1, _obstack_newchunk, obstack_free, "
               "_obstack_memory_used and obstack_alloc_failed_handler";
    pattern_prepare();
    growing = objects = pages_reserve((MAX_OBJECTS + 1) * sizeof *objects);
    chunks = pages_reserve(MAX_CHUNKS * sizeof *chunks);
    chunk_arena = pages_reserve(ARENA_BYTES);
    return objects && chunks && chunk_arena ? NULL : "there is no address space for its chunks";
}

static void limit_chunks(uint64_t slack) {
    allowance = saturating_add(chunk_bytes, slack);
}

/* A gap between chunks keeps an object that overruns one from seeming to lie in the next. */
static void *get_chunk(long wanted) {
    uint64_t size = (uint64_t)wanted;
    REQUIRE(RULE_OB_CHUNK_SIZE, size >= least_chunk,
            "it asked for a chunk of %ld bytes, below the chunk size of %" PRIu64, wanted,
            least_chunk);
    uint8_t *top =
        chunk_count ? chunks[chunk_count - 1].start + chunks[chunk_count - 1].size : chunk_arena;
    uint64_t offset = (uint64_t)(top - chunk_arena + 48) / 16 * 16;
    chunk_refused = size > LARGEST_CHUNK || offset + size > ARENA_BYTES ||
                    chunk_count == MAX_CHUNKS || chunk_bytes + size > allowance;
    if (chunk_refused) {
        enter(PHASE_CALL, RULE_OB_HANDLER);
        return NULL;
    }
    chunk_bytes += size;
    chunks[chunk_count++] = (struct chunk){chunk_arena + offset, size, true};
    return chunk_arena + offset;
}

static struct chunk *chunk_holding(const void *address, uint64_t size) {
    uintptr_t at = (uintptr_t)address;
    for (struct chunk *chunk = chunks + chunk_count; chunk-- > chunks;)
        if ((uintptr_t)chunk->start <= at)
            return chunk->live && at + size <= (uintptr_t)chunk->start + chunk->size ? chunk : NULL;
    return NULL;
}

static void put_chunk(void *start) {
    struct chunk *chunk = chunk_holding(start, 0);
    if (!chunk || chunk->start != start)
        report_fatal(RULE_OB_CHUNKS, "it released something that is no live chunk");
    memset(start, 0xdd, MIN(chunk->size, MIB));
    chunk->live = false;
    chunk_bytes -= chunk->size;
    while (chunk_count && !chunks[chunk_count - 1].live)
        chunk_count--;
}

static void *get_chunk_for(void *argument, long size) {
    REQUIRE(RULE_OB_CHUNKS, argument == &tested, "the chunk function got the wrong argument");
    return get_chunk(size);
}

static void put_chunk_for(void *argument, void *chunk) {
    REQUIRE(RULE_OB_CHUNKS, argument == &tested, "the release function got the wrong argument");
    put_chunk(chunk);
}

static void check_object(const struct object *object) {
    uint64_t wrong = pattern_compare(object->start, object->seed, 0, object->size);
    REQUIRE_OR_STOP(RULE_CONTENTS, wrong == INTACT,
                    "byte %" PRIu64 " of a live block of %" PRIu64 " bytes has changed", wrong,
                    object->size);
}

static void check_all(void) {
    for (const struct object *object = objects; object < growing; object++)
        check_object(object);
}

static void check_growing(bool contents_too) {
    uint64_t size = obstack_object_size(&tested);
    uint64_t room = (uint64_t)obstack_room(&tested);
    REQUIRE_OR_STOP(RULE_OB_CHUNKS, chunk_holding(obstack_base(&tested), size + room),
                    "the growing object and its room lie outside every live chunk");
    if (size != growing->size)
        report_fatal(RULE_OB_GROWTH, "expected an object of %" PRIu64 " bytes, but it has %" PRIu64,
                     growing->size, size);
    uint64_t wrong =
        pattern_compare(obstack_base(&tested), growing->seed, 0, contents_too ? size : 0);
    if (wrong != INTACT)
        report_fatal(RULE_OB_GROWTH, "byte %" PRIu64 " of the growing object has changed", wrong);
}

static void forget_from(const struct object *first) {
    for (; growing > first; object_bytes -= growing->size)
        check_object(--growing);
    growing->size = 0;
}

static void end_obstack(void) {
    if (!begun)
        return;
    forget_from(objects);
    obstack_free(&tested, NULL);
    begun = false;
    REQUIRE_OR_STOP(RULE_OB_FREE, !chunk_bytes, "freeing NULL left %" PRIu64 " bytes of chunks",
                    chunk_bytes);
}

static void free_all(void) {
    ON_THE_WAY(OP_FREE, end_obstack());
    allowance = UINT64_MAX;
}

/* A chunk must have room for its header, and for the alignment at either end. glibc leaves that to
 * the caller. Its default chunk is a little under a page. */
static bool is_workable(uint64_t chunk_size, uint64_t alignment) {
    return is_power_of_two(alignment) && alignment <= 4 * KIB && chunk_size <= MIB &&
           (chunk_size ? chunk_size : 4000) >= 64 + 2 * alignment;
}

/* An alignment of 0 asks for the default. The library has one function that starts an obstack
 * with an alignment and one without, and this way both are called. */
static void begin_obstack(uint64_t chunk_size, uint64_t alignment) {
    if (!is_workable(chunk_size, alignment ? alignment : _Alignof(max_align_t)))
        return;
    ON_THE_WAY(OP_FREE, end_obstack());
    /* On i386, glibc's default suits the standard types, which need less than max_align_t has. */
    object_alignment = alignment ? alignment : _Alignof(long double);
    least_chunk = chunk_size;
    if (alignment)
        target.begin_1(&tested, (int)chunk_size, (int)alignment, get_chunk_for, put_chunk_for,
                       &tested);
    else
        target.begin(&tested, (int)chunk_size, 0, get_chunk, put_chunk);
    begun = true;
}

static void need_obstack(void) {
    if (!begun)
        ON_THE_WAY(OP_OBSTACK_BEGIN, begin_obstack(0, 0));
}

enum growth { BLANK, COPIED, TERMINATED, FAST };

/* False if an object of this size is left out. */
static bool grow_object(enum growth way, uint64_t size) {
    static uint8_t bytes[LARGEST_OBJECT];
    static uint32_t seeds;
    need_obstack();
    if (growing == objects + MAX_OBJECTS ||
        (growing->size + size >= LARGEST_OBJECT && size <= LARGEST_CHUNK))
        return false;
    const void *base = obstack_base(&tested);
    uint64_t copied = way != BLANK && size <= LARGEST_OBJECT ? size : 0,
             unwritten = growing->size + copied;
    growing->seed = growing->size ? growing->seed : ++seeds;
    pattern_copy(bytes, growing->seed, growing->size, unwritten);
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
    growing->size += size + (way == TERMINATED);
    check_growing(false);
    pattern_write(obstack_base(&tested), growing->seed, unwritten, growing->size);
    if (base != obstack_base(&tested)) {
        exercise(RULE_OB_GROWTH);
        check_growing(true);
    }
    return true;
}

static void shrink_object(uint64_t size) {
    need_obstack();
    obstack_blank_fast(&tested, -(int)MIN(size, growing->size));
    growing->size -= MIN(size, growing->size);
}

static void finish_object(uint32_t name) {
    need_obstack();
    if (growing == objects + MAX_OBJECTS)
        return;
    check_growing(true);
    growing->start = obstack_finish(&tested);
    growing->name = name;
    /* An empty object may share its address with the next, or sit unaligned at a chunk's end. */
    if (growing->size) {
        REQUIRE(RULE_OB_ALIGNMENT, (uintptr_t)growing->start % object_alignment == 0,
                "the object's address is not a multiple of %" PRIu64, object_alignment);
        exercise(RULE_OVERLAP);
    }
    for (const struct object *older = growing;
         growing->size && older-- > objects &&
         (!older->size || older->start + older->size > growing->start);)
        if (older->size && older->start < growing->start + growing->size)
            report_fatal(RULE_OVERLAP, "its block overlaps a live block of %" PRIu64 " bytes",
                         older->size);
    exercise(RULE_ACCESSIBLE);
    object_bytes += growing->size;
    (++growing)->size = 0;
}

/* Frees an object of this name and all that are newer, or with name 0 the whole obstack. */
static void free_object(uint32_t name, bool oldest) {
    struct object *found = NULL;
    for (struct object *object = growing; name && object-- > objects && (oldest || !found);)
        found = object->name == name ? object : found;
    if (!name)
        end_obstack();
    if (!found)
        return;
    forget_from(found);
    obstack_free(&tested, found->start);
    exercise(RULE_OB_FREE);
    if (obstack_base(&tested) != found->start || obstack_object_size(&tested) ||
        chunk_holding(found->start, 0) != chunks + chunk_count - 1)
        report_fatal(RULE_OB_FREE, "the obstack does not end where the freed object began");
}

/* The mask takes effect when an object is finished, so it is set only while there is none. */
static void set_alignment(uint64_t alignment) {
    need_obstack();
    if (growing > objects || growing->size || !is_workable(least_chunk, alignment))
        return;
    obstack_alignment_mask(&tested) = (int)(object_alignment = alignment) - 1;
    (void)obstack_finish(&tested);
}

static void set_chunk_size(uint64_t size) {
    need_obstack();
    if (size && is_workable(size, object_alignment))
        obstack_chunk_size(&tested) = (long)(least_chunk = size);
}

static void on_refusal(void) {
    refusals++;
    REQUIRE(RULE_OB_HANDLER, chunk_refused,
            "it called the failure handler although no chunk was refused");
    longjmp(on_failure, 1);
}

static void check_after_call(void) {
    static unsigned calls;
    if (chunk_refused)
        report_fatal(RULE_OB_HANDLER, "it got no chunk, and went on without calling the handler");
    if (!begun)
        return;
    check_growing(false);
    /* The total walks the chunks, so a large obstack is asked for it only now and then. */
    if (++calls % 16 == 0 || chunk_bytes < 64 * KIB)
        REQUIRE(RULE_OB_CHUNKS, (uint64_t)target.memory_used(&tested) == chunk_bytes,
                "obstack_memory_used gives %d for chunks of %" PRIu64 " bytes",
                target.memory_used(&tested), chunk_bytes);
}

#define CHECKED(...)                                                                               \
    do {                                                                                           \
        chunk_refused = false;                                                                     \
        *target.failure_handler = on_refusal;                                                      \
        if (setjmp(on_failure) == 0) {                                                             \
            __VA_ARGS__;                                                                           \
            check_after_call();                                                                    \
        }                                                                                          \
    } while (0)

END_OF_SHARED_CODE;

// clang-format off
#define EACH_CALL(X) \
    X(OP_MALLOC, if (grow_object(BLANK, op->arg[0])) finish_object(op->to)) \
    X(OP_FREE, free_object(op->from, op->oldest)) \
    X(OP_OBSTACK_BEGIN, begin_obstack(op->arg[0], op->arg[1])) \
    X(OP_OBSTACK_COPY, if (grow_object(COPIED, op->arg[0])) finish_object(op->to)) \
    X(OP_OBSTACK_COPY0, if (grow_object(TERMINATED, op->arg[0])) finish_object(op->to)) \
    X(OP_OBSTACK_GROW, grow_object(COPIED, op->arg[0])) \
    X(OP_OBSTACK_GROW0, grow_object(TERMINATED, op->arg[0])) \
    X(OP_OBSTACK_GROW_FAST, grow_object(FAST, op->arg[0])) \
    X(OP_OBSTACK_BLANK, grow_object(BLANK, op->arg[0])) \
    X(OP_OBSTACK_SHRINK, shrink_object(op->arg[0])) \
    X(OP_OBSTACK_FINISH, finish_object(op->to)) \
    X(OP_OBSTACK_MASK, set_alignment(op->arg[0])) \
    X(OP_OBSTACK_CHUNK_SIZE, set_chunk_size(op->arg[0]))
#define AS_CODE(kind_, ...) if (op->kind == (kind_)) { __VA_ARGS__; }
#define AS_TEXT(kind, ...) [kind] = ("CHECKED(" #__VA_ARGS__ ");"),
// clang-format on

static void count_blocks(void) {
    blocks.count = (uint64_t)(growing - objects);
    blocks.bytes = object_bytes;
    blocks.peak_bytes = MAX(blocks.peak_bytes, object_bytes);
}

static void run_obstack_call(const struct op *op) {
    if (!(model.functions & BIT(op->kind)) || op->arg[0] >= INT_MAX) {
        leave_out(model.functions & BIT(op->kind) ? OMITTED_TOO_LARGE : OMITTED_MISSING);
        return;
    }
    if (out_of_time())
        return;
    const uint64_t refusals_before = refusals;
    /* This file replaces the handler for a failed allocation. One probe tests what the target's
     * default handler does, so that is kept for it. */
    void (*const own_handler)(void) = *target.failure_handler;
    self.activity->calls++;
    enter(PHASE_CALL, RULE_NONE);
    CHECKED(EACH_CALL(AS_CODE));
    for (struct object *freed = growing; has_watchpoint && freed < objects + blocks.count; freed++)
        watchpoint_place(freed->seed, NULL, 0);
    leave();
    *target.failure_handler = own_handler;
    if (growing > objects + blocks.count) {
        growing[-1].made_at = (uint32_t)self.activity->position;
        if (has_watchpoint)
            watchpoint_place(growing[-1].seed, growing[-1].start, growing[-1].size);
    }
    self.activity->served += (uint64_t)(growing - objects) > blocks.count;
    self.activity->refused += refusals - refusals_before;
    totals.refused += refusals - refusals_before;
    count_blocks();
    if (executor.observe)
        executor.observe(op->kind, op->arg[0], chunk_refused);
}

static void explain(enum rule_id rule) {
    /* An object is checked for the last time just after it has been taken off the list. */
    FOR_ITEMS (object, objects, MIN(blocks.count, (uint64_t)(growing - objects) + 1)) {
        uint64_t wrong = rule == RULE_CONTENTS
                             ? pattern_compare(object->start, object->seed, 0, object->size)
                             : INTACT;
        if (wrong != INTACT)
            self.damage = (struct damage){object->seed, wrong};
        if (rule == RULE_OVERLAP && object->start < growing->start + growing->size &&
            growing->start < object->start + object->size)
            self.other_made_at = (uint64_t)object->made_at + 1;
    }
}

static void reset(void) {
    free_all();
    count_blocks();
}

DEFINE_PROFILE(obstack, "obstack", "obstack", "glibc's obstacks", OTHER_INTERFACES, GROUP_ALL,
               "glibc manual, Obstacks",
               .fails = RULES(RULE_OVERLAP, RULE_CONTENTS, RULE_ACCESSIBLE, RULE_OB_GROWTH,
                              RULE_OB_ALIGNMENT, RULE_OB_CHUNKS, RULE_OB_CHUNK_SIZE, RULE_OB_FREE,
                              RULE_OB_HANDLER, RULE_OB_DEFAULTS));

/* Obstacks come with the C library, so any other interface of a library outranks them. */
DEFINE_INTERFACE(obstack, "obstack", "glibc's obstacks", &obstack_profile,
                 .calls = {[OP_MALLOC] = "obstack_alloc", [OP_FREE] = "obstack_free"},
                 .keyword_calls = BIT(OP_OBSTACK_CHUNK_SIZE + 1) - BIT(OP_OBSTACK_BEGIN),
                 .finds_its_calls = true, .signature = {"_obstack_begin", "_obstack_newchunk"},
                 .rank = -1, .size_bits = 31, .source = __FILE__, .start = start_obstack,
                 .start_in_c = "start_obstack();", .reset = reset, .limit = limit_chunks,
                 .limit_in_c = "limit_chunks(op->arg[0]);", .run_call = run_obstack_call,
                 .verify = check_all, .explain = explain, .calls_in_c = {EACH_CALL(AS_TEXT)});
