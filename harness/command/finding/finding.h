/* A broken rule as the command knows it. A run sees it, triage diagnoses it, and the reproducer
 * writes it down. Each fills in its own part of the finding. */
#pragma once

#include "command/finding/stack.h"
#include "core/protocol/mailbox.h"
#include "core/trace/trace.h"

enum ending {
    /* The worker ended by itself: done, at a fatal violation, or giving up with a reason. */
    ENDED_NORMALLY,
    ENDED_BY_SIGNAL,
    ENDED_BY_EXIT,
    ENDED_BY_SANITIZER,
    ENDED_HUNG,
    ENDED_FLOODING,
    /* It ended through no fault that a rule names. */
    ENDED_OVER_MEMORY,
    ENDED_RUNTIME_FAILED,
    ENDED_BY_FILTER,
    ENDED_UNSCHEDULED,
    ENDED_STOPPED
};

enum verdict {
    VERDICT_FAIL,
    VERDICT_KNOWN,
    VERDICT_NOTE,
    VERDICT_PASS,
    VERDICT_SKIP,
    VERDICT_COUNT
};
extern const char *const verdict_names[VERDICT_COUNT];

/* A call that has a part in a finding, beside the one that showed it. */
struct other_call {
    enum other_role { NO_OTHER_CALL, CALL_THAT_DAMAGED, CALL_THAT_OVERLAPS } role;
    char function[SYMBOL_SIZE];
    enum op_kind kind;
    /* The statement that made it, and its index in the trace that was running then. */
    struct op op;
    uint64_t position;
    /* For a call that did damage, as in struct violation. */
    uint8_t origin;
    uint64_t size;
};

struct plainer_death {
    enum rule_id rule;
    char function[SYMBOL_SIZE];
};

enum { MOST_RACING_CODE = 64 };

/* What a run showed. Triage replaces it with what the shrunk trace shows. */
struct observation {
    struct violation violation;
    /* The build of the target that showed it. */
    const struct binding *binding;
    enum ending ending;
    /* The signal that killed the process, or 0. */
    int signal;
    struct fault fault;
    /* The process died while the harness was using a block, not inside a call. */
    bool while_touching;
    /* For a hang: the call had the whole time-out, or took all of --memory. */
    bool is_proven_hang, is_runaway;
    /* Threads were running freely, so where it showed is a matter of chance. */
    bool is_raced;
    /* The preemptions that led to it. */
    struct schedule schedule;
    /* What the process printed last, or a sanitizer's report; may be NULL. */
    char *output;
    /* The calls that led to it. `violation.position` indexes this, or is its count for the release
     * of the blocks that are left at the end. */
    struct trace trace;
    /* If it was met in a probe: the first calls of that, which a report shows in its place. */
    struct trace probe_calls;
    /* As in struct run. */
    double run_seconds;
    /* Where it was met: a file and line, or the seconds into a campaign. */
    char *origin;
    double seconds;
    /* Of two sightings of one finding, that of the higher merit is kept. */
    uint64_t merit;
};

/* What the command has worked out about it. */
struct diagnosis {
    /* For a death, where the thread was; for damage to a block, the store that did it; for a
     * schedule, its first preemption. */
    struct stack stack;
    struct other_call other_call;
    /* For damage: the instruction that did it, if that is the target's own. */
    struct instruction store;
    /* The byte was never right, so no store damaged it. */
    bool has_no_store;
    /* For a schedule: the places of its preemptions, and that of a crash or a hang. */
    const struct frame *preempted_at[PREEMPTIONS_KEPT], *died_at;
    /* The offsets of its preemptions, and of the plain accesses, under no lock, in which its calls
     * conflict. */
    uint32_t racing_code[MOST_RACING_CODE];
    unsigned racing_count;

    /* How often its trace showed it in a fresh process. */
    unsigned reproduced, attempts;
    /* A leak, or a hang after a shortened time-out, that did not show again. It is only a note. */
    bool doubtful;
    /* Shrinking ended early, so its trace may have calls that it does not need. */
    bool is_half_shrunk;
    /* A plainer call dies in the same way at another place, under this rule. A baseline's entry
     * that names no place covers this one too if it covers that. */
    struct plainer_death plainer;
    /* Its calls break the rule in the same way with a function that the baseline lists. */
    bool fails_as_listed;

    /* What replays with one thing changed have shown: that it goes away without the store of
     * another finding; that it changes with the contents of the blocks; that its fault has the
     * same address whatever they hold; and that it goes away if no block is used after a resize of
     * it has failed. */
    const struct finding *caused_by;
    bool depends_on_contents, has_fixed_address, needs_unresized_block;
    /* If not 0, a hash of what it has in common with findings at other places: a function that no
     * library defines, or what UBSan objects to. */
    uint64_t shared_name;
    /* The suspect code that it runs, as a set: see triage/suspects.h. */
    uint64_t suspects;
    /* The findings of one defect have the same number, and the same set of what has joined them. */
    unsigned group, joined_by;
};

/* What became of a finding's reproducer when it was built and run. */
enum proof {
    NOT_TRIED,
    PROGRAM_FAILS,
    /* These two are handed over too, with that reservation. */
    PROGRAM_NOT_BUILT,
    PROGRAM_UNDECIDED,
    /* These two are not. */
    PROGRAM_PASSES,
    TRACE_TOO_LONG
};

