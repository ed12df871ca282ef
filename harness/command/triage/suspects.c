#include "command/triage/suspects.h"

#include "command/finding/groups.h"
#include "core/base/util.h"

/* The plainest few findings of each defect stand for it. A set of samples is a uint64_t. */
enum { SAMPLES_OF_A_DEFECT = 3, MOST_SAMPLES = 64 };
/* A sample is tried without each of its last few statements. */
enum { STATEMENTS_DROPPED = 6 };
/* A few rounds of a leak run the same code as all of them. */
enum { ROUNDS_OF_A_LEAK = 8 };
/* A block is allocated, and then resized or freed. */
enum { STATEMENTS_OF_A_LIFE = 2 };
#define CALL_TIMEOUT 0.2

struct sample {
    struct finding *finding;
    /* By basic block: the code that its trace runs; and the part that no passing twin runs. A twin
     * is a trace like it, with other sizes or a statement less. */
    bool *runs, *is_suspect;
    size_t suspect_count;
    /* If no twin passes, the allocator fails at its plainest calls. */
    bool has_passing_twin;
};

struct inquiry {
    /* The target, with a scan of its own, so that the user's coverage stays as it is. */
    struct target build;
    replay_function *replay;
    struct sample samples[MOST_SAMPLES];
    size_t count;
    /* By basic block: some trace has run it and passed. */
    bool *has_passed;
    /* Some replay had no breakpoints, or was ended by one, so its coverage means nothing. */
    bool is_disturbed;
};

static struct run_spec spec_for(struct inquiry *inquiry, const struct trace *trace) {
    const struct choices *choices = inquiry->build.choices;
    return (struct run_spec){&inquiry->build, trace,
                             .limits = {MIN(CALL_TIMEOUT, choices->timeout), choices->part_seconds,
                                        .deadline = latest_end(&inquiry->build)}};
}

/* Sets `runs` to the code that a trace runs, until it breaks the finding's rule. Returns whether it
 * passed. */
static bool measure(struct inquiry *inquiry, const struct finding *finding,
                    const struct trace *trace, bool *runs) {
    struct run_spec spec = spec_for(inquiry, trace);
    spec.request.replay.ends_at = rule_of(finding);
    spec.breakpoints = ON_ALL_CODE;
    struct replay replay = inquiry->replay(&spec);
    FOR_ITEMS (block, inquiry->build.scan->blocks, inquiry->build.scan->basic_block_count) {
        *runs++ = block->is_reached;
        block->is_reached = false;
    }
    FOR_ITEMS (seen, replay.findings, replay.count)
        inquiry->is_disturbed |= seen->seen.signal == SIGTRAP;
    replay_free_findings(&replay);
    return replay.finished;
}

/* If the trace passes, it clears the code that it ran. This takes the trace over. */
static void try_twin(struct inquiry *inquiry, struct sample *sample, struct trace twin) {
    uint32_t blocks = inquiry->build.scan->basic_block_count;
    bool *runs = zeroed(blocks, sizeof *runs);
    if (trace_repair(&twin) && !trace_equals(&twin, &sample->finding->seen.trace) &&
        measure(inquiry, sample->finding, &twin, runs)) {
        FOR_ITEMS (op, twin.ops, twin.count)
            sample->has_passing_twin |= op_allocates(op->kind);
        for (uint32_t i = 0; i < blocks; i++) {
            sample->is_suspect[i] &= !runs[i];
            inquiry->has_passed[i] |= runs[i];
        }
    }
    free(runs);
    trace_free(&twin);
}

/* With `kind`, every request is made through that function; with OP_END, through its own. */
static struct trace with_sizes_scaled(const struct trace *trace, double factor, enum op_kind kind) {
    struct trace twin = trace_copy(trace->ops, trace->count);
    FOR_ITEMS (op, twin.ops, twin.count) {
        if (!op_allocates(op->kind))
            continue;
        struct op call =
            op_request(kind == OP_END ? op->kind : kind, op->to,
                       (uint64_t)MIN((double)op_size(op) * factor, (double)GIB) + 1, op->arg[0]);
        call.from = op_resizes(call.kind) ? op->from : NO_NAME;
        *op = call;
    }
    return twin;
}

