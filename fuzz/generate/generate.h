/* Makes and edits the fuzzer's inputs. Nothing here calls the allocator. */
#pragma once

#include "core/protocol/mailbox.h"
#include "core/trace/trace.h"
#include "fuzz/generate/weights.h"
#include "worker/executor/executor.h"

/* The driver sets these two. */
extern const struct request *request;
extern const struct constants *target_constants;

/* generate.c: valid calls for the target. `context` is the trace that the result is for, whose
 * sizes and names are worth using again. */
uint64_t generate_operand(const struct trace *context, enum op_kind kind, int index);
/* A name that has a block before position `at`, or NO_NAME. */
uint32_t generate_live_name(const struct trace *context, size_t at);
enum op_kind generate_kind(struct call_choice choice);
bool can_resize(void);
/* Inserts a call, or a few that belong together. */
void generate_calls(struct trace *trace, size_t at);
/* A statement of this kind, on the block `name` if it takes one. */
struct op generate_op(const struct trace *context, enum op_kind kind, uint32_t name);
void insert(struct trace *trace, size_t at, struct op op);
/* Remembers a size at which the allocator does something else, one for each key. */
void learn_size(uint64_t size, uint64_t key);

/* constants.c. A group is the constants of one function, or all of them; it may be empty. */
struct constant_group {
    const struct constant *first;
    size_t count;
};
struct constant_group all_constants(void);
struct constant_group constants_near(uint32_t offset);
/* The others need a group that has some. */
uint64_t pick_constant(struct constant_group group);
void use_constants(struct op *op, struct constant_group group);
/* Inserts calls that ask for the constants of one function, in order. */
void generate_constants_in_order(struct trace *trace, size_t at, struct constant_group all);
/* Inserts calls that ask for one constant and its neighbours. */
void generate_around_constant(struct trace *trace, size_t at, struct constant_group all);

/* episodes.c. Each adds some statements around the calls on one block. */
void generate_condition(struct trace *trace);
void generate_race(struct trace *trace);
void generate_long_run(struct trace *trace);
void generate_leak_search(struct trace *trace);
/* Puts a stretch of whole statements into a loop or onto a thread. */
void generate_enclosure(struct trace *trace, size_t first, size_t end);

/* heaps.c. The first inserts a call on a whole heap, with what it needs around it. The second gives
 * a call a heap that exists at `at`, if it takes one. The third has the trace run inside a regain.
 */
void generate_heap_calls(struct trace *trace, size_t at);
void generate_heap_for(const struct trace *context, size_t at, struct op *op);
void generate_search_for_loss(struct trace *trace);

/* cost.c. A rough running time in small calls, or UNFIT for what the fuzzer must not run. */
#define UNFIT UINT64_MAX
enum { LIGHT_INPUT = 1000, HEAVIEST_INPUT = 1000000, MOST_OPS = 256 };
/* A light input has no call that costs more than this. */
enum { LIGHT_CALL = 300 };
uint64_t cost_of_call(const struct op *op);
uint64_t cost_of(const struct trace *trace);

/* shares.c. The row of TABLE_SORT that is due; and the cost of the input that was then made. */
enum row next_sort(void);
void charge(enum row sort, const struct trace *input, uint64_t cost);

/* mutate.c. The first makes an input from nothing. The second edits a parent, or crosses it with a
 * partner; either may be empty, or no trace at all. */
struct bytes {
    const uint8_t *data;
    size_t size;
};
void generate_blindly(struct trace *input);
void derive_input(struct trace *input, struct bytes parent, struct bytes partner);

/* novelty.c. A novelty is a call that made the allocator run new code. */
void note_novelty(struct constant_group constants);
/* Replaces the trace with one that follows up such a call. False if there is none. */
bool follow_a_novelty(struct trace *trace);

/* libFuzzer's own mutator. */
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
