#include "worker/model/judge.h"

#include <malloc.h>

#include "worker/model/blocks.h"
#include "worker/model/model.h"
#include "worker/model/operators.h"
#include "worker/model/pattern.h"

/* No allocator rounds an ordinary block up by a TiB, or by a GiB of its four, so a usable size
 * beyond that is a stray number. */
#define MOST_SURPLUS ((uint64_t)1 << (sizeof(size_t) > 4 ? 40 : 30))

/* Writing past a block that may really be short would only add a second, vaguer finding. */
uint64_t bytes_to_use(uint64_t size, uint64_t usable) {
    return usable - size < MOST_SURPLUS ? usable : MIN(usable, size);
}

bool is_zero_from(const void *block, uint64_t from, uint64_t size) {
    return from >= size || first_nonzero((const char *)block + from, size - from) == INTACT;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/core/protocol/outcome.h");

__attribute__((cold, noinline)) static const char *error_name(int error) {
    static _Thread_local char number[16];
    snprintf(number, sizeof number, "%d", error);
    const char *name = error == ERRNO_BEFORE ? "untouched" : name_of_error(error);
    return name ? name : number;
}

static void judge_posix_memalign(const struct demand *demand, const struct outcome *outcome) {
    if (demand->at_risk == RULE_ODD_ALIGNMENT) {
        REQUIRE(RULE_MEMALIGN_EINVAL,
                outcome->code == EINVAL || (demand->impossible && outcome->code == ENOMEM),
                "expected EINVAL, but it returned %s", error_name(outcome->code));
    } else {
        REQUIRE(RULE_MEMALIGN_RESULT,
                !outcome->code || outcome->code == ENOMEM ||
                    (demand->may_be_temporary && outcome->code == EAGAIN) ||
                    (demand->may_be_unsupported && outcome->code == EINVAL) ||
                    (demand->is_empty && outcome->code > 0),
                "expected ENOMEM, but it returned %d (%s)", outcome->code,
                error_name(outcome->code));
        REQUIRE(RULE_MEMALIGN_RESULT,
                outcome->code || (outcome->block && outcome->block != UNTOUCHED) ||
                    (demand->is_empty && !outcome->block),
                "it returned 0, but stored no block");
    }
    REQUIRE(RULE_MEMALIGN_RESULT, !outcome->code || !outcome->block || outcome->block == UNTOUCHED,
            "it returned %s, but stored a pointer", error_name(outcome->code));
}

static void judge_odd_alignment(enum op_kind kind, const struct demand *demand,
                                const struct outcome *outcome) {
    if (kind == OP_MEMALIGN)
        report_violation(RULE_MEMALIGN_CHOICE, "an alignment that is no power of two gives %s",
                         outcome->block ? "a block" : "NULL");
    if (kind != OP_ALIGNED_ALLOC)
        return;
    REQUIRE(RULE_BAD_ALIGNMENT, !outcome->block, "expected NULL, but it returned a block");
    if (outcome->block)
        pass_over(RULE_BAD_ALIGNMENT_ERRNO,
                  "aligned_alloc serves invalid alignments, so there is no errno to judge");
    else if (demand->size && !demand->impossible && !shortage_here())
        REQUIRE(RULE_BAD_ALIGNMENT_ERRNO, outcome->block || outcome->error == EINVAL,
                "expected errno EINVAL with its NULL, but errno is %s", error_name(outcome->error));
}

static void judge_zero_size(enum op_kind kind, const struct demand *demand,
                            const struct outcome *outcome) {
    bool resizes = demand->at_risk == RULE_REALLOC_ZERO;
    if (kind == (resizes ? OP_REALLOC : OP_MALLOC))
        report_violation(resizes ? RULE_REALLOC_ZERO_CHOICE : RULE_ZERO_CHOICE, "it returns %s",
                         outcome->block ? "a block" : "NULL");
    if (!outcome->block)
        pass_over(RULE_ZERO_DISTINCT,
                  "a request for no bytes returns NULL, so there is no address to judge");
    if (kind != OP_POSIX_MEMALIGN)
        REQUIRE(resizes ? RULE_REALLOC_ZERO_ERRNO : RULE_ZERO_ERRNO,
                outcome->block || (outcome->error && outcome->error != ERRNO_BEFORE),
                "it returned NULL, and errno is %s", error_name(outcome->error));
}

static void judge_refusal(enum op_kind kind, const struct demand *demand,
                          const struct outcome *outcome) {
    enum rule_id shortage = demand->impossible ? RULE_NONE : shortage_here();
    exercise(shortage);
    if (kind != OP_POSIX_MEMALIGN && !call_is(kind, NO_ERRNO))
        REQUIRE(shortage ? RULE_EXHAUSTION_ERRNO : RULE_ENOMEM,
                outcome->block || outcome->error == ENOMEM ||
                    (demand->may_be_temporary && outcome->error == EAGAIN) ||
                    (demand->may_be_unsupported && outcome->error == EINVAL),
                "expected errno ENOMEM with its NULL, but errno is %s", error_name(outcome->error));
    if (demand->odd_size && outcome->error == EINVAL &&
        demand->alignment <= _Alignof(max_align_t) && demand->alignment >= sizeof(void *))
        REQUIRE(RULE_ODD_SIZE, outcome->block,
                "it refuses a size that is no multiple of the alignment");
    /* Any heap but a malloc's may be small enough for a few blocks to fill it. */
    else if (!shortage && demand->size <= model.small_request &&
             demand->alignment_rule == RULE_ALIGNMENT &&
             ((heap_is_empty() && !demand->is_on_small_region) ||
              backend.interface->replaces_malloc))
        REQUIRE(RULE_REFUSED, outcome->block, "it refused a small request%s",
                heap_is_empty() ? " on an empty heap" : "");
}

static void judge_alignment(const struct demand *demand, const struct outcome *outcome) {
    /* The usual case needs no division, which is slow. */
    if (!((uintptr_t)outcome->block & (demand->alignment - 1)) &&
        is_power_of_two(demand->alignment) && demand->size >= _Alignof(max_align_t)) {
        exercise(demand->alignment_rule);
        return;
    }
    uint64_t excess = (uintptr_t)outcome->block % demand->alignment;
    REQUIRE(demand->alignment_rule, (uintptr_t)outcome->block % demand->alignment == 0,
            "expected a multiple of %" PRIu64 ", but the address is %" PRIu64 " past one",
            demand->alignment, excess);
    if (demand->size < _Alignof(max_align_t) && demand->size && !excess &&
        demand->alignment_rule == RULE_ALIGNMENT && !call_is(self.kind, OPERATOR | EXTENDED))
        REQUIRE(RULE_SMALL_ALIGNMENT, (uintptr_t)outcome->block % _Alignof(max_align_t) == 0,
                "the address is not a multiple of %zu", _Alignof(max_align_t));
}

static void judge_errno_kept_nonzero(const struct outcome *outcome) {
    REQUIRE(RULE_ERRNO_CLEARED, outcome->error != 0, "it set errno to 0");
}

void judge_allocation(enum op_kind kind, const struct demand *demand, struct outcome *outcome) {
    if (kind == OP_POSIX_MEMALIGN) {
        judge_posix_memalign(demand, outcome);
        outcome->block = outcome->code || outcome->block == UNTOUCHED ? NULL : outcome->block;
    }
    exercise(demand->at_risk);
    if (op_is_new(kind))
        judge_new(kind, demand, outcome);
    else if (!call_is(kind, NO_ERRNO))
        judge_errno_kept_nonzero(outcome);
    if (call_is(kind, IN_PLACE))
        REQUIRE_OR_STOP(RULE_IN_PLACE, !outcome->block || outcome->block == demand->old,
                        "it moved the block");
    if (backend.interface->judge)
        backend.interface->judge(demand, outcome);
    if (demand->is_checked_error && demand->impossible)
        pass_over(RULE_IMPOSSIBLE, "its sizes are signed, and too narrow for an impossible one");
    if (demand->is_checked_error)
        return;
    if (demand->impossible)
        REQUIRE_OR_STOP(
            demand->at_risk == RULE_PRODUCT ? RULE_PRODUCT : RULE_IMPOSSIBLE,
            outcome->block == NULL,
            "expected a refusal, as no block can be that large, but it returned a block");
    if (demand->at_risk == RULE_ODD_ALIGNMENT)
        judge_odd_alignment(kind, demand, outcome);
    else if (!demand->size && !shortage_here() && !call_is(kind, NO_ERRNO))
        judge_zero_size(kind, demand, outcome);
    else if (demand->size && !outcome->block && !call_is(kind, IN_PLACE))
        judge_refusal(kind, demand, outcome);
    if (outcome->block)
        judge_alignment(demand, outcome);
}

/* Reading the list of mappings is slow, so a long trace does it only this often. */
enum { LOOKS_AT_MAPPINGS = 200 };

void judge_room(const struct demand *demand, const struct outcome *outcome, bool asks_machine) {
    static unsigned looks;
    uint64_t (*heap_bytes)(void) = backend.interface->heap_bytes;
    if (heap_bytes)
        REQUIRE_OR_STOP(RULE_ACCESSIBLE, !outcome->block || demand->size <= heap_bytes(),
                        "it returned a block of %" PRIu64 " bytes from a heap of %" PRIu64,
                        demand->size, heap_bytes());
    if (asks_machine && !had_room_lately(outcome->block, demand->size) &&
        looks++ < LOOKS_AT_MAPPINGS)
        REQUIRE_OR_STOP(RULE_ACCESSIBLE,
                        !outcome->block || room_at(outcome->block, demand->size) >= demand->size,
                        "it returned a block of %" PRIu64 " bytes, but the heap or mapping that it "
                        "lies in ends after %" PRIu64,
                        demand->size, room_at(outcome->block, demand->size));
}

void judge_release(const struct outcome *outcome) {
    if (call_is(self.kind, NO_ERRNO))
        return;
    if (self.kind != OP_CFREE)
        REQUIRE(RULE_FREE_ERRNO, outcome->error == ERRNO_BEFORE, "it changed errno to %s",
                error_name(outcome->error));
    if (!rule_applies(RULE_FREE_ERRNO))
        judge_errno_kept_nonzero(outcome);
    if (backend.interface->judge)
        backend.interface->judge(NULL, outcome);
}

bool is_giant(uint64_t size) {
    return size >= MOST_SURPLUS / 2;
}

void judge_usable_size(enum op_kind origin, const struct demand *demand,
                       const struct outcome *outcome) {
    if (!outcome->block) {
        REQUIRE(RULE_USABLE_NULL, outcome->usable == 0, "expected 0, but it returned %zu",
                outcome->usable);
        return;
    }
    if (demand->has_been_giant && outcome->usable >= demand->size)
        return;
    /* The usable size of a block from pvalloc shows whether it was rounded up. */
    bool unrounded = self.kind == OP_PVALLOC && outcome->usable < demand->size;
    exercise(origin == OP_PVALLOC ? RULE_WHOLE_PAGES : RULE_NONE);
    /* A size that is too small makes the difference wrap, so one bound catches both errors. */
    REQUIRE(unrounded ? RULE_WHOLE_PAGES : RULE_USABLE,
            !outcome->block || outcome->usable - demand->size < MOST_SURPLUS,
            "expected a usable size of at least %" PRIu64 ", but it is %zu", demand->size,
            outcome->usable);
}

void judge_told_size(const struct demand *demand, const struct outcome *outcome, uint64_t usable) {
    REQUIRE(RULE_TOLD_SIZE, outcome->usable >= demand->size,
            "expected at least %" PRIu64 ", but it returned %zu", demand->size, outcome->usable);
    if (usable)
        REQUIRE(RULE_TOLD_SIZE, outcome->usable == usable,
                "expected the usable size, %" PRIu64 ", but it returned %zu", usable,
                outcome->usable);
}

void judge_statistics(enum op_kind kind, const struct outcome *outcome) {
#define PAST_ITS_RESULT "it wrote past its result: %d bytes, where <malloc.h> declares %zu"
    if (strcmp(backend.binding->calls[kind].name, op_forms[kind]->keyword) != 0)
        pass_over(RULE_MALLINFO_SIZE, "under another name, it may return a structure of its own");
    else if (kind == OP_MALLINFO)
        REQUIRE(RULE_MALLINFO_SIZE, outcome->code <= (int)sizeof(struct mallinfo), PAST_ITS_RESULT,
                outcome->code, sizeof(struct mallinfo));
    else
        REQUIRE(RULE_MALLINFO_SIZE, outcome->code <= (int)sizeof(struct wide_mallinfo),
                PAST_ITS_RESULT, outcome->code, sizeof(struct wide_mallinfo));
}

void judge_zeros(const struct demand *demand, const struct outcome *outcome) {
    if (demand->zeros_from) {
        REQUIRE(RULE_CALLOC_ZERO,
                !outcome->block || is_zero_from(outcome->block, demand->zeros_from, demand->size),
                "expected zeros beyond the old %" PRIu64 " bytes", demand->zeros_from);
        return;
    }
    REQUIRE(
        RULE_CALLOC_ZERO, !outcome->block || first_nonzero(outcome->block, demand->size) == INTACT,
        "expected zeros, but byte %" PRIu64 " is not", first_nonzero(outcome->block, demand->size));
}
