/* Runs obstack calls through the macros of <obstack.h>, with the target's functions behind them. */
#include <inttypes.h>
#include <obstack.h>
#include <setjmp.h>

#include "executor/chunks.h"
#include "executor/parts.h"
#include "machine/machine.h"
#include "model/pattern.h"

#define _obstack_newchunk obstack_functions.new_chunk
#undef __obstack_free
#define __obstack_free obstack_functions.release

#define LARGEST_OBJECT (256 * KIB)
enum { MAX_OBJECTS = 1 << 20, MAX_ALIGNMENT = 4096 };

static struct obstack stack;
static struct {
    struct strand *strand;
    bool begun, chunk_refused;
    uint64_t alignment, chunk_size;
    /* The object that is growing. */
    uint64_t length;
    uint32_t seed;
    size_t object_count;
} state;
/* The finished objects, oldest first. */
static struct object {
    struct block *block;
    uint32_t name;
} * objects;
static uint8_t source[LARGEST_OBJECT];
static jmp_buf on_failure;

static void *get_chunk(long size) {
    REQUIRE(state.strand, RULE_OB_CHUNK_SIZE, (uint64_t)size >= state.chunk_size,
            "it asked for a chunk of %ld bytes, below the chunk size of %" PRIu64, size,
            state.chunk_size);
    void *chunk = chunk_allocate((uint64_t)size, model.limited);
    state.chunk_refused = !chunk;
    if (!chunk)
        enter(state.strand, PHASE_CALL, RULE_OB_HANDLER);
    return chunk;
}

static void put_chunk(void *chunk) {
    if (!chunk_release(chunk))
        report_fatal(state.strand, RULE_OB_CHUNKS, "it released something that is no live chunk");
}

static void *get_chunk_for(void *argument, long size) {
    REQUIRE(state.strand, RULE_OB_CHUNKS, argument == &state,
            "the chunk function got the wrong argument");
    return get_chunk(size);
}

static void put_chunk_for(void *argument, void *chunk) {
    REQUIRE(state.strand, RULE_OB_CHUNKS, argument == &state,
            "the release function got the wrong argument");
    put_chunk(chunk);
}

static void fail(void) {
    longjmp(on_failure, 1);
}

bool obstack_start(void) {

    objects = pages_reserve(MAX_OBJECTS * sizeof *objects);
    return objects && chunks_start();
}

void limit_obstack(uint64_t slack) {
    chunks.allowance = saturating_add(chunks.live_bytes, slack);
}

/* Forgets the objects from `first` on. Names are stacks too, so each is the newest of its name. */
static void forget_from(struct strand *strand, size_t first) {
    while (state.object_count > first) {
        struct block *block = name_take(objects[--state.object_count].name, false);
        live_verify(strand, block);
        if (block->size)
            live_release(block);
        block_delete(block);
    }
    state.length = 0;
    enter(strand, PHASE_CALL, RULE_NONE);
}

void release_obstack(struct strand *strand) {
    if (!state.begun)
        return;
    state.strand = strand;
    strand->kind = OP_FREE;
    forget_from(strand, 0);
    obstack_free(&stack, NULL);
    leave(strand);
    state.begun = false;
    exercise(RULE_OB_FREE);
    if (chunks.live_bytes)
        report_fatal(strand, RULE_OB_FREE, "freeing NULL left %" PRIu64 " bytes of chunks",
                     chunks.live_bytes);
}

/* The header and the alignment must fit a chunk. glibc leaves that to the caller. */
static bool is_workable(uint64_t chunk_size, uint64_t alignment) {
    return is_power_of_two(alignment) && alignment <= MAX_ALIGNMENT && chunk_size <= MIB &&
           (chunk_size ? chunk_size : 4000) >= 64 + 2 * alignment;
}