struct finding {
    struct observation seen;
    enum verdict verdict;
    /* It has been counted towards --max-findings. */
    bool is_counted;
    struct diagnosis diagnosis;
    struct {
        enum proof proof;
        /* The reproducer's pieces of machinery, as in reproducer/form.h. */
        unsigned pieces;
        /* Its text, and where that and the trace were saved. Each may be NULL. */
        char *program, *trace_path, *program_path;
    } written;
};

static inline enum rule_id rule_of(const struct finding *finding) {
    return finding->seen.violation.rule;
}

static inline bool is_of_sanitizer_build(const struct finding *finding) {
    return finding->seen.binding->is_sanitizer_build;
}

/* The statement that was running, or NULL at the end of the trace. */
static inline const struct op *finding_culprit(const struct finding *finding) {
    return trace_at(&finding->seen.trace, finding->seen.violation.position);
}

static inline bool is_leak(const struct finding *finding) {
    return op_is(finding->seen.violation.kind, MEASURES);
}

static inline bool is_from_sanitizer(const struct finding *finding) {
    return rule_of(finding) == RULE_SANITIZER || finding->seen.ending == ENDED_BY_SANITIZER;
}

/* The model found the block to be larger than its heap or mapping, before anything used it. */
static inline bool is_oversized(const struct finding *finding) {
    return rule_of(finding) == RULE_ACCESSIBLE && finding->seen.ending == ENDED_NORMALLY;
}

/* A call returned a block with less room than was asked for. */
static inline bool is_short_block(const struct finding *finding) {
    return is_oversized(finding) ||
           (rules[rule_of(finding)].traits & ABOUT_ROOM && finding->seen.ending == ENDED_NORMALLY);
}

/* Threads were preempted for it, or had to run at once. */
static inline bool is_race(const struct finding *finding) {
    /* Any wrong result may be met among racing threads, but only a race's comes and goes. */
    bool needs_them = finding->seen.violation.fatal
                          ? finding->diagnosis.reproduced > 0
                          : finding->diagnosis.reproduced < finding->diagnosis.attempts;
    return finding->seen.schedule.count || finding->seen.is_raced ||
           (needs_them && trace_has(&finding->seen.trace, CONCURRENT));
}

static inline bool died_in_call(const struct finding *finding) {
    return finding->seen.ending != ENDED_NORMALLY && !finding->seen.while_touching;
}

/* The process died, or memory was damaged. Even a note of that gets a trace and a reproducer. */
static inline bool is_about_harm(const struct finding *finding) {
    return finding->seen.violation.fatal ||
           (rules[rule_of(finding)].traits & DAMAGES_MEMORY && !finding->seen.violation.remark);
}

/* Whether even a note is replayed: it may be an accident, or need no more than a plainer call. */
static inline bool needs_second_look(const struct finding *finding) {
    return is_about_harm(finding) || (is_leak(finding) && !finding->seen.violation.remark);
}

/* The allocator's function that it is about, or NULL if it showed between calls. */
const char *finding_function(const struct finding *finding);

void finding_set_other_call(struct finding *finding, enum other_role role,
                            const struct binding *binding, enum op_kind kind, uint64_t position,
                            const struct trace *trace);
/* A copy with all that identifies it, and with nothing that has to be freed. */
struct finding identity_of(const struct finding *finding);

/* Whether it has a place that tells it from other findings; and whether they are sure to differ in
 * that. */
bool has_own_place(const struct finding *finding);
bool lie_apart(const struct finding *a, const struct finding *b);
/* Whether they break one rule in one way; and that at one place, so that one is enough to keep. */
bool same_symptom(const struct finding *a, const struct finding *b);
bool same_defect(const struct finding *a, const struct finding *b);
bool shrank_alike(const struct finding *a, const struct finding *b);
/* Whether `a` is the better one to show for their defect. */
bool is_plainer(const struct finding *a, const struct finding *b);
void finding_clear(struct finding *finding);
/* Moves the contents of `successor` into `finding`. */
void finding_replace(struct finding *finding, struct finding *successor);
/* The same, but `source` keeps its identity. */
void finding_take(struct finding *finding, struct finding *source);

/* The call and what went wrong with it, as printable text. */
char *finding_message(const struct finding *finding);
/* Which thread was where when another did what; NULL unless a schedule led to it. */
char *finding_story(const struct finding *finding);
/* Its other call with the arguments, or NULL. */
char *finding_other_call(const struct finding *finding);
/* The number, from 1, of the statement of its trace that made that call; or 0. */
uint64_t finding_other_statement(const struct finding *finding);
/* Its stack, and the address of its fault, as printable lines; NULL if there is nothing to tell. */
char *finding_stack(const struct finding *finding);
/* Why it has no reproducer, or none that was seen to fail, and how to go on; or NULL. */
const char *finding_reservation(const struct finding *finding);
/* Its trace, cut to a length that fits a report; NULL if it has none to show. */
char *finding_calls(const struct finding *finding);

struct findings {
    struct finding **items;
    size_t count;
};

/* The finding of the same defect, or NULL. */
struct finding *findings_find(const struct findings *findings, const struct finding *like);
/* Takes over the finding's contents, as finding_take does, and returns its new home. */
struct finding *findings_add(struct findings *findings, struct finding *finding);
/* For qsort, on pointers to findings. */
int in_report_order(const void *first, const void *second);
/* Puts them in the order of a report, and drops those that triage has shown to repeat another. */
void findings_sort(struct findings *findings);
