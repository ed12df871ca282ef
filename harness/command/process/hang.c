#include "command/process/hang.h"

#include "command/finding/frames.h"

/* How long a thread gets to answer a signal or to take its next step, on a busy machine too. */
#define ANSWER_SECONDS 0.25
#define STEP_SECONDS 0.05

static bool take_sample(const struct activity *activity, struct snapshot *snapshot) {
    snapshot->occasion = NOT_TAKEN;
    if (!signal_thread(activity->process, activity->thread, SAMPLE_SIGNAL))
        return false;
    for (double end = now() + ANSWER_SECONDS; !snapshot->occasion && now() < end;)
        usleep(200);
    return snapshot->occasion == AT_A_SAMPLE;
}

/* Returns whether the snapshot now shows the head of the thread's loop, or where it sleeps. */
static bool walk(struct traps *traps, const struct activity *activity, struct snapshot *snapshot) {
    traps->walks = true;
    if (!can_step() || !take_sample(activity, snapshot))
        return false;
    double last_step = now(), end = last_step + ANSWER_SECONDS;
    for (uint32_t steps = 0; steps < WALK_STEPS && now() < MIN(last_step + STEP_SECONDS, end);) {
        usleep(500);
        last_step = traps->steps_walked > steps ? now() : last_step;
        steps = traps->steps_walked;
    }
    return snapshot->occasion == AT_A_SAMPLE;
}

/* NULL if the thread did not answer. */
static struct snapshot *first_sample(struct traps *traps, const struct activity *activity,
                                     pid_t worker) {
    struct snapshot *snapshot = activity->process == worker ? &traps->of_worker : &traps->of_child;
    /* The numbers come from the worker's memory, so only its own group is ever signalled. */
    bool is_of_worker = activity->process > 0 && getpgid(activity->process) == worker;
    return is_of_worker && take_sample(activity, snapshot) ? snapshot : NULL;
}

/* It has no frames if the thread is not in the allocator. */
static struct stack sample_thread(const struct target *target, struct traps *traps,
                                  const struct activity *activity, pid_t worker) {
    const struct activity before = *activity;
    struct snapshot *snapshot = first_sample(traps, activity, worker);
    if (!snapshot)
        return (struct stack){0};
    struct stack stack = stack_in(target, snapshot);
    if (!stack.count)
        return stack;
    /* Randomisation moves whole pages, so the rest of an address is the same in every process. */
    if (snapshot->registers.in_futex) {
        stack.lock = 1 + (unsigned)(snapshot->registers.first_argument % (4 * KIB));
        return stack;
    }
    stack.is_rough = !can_step();
    struct stack looping = walk(traps, activity, snapshot) ? stack_in(target, snapshot) : stack;
    /* A signal may have ended a sleep, and with it the call. */
    bool is_in_call = activity->ticks == before.ticks && activity->phase == before.phase;
    return looping.count && is_in_call ? looping : stack;
}

struct stack stack_of_hang(const struct target *target, struct mailbox *mailbox,
                           const struct activity *suspect, pid_t worker) {
    if (suspect)
        return sample_thread(target, &mailbox->traps, suspect, worker);
    /* No call is running, so it may be a thread that hangs in the allocator as it ends. */
    struct stack stack = {0};
    for (size_t i = ALL_THREADS; i-- > 0 && !stack.count;)
        stack = sample_thread(target, &mailbox->traps, &mailbox->evidence.activities[i], worker);
    return stack;
}

struct stack stack_of_runaway(const struct target *target, struct mailbox *mailbox,
                              const struct activity *suspect, pid_t worker) {
    const struct snapshot *snapshot = first_sample(&mailbox->traps, suspect, worker);
    kill(-worker, SIGKILL);
    struct stack stack = snapshot ? stack_in(target, snapshot) : (struct stack){0};
    /* The sample lands anywhere in the loop, so only the outermost function is the same each time.
     */
    stack.place = stack.count ? stack.count - 1 : 0;
    stack.is_rough = true;
    return stack;
}