static struct trace with_loops_halved(const struct trace *trace) {
    struct trace twin = trace_copy(trace->ops, trace->count);
    FOR_ITEMS (op, twin.ops, twin.count)
        if (op->kind == OP_REPEAT)
            op->arg[0] = (op->arg[0] + 1) / 2;
    return twin;
}

static void try_twins(struct inquiry *inquiry, struct sample *sample, const struct trace *trace) {
    const struct op plainest[] = {
        op_request(OP_MALLOC, 1, 24, 0), op_request(OP_MALLOC, 2, 24, 0), {OP_FREE, .from = 1}};
    try_twin(inquiry, sample, (struct trace){0});
    try_twin(inquiry, sample, trace_copy(plainest, COUNT(plainest)));
    try_twin(inquiry, sample, with_sizes_scaled(trace, 4, OP_END));
    try_twin(inquiry, sample, with_sizes_scaled(trace, 0.25, OP_END));
    try_twin(inquiry, sample, with_sizes_scaled(trace, 1, OP_MALLOC));
    try_twin(inquiry, sample, with_loops_halved(trace));
    for (size_t at = trace->count, dropped = 0; at-- > 0 && dropped < STATEMENTS_DROPPED;) {
        if (trace->ops[at].kind == OP_END)
            continue;
        struct trace twin = trace_copy(trace->ops, trace->count);
        trace_splice(&twin, at, trace_skip(trace, at) - at, NULL, 0);
        try_twin(inquiry, sample, twin);
        dropped++;
    }
}

/* Only a failure that a damaged heap can explain is looked at. A crash on a null pointer after a
 * shortage, or on an odd argument, explains itself. */
static bool may_be_an_effect(const struct finding *finding) {
    unsigned traits = rules[rule_of(finding)].traits;
    if (finding->verdict != VERDICT_FAIL || !finding->diagnosis.reproduced || is_race(finding) ||
        is_of_sanitizer_build(finding) || is_slow_to_replay(finding))
        return false;
    if (traits & FAMILY_WRAP)
        return is_short_block(finding);
    if (died_in_call(finding) && !has_stray_pointer(finding) &&
        (has_own_occasion(finding) || traits & AVOIDABLE))
        return false;
    return finding->seen.violation.fatal || finding->seen.violation.kind == OP_PROBE ||
           traits & FROM_RECORDS;
}

/* A leak or a probe's complaint is no damage, so it cannot explain what happens in other code. */
static bool may_do_damage(const struct finding *finding) {
    return !is_leak(finding) &&
           (finding->seen.violation.fatal || finding->seen.violation.kind != OP_PROBE);
}

static void examine(struct inquiry *inquiry, struct sample *sample) {
    const struct finding *finding = sample->finding;
    uint32_t blocks = inquiry->build.scan->basic_block_count;
    struct trace trace = trace_copy(finding->seen.trace.ops, finding->seen.trace.count);
    FOR_ITEMS (op, trace.ops, trace.count)
        if (op_is(op->kind, MEASURES))
            *op = (struct op){OP_REPEAT, .arg = {ROUNDS_OF_A_LEAK}};
    sample->runs = zeroed(blocks, sizeof(bool));
    measure(inquiry, finding, &trace, sample->runs);
    inquiry->is_disturbed |= !memchr(sample->runs, true, blocks);
    sample->is_suspect = memcpy(zeroed(blocks, sizeof(bool)), sample->runs, blocks);
    if (!is_leak(finding))
        try_twins(inquiry, sample, &trace);
    FOR_ITEMS (is_suspect, sample->is_suspect, blocks)
        sample->suspect_count += *is_suspect;
    trace_free(&trace);
}

