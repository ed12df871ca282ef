/* The distinct paths through a target, each with the short history that leads to it.
 *
 * A worker takes a tour with a breakpoint on each basic block. A call that reaches a block which no
 * earlier call in the same role has reached is a path, and so is one that is the first of its role
 * to make some system call or to read a clock. The checks for races, leaks and failing system calls
 * then work on those. */
#pragma once

#include "core/trace/op.h"

/* What a call is to its thread and its block. The same code can meet other memory in each. */
enum call_role {
    FIRST_OF_PROCESS,
    /* A thread's first request, and one that may inherit from a thread that has ended. */
    FIRST_OF_THREAD,
    FIRST_OF_SUCCESSOR,
    /* Any later one, by who has last freed a block of this thread's. */
    REQUEST,
    REQUEST_AFTER_OWN_FREE,
    REQUEST_AFTER_REMOTE_FREE,
    OWN_FREE,
    /* Of another thread's block, and of an ended thread's; each then by a thread that has never
     * allocated. */
    REMOTE_FREE,
    ORPHAN_FREE,
    COLD_REMOTE_FREE,
    COLD_ORPHAN_FREE,
    RESIZE,
    UPKEEP,
    THREAD_END,
    /* A call of the sweep that finds the regimes of size. */
    SWEEP,
    CALL_ROLES
};

/* A tour uses the threads and the names below these. Thread 0 is the main one. */
enum { TOUR_THREADS = 8, TOUR_NAMES = 32 };

/* One thread makes one call so many times. The call may also be a `join` or a `wait`. */
struct leg {
    struct op call;
    uint32_t rounds;
    uint8_t thread, role;
};

/* What a call did beside running the target's code. */
struct outside_calls {
    uint8_t system_calls[DENY_KINDS];
    bool reads_clock;
};

struct path {
    /* The size that its tour is about. */
    shared_u64 size;
    /* Its tour's legs, up to its own; and which round of that leg it is, from 1. */
    uint32_t first_leg, leg, round;
    struct outside_calls outside;
    /* How much was new about it; and how many paths had more. Where there are too many for a check,
     * it takes the lowest ranks. */
    uint16_t novelty, rank;
};

/* Sizes that the target treats alike. */
struct regime {
    shared_u64 size;
    bool reads_clock;
};

/* Who meets a path in a race. conformance/schedules.c writes each. */
enum rival { TAKERS, GIVERS, ENDERS, POP_AND_PUSH, AS_INTRUDER, OTHER_PATH, RIVALS };
struct pairing {
    uint16_t path, rival, other_path;
};

/* The check that writes them, and a part of it whose scenarios are all of them in their order. */
#define RACES_OF_PATHS "each_path_at_each_conflict"
enum { ALL_PAIRINGS = 63 };

enum { MOST_REGIMES = 32, MOST_PATHS = 400, MOST_LEGS = 4000 };

struct paths {
    uint32_t regime_count, count, leg_count, pairing_count;
    /* Coverage tells no sizes apart: there is none, or the work is done in another library. */
    bool is_blind;
    /* The tours ended early, since they hung or took too long. */
    bool is_incomplete;
    /* The numbers of the first tours that a fault has ended. A check takes those again. */
    uint16_t failed_tours[8], failed_count;
    struct regime regimes[MOST_REGIMES];
    struct path items[MOST_PATHS];
    /* The rarest come first. */
    struct pairing pairings[RIVALS * MOST_PATHS];
    struct leg legs[MOST_LEGS];
};

/* The parts of the script that takes tours. The last runs the legs that follow those of the table,
 * up to one with no rounds. */
enum tour_part {
    FINDING_REGIMES,
    FILLING_GAPS,
    TAKING_A_TOUR,
    FOLLOWING_A_PATH,
    TAKING_GIVEN_TOUR
};

static inline const struct leg *leg_of(const struct paths *paths, const struct path *path) {
    return &paths->legs[path->leg];
}

static inline unsigned system_calls_of(const struct outside_calls *outside) {
    unsigned total = 0;
    FOR_ITEMS (count, outside->system_calls, DENY_KINDS)
        total += *count;
    return total;
}

/* What some legs leave behind. Threads are sets here. */
struct tour_state {
    unsigned alive, have_allocated;
    bool has_ended_thread;
    /* By thread, the role of its next request if that is not its first. */
    uint8_t next_request[TOUR_THREADS];
    struct holding {
        uint32_t blocks;
        uint8_t owner;
        bool is_orphaned;
    } names[TOUR_NAMES];
};

enum call_role role_in(const struct tour_state *state, const struct leg *leg);
/* Takes so many rounds of the leg. */
void advance_tour(struct tour_state *state, const struct leg *leg, uint32_t rounds);
/* The state just before the path's call. */
struct tour_state state_before(const struct paths *paths, const struct path *path);

/* Ties go to the path that was found first. */
void rank_paths(struct paths *paths);
/* Copies only what is in use. */
void paths_copy(struct paths *to, const struct paths *from);
/* For a table in memory that a fault could reach. */
bool paths_are_well_formed(const struct paths *paths);
