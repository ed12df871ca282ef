#include "command/paths/pairing.h"

#include "command/binary/accesses.h"
#include "core/base/map.h"
#include "core/base/util.h"

/* Two paths with histories of their own are the costliest scenario, so only the rarest are run. */
enum { PAIRS_OF_PATHS = 24 };
enum { WORD_BYTES = 8 };

bool can_be_raced(const struct paths *paths, const struct path *path) {
    return leg_of(paths, path)->thread && leg_of(paths, path)->call.kind != OP_WAIT;
}

static int by_word(const void *first, const void *second) {
    const struct word_access *a = first, *b = second;
    if (a->word != b->word)
        return a->word < b->word ? -1 : 1;
    return a->writes != b->writes ? b->writes - a->writes
                                  : (a->offset > b->offset) - (a->offset < b->offset);
}

struct path_accesses accesses_in(const struct step_log *log, uint64_t size_max) {
    struct path_accesses all = {.is_known = true};
    uint32_t offset = 0;
    FOR_ITEMS (step, log->steps, MIN(log->count, COUNT(log->steps))) {
        struct access_range ranges[MOST_ACCESSES];
        if (step->kind != STEP_INSTRUCTION)
            continue;
        offset = step->offset ?: offset;
        size_t count = accesses_of(step, is_32_bit(size_max), ranges);
        FOR_ITEMS (range, ranges, count) {
            all.has_atomic_update |= range->is_update && step->offset;
            APPEND(all.items, all.count,
                   (struct word_access){range->start / WORD_BYTES, offset, range->writes,
                                        range->is_static});
        }
    }
    size_t kept = 0;
    if (all.count)
        qsort(all.items, all.count, sizeof *all.items, by_word);
    FOR_ITEMS (access, all.items, all.count)
        if (!kept || all.items[kept - 1].word != access->word)
            all.items[kept++] = *access;
    all.count = kept;
    return all;
}

/* By word: how many paths use it, the threads that do as a set, and whether any writes it. */
struct census {
    struct map users, threads, is_written;
};

static struct census take_census(const struct paths *paths, const struct path_accesses *accesses) {
    struct census census = {0};
    for (unsigned index = 0; index < paths->count; index++)
        FOR_ITEMS (access, accesses[index].items, accesses[index].count) {
            uint32_t thread = (uint32_t)BIT(leg_of(paths, &paths->items[index])->thread);
            map_put(&census.users, access->word, map_get(&census.users, access->word) + 1);
            map_put(&census.threads, access->word, map_get(&census.threads, access->word) | thread);
            if (access->writes)
                map_put(&census.is_written, access->word, 1);
        }
    return census;
}

/* Two histories put a thread's own memory at the same address, which is no sign of sharing. */
static bool is_shared(const struct census *census, const struct word_access *access) {
    return map_get(&census->is_written, access->word) &&
           (access->is_static || !is_power_of_two(map_get(&census->threads, access->word)));
}

struct candidate {
    struct pairing pairing;
    /* How many paths use the rarest word that it is about; and the instructions that meet there. */
    uint32_t users;
    uint64_t instructions;
};

static struct candidate rarest_conflict(const struct census *census,
                                        const struct path_accesses *victim,
                                        const struct path_accesses *intruder) {
    struct candidate rarest = {.users = UINT32_MAX};
    const struct word_access *other = intruder->items, *end = other + intruder->count;
    FOR_ITEMS (access, victim->items, victim->count) {
        while (other < end && other->word < access->word)
            other++;
        if (other == end || other->word != access->word || !(access->writes || other->writes) ||
            !is_shared(census, access))
            continue;
        uint32_t users = map_get(&census->users, access->word);
        if (users < rarest.users)
            rarest = (struct candidate){
                .users = users, .instructions = (uint64_t)access->offset << 32 | other->offset};
    }
    return rarest;
}

static uint32_t users_of_rarest_word(const struct census *census,
                                     const struct path_accesses *accesses) {
    uint32_t fewest = UINT32_MAX;
    FOR_ITEMS (access, accesses->items, accesses->count)
        if (is_shared(census, access))
            fewest = MIN(fewest, map_get(&census->users, access->word));
    return fewest;
}

