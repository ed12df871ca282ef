/* Scenarios whose schedules the command explores. In each, a path of the target's is the *victim*,
 * which is stopped at every access that conflicts with the calls of the *intruders*, who then run.
 * command/paths/pairing.c has chosen the scenarios. */
#include "histories.h"

enum { KEPT = FIRST_OWN_NAME, FIRST, SECOND };
enum { NEW_THREAD = 2 * TOUR_THREADS };

/* A path at the moment before its call. */
struct scene {
    const struct path *path;
    const struct leg *leg;
    struct tour_state state;
    /* The other threads that are alive, or else a new one, as a set. */
    uint64_t others;
    /* A name with blocks that lie beside the path's own. */
    uint32_t neighbours;
};

static struct scene scene_of(const struct path *path) {
    struct scene scene = {path, leg_of(paths(), path), state_before(paths(), path)};
    scene.others = (scene.state.alive & ~BIT(scene.leg->thread) & ~BIT(0)) ?: BIT(NEW_THREAD);
    scene.neighbours = scene.leg->call.from;
    for (uint32_t at = path->leg + 1; !scene.neighbours && at-- > path->first_leg;) {
        const struct op *call = &paths()->legs[at].call;
        uint32_t name = call->to ?: call->from;
        scene.neighbours = scene.state.names[name].blocks ? name : NO_NAME;
    }
    return scene;
}

#define FOR_THREADS(thread, set)                                                                   \
    for (unsigned(thread) = 1; (thread) <= NEW_THREAD; (thread)++)                                 \
        if ((set)&BIT(thread))

static void free_neighbour(const struct scene *scene) {
    if (scene->neighbours)
        emit((struct op){OP_FREE, .oldest = true, .from = scene->neighbours});
}

/* A thread may get its heap, or give it up, or have it freed into when it is gone. */
static bool is_about_heaps(const struct scene *scene) {
    enum call_role role = scene->leg->role;
    return role <= FIRST_OF_SUCCESSOR || role == THREAD_END || role == ORPHAN_FREE ||
           role == COLD_ORPHAN_FREE;
}

/* The owner of the neighbours comes first. Only frees are short enough to follow on several
 * threads. */
static uint64_t intruders_of(const struct scene *scene, enum rival rival) {
    uint64_t owner = scene->others & BIT(scene->state.names[scene->neighbours].owner);
    if (rival == TAKERS && is_about_heaps(scene))
        return BIT(NEW_THREAD);
    if (rival == GIVERS && op_frees(scene->leg->call.kind))
        return scene->others;
    return owner ?: scene->others & -scene->others;
}

/* No intruder undoes what an earlier one has done, as that might hide the race. */
static void write_intruder(const struct scene *scene, enum rival rival) {
    struct op same = scene->leg->call;
    if (rival == ENDERS) {
        free_neighbour(scene);
        statement(OP_EXIT, 0);
    } else if (rival == GIVERS || rival == AS_INTRUDER) {
        free_neighbour(scene);
        if (rival == AS_INTRUDER && !op_frees(same.kind))
            obtain(OP_MALLOC, FIRST, scene->path->size);
    } else if (rival == POP_AND_PUSH) {
        obtain(OP_MALLOC, FIRST, scene->path->size);
        obtain(OP_MALLOC, SECOND, scene->path->size);
        release(FIRST);
    } else if (op_allocates(same.kind)) {
        same.oldest = true;
        emit(same);
    } else {
        obtain(OP_MALLOC, FIRST, scene->path->size);
    }
}

/* An emptied slab is only used again once the others are full. */
static uint64_t blocks_until_reuse(const struct scene *scene) {
    return MIN(2 * (uint64_t)scene->path->round, scaled(MIB, 8) / scene->path->size) + 1;
}

static void write_race(const struct scene *scene, enum rival rival) {
    /* The free that an ordinary victim makes is the one that would have led up to the path. */
    write_history(scene->path, rival == AS_INTRUDER && op_frees(scene->leg->call.kind), false);
    statement(OP_INTERLEAVE, 0);
    if (rival != AS_INTRUDER)
        write_path_on_its_thread(scene->leg);
    FOR_THREADS (thread, intruders_of(scene, rival)) {
        statement(OP_THREAD, thread);
        write_intruder(scene, rival);
        end();
    }
    if (rival == AS_INTRUDER) {
        statement(OP_THREAD, scene->leg->thread);
        write_path(scene->leg);
        /* Memory that the path has given up is put to use while the victim still holds on to it. */
        if (op_frees(scene->leg->call.kind))
            obtain_many(OP_MALLOC, SECOND, scene->path->size, blocks_until_reuse(scene));
        end();
    }
    end();
}

static void write_race_of_two_paths(const struct scene *scene, const struct path *other) {
    struct leg intruder = moved_aside(*leg_of(paths(), other));
    prepare_for(other);
    write_history(other, 0, true);
    write_history(scene->path, 0, false);
    statement(OP_INTERLEAVE, 0);
    write_path_on_its_thread(scene->leg);
    write_path_on_its_thread(&intruder);
    end();
}

static void on_thread(uint64_t thread, uint64_t size, uint64_t count) {
    statement(OP_THREAD, thread);
    obtain_many(OP_MALLOC, KEPT, size, count);
    end();
}

/* Two threads that have raced for a heap may both have got it, and each then works well alone. So
 * they meet once more, and the command preempts there too if they write the same word. */