static void begin(struct strand *strand, uint64_t chunk_size, uint64_t alignment) {
    release_obstack(strand);
    strand->kind = OP_OBSTACK_BEGIN;
    state.alignment = alignment ? alignment : _Alignof(max_align_t);
    state.chunk_size = chunk_size;
    enter(strand, PHASE_CALL, RULE_NONE);
    /* Both ways of starting get their turn. */
    if (alignment)
        obstack_functions.begin_with_argument(&stack, (int)chunk_size, (int)alignment,
                                              get_chunk_for, put_chunk_for, &state);
    else
        obstack_functions.begin(&stack, (int)chunk_size, 0, get_chunk, put_chunk);
    state.begun = true;
}

static void check_growing(struct strand *strand, bool contents_too) {
    uint64_t length = obstack_object_size(&stack);
    exercise(RULE_OB_CHUNKS);
    if (!chunk_holding(obstack_base(&stack), length + (uint64_t)obstack_room(&stack)))
        report_fatal(strand, RULE_OB_CHUNKS,
                     "the growing object and its room lie outside every live chunk");
    if (length != state.length)
        report_fatal(strand, RULE_OB_GROWTH,
                     "expected an object of %" PRIu64 " bytes, but it has %" PRIu64, state.length,
                     length);
    uint64_t wrong =
        contents_too ? pattern_compare(obstack_base(&stack), state.seed, 0, length) : INTACT;
    if (wrong != INTACT)
        report_fatal(strand, RULE_OB_GROWTH, "byte %" PRIu64 " of the growing object has changed",
                     wrong);
}

static void grow(struct strand *strand, enum op_kind kind, uint64_t size) {
    const void *base = obstack_base(&stack);
    bool terminated = kind == OP_OBSTACK_GROW0 || kind == OP_OBSTACK_COPY0;
    bool copies = kind != OP_OBSTACK_BLANK && kind != OP_MALLOC && size <= LARGEST_OBJECT;
    state.seed += !state.length;
    if (copies)
        pattern_copy(source, state.seed, state.length, state.length + size);
    if (!copies) {
        obstack_blank(&stack, (int)size);
    } else if (terminated) {
        obstack_grow0(&stack, source, (int)size);
    } else if (kind == OP_OBSTACK_GROW_FAST) {
        obstack_make_room(&stack, (int)size);
        for (uint64_t i = 0; i < size; i++)
            obstack_1grow_fast(&stack, (char)source[i]);
    } else {
        obstack_grow(&stack, source, (int)size);
    }
    uint64_t unwritten = copies ? state.length + size : state.length;
    state.length += size + terminated;
    check_growing(strand, false);
    pattern_write(obstack_base(&stack), state.seed, unwritten, state.length);
    if (base != obstack_base(&stack)) {
        exercise(RULE_OB_GROWTH);
        check_growing(strand, true);
    }
}

static void finish(struct strand *strand, uint32_t name) {
    check_growing(strand, true);
    struct block *block = live_add(state.length);
    block->address = obstack_finish(&stack);
    block->extent = state.length;
    block->seed = state.seed;
    state.length = 0;
    /* An empty object may share its address with the next, or sit unaligned at a chunk's end. */
    if (block->size) {
        REQUIRE(strand, RULE_OB_ALIGNMENT, (uintptr_t)block->address % state.alignment == 0,
                "the object's address is not a multiple of %" PRIu64, state.alignment);
        live_claim(strand, block);
    }
    exercise(RULE_ACCESSIBLE);
    strand->activity->served++;
    objects[state.object_count++] = (struct object){block, name};
    name_put(name, block);
}

static void free_back(struct strand *strand, const struct op *op) {
    size_t found = state.object_count;
    for (size_t i = found; i-- > 0 && (op->oldest || found == state.object_count);)
        if (objects[i].name == op->from)
            found = i;
    if (found == state.object_count)
        return;
    void *address = objects[found].block->address;
    forget_from(strand, found);
    obstack_free(&stack, address);
    exercise(RULE_OB_FREE);
    if (obstack_base(&stack) != address || obstack_object_size(&stack) ||
        chunk_holding(address, 0) != chunks.newest)
        report_fatal(strand, RULE_OB_FREE, "the obstack does not end where the freed object began");
}

