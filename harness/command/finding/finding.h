/* A broken rule as the command knows it. A finding flows one way: a run makes it, triage confirms
 * and shrinks it, the reproducer writes it as C, and a report shows it. */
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

struct finding {
    struct violation violation;
    enum verdict verdict;
    enum ending ending;
    /* The signal that killed the process, or 0. */
    int signal;
    /* The process died while the harness was using a block, not inside a call. */
    bool while_touching;
    /* For a hang: the call had the whole time-out, or took all of --memory. */
    bool is_proven_hang, is_runaway;
    /* The time of the run that showed it, as in struct run. */
    double run_seconds;
    /* What the process printed last, or a sanitizer's report; may be NULL. */
    char *output;
    /* It was met in the instrumented build of a target's sources. */
    bool in_second_build;

    /* For a death, where the thread was; for damage to a block, the store that did it. */
    struct stack stack;
    struct fault fault;
    struct other_call other_call;
    /* Threads were running at once, so its place is a matter of luck. */
    bool is_raced;
    /* The preemptions that led to it, with their places. Its stack is then that of the first, and
     * `died_at` the place of a crash or a hang. */
    struct schedule schedule;
    const struct frame *preempted_at[PREEMPTIONS_KEPT], *died_at;
    /* The offsets of its stops, and of the plain accesses, under no lock, in which its calls
     * conflict. */
    uint32_t racing_code[MOST_RACING_CODE];
    unsigned racing_count;
    /* The target's names for its calls. */
    const struct binding *binding;
    /* For damage: the instruction that did it, if that is the target's own. */
    struct instruction store;
    /* The byte was never right, so this is no damage by a store, whatever else is. */
    bool has_no_store;
    /* What replays with one thing changed have shown: that it goes away without the store of
     * another finding; that it changes with the contents of the blocks; and that its fault has the
     * same address in every process. */
    const struct finding *caused_by;
    bool depends_on_contents, has_fixed_address;
    /* If not 0, a hash of what it has in common with findings at other places: a function that no
     * library defines, or a macro in which UBSan objects to something. */
    uint64_t shared_cause;
    unsigned group;
    /* A plainer call dies in the same way at another place, under this rule. A baseline's entry
     * that names no place covers this one too if it covers that. */
    struct plainer_death plainer;
    /* Its calls break the rule in the same way with a function that the baseline lists. */
    bool fails_as_listed;

    /* The calls that led to it. `violation.position` indexes this, or is its count for the release
     * of the blocks that are left at the end. */
    struct trace trace;
    /* The target's SIZE_MAX, by which the numbers of that trace are written. */
    uint64_t size_max;
    /* If it was met in a probe: the first calls of that, which a report shows in its place. */
    struct trace probe_calls;
    /* A leak, or a hang after a shortened time-out, that a fresh process did not show again. It is
     * only a note. */
    bool doubtful;
    /* How often that trace showed it in a fresh process. */
    unsigned reproduced, attempts;
    bool needs_surplus;

    /* Where it was met: a file and line, or the seconds into a campaign. */
    char *origin;
    double seconds;
    char *program, *trace_path, *program_path;
};

/* The statement that was running, or NULL at the end of the trace. */
static inline const struct op *finding_culprit(const struct finding *finding) {
    uint64_t position = finding->violation.position;
    return position < finding->trace.count ? &finding->trace.ops[position] : NULL;
}

static inline bool is_leak(const struct finding *finding) {
    return op_is(finding->violation.kind, MEASURES);
}

static inline bool is_from_sanitizer(const struct finding *finding) {
    return finding->violation.rule == RULE_SANITIZER || finding->ending == ENDED_BY_SANITIZER;
}

/* The model found the block to be larger than its heap or mapping, before anything used it. */
static inline bool is_oversized(const struct finding *finding) {
    return finding->violation.rule == RULE_ACCESSIBLE && finding->ending == ENDED_NORMALLY;
}

/* Threads were preempted for it, or had to run at once. */
static inline bool is_race(const struct finding *finding) {
    /* Any wrong result may be met among racing threads, but only a race's comes and goes. */
    bool needs_them = finding->violation.fatal ? finding->reproduced > 0
                                               : finding->reproduced < finding->attempts;
    return finding->schedule.count || finding->is_raced ||
           (needs_them && trace_has(&finding->trace, CONCURRENT));
}

static inline bool died_in_call(const struct finding *finding) {
    return finding->ending != ENDED_NORMALLY && !finding->while_touching;
}

/* Whether even a note is replayed: it may be an accident, or need no more than a plainer call. */
static inline bool needs_second_look(const struct finding *finding) {
    return finding->violation.fatal || (is_leak(finding) && !finding->violation.remark);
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
/* Its trace, cut to a length that fits a report; NULL if it has none to show. */
char *finding_calls(const struct finding *finding);

struct findings {
    struct finding **items;
    size_t count;
};

/* The finding of the same defect, or NULL. */
struct finding *findings_find(const struct findings *findings, const struct finding *like);
/* Takes over the finding's contents, and returns its new home. */
struct finding *findings_add(struct findings *findings, struct finding *finding);
/* Puts them in the order of a report, and drops those that triage has shown to repeat another. */
void findings_sort(struct findings *findings);
