#include "histories.h"

void begin_on(unsigned thread) {
    if (thread)
        statement(OP_THREAD, thread);
}

void end_on(unsigned thread) {
    if (thread)
        end();
}

struct leg moved_aside(struct leg leg) {
    leg.thread += leg.thread ? TOUR_THREADS : 0;
    leg.call.to += leg.call.to ? TOUR_NAMES : 0;
    leg.call.from += leg.call.from ? TOUR_NAMES : 0;
    return leg;
}

void write_leg(const struct leg *leg, uint32_t rounds) {
    if (!rounds)
        return;
    if (leg->call.kind >= CALL_KINDS) {
        statement(leg->call.kind, leg->call.kind == OP_JOIN ? leg->thread : leg->call.arg[0]);
        return;
    }
    begin_on(leg->thread);
    if (rounds > 1)
        statement(OP_REPEAT, rounds);
    emit(leg->call);
    if (rounds > 1)
        end();
    end_on(leg->thread);
}

void write_path(const struct leg *leg) {
    emit(leg->role == THREAD_END ? (struct op){.kind = OP_EXIT} : leg->call);
}

void write_path_on_its_thread(const struct leg *leg) {
    statement(OP_THREAD, leg->thread);
    write_path(leg);
    end();
}

void prepare_for(const struct path *path) {
    uint64_t bytes = 0;
    for (uint32_t at = path->first_leg; at <= path->leg; at++)
        bytes += op_size(&paths()->legs[at].call) *
                 (at < path->leg ? paths()->legs[at].rounds : path->round);
    if (bytes > 2 * MIB)
        statement(OP_SPARSE, 0);
}

void write_history(const struct path *path, uint32_t left_out, bool is_aside) {
    for (uint32_t at = path->first_leg; at <= path->leg; at++) {
        struct leg leg = is_aside ? moved_aside(paths()->legs[at]) : paths()->legs[at];
        write_leg(&leg, at < path->leg ? leg.rounds : path->round - MIN(path->round, 1 + left_out));
    }
}

void write_call_of(const struct path *path, uint32_t more) {
    const struct leg *leg = leg_of(paths(), path);
    write_leg(leg, 1 + MIN(more, leg->rounds - MIN(leg->rounds, path->round)));
}

bool is_among_best(const struct path *path, bool (*is_wanted)(const struct path *path),
                   unsigned count) {
    unsigned better = 0;
    if (!is_wanted(path))
        return false;
    FOR_PATHS (other)
        better += other->rank < path->rank && is_wanted(other);
    return better < count * effort();
}

void visit_regimes(enum op_kind kind, uint64_t limit) {
    enum { VISITED = FIRST_OWN_NAME + TOUR_NAMES };
    uint64_t count = 0;
    FOR_REGIMES (regime, limit) {
        obtain(kind, VISITED, regime->size);
        count++;
    }
    release_many(VISITED, count);
}