/* Every failure of one defect has been through its faulty line. So where they have suspect code in
 * common, the rest is innocent, as is the entry of each function that led there. */
static void narrow_suspects(const struct inquiry *inquiry, struct sample *sample) {
    uint32_t blocks = inquiry->build.scan->basic_block_count;
    bool *is_common = memcpy(zeroed(blocks, sizeof(bool)), sample->is_suspect, blocks);
    size_t count = 0;
    for (uint32_t i = 0; i < blocks; i++) {
        FOR_ITEMS (other, inquiry->samples, inquiry->count)
            if (other->finding->diagnosis.group == sample->finding->diagnosis.group)
                is_common[i] &= other->is_suspect[i];
        count += is_common[i];
    }
    if (count) {
        memcpy(sample->is_suspect, is_common, blocks);
        sample->suspect_count = count;
    }
    free(is_common);
}

/* The index of the basic block that holds its place, or -1. */
static ptrdiff_t basic_block_at_fault(const struct inquiry *inquiry,
                                      const struct finding *finding) {
    const struct scan *scan = inquiry->build.scan;
    const struct frame *place = place_of(&finding->diagnosis.stack);
    if (!place || strcmp(place->module, target_module(&inquiry->build)) != 0)
        return -1;
    const struct basic_block *block = block_holding(scan, place->offset);
    return block ? block - scan->blocks : -1;
}

/* Whether it fails in code that works at other times, and so on bad data. Otherwise its place may
 * well be a fault of its own, such as a check that aborts for one size. */
static bool fails_on_data(const struct inquiry *inquiry, const struct finding *finding) {
    if (!place_of(&finding->diagnosis.stack))
        return finding->seen.violation.fatal && !finding->diagnosis.has_no_store;
    ptrdiff_t index = basic_block_at_fault(inquiry, finding);
    return index >= 0 && inquiry->has_passed[index];
}

/* A death that one block's life cannot bring about depends on the state of the heap. */
static bool needs_history(const struct finding *finding) {
    return died_in_call(finding) && finding->seen.trace.count > STATEMENTS_OF_A_LIFE;
}

static bool die_alike(const struct finding *a, const struct finding *b) {
    return a->seen.fault.kind && b->seen.fault.kind &&
           op_frees(a->seen.violation.kind) == op_frees(b->seen.violation.kind);
}

/* For an allocator that fails at its plainest calls, so that no code is above suspicion. A failure
 * then stands apart only if it has a place to show that the cause has no part in. */
static bool follows_from_any_call(const struct inquiry *inquiry, const struct sample *effect,
                                  const struct sample *cause) {
    const struct finding *finding = effect->finding;
    ptrdiff_t index = basic_block_at_fault(inquiry, cause->finding);
    return has_stray_pointer(finding) || !finding->diagnosis.stack.count ||
           (!effect->has_passing_twin &&
            (die_alike(finding, cause->finding) || (index >= 0 && effect->runs[index])));
}

/* Whether `trace` lacks a condition that `cause` has, such as a fork or a wait. Threads do not
 * count, since they often just stir the heap. */
static bool lacks_condition_of(const struct trace *trace, const struct trace *cause) {
    bool has[OP_KINDS] = {0};
    FOR_ITEMS (op, trace->ops, trace->count)
        has[op->kind] = true;
    FOR_ITEMS (op, cause->ops, cause->count)
        if (op_forms[op->kind]->circumstance && !op_is(op->kind, OFF_MAIN | HAS_MEMBERS) &&
            op->kind != OP_JOIN && !has[op->kind])
            return true;
    return false;
}

