#include "worker/traps/follow.h"

#include <pthread.h>

#include "core/machine/code.h"
#include "core/machine/interpreter.h"
#include "worker/traps/capture.h"

static struct step_log *step_log;
static uint32_t most_of_a_call, first_position;
static _Thread_local volatile struct {
    uint8_t thread;
    uint32_t steps_left;
    bool is_in_call, has_entered;
} followed __attribute__((tls_model("initial-exec")));

static struct known_pages known_pages;

void follow_start(struct step_log *log, uint32_t most_steps, uint32_t first) {
    first_position = first;
    step_log = log;
    most_of_a_call = most_steps;
}

static void add(struct step step) {
    uint32_t index = __atomic_fetch_add(&step_log->count, 1, __ATOMIC_RELAXED);
    step.thread = followed.thread;
    if (index < COUNT(step_log->steps))
        step_log->steps[index] = step;
    else
        followed.steps_left = 0;
}

static void add_access(enum step_kind kind, const void *start, uint64_t bytes) {
    if (start)
        add((struct step){kind, .numbers = {(uintptr_t)start, bytes}});
}

bool follow_call(int thread, uint64_t position) {
    followed.is_in_call = most_of_a_call && position >= first_position;
    if (!followed.is_in_call)
        return false;
    followed.thread = (uint8_t)thread;
    followed.has_entered = false;
    known_pages = (struct known_pages){0};
    add((struct step){STEP_CALL, .numbers = {position}});
    followed.steps_left = most_of_a_call;
    return true;
}

void follow_return(void *block, uint64_t size) {
    followed.steps_left = 0;
    if (followed.is_in_call)
        add_access(STEP_WRITE, block, size);
    followed.is_in_call = false;
}

bool is_following(void) {
    return followed.steps_left;
}

void follow_lose_track(void) {
    if (is_following())
        add((struct step){STEP_LOST});
    followed.steps_left = 0;
}

static void add_instruction(const void *context) {
    struct registers registers = registers_of(context);
    uintptr_t pc = (uintptr_t)registers.pc, page = (uintptr_t)getpagesize();
    struct step step = {STEP_INSTRUCTION, .offset = (uint32_t)offset_of_code(pc)};
    size_t bytes = MIN(sizeof step.code, page - pc % page);
    memcpy(step.code, (void *)pc,
           bytes < sizeof step.code && peek(pc + bytes) < 0 ? bytes : sizeof step.code);
    memcpy(step.numbers, registers.numbered, THREAD_POINTER * sizeof *step.numbers);
    step.numbers[THREAD_POINTER] = (uintptr_t)pthread_self();
    add(step);
}

/* A step aborts a restartable sequence, which then starts again for ever. The handler of such an
 * abort has this signature before it. */
static bool has_aborted_sequence(uintptr_t pc) {
    const uint32_t signature = 0x53053053;
    return pc % (uintptr_t)getpagesize() >= sizeof signature &&
           memcmp((char *)pc - sizeof signature, &signature, sizeof signature) == 0;
}

void follow_step(void *context) {
    if (is_following() && has_aborted_sequence(next_instruction(context)))
        follow_lose_track();
    if (!is_following())
        return;
    struct copy copy = finish_copy(context);
    add_access(STEP_READ, copy.from, copy.bytes);
    add_access(STEP_WRITE, copy.to, copy.bytes);
    /* The next step is a return that the harness supplies. */
    if (copy.to)
        return;
    followed.has_entered |= offset_of_code(next_instruction(context)) != 0;
    if (followed.has_entered)
        add_instruction(context);
    if (followed.steps_left == 1)
        add((struct step){STEP_LOST, .numbers = {1}});
    if (followed.steps_left)
        followed.steps_left--;
}

bool follow_without_step(void *context) {
    return is_following() && interpret(context, &known_pages);
}
