#include "core/protocol/paths.h"

static enum call_role role_of_request(const struct tour_state *state, unsigned thread) {
    if (state->have_allocated & BIT(thread))
        return state->next_request[thread];
    if (state->has_ended_thread)
        return FIRST_OF_SUCCESSOR;
    return state->have_allocated ? FIRST_OF_THREAD : FIRST_OF_PROCESS;
}

enum call_role role_in(const struct tour_state *state, const struct leg *leg) {
    const struct holding *holding = &state->names[leg->call.from];
    bool is_cold = !(state->have_allocated & BIT(leg->thread));
    if (leg->call.kind == OP_JOIN)
        return THREAD_END;
    if (op_allocates(leg->call.kind))
        return leg->call.from ? RESIZE : role_of_request(state, leg->thread);
    if (!op_frees(leg->call.kind) || !leg->call.from)
        return UPKEEP;
    if (holding->is_orphaned)
        return is_cold ? COLD_ORPHAN_FREE : ORPHAN_FREE;
    if (holding->owner == leg->thread)
        return OWN_FREE;
    return is_cold ? COLD_REMOTE_FREE : REMOTE_FREE;
}

static void end_thread_of_tour(struct tour_state *state, unsigned thread) {
    state->alive &= ~BIT(thread);
    state->have_allocated &= ~BIT(thread);
    state->has_ended_thread = true;
    FOR_ITEMS (holding, state->names, TOUR_NAMES)
        holding->is_orphaned |= holding->owner == thread;
}

void advance_tour(struct tour_state *state, const struct leg *leg, uint32_t rounds) {
    const struct op *call = &leg->call;
    struct holding *from = &state->names[call->from], *to = &state->names[call->to];
    if (!rounds || call->kind == OP_WAIT)
        return;
    if (call->kind == OP_JOIN) {
        end_thread_of_tour(state, leg->thread);
        return;
    }
    state->alive |= BIT(leg->thread);
    if (call->from && (op_frees(call->kind) || call->to != call->from) &&
        op_does(call->kind, SERVES | RELEASES))
        from->blocks -= MIN(from->blocks, rounds);
    if (call->from && op_frees(call->kind) && !from->is_orphaned)
        state->next_request[from->owner] =
            from->owner == leg->thread ? REQUEST_AFTER_OWN_FREE : REQUEST_AFTER_REMOTE_FREE;
    if (!op_allocates(call->kind))
        return;
    *to = (struct holding){to->blocks + (call->to == call->from ? 0 : rounds), leg->thread};
    if (!(state->have_allocated & BIT(leg->thread)))
        state->next_request[leg->thread] = REQUEST;
    state->have_allocated |= BIT(leg->thread);
}

struct tour_state state_before(const struct paths *paths, const struct path *path) {
    struct tour_state state = {0};
    for (uint32_t at = path->first_leg; at <= path->leg; at++)
        advance_tour(&state, &paths->legs[at],
                     at < path->leg ? paths->legs[at].rounds : path->round - 1);
    return state;
}

void rank_paths(struct paths *paths) {
    FOR_ITEMS (path, paths->items, paths->count) {
        path->rank = 0;
        FOR_ITEMS (other, paths->items, paths->count)
            path->rank +=
                other->novelty > path->novelty || (other->novelty == path->novelty && other < path);
    }
}

void paths_copy(struct paths *to, const struct paths *from) {
    memcpy(to, from, offsetof(struct paths, items) + from->count * sizeof *from->items);
    memcpy(to->pairings, from->pairings, from->pairing_count * sizeof *from->pairings);
    memcpy(to->legs, from->legs, from->leg_count * sizeof *from->legs);
}

static bool is_well_formed(const struct leg *leg) {
    return op_is_well_formed(&leg->call) && leg->call.to < TOUR_NAMES &&
           leg->call.from < TOUR_NAMES && leg->thread < TOUR_THREADS && leg->role < CALL_ROLES;
}

bool paths_are_well_formed(const struct paths *paths) {
    if (paths->regime_count > MOST_REGIMES || paths->count > MOST_PATHS ||
        paths->leg_count > MOST_LEGS || paths->failed_count > COUNT(paths->failed_tours) ||
        paths->pairing_count)
        return false;
    FOR_ITEMS (leg, paths->legs, paths->leg_count)
        if (!is_well_formed(leg))
            return false;
    FOR_ITEMS (path, paths->items, paths->count)
        if (path->first_leg > path->leg || path->leg >= paths->leg_count || !path->round ||
            !path->size)
            return false;
    FOR_ITEMS (regime, paths->regimes, paths->regime_count)
        if (!regime->size)
            return false;
    return true;
}
