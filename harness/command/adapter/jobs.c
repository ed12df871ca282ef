#include "command/adapter/jobs.h"

#include <ctype.h>

#include "command/adapter/names.h"
#include "command/reproducer/code.h"
#include "core/base/util.h"

#define ALLOCATING " alloc malloc allocate "
#define TAKING " get take acquire push obtain request "
#define RELEASING " free dealloc deallocate release put return pop "
#define CREATING " create init initialize initialise new make setup open construct embed "
#define MARKING " mark marker save checkpoint savepoint snapshot pos position temp tmp scratch "
/* These add nothing to the meaning of a name. */
#define FILLERS                                                                                    \
    " arena pool heap stack mem memory allocator alloc malloc block chunk ptr object item "        \
    "element "

#define POINTERS (BIT(BYTES_POINTER) | BIT(OBJECT_POINTER))
#define STATUSES (BIT(NO_VALUE) | BIT(TRUTH_VALUE) | BIT(INTEGER) | BIT(ENUMERATION))
#define A(role) BIT(AS_##role)

static const struct job_form {
    /* The name has one of the first words, one of the second if there are any, and beside those
     * only fillers and the third. */
    const char *verbs, *with, *extras;
    /* Sets: the roles that it must have and may have, and the shapes of its result. */
    unsigned needs, may_take, results;
    /* A block or a mark may tell the function which heap is meant. */
    bool may_lack_handle;
} forms[JOBS] = {
    [JOB_ZEROED] = {" calloc zalloc zero zeroed ", NULL, ALLOCATING TAKING, A(SIZE),
                    A(COUNT) | A(ALIGNMENT) | A(NEW_BLOCK), BIT(BYTES_POINTER) | STATUSES},
    [JOB_ALIGNED] = {" aligned align memalign ", NULL, ALLOCATING TAKING "with ",
                     A(SIZE) | A(ALIGNMENT), A(COUNT) | A(NEW_BLOCK),
                     BIT(BYTES_POINTER) | STATUSES},
    [JOB_RELEASE] = {RELEASING, NULL, " sized ", A(BLOCK), A(SIZE) | A(ALIGNMENT) | A(UNKNOWN),
                     STATUSES | POINTERS, true},
    [JOB_RELEASE_ALIGNED] = {RELEASING, " aligned align ", " ", A(BLOCK), A(SIZE) | A(ALIGNMENT),
                             STATUSES, true},
    [JOB_RESIZE] = {" realloc reallocate resize ", NULL, " ", A(BLOCK) | A(SIZE),
                    A(OLD_SIZE) | A(ALIGNMENT), BIT(BYTES_POINTER)},
    [JOB_USABLE_SIZE] = {" size ", NULL, " usable get of ", A(BLOCK), 0, BIT(INTEGER), true},
    [JOB_USED_BYTES] = {" used usage use allocated ", NULL, " bytes size space get in ", 0, 0,
                        BIT(INTEGER)},
    [JOB_FREE_BYTES] = {" free available avail remaining unused ",
                        " bytes size space get available avail remaining unused ", " ", 0, 0,
                        BIT(INTEGER)},
    [JOB_CHECK] = {" check validate verify valid consistent sanity integrity invariants ", NULL,
                   " is do hold ", 0, 0, STATUSES},
    [JOB_RESET] = {" reset clear ", NULL, " all ", 0, 0, STATUSES},
    [JOB_RELEASE_ALL] = {RELEASING, " all ", " ", 0, 0, STATUSES},
    [JOB_DESTROY] = {" destroy delete del free release dispose kill drop ", NULL, " ", 0,
                     A(NEW_HEAP), STATUSES},
    [JOB_FINISH] = {" deinit uninit deinitialize fini finalize cleanup close shutdown terminate "
                    "teardown ",
                    NULL, " thread ", 0, 0, STATUSES},
    [JOB_MARK] = {MARKING, NULL, " get begin state point ", 0, 0,
                  BIT(INTEGER) | BIT(BYTES_POINTER) | BIT(OBJECT)},
    [JOB_REWIND] = {" rewind restore rollback to back end set ", NULL,
                    MARKING RELEASING "reset roll state point ", A(MARK), 0, STATUSES, true},
    [JOB_ADD_REGION] = {" add ", NULL, " region area buffer ", A(MEMORY), A(SIZE) | A(END),
                        STATUSES | POINTERS}};