/* Whether `effect` runs all the code that the samples of the cause's defect have in common. */
static bool runs_common_code(const struct inquiry *inquiry, const struct sample *effect,
                             const struct finding *cause) {
    for (uint32_t i = 0; i < inquiry->build.scan->basic_block_count; i++) {
        bool is_missed = !effect->runs[i];
        FOR_ITEMS (sample, inquiry->samples, inquiry->count)
            if (sample->finding->diagnosis.group == cause->diagnosis.group)
                is_missed &= sample->runs[i];
        if (is_missed)
            return false;
    }
    return true;
}

/* For a fault in code that passing traces run too. It explains only a failure on bad data. A mere
 * wrong result explains only a stray pointer. A stray store was caught in the act, so a failure
 * that has suspect code must have come the same way. */
static bool follows_from_common_code(const struct inquiry *inquiry, const struct sample *effect,
                                     bool is_victim, const struct finding *cause) {
    const struct finding *finding = effect->finding;
    if (cause->diagnosis.store.length && effect->suspect_count &&
        !runs_common_code(inquiry, effect, cause))
        return false;
    return cause->seen.violation.fatal ? is_victim || needs_history(finding)
                                       : is_victim && has_stray_pointer(finding);
}

static bool runs_suspect_code(const struct inquiry *inquiry, const struct sample *effect,
                              const struct sample *cause) {
    for (uint32_t i = 0; i < inquiry->build.scan->basic_block_count; i++)
        if (cause->is_suspect[i] && !effect->runs[i])
            return false;
    return cause->suspect_count > 0;
}

static bool follows(const struct inquiry *inquiry, const struct sample *effect,
                    const struct sample *cause) {
    const struct finding *finding = effect->finding;
    bool is_victim = fails_on_data(inquiry, finding);
    if (lacks_condition_of(&finding->seen.trace, &cause->finding->seen.trace))
        return false;
    /* A size that wraps needs no damaged heap, so only the same mistake in the same code joins it.
     */
    if ((rules[rule_of(finding)].traits | rules[rule_of(cause->finding)].traits) & FAMILY_WRAP)
        return is_short_block(finding) && is_short_block(cause->finding) &&
               cause->has_passing_twin && runs_suspect_code(inquiry, effect, cause);
    if (!may_do_damage(cause->finding))
        return cause->has_passing_twin && runs_suspect_code(inquiry, effect, cause);
    if (!cause->has_passing_twin)
        return is_victim || follows_from_any_call(inquiry, effect, cause);
    if (!cause->suspect_count)
        return follows_from_common_code(inquiry, effect, is_victim, cause->finding);
    if (!runs_suspect_code(inquiry, effect, cause))
        return false;
    /* If the cause is a store that is never right, a death that needed it would have gone away
     * without it. */
    return is_victim || !finding->diagnosis.stack.count ||
           !cause->finding->diagnosis.store.length || fails_on_data(inquiry, cause->finding);
}

/* A defect follows from a cause if all its samples do. */
static bool defect_follows(const struct inquiry *inquiry, unsigned group,
                           const struct sample *cause) {
    FOR_ITEMS (effect, inquiry->samples, inquiry->count)
        if (effect->finding->diagnosis.group == group && !follows(inquiry, effect, cause))
            return false;
    return true;
}

static void link_to(const struct inquiry *inquiry, struct finding *effect,
                    const struct sample *cause) {
    effect->diagnosis.suspects |= BIT(cause - inquiry->samples);
    cause->finding->diagnosis.suspects |= BIT(cause - inquiry->samples);
}

static void link_samples(struct inquiry *inquiry) {
    FOR_ITEMS (cause, inquiry->samples, inquiry->count) {
        if (is_leak(cause->finding))
            continue;
        FOR_ITEMS (effect, inquiry->samples, inquiry->count) {
            struct diagnosis *diagnosis = &effect->finding->diagnosis;
            /* A leak or a probe runs much code, and must not tie two causes together. */
            if (diagnosis->group == cause->finding->diagnosis.group ||
                (diagnosis->suspects && !may_do_damage(effect->finding)))
                continue;
            if (defect_follows(inquiry, diagnosis->group, cause))
                link_to(inquiry, effect->finding, cause);
        }
    }
}

