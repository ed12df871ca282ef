/* What the parts of the libFuzzer target share. */
#pragma once

#include "core/protocol/mailbox.h"
#include "core/trace/trace.h"
#include "worker/executor/executor.h"

/* target.c */
extern const struct request *request;
/* Loads the target and starts the executor. standalone.c replaces the one in target.c. */
struct mailbox *fuzz_attach(const char *program);
/* libFuzzer asks for the first mutation once it has run the whole corpus. */
void note_mutation(void);
bool is_running_corpus(void);

/* process_malloc.c, which only the plain fuzzer has. Call it once the target is loaded. */
void connect_process_malloc(void) __attribute__((weak));

#define HOUSEKEEPING (BIT(OP_MALLOPT) | BIT(OP_MALLOC_TRIM) | BIT(OP_MALLINFO) | BIT(OP_MALLINFO2))

/* generate.c: new operations, all of them valid calls for the target. */
extern uint64_t fuzz_random;
static inline uint64_t pick(uint64_t bound) {
    return random_below(&fuzz_random, bound);
}
/* `context` is the trace that the result is for: its sizes and names are worth using again. */
uint64_t generate_operand(const struct trace *context, enum op_kind kind, int index);
/* A name that has a block before position `at`, or NO_NAME. */
uint32_t generate_live_name(const struct trace *context, size_t at);
enum op_kind generate_kind(uint64_t kinds);
/* Inserts a call, or a few that belong together. */
void generate_calls(struct trace *trace, size_t at);
/* A statement of this kind, on the block `name` if it takes one. */
struct op generate_op(const struct trace *context, enum op_kind kind, uint32_t name);
void insert(struct trace *trace, size_t at, struct op op);
/* Remembers a size at which the allocator does something else, one for each key. */
void learn_size(uint64_t size, uint64_t key);

/* constants.c. A group is the constants of one function, or all of them; it may be empty. */
extern const struct constants *target_constants;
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

/* situations.c. Adds an episode with threads, a fork or a shortage of memory. */
void generate_situation(struct trace *trace);
void generate_race(struct trace *trace);
void generate_long_run(struct trace *trace);
void generate_leak_search(struct trace *trace);
/* Puts a stretch of whole statements into a loop or onto a thread. */
void generate_enclosure(struct trace *trace, size_t first, size_t end);

/* cost.c. A rough running time in small calls, or UNFIT for what the fuzzer must not run. */
#define UNFIT UINT64_MAX
enum { LIGHT_INPUT = 1000, HEAVIEST_INPUT = 1000000, MOST_OPS = 256 };
/* A light input has no call that costs more than this. */
enum { LIGHT_CALL = 300 };
uint64_t cost_of_call(const struct op *op);
uint64_t cost_of(const struct trace *trace);

/* schedule.c. The sort of input that is due; and the cost of the one that was then made. */
enum sort {
    SORT_LIGHT,
    SORT_LARGE,
    SORT_SITUATION,
    SORT_LONG_RUN,
    SORT_RACE,
    SORT_LEAK,
    SORT_COUNT
};
enum sort next_sort(void);
void charge(enum sort sort, const struct trace *input, uint64_t cost);

/* mutate.c. An input made from nothing, for runs without feedback. */
void generate_blindly(struct trace *trace);
/* Fills in the trace of these bytes, with no parsing, if they are what the mutator made last. */
bool take_derived(struct trace *trace, const uint8_t *data, size_t size);

/* novelty.c. A novelty is a call that made the allocator do something new. */
void note_novelty(struct constant_group constants);
/* Replaces the trace with one that follows up such a call. False if there is none. */
bool follow_a_novelty(struct trace *trace);

/* wear.c. The test asks an empty heap for as many small blocks as a fresh one served. */
bool wear_test_is_due(void);
void write_wear_test(struct trace *trace);
bool is_worn_out(uint64_t refusals);

/* feedback.c */
void feedback_start_input(void);
void feedback_note_block(uint32_t offset, bool was_noted);
void feedback_observe(enum op_kind kind, uint64_t size, bool refused);

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