struct search {
    const struct api *api;
    struct jobs *jobs;
    /* The words that the function which allocates has beside its verb. */
    char *family;
};

static bool serves_a_block(const struct candidate *candidate, bool is_member) {
    const struct value_type *result = &candidate->function->result;
    if (takes(candidate, AS_NEW_BLOCK))
        return BIT(result->shape) & STATUSES;
    return !result->is_out &&
           (result->shape == BYTES_POINTER || (result->shape == OBJECT_POINTER && is_member));
}

static const struct value_type *first_pointer_of(const struct signature *function) {
    FOR_ITEMS (parameter, function->parameters, function->parameter_count)
        if (BIT(parameter->type.shape) & POINTERS && !parameter->type.is_out)
            return &parameter->type;
    return NULL;
}

/* Whether the heap that --create makes can be the one with this handle. */
static bool suits_expression(const struct search *search, const struct value_type *heap) {
    const struct signature *named = search->jobs->named;
    const char *expression = search->api->choices->create;
    if (!named)
        return true;
    if (!code_mentions(expression, "heap"))
        return BIT(named->result.shape) & STATUSES ? !heap : is_of_heap(&named->result, heap);
    FOR_ITEMS (parameter, named->parameters, named->parameter_count)
        if (is_of_heap(&parameter->type, heap))
            return true;
    return false;
}

enum { UNFIT = 1000, COST_OF_A_DOUBT = 100, COST_OF_NO_HANDLE = 20 };

/* The plainer a function is, the less it costs. */
static int cost_of_allocating(const struct search *search, const struct candidate *candidate,
                              const struct value_type *heap) {
    const unsigned usual = A(HEAP) | A(SIZE) | A(COUNT) | A(ALIGNMENT) | A(NEW_BLOCK) | A(CONSTANT);
    AUTO_FREE char *words = words_of(candidate->function->name),
                   *named = words_of(search->jobs->named ? search->jobs->named->name : "");
    bool is_member = search->api->kind != NO_CLASS, is_plain = words_among(words, ALLOCATING),
         has_unknown = takes(candidate, AS_UNKNOWN);
    if (!serves_a_block(candidate, is_member) || candidate->roles.all & ~(usual | A(UNKNOWN)) ||
        words_among(words, CREATING) || !suits_expression(search, heap))
        return UNFIT;
    if (!is_plain && (has_unknown || !words_among(words, TAKING)))
        return UNFIT;
    return (int)(word_count(words) - 2 * words_among(words, named)) +
           COST_OF_A_DOUBT * (2 * !is_plain + has_unknown) +
           COST_OF_NO_HANDLE * (!heap && !is_member) + !takes(candidate, AS_SIZE);
}

static bool is_rival(const struct candidate *best, int cost, const struct candidate *other,
                     int other_cost, bool is_member) {
    if (is_member || other_cost >= UNFIT || other_cost - cost >= COST_OF_NO_HANDLE / 2)
        return false;
    const struct value_type *heap = first_pointer_of(best->function),
                            *other_heap = first_pointer_of(other->function);
    return other_cost == cost || (heap && other_heap && !is_of_heap(other_heap, heap));
}