/* Ties go to the path that was found first, which has the shorter history. */
static int rarest_first(const void *first, const void *second) {
    const struct candidate *a = first, *b = second;
    if (a->users != b->users)
        return a->users < b->users ? -1 : 1;
    const struct pairing *one = &a->pairing, *other = &b->pairing;
    return one->path != other->path ? one->path - other->path : one->other_path - other->other_path;
}

static bool meets(const struct paths *paths, const struct path *path,
                  const struct path_accesses *accesses, enum rival rival) {
    enum call_role role = leg_of(paths, path)->role;
    bool hands_over = role == FIRST_OF_SUCCESSOR || role == FIRST_OF_THREAD || role == THREAD_END ||
                      (role >= REMOTE_FREE && role <= COLD_ORPHAN_FREE);
    switch (rival) {
    case GIVERS:
        return role != FIRST_OF_PROCESS;
    case ENDERS:
        return hands_over;
    case POP_AND_PUSH:
        return accesses->has_atomic_update && role <= REQUEST_AFTER_REMOTE_FREE;
    case AS_INTRUDER:
        return path->round > 1 || role == REQUEST_AFTER_REMOTE_FREE;
    default:
        return true;
    }
}

/* Each path meets the ordinary calls that its own history allows. All get their first rival, which
 * is of their own kind, before any gets its second. */
static void pair_with_ordinary_calls(struct paths *paths, const struct path_accesses *accesses,
                                     const struct census *census) {
    struct candidate ranked[MOST_PATHS];
    size_t count = 0;
    for (unsigned index = 0; index < paths->count; index++)
        if (accesses[index].is_known)
            ranked[count++] =
                (struct candidate){{index}, users_of_rarest_word(census, &accesses[index])};
    qsort(ranked, count, sizeof *ranked, rarest_first);
    for (unsigned turn = 0; turn < OTHER_PATH; turn++)
        FOR_ITEMS (each, ranked, count) {
            unsigned index = each->pairing.path;
            bool frees = op_frees(leg_of(paths, &paths->items[index])->call.kind);
            unsigned rival = frees && turn <= GIVERS ? GIVERS - turn : turn;
            if (meets(paths, &paths->items[index], &accesses[index], rival))
                paths->pairings[paths->pairing_count++] = (struct pairing){index, rival};
        }
}

static void pair_with_each_other(struct paths *paths, const struct path_accesses *accesses,
                                 const struct census *census, unsigned most) {
    struct candidate *ranked = NULL;
    size_t count = 0;
    for (unsigned victim = 0; victim < paths->count; victim++)
        for (unsigned other = 0; other < paths->count; other++) {
            /* A process has only one first call, and the other's history would come before it. */
            if (leg_of(paths, &paths->items[victim])->role == FIRST_OF_PROCESS ||
                leg_of(paths, &paths->items[other])->role == FIRST_OF_PROCESS)
                continue;
            struct candidate pair = rarest_conflict(census, &accesses[victim], &accesses[other]);
            pair.pairing = (struct pairing){victim, OTHER_PATH, other};
            if (pair.users < UINT32_MAX)
                APPEND(ranked, count, pair);
        }
    struct map taken = {0};
    if (count)
        qsort(ranked, count, sizeof *ranked, rarest_first);
    FOR_ITEMS (pair, ranked, count)
        if (taken.count < most && !map_get(&taken, pair->instructions)) {
            map_put(&taken, pair->instructions, 1);
            paths->pairings[paths->pairing_count++] = pair->pairing;
        }
    map_clear(&taken);
    free(ranked);
}

void pair_paths(struct paths *paths, const struct path_accesses *accesses, unsigned effort) {
    struct census census = take_census(paths, accesses);
    pair_with_ordinary_calls(paths, accesses, &census);
    pair_with_each_other(paths, accesses, &census, MIN(PAIRS_OF_PATHS * effort, MOST_PATHS));
    map_clear(&census.users);
    map_clear(&census.threads);
    map_clear(&census.is_written);
}
