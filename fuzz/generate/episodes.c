/* Threads, forks, shortages and long runs for the mutator. Each comes with calls of its own around
 * one block, since chance alone would seldom line those up. */
#include "fuzz/generate/generate.h"

struct episode {
    struct trace ops;
    /* The call that made the block which the episode is about. */
    struct op birth;
};

static uint64_t within_reach(uint64_t size) {
    uint64_t most = request->subject.binding.max_size ? request->subject.binding.max_size
                                                      : MAX(request->subject.survey.capacity, 1);
    return size > most ? 1 + pick(most) : size;
}

static void add(struct episode *episode, enum op_kind kind, uint64_t number) {
    trace_add(&episode->ops, (struct op){kind, .arg = {number}});
}

static void add_random(struct episode *episode, enum op_kind kind) {
    trace_add(&episode->ops, generate_op(&episode->ops, kind, episode->birth.to));
}

static void add_cycle(struct episode *episode) {
    trace_add(&episode->ops, episode->birth);
    trace_add(&episode->ops, generate_op(&episode->ops, OP_FREE, episode->birth.to));
}

static void add_calls(struct episode *episode) {
    for (uint64_t calls = 1 + pick(3); calls; calls--) {
        enum row row = draw_row(TABLE_EPISODE);
        if ((row == EPISODE_SCALE || row == EPISODE_RESIZE) && !has(OP_REALLOC))
            row = EPISODE_ALLOCATE_AGAIN;
        if (row == EPISODE_ALLOCATE_AGAIN)
            trace_add(&episode->ops, episode->birth);
        else if (row == EPISODE_ANY)
            generate_calls(&episode->ops, episode->ops.count);
        else
            add_random(episode, row == EPISODE_FREE ? OP_FREE : OP_REALLOC);
        if (row == EPISODE_SCALE)
            episode->ops.ops[episode->ops.count - 1].arg[0] =
                op_size(&episode->birth) * BIT(pick(2) ? 0 : 2 + pick(2)) / 2;
    }
}

static void add_within(struct episode *episode, enum op_kind kind, uint64_t number) {
    add(episode, kind, number);
    add_calls(episode);
    add(episode, OP_END, 0);
}

/* A thread costs more than many calls, so it is given blocks of several sizes. Each size is then
 * asked for again on both sides, which shows a block that went to two places. */
static void hand_off_several(struct episode *episode) {
    enum { BLOCKS = 8 };
    struct op births[BLOCKS];
    for (uint32_t i = 0; i < BLOCKS; i++) {
        births[i] = op_request(OP_MALLOC, episode->birth.to + 1 + i,
                               within_reach(1 + pick(BIT(5 + pick(8)))), 0);
        trace_add(&episode->ops, births[i]);
    }
    add(episode, OP_THREAD, 1);
    FOR_ITEMS (birth, births, BLOCKS) {
        trace_add(&episode->ops, (struct op){OP_FREE, .from = birth->to});
        trace_add(&episode->ops, *birth);
    }
    add(episode, OP_END, 0);
    trace_splice(&episode->ops, episode->ops.count, 0, births, BLOCKS);
}

static void hand_off(struct episode *episode) {
    if (pick(4) == 0)
        hand_off_several(episode);
    add_within(episode, OP_THREAD, 1);
    if (pick(3) == 0)
        add(episode, OP_JOIN, 1);
    if (pick(2))
        return;
    size_t at = episode->ops.count;
    add_within(episode, pick(2) ? OP_THREAD : OP_DESTRUCTOR, 1 + (pick(3) == 0));
    if (episode->ops.ops[at].kind == OP_DESTRUCTOR && pick(4) == 0)
        episode->ops.ops[at].arg[1] = 1 + pick(DESTRUCTOR_ROUNDS);
}

/* Calls under a condition that a statement starts, and then its end. */
static void under_a_condition(struct episode *episode, enum op_kind kind) {
    enum { USUAL_SIZE = 8 };
    const struct op_form *form = op_forms[kind];
    bool on_a_thread = form->traits & PERMANENT, recovers = form->traits & STARVES && !on_a_thread;
    if (on_a_thread)
        add(episode, OP_THREAD, 1);
    if ((on_a_thread || kind == OP_WAIT) && pick(2))
        add_calls(episode);
    if (recovers)
        trace_add(&episode->ops, op_request(OP_MALLOC, episode->birth.to + 1, USUAL_SIZE, 0));
    add_random(episode, kind);
    if (form->traits & STARVES && pick(2)) {
        add_random(episode, OP_EXHAUST);
        trace_add(&episode->ops, episode->birth);
        add(episode, OP_END, 0);
    }
    add_calls(episode);
    /* A handler is called only when a new fails. */
    if (kind == OP_NEW_HANDLER)
        trace_add(&episode->ops, op_request(generate_kind(CHOICE(ALLOCATES, OPERATOR)),
                                            episode->birth.to, BEYOND_ADDRESS_SPACE, 64));
    if (form->ended_by)
        add(episode, form->ended_by, 0);
    if (on_a_thread || form->traits & HAS_BODY)
        add(episode, OP_END, 0);
    if (recovers && pick(2)) {
        add(episode, OP_RESET, 0);
        add(episode, OP_RECOVER, USUAL_SIZE);
    }
}