static int weigh_allocating(const struct search *search, const struct signature *function,
                            struct candidate *candidate) {
    bool is_member = search->api->kind != NO_CLASS;
    const struct value_type *heap = is_member ? NULL : first_pointer_of(function);
    *candidate = (struct candidate){
        function, roles_of(function, (struct call_context){heap, .is_member = is_member})};
    int cost = cost_of_allocating(search, candidate, heap);
    /* Of two overloads, the one with an alignment can do more. */
    return cost - (is_member && cost < UNFIT && takes(candidate, AS_ALIGNMENT));
}

static void choose_allocate(struct search *search) {
    const struct signatures *functions = &search->api->functions;
    struct candidate *best = &search->jobs->of[JOB_ALLOCATE], candidate;
    int least = UNFIT;
    FOR_ITEMS (function, functions->items, functions->count) {
        int cost = weigh_allocating(search, function, &candidate);
        if (cost < least) {
            least = cost;
            *best = candidate;
        }
    }
    FOR_ITEMS (function, functions->items, best->function ? functions->count : 0) {
        int cost = weigh_allocating(search, function, &candidate);
        if (strcmp(function->name, best->function->name) != 0 &&
            is_rival(best, least, &candidate, cost, search->api->kind != NO_CLASS))
            search->jobs->other_allocate = function;
    }
}

static struct call_context context_for(const struct search *search, enum job job) {
    const struct signature *mark = search->jobs->of[JOB_MARK].function;
    struct call_context context = {search->jobs->heap, .is_member = search->api->kind != NO_CLASS};
    if (job == JOB_REWIND)
        context.mark = mark ? &mark->result : NULL;
    else if (job == JOB_ZEROED)
        context.purpose = FOR_ZEROED_BLOCKS;
    else if (job == JOB_ADD_REGION)
        context.purpose = FOR_A_REGION;
    else if (job == JOB_CREATE)
        context.purpose = FOR_CREATION;
    return context;
}

static bool has_fitting_name(const struct job_form *form, const char *words) {
    AUTO_FREE char *allowed = format(FILLERS "%s%s%s", form->verbs, form->with ?: "", form->extras);
    return words_among(words, form->verbs) && (!form->with || words_among(words, form->with)) &&
           words_among(words, allowed) == word_count(words);
}

static bool has_fitting_types(const struct search *search, enum job job,
                              const struct candidate *candidate) {
    const struct job_form *form = &forms[job];
    const struct value_type *result = &candidate->function->result;
    unsigned roles = candidate->roles.all;
    bool has_handle = roles & (A(HEAP) | A(NEW_HEAP)) || !search->jobs->heap;
    if ((roles & form->needs) != form->needs || !(BIT(result->shape) & form->results) ||
        roles & ~(form->needs | form->may_take | A(HEAP) | A(CONSTANT)) ||
        (!has_handle && !form->may_lack_handle))
        return false;
    if (job == JOB_ZEROED || job == JOB_ALIGNED)
        return serves_a_block(candidate, false);
    if (job == JOB_ADD_REGION)
        return roles & (A(SIZE) | A(END));
    /* The table has 64 bytes for a mark. */
    return job != JOB_MARK || result->bytes <= 64;
}

/* `set` or `end` alone says too little of what a number is for. */
static bool is_sure_to_rewind(const char *words, const struct signature *mark) {
    return mark->result.shape == OBJECT || words_among(words, MARKING "rewind restore rollback ");
}

/* Without a handle, only its name ties a function to the one that allocates. */
static unsigned cost_of_other_family(const struct search *search, const char *words) {
    return 4 * (word_count(search->family) - words_among(search->family, words));
}

static int cost_of_job(const struct search *search, enum job job,
                       const struct candidate *candidate) {
    AUTO_FREE char *all = words_of(candidate->function->name),
                   *words = words_without(all, search->family);
    if (!has_fitting_name(&forms[job], words) || !has_fitting_types(search, job, candidate) ||
        (job == JOB_REWIND && !is_sure_to_rewind(words, search->jobs->of[JOB_MARK].function)))
        return UNFIT;
    return (int)(word_count(words) + cost_of_other_family(search, all)) +
           COST_OF_A_DOUBT * takes(candidate, AS_UNKNOWN) -
           (job == JOB_DESTROY && words_among(words, " destroy delete ")) -
           (job == JOB_RELEASE && takes(candidate, AS_ALIGNMENT));
}