static void change(struct strand *strand, const struct op *op) {
    uint64_t amount = op->arg[0];
    if (op->kind == OP_FREE) {
        free_back(strand, op);
    } else if (op->kind == OP_OBSTACK_SHRINK) {
        amount = MIN(amount, state.length);
        obstack_blank_fast(&stack, -(int)amount);
        state.length -= amount;
    } else if (op->kind == OP_OBSTACK_MASK) {
        /* The mask takes effect when an object is finished; older objects would keep the old one.
         */
        if (!state.object_count && !state.length && is_workable(state.chunk_size, amount)) {
            obstack_alignment_mask(&stack) = (int)amount - 1;
            (void)obstack_finish(&stack);
            state.alignment = amount;
        }
    } else if (op->kind == OP_OBSTACK_CHUNK_SIZE) {
        if (amount && is_workable(amount, state.alignment))
            obstack_chunk_size(&stack) = (long)(state.chunk_size = amount);
    } else if (state.object_count < MAX_OBJECTS &&
               (state.length + amount < LARGEST_OBJECT || amount > LARGEST_CHUNK)) {
        if (op->kind != OP_OBSTACK_FINISH)
            grow(strand, op->kind, amount);
        if (op->to)
            finish(strand, op->to);
    }
}

static void apply(struct strand *strand, const struct op *op) {
    if (op->kind == OP_FREE && !op->from) {
        release_obstack(strand);
        return;
    }
    if (op->kind == OP_OBSTACK_BEGIN &&
        is_workable(op->arg[0], op->arg[1] ? op->arg[1] : _Alignof(max_align_t)))
        begin(strand, op->arg[0], op->arg[1]);
    else if (!state.begun)
        begin(strand, 0, 0);
    strand->kind = op->kind;
    enter(strand, PHASE_CALL, RULE_NONE);
    if (op->kind != OP_OBSTACK_BEGIN)
        change(strand, op);
    if (state.chunk_refused)
        report_fatal(strand, RULE_OB_HANDLER,
                     "it got no chunk, and went on without calling the handler");
    check_growing(strand, false);
    if (strand->activity->calls % 16 == 0 || chunks.live_bytes < 64 * KIB) {
        uint64_t used = (uint64_t)obstack_functions.memory_used(&stack);
        REQUIRE(strand, RULE_OB_CHUNKS, used == chunks.live_bytes,
                "obstack_memory_used gives %" PRIu64 " for chunks of %" PRIu64 " bytes", used,
                chunks.live_bytes);
    }
}

void run_obstack_call(struct strand *strand, const struct op *op) {
    if (!(model.functions & BIT(op->kind)) || op->arg[0] >= INT_MAX || executor.stopping) {
        strand->activity->skipped++;
        return;
    }
    state.strand = strand;
    state.chunk_refused = false;
    const struct chunk *newest = chunks.newest;
    strand->activity->calls++;
    void (*own_handler)(void) = *obstack_functions.failure_handler;
    *obstack_functions.failure_handler = fail;
    if (setjmp(on_failure) == 0) {
        apply(strand, op);
    } else {
        totals.refused++;
        REQUIRE(strand, RULE_OB_HANDLER, state.chunk_refused,
                "it called the failure handler although no chunk was refused");
    }
    *obstack_functions.failure_handler = own_handler;
    leave(strand);
    if (executor.observe)
        executor.observe(&(struct behaviour){.kind = op->kind,
                                             .origin = OP_END,
                                             .size = op->arg[0],
                                             .old_size = state.length,
                                             .alignment = state.alignment,
                                             .refused = state.chunk_refused,
                                             .moved = newest != chunks.newest,
                                             .starved = model.limited});
}