/* One of the conditions that suit the target, each as often as its share says. */
static enum op_kind pick_condition(void) {
    enum op_kind picked = OP_END;
    uint64_t shares = 0;
    for (enum op_kind kind = CALL_KINDS; kind < OP_END; kind++) {
        const struct op_form *form = op_forms[kind];
        bool suits =
            (request->subject.survey.threads || !(form->traits & (OFF_MAIN | PERMANENT))) &&
            model.contract.weights[form->blames] != WEIGHT_UNDEFINED &&
            (kind != OP_NEW_HANDLER || has(OP_NEW)) &&
            (kind != OP_FAIL_UPSTREAM || request->subject.survey.promises.has_upstream);
        if (suits && form->share && pick(shares += form->share) < form->share)
            picked = kind;
    }
    return picked;
}

static void beside_busy_threads(struct episode *episode) {
    bool forks = pick(2) && rule_applies(RULE_FORK);
    add(episode, OP_PARALLEL, 0);
    add(episode, OP_THREAD, 1);
    add(episode, OP_REPEAT, forks ? 8 : 1000);
    if (forks)
        add(episode, OP_FORK, 0);
    add_calls(episode);
    add_cycle(episode);
    for (int open = forks ? 3 : 2; open; open--)
        add(episode, OP_END, 0);
    add(episode, OP_BUSY, 2);
    add_cycle(episode);
    add(episode, OP_END, 0);
    add(episode, OP_END, 0);
}

static struct episode episode_for(const struct trace *trace, uint64_t size) {
    struct episode episode = {
        .birth = generate_op(
            trace, pick(2) ? OP_MALLOC : generate_kind(CHOICE(ALLOCATES, .without = TAKES_HEAP)),
            NO_NAME)};
    uint64_t reached = within_reach(size);
    episode.birth = op_request(episode.birth.kind, episode.birth.to, reached,
                               BIT(4 + pick(size > 64 * KIB && reached == size ? 18 : 6)));
    trace_add(&episode.ops, episode.birth);
    return episode;
}

/* At the top level, where every statement may stand. */
static void splice_into(struct trace *trace, struct episode *episode) {
    size_t at = 0;
    for (size_t wanted = pick(trace->count + 1); at < wanted;)
        at = trace_skip(trace, at);
    trace_splice(trace, at, 0, episode->ops.ops, episode->ops.count);
    trace_free(&episode->ops);
}

void generate_condition(struct trace *trace) {
    if (request->subject.survey.merges && pick(2)) {
        generate_search_for_loss(trace);
        return;
    }
    /* The input may have a condition from its parent already, and some are to have only that. */
    if (pick(4) == 0)
        return;
    enum op_kind kind = pick_condition();
    /* A small block may come from a free list, and then makes no system call that could fail. */
    bool is_large = pick(3) < (op_is(kind, STARVES) ? 2 : 1);
    struct episode episode =
        episode_for(trace, is_large ? MIB + pick(15 * MIB) : 1 + pick(BIT(5 + pick(12))));
    if (op_is(kind, MEMBER))
        hand_off(&episode);
    else
        under_a_condition(&episode, kind);
    add_calls(&episode);
    splice_into(trace, &episode);
}

void generate_race(struct trace *trace) {
    struct episode episode = episode_for(trace, 1 + pick(BIT(5 + pick(8))));
    if (request->subject.survey.threads)
        beside_busy_threads(&episode);
    splice_into(trace, &episode);
}

/* The longer a run, the rarer, so that each length gets a like share of the work. */
static uint64_t pick_rounds(void) {
    enum { MOST_ROUNDS = 70000 };
    uint64_t constant = all_constants().count && pick(4) == 0 ? pick_constant(all_constants()) : 0;
    return constant && constant <= MOST_ROUNDS ? constant
                                               : BIT(pick(6) ? 10 + pick(3) : 16) + pick(1000);
}

void generate_long_run(struct trace *trace) {
    uint64_t size = pick(2) ? 1 + pick(BIT(4 + pick(4))) : 8 + 8 * pick(BIT(2 + pick(4)));
    struct episode episode = episode_for(trace, size);
    add(&episode, OP_REPEAT, pick_rounds());
    if (pick(2))
        trace_add(&episode.ops, episode.birth);
    else
        add_cycle(&episode);
    add(&episode, OP_END, 0);
    splice_into(trace, &episode);
}

void generate_leak_search(struct trace *trace) {
    uint64_t size = KIB + pick(32 * KIB), most = request->subject.binding.max_size;
    /* The larger the blocks, the sooner enough of them have been freed. */
    struct episode episode = episode_for(trace, most && size > most ? most - pick(most) / 4 : size);
    add(&episode, OP_STEADY, 0);
    add_cycle(&episode);
    add(&episode, OP_END, 0);
    splice_into(trace, &episode);
}

void generate_enclosure(struct trace *trace, size_t first, size_t end) {
    insert(trace, end, (struct op){.kind = OP_END});
    insert(trace, first,
           generate_op(trace, pick(8) || !request->subject.survey.threads ? OP_REPEAT : OP_THREAD,
                       NO_NAME));
}