static int cost_of_creating(const struct search *search, const struct candidate *candidate) {
    const struct signature *function = candidate->function;
    AUTO_FREE char *all = words_of(function->name), *words = words_without(all, search->family);
    bool gives_heap = is_of_heap(&function->result, search->jobs->heap),
         has_memory = takes(candidate, AS_MEMORY);
    if (!words_among(words, CREATING) || words_among(words, " re is ") ||
        (gives_heap && takes(candidate, AS_HEAP) && !words_among(words, " init ")))
        return UNFIT;
    if (search->jobs->heap ? !gives_heap && !(candidate->roles.all & (A(HEAP) | A(NEW_HEAP)))
                           : !(BIT(function->result.shape) & STATUSES))
        return UNFIT;
    /* A function that is not told where its memory ends has ideas of its own about that. */
    bool is_unbounded = has_memory && !(candidate->roles.all & (A(SIZE) | A(END) | A(COUNT)));
    return (int)(2 * word_count(words) + cost_of_other_family(search, all)) + !gives_heap +
           20 * !has_memory + COST_OF_A_DOUBT * (takes(candidate, AS_UNKNOWN) || is_unbounded);
}

static void assign(struct search *search, enum job job) {
    const struct signatures *functions = &search->api->functions;
    struct jobs *jobs = search->jobs;
    int least = UNFIT;
    FOR_ITEMS (function, functions->items, functions->count) {
        struct candidate candidate = {function, roles_of(function, context_for(search, job))};
        int cost = job == JOB_CREATE ? cost_of_creating(search, &candidate)
                                     : cost_of_job(search, job, &candidate);
        if (function == jobs->of[JOB_ALLOCATE].function || cost >= UNFIT || cost > least)
            continue;
        /* Of two ways to get a handle either will do, but globals may need both calls. */
        if (job == JOB_CREATE)
            jobs->other_create = cost == least && !jobs->heap ? function : NULL;
        if (cost < least)
            jobs->of[job] = candidate;
        least = cost;
    }
}

static const struct signature *function_named_in(const struct api *api) {
    const char *start = api->choices->create, *end = start;
    while (end && (isalnum((unsigned char)*end) || *end == '_'))
        end++;
    FOR_ITEMS (function, api->functions.items, start && !api->kind ? api->functions.count : 0)
        if (starts_with(start, function->name) && start + strlen(function->name) == end)
            return function;
    return NULL;
}

/* In a name such as buddy_alloc_malloc, only the last verb is one. */
static char *family_of(const char *name) {
    AUTO_FREE char *words = words_of(name),
                   *verb = last_among(words, words_among(words, ALLOCATING) ? ALLOCATING : TAKING);
    return words_without(words, verb);
}

struct jobs assign_jobs(const struct api *api) {
    struct jobs jobs = {.named = function_named_in(api)};
    struct search search = {api, &jobs};
    choose_allocate(&search);
    const struct signature *allocate = jobs.of[JOB_ALLOCATE].function;
    if (!allocate)
        return jobs;
    jobs.heap = api->kind ? NULL : first_pointer_of(allocate);
    search.family = family_of(allocate->name);
    for (enum job job = JOB_ALLOCATE + 1; job < JOBS; job++)
        assign(&search, job);
    free(search.family);
    /* get or push could mean anything, if it takes no size and nothing is ever put back. */
    if (!name_has(allocate->name, ALLOCATING) && !takes(&jobs.of[JOB_ALLOCATE], AS_SIZE) &&
        !jobs.of[JOB_RELEASE].function)
        return (struct jobs){0};
    return jobs;
}