static void meet_again(const struct scene *scene) {
    statement(OP_INTERLEAVE, 0);
    FOR_EACH (thread, scene->leg->thread, NEW_THREAD) {
        statement(OP_THREAD, thread);
        for (int call = 0; call < 2; call++)
            obtain(OP_MALLOC, KEPT, scene->path->size);
        end();
    }
    end();
}

/* Damage to a list may lie silent until the list is used up, or a full slab comes back into use. */
static void use_up_free_blocks(const struct scene *scene, uint64_t threads) {
    uint64_t size = scene->path->size, count = cacheful(size);
    const struct holding *holding = &scene->state.names[scene->neighbours];
    unsigned owner = holding->owner ?: scene->leg->thread;
    /* A new thread that has allocated may have taken over what an ended one left. */
    if (holding->is_orphaned && threads & BIT(NEW_THREAD))
        owner = NEW_THREAD;
    FOR_THREADS (thread, threads & ~BIT(owner))
        on_thread(thread, size, MIN(count, 4));
    count = MAX(count, blocks_until_reuse(scene) / 2);
    statement(OP_THREAD, owner);
    obtain_many(OP_MALLOC, KEPT, size, count);
    release_many(KEPT, count / 2 + 1);
    obtain_many(OP_MALLOC, KEPT, size, count / 2 + 2);
    end();
}

/* A lock that was left held stops only the path that needs it, or the handlers of a fork, which
 * take every lock. The command leaves out what follows `verify` where it repeats a race. */
static void take_every_path_again(void) {
    statement(OP_VERIFY, 0);
    statement(OP_SPARSE, 0);
    visit_regimes(OP_MALLOC, LARGEST_VISITED);
    statement(OP_FORK, 0);
    visit_regimes(OP_MALLOC, LARGEST_VISITED);
    end();
}

/* One race shows in many scenarios, so a part ends at its first. Paths of unlike roles go to
 * different parts, where they can show different races. */
enum part {
    OF_REMOTE_FREES,
    OF_REQUESTS,
    OF_FIRST_CALLS,
    OF_OWN_FREES,
    OF_THE_REST,
    OF_PAIRS,
    PARTS
};

static enum part part_of(const struct pairing *pairing) {
    enum call_role role = leg_of(paths(), &paths()->items[pairing->path])->role;
    if (pairing->rival == OTHER_PATH)
        return OF_PAIRS;
    return role <= FIRST_OF_SUCCESSOR          ? OF_FIRST_CALLS
           : role <= REQUEST_AFTER_REMOTE_FREE ? OF_REQUESTS
           : role == OWN_FREE                  ? OF_OWN_FREES
           : role <= COLD_ORPHAN_FREE          ? OF_REMOTE_FREES
                                               : OF_THE_REST;
}

static bool is_in_part(const struct pairing *pairing, unsigned part) {
    return part == ALL_PAIRINGS || part_of(pairing) == part;
}

static bool is_with_takers(const struct pairing *pairing, unsigned unused) {
    return pairing->rival == TAKERS;
}

/* Each pairing that is wanted is a scenario. */
static const struct pairing *
pairing_of_scenario(bool (*is_wanted)(const struct pairing *, unsigned part), unsigned part) {
    const struct pairing *chosen = NULL;
    unsigned count = 0;
    FOR_ITEMS (pairing, paths()->pairings, paths()->pairing_count)
        if (is_wanted(pairing, part) && count++ == scenario())
            chosen = pairing;
    has_scenario(count);
    return chosen;
}

static void each_path_at_each_conflict(unsigned part) {
    const struct pairing *pairing = pairing_of_scenario(is_in_part, part);
    if (!pairing)
        return;
    const struct scene scene = scene_of(&paths()->items[pairing->path]);
    uint64_t threads = BIT(scene.leg->thread);
    prepare_for(scene.path);
    if (pairing->rival == OTHER_PATH) {
        const struct path *other = &paths()->items[pairing->other_path];
        write_race_of_two_paths(&scene, other);
        on_thread(moved_aside(*leg_of(paths(), other)).thread, other->size, 4);
    } else {
        write_race(&scene, pairing->rival);
        threads |= intruders_of(&scene, pairing->rival);
    }
    if (pairing->rival == TAKERS && scene.leg->role <= FIRST_OF_SUCCESSOR)
        meet_again(&scene);
    use_up_free_blocks(&scene, threads);
    take_every_path_again();
}
CHECK(RULE_SCHEDULE, each_path_at_each_conflict, FIRST_PARTS(PARTS), EXPLORES, .uses_paths = true);

/* The child needs the locks of the victim's block, of a new thread's heap, and then all others. */
static void each_path_beside_a_fork(unsigned unused) {
    const struct pairing *pairing = pairing_of_scenario(is_with_takers, 0);
    if (!pairing)
        return;
    const struct scene scene = scene_of(&paths()->items[pairing->path]);
    /* An allocator may set its fork handlers up in its first call. */
    if (scene.leg->role == FIRST_OF_PROCESS)
        return;
    prepare_for(scene.path);
    write_history(scene.path, 0, false);
    statement(OP_INTERLEAVE, 0);
    write_path_on_its_thread(scene.leg);
    statement(OP_THREAD, NEW_THREAD);
    statement(OP_FORK, 0);
    free_neighbour(&scene);
    obtain(OP_MALLOC, FIRST, scene.path->size);
    obtain_many(OP_MALLOC, FIRST, scene.path->size, cacheful(scene.path->size));
    visit_regimes(OP_MALLOC, LARGEST_VISITED);
    for (int open = 3; open; open--)
        end();
}
CHECK(RULE_FORK, each_path_beside_a_fork, EXPLORES, .uses_paths = true);