/* Whether `cause` is a wrong result of another defect, which only some calls give. One that all
 * calls give is on the way to every failure, and so says nothing about any. */
static bool is_rare_wrong_result(const struct sample *cause, const struct finding *effect) {
    const struct finding *result = cause->finding;
    return cause->has_passing_twin && !result->seen.violation.fatal && may_do_damage(result) &&
           rules[rule_of(result)].traits & FROM_RECORDS && rule_of(result) != rule_of(effect) &&
           result->diagnosis.group != effect->diagnosis.group;
}

/* A fully shrunk trace has only the calls that its failure needs. If one of them gives a rare wrong
 * result, the failure needs the mistake behind that. */
static void link_to_wrong_results(struct inquiry *inquiry, struct finding *effect) {
    bool has_candidate = false;
    FOR_ITEMS (cause, inquiry->samples, inquiry->count)
        has_candidate |= is_rare_wrong_result(cause, effect);
    if (!has_candidate || effect->diagnosis.is_half_shrunk || !may_be_an_effect(effect) ||
        !may_do_damage(effect))
        return;
    struct run_spec spec = spec_for(inquiry, &effect->seen.trace);
    struct replay replay = inquiry->replay(&spec);
    FOR_ITEMS (seen, replay.findings, replay.count)
        FOR_ITEMS (cause, inquiry->samples, inquiry->count)
            if (is_rare_wrong_result(cause, effect) && rule_of(cause->finding) == rule_of(seen))
                link_to(inquiry, effect, cause);
    replay_free_findings(&replay);
}

/* The plainest finding of a group that is no sample yet, or NULL. */
static struct finding *next_sample(const struct inquiry *inquiry, const struct findings *findings,
                                   unsigned group) {
    struct finding *plainest = NULL;
    FOR_ITEMS (each, findings->items, findings->count) {
        bool is_fit = (*each)->diagnosis.group == group && may_be_an_effect(*each);
        FOR_ITEMS (sample, inquiry->samples, inquiry->count)
            is_fit &= sample->finding != *each;
        if (is_fit && (!plainest || is_plainer(*each, plainest)))
            plainest = *each;
    }
    return plainest;
}

/* Returns how many defects have any. */
static size_t choose_samples(struct inquiry *inquiry, struct findings *findings) {
    size_t defects = 0;
    findings_group(findings);
    for (unsigned round = 0; round < SAMPLES_OF_A_DEFECT; round++)
        for (unsigned group = 0; group < findings->count && inquiry->count < MOST_SAMPLES;
             group++) {
            struct finding *finding = next_sample(inquiry, findings, group);
            if (finding)
                inquiry->samples[inquiry->count++].finding = finding;
            defects += finding && round == 0;
        }
    return defects;
}

void find_suspects(struct target *target, struct findings *findings, replay_function *replay) {
    struct inquiry inquiry = {*target, replay};
    if (choose_samples(&inquiry, findings) < 2 || interrupted)
        return;
    target_scan(target);
    if (!target->scan->basic_block_count)
        return;
    inquiry.build.scan = scan_copy(target->scan);
    inquiry.has_passed = zeroed(target->scan->basic_block_count, sizeof(bool));
    FOR_ITEMS (sample, inquiry.samples, inquiry.count)
        examine(&inquiry, sample);
    FOR_ITEMS (sample, inquiry.samples, inquiry.count)
        narrow_suspects(&inquiry, sample);
    if (!interrupted && !inquiry.is_disturbed) {
        link_samples(&inquiry);
        FOR_ITEMS (each, findings->items, findings->count)
            link_to_wrong_results(&inquiry, *each);
    }
    FOR_ITEMS (sample, inquiry.samples, inquiry.count) {
        free(sample->runs);
        free(sample->is_suspect);
    }
    free(inquiry.has_passed);
    scan_free(inquiry.build.scan);
}
