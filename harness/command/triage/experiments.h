/* Triage learns about a finding by experiments: each changes one thing, replays the trace in a
 * fresh process, and looks whether the finding is still there. experiments.c has the table of them.
 */
#pragma once

#include "command/process/run.h"
#include "command/triage/shrink.h"

struct replay {
    struct finding *findings;
    size_t count;
    /* It ran to its end, with every change that was asked for. */
    bool finished;
    /* What it cost, without the time in which it waited for a processor. */
    double seconds;
};
/* A test puts a model of an allocator in the place of the real one. */
typedef struct replay replay_function(const struct run_spec *spec);
replay_function replay_in_worker;
void replay_free_findings(const struct replay *replay);
/* Whether its trace runs for so long that the search for its cause would outlast the check. A hang
 * or a leak is cut short in such replays, so the time that it took says nothing. */
bool is_slow_to_replay(const struct finding *finding);

/* The experiments on one finding. */
struct trial {
    struct target *build;
    replay_function *replay;
    /* What is being looked for, as it was last seen. Its trace is the shrinker's best, and the
     * shrinker is charged with every replay. */
    struct finding wanted;
    struct shrinker shrinker;
    /* Where it has to show, if that has frames. */
    struct stack place;
    /* Damage has no place until further replays have found its store. They are made only if this is
     * set; otherwise any damage will do. */
    bool follows_store;
    /* As in struct run_limits. */
    double cpu_limit, deadline;
    /* What the last replay cost. */
    double seconds_of_replay;
};

enum experiment {
    UNCHANGED,
    /* The same for a candidate of the shrinker; and with as much time for a hang or a leak as a
       check has. */
    SHRUNK,
    THOROUGHLY,
    /* A damaged heap may end a replay a little sooner, or under another rule. */
    ENDING_NEARBY,
    /* These make the trace simpler. */
    WITHOUT_CONDITIONS,
    WITHOUT_CONDITIONS_ANYWHERE,
    WITH_ORDINARY_CALL,
    WITH_ORDINARY_CALL_ANYWHERE,
    WITH_LAST_FREES,
    /* Its argument is a uint64_t. */
    IN_LAYOUT,
    /* Its argument is the position, as a size_t. */
    WITHOUT_STATEMENT,
    /* These tell what it depends on. */
    ASKING_AS_TOLD,
    PRELOADED,
    OPENED_BY_MAIN_THREAD,
    WITH_ZEROS,
    WITH_ONES,
    WITHOUT_UNRESIZED_BLOCKS,
    /* Its argument is a struct instruction. */
    WITHOUT_STORE,
    EXPERIMENTS
};

enum experiment_result {
    /* The change cannot be made to this finding; or the replay was cut short. */
    NO_RESULT,
    STILL_SHOWS,
    /* Something else ended the process. */
    FAILS_OTHERWISE,
    GOES_AWAY
};

/* It has a copy of the finding's trace, and no place. */
struct trial trial_of(struct target *build, const struct finding *finding, replay_function *replay);
void trial_end(struct trial *trial);
void keep_place_of(struct trial *trial, const struct finding *finding);
/* Makes one experiment on `trace`. Unless `seen` is NULL, it gets what showed, or else what ended
 * the process, with the changed trace up to the end of that statement. */
enum experiment_result experiment_on(struct trial *trial, const struct trace *trace,
                                     enum experiment experiment, const void *argument,
                                     struct finding *seen);
/* Whether the finding still shows when the experiment is made on the best trace. */
bool survives(struct trial *trial, enum experiment experiment, const void *argument);
