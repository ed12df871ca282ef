#include "command/adapter/creation.h"

#include <ctype.h>

#include "command/adapter/names.h"
#include "command/reproducer/code.h"
#include "core/base/util.h"

/* The arguments between the first pair of brackets, if nothing follows those. */
static struct words arguments_in(const char *expression) {
    struct words arguments = {0};
    const char *at = expression, *start = NULL;
    for (int depth = 0, angles = 0; *at && (depth || !start); at++) {
        angles += start ? 0 : (*at == '<') - (*at == '>');
        if (strchr("([{", *at) && !angles && depth++ == 0)
            start = at + 1;
        depth -= strchr(")]}", *at) && !angles;
        if (start && start <= at && (!depth || (depth == 1 && *at == ','))) {
            start += strspn(start, " ");
            AUTO_FREE char *argument = format("%.*s", (int)(at - start), start);
            add_word(&arguments, argument);
            start = at + 1;
        }
    }
    if (at[strspn(at, " ;")])
        words_free(&arguments);
    return arguments;
}

static bool is_constant(const char *argument) {
    return *argument && !code_mentions(argument, "memory") && !code_mentions(argument, "size") &&
           !code_mentions(argument, "upstream") && !code_mentions(argument, "heap");
}

static bool is_constructor(const struct signature *member, const char *class_name) {
    return starts_with(class_name, member->name) && strchr("<", class_name[strlen(member->name)]);
}

/* Default arguments are not in the debug data, so it takes the shortest that is long enough. */
static const struct signature *constructor_for(const struct api *api, size_t count) {
    const struct signature *best = NULL;
    FOR_ITEMS (member, api->functions.items, api->functions.count)
        if (is_constructor(member, api->description.name) && member->parameter_count >= count &&
            *member->parameters->name && (!best || member->parameter_count < best->parameter_count))
            best = member;
    return best;
}

static const char *block_size_in_expression(const struct api *api, const struct jobs *jobs,
                                            bool has_one_size) {
    struct words arguments = arguments_in(api->choices->create);
    const struct signature *function = jobs->named ?: constructor_for(api, arguments.count);
    struct parameter_roles roles = {0};
    if (function)
        roles = roles_of(function, (struct call_context){jobs->heap, .purpose = FOR_CREATION});
    const char *named = NULL, *unexplained = NULL;
    unsigned unexplained_count = 0;
    for (size_t i = 0; i < MIN(arguments.count, LONGEST_SIGNATURE); i++) {
        if (!is_constant(arguments.items[i]))
            continue;
        named = roles.of[i] == AS_BLOCK_SIZE ? arguments.items[i] : named;
        if (roles.of[i] == AS_UNKNOWN || roles.of[i] == AS_SIZE) {
            unexplained = arguments.items[i];
            unexplained_count++;
        }
    }
    /* Beside the size of the whole, a pool has to be told that of a block. */
    bool is_implied =
        has_one_size && unexplained_count == 1 && code_mentions(api->choices->create, "size");
    return named ?: is_implied ? unexplained : NULL;
}

static const char *block_size_elsewhere(const struct api *api, bool has_one_size) {
    FOR_ITEMS (number, api->description.numbers, api->description.number_count)
        if (names_block_size(number->name) && number->value)
            return format("%" PRIu64, number->value);
    return has_one_size ? api->size_macro : NULL;
}

static void limit_region(struct creation *creation, const struct candidate *candidate) {
    const struct parameter *size = parameter_as(candidate->function, &candidate->roles, AS_SIZE);
    if (!size || size->type.number >= INT32_MAX)
        return;
    creation->largest_region = size->type.number;
    creation->size = MIN(creation->size, size->type.number / 2 + 1);
}

/* The call with the numbers that allocvet chooses. */
static char *guessed_call(struct draft *draft, const struct candidate *candidate) {
    bool has_memory = takes(candidate, AS_MEMORY), is_pool = takes(candidate, AS_BLOCK_SIZE),
         has_chunks = !draft->has_one_size && !has_memory && !takes(candidate, AS_COUNT);
    /* Beside the size of a block, the size of a pool may count bytes or blocks. This suits both. */
    const char *arguments[AS_CONSTANT] = {[AS_BLOCK_SIZE] = has_chunks ? "4096" : "64",
                                          [AS_COUNT] = has_memory ? "size / 64" : "1024",
                                          [AS_SIZE] = is_pool && !has_memory ? "16384" : NULL,
                                          [AS_ALIGNMENT] = USUAL_ALIGNMENT};
    if (is_pool)
        draft->block_size = arguments[AS_BLOCK_SIZE];
    if (takes(candidate, AS_ALIGNMENT))
        draft->alignment = USUAL_ALIGNMENT;
    if (has_memory && !takes(candidate, AS_SIZE) && !takes(candidate, AS_END) &&
        !takes(candidate, AS_COUNT))
        ask(draft, format("how much memory does %s take? Give the whole call with --create",
                          candidate->function->name));
    limit_region(&draft->creation, candidate);
    AUTO_FREE char *text = call_text(draft, candidate, arguments);
    return with_values(text, (struct values){0});
}

/* `result` is NULL if the expression is no plain call of a known function. */
static void take_result(struct draft *draft, const struct jobs *jobs,
                        const struct value_type *result) {
    struct creation *creation = &draft->creation;
    bool uses_heap = creation_uses(creation, "heap");
    creation->has_storage = uses_heap && !strstr(creation->text, "&heap");
    if (jobs->heap && !uses_heap) {
        creation->has_storage = result ? result->shape == OBJECT
                                       : *creation->text == '(' && strchr(creation->text, '{');
        creation->result = creation->has_storage ? GIVES_VALUE : GIVES_HANDLE;
    } else if (result && result->shape != NO_VALUE) {
        creation->text = success_of(draft, creation->text, result, POSITIVE_STATUS);
        creation->result = GIVES_TRUTH;
    }
}

static void use_expression(struct draft *draft, const struct api *api, const struct jobs *jobs) {
    struct words arguments = arguments_in(api->choices->create);
    draft->creation.text = format("%s", api->choices->create);
    struct parameter_roles roles = {0};
    if (jobs->named)
        roles = roles_of(jobs->named, (struct call_context){jobs->heap, .purpose = FOR_CREATION});
    /* `heap` is a pointer already, but it is natural to take it for the struct. */
    if (roles.all & BIT(AS_HEAP))
        replace_all(&draft->creation.text, "&heap", "heap");
    take_result(draft, jobs, jobs->named && arguments.items ? &jobs->named->result : NULL);
    words_free(&arguments);
}

static void guess_creation(struct draft *draft, const struct jobs *jobs) {
    struct creation *creation = &draft->creation;
    const struct candidate *create = &jobs->of[JOB_CREATE], *add = &jobs->of[JOB_ADD_REGION];
    if (create->function) {
        creation->text = guessed_call(draft, create);
        take_result(draft, jobs, &create->function->result);
    } else {
        creation->has_storage = jobs->heap;
    }
    if (create->function && jobs->other_create)
        ask(draft, format("is it set up by %s or by %s? Give the calls with --create",
                          create->function->name, jobs->other_create->name));
    if (add->function && !takes(create, AS_MEMORY) && !takes(create, AS_SIZE))
        creation->sequel =
            success_of(draft, guessed_call(draft, add), &add->function->result, POSITIVE_STATUS);
}

/* Where there are two, the one that frees its handle belongs with the call that returns one. */
static void draft_destroy(struct draft *draft, const struct jobs *jobs) {
    const struct candidate *destroy = &jobs->of[JOB_DESTROY], *finish = &jobs->of[JOB_FINISH];
    if (!destroy->function || (finish->function && draft->creation.has_storage))
        destroy = finish;
    /* Beside a reset, a call that frees all is the one that gives the memory back. */
    if (!destroy->function && jobs->of[JOB_RESET].function && draft->creation.basis != ON_A_REGION)
        destroy = &jobs->of[JOB_RELEASE_ALL];
    const char *arguments[AS_CONSTANT] = {[AS_NEW_HEAP] = "(void *)&$heap"};
    if (destroy->function)
        draft->calls[MEMBER_DESTROY].text = call_text(draft, destroy, arguments);
}

static void create_with_functions(struct draft *draft, const struct api *api,
                                  const struct jobs *jobs) {
    struct creation *creation = &draft->creation;
    if (jobs->heap)
        creation->heap_type = jobs->heap->spelling ?: "void *";
    if (api->choices->create)
        use_expression(draft, api, jobs);
    else if (!api->choices->inits.count)
        guess_creation(draft, jobs);
    if (creation->has_storage &&
        (!jobs->heap || jobs->heap->shape != OBJECT_POINTER || !jobs->heap->bytes)) {
        creation->has_storage = false;
        ask(draft, format("where does %s get its handle from? Give that call with --create",
                          jobs->of[JOB_ALLOCATE].function->name));
    }
    creation->is_over_aligned = creation->has_storage && jobs->heap && jobs->heap->alignment > 16;
    settle_basis(draft);
    if (creation->text || creation->heap_type)
        draft_destroy(draft, jobs);
}

/* Some classes are of no use until their Init has run, and others run that themselves. */
static void create_object(struct draft *draft, const struct api *api, const struct jobs *jobs) {
    struct creation *creation = &draft->creation;
    const char *expression = api->choices->create;
    const struct candidate *init = &jobs->of[JOB_CREATE];
    static const char *const pointers[] = {[MADE_AS_VALUE] = "::new auto(%s)",
                                           [MADE_AS_POINTER] = "%s",
                                           [MADE_AS_REFERENCE] = "&(%s)"};
    creation->text = format(pointers[api->made_as], expression);
    creation->result = GIVES_HANDLE;
    creation->heap_type = "adapted_heap *";
    if (init->function && name_has(init->function->name, " init initialize initialise setup ") &&
        !takes(init, AS_UNKNOWN))
        draft->doubts |= CALLS_INIT;
    if (is_corrected(draft, CALLS_INIT))
        creation->sequel = guessed_call(draft, init);
    if (api->made_as == MADE_AS_VALUE || starts_with(expression, "new "))
        draft->calls[MEMBER_DESTROY].text = format("delete $heap");
    settle_basis(draft);
}

void draft_creation(struct draft *draft, const struct api *api, const struct jobs *jobs) {
    struct creation *creation = &draft->creation;
    creation->size = api->choices->heap_size ?: MIB;
    (api->kind ? create_object : create_with_functions)(draft, api, jobs);
    if (api->choices->create && !draft->block_size)
        draft->block_size = block_size_in_expression(api, jobs, draft->has_one_size);
    if (!draft->block_size)
        draft->block_size = block_size_elsewhere(api, draft->has_one_size);
    bool can_end = draft_has(draft, MEMBER_DESTROY);
    if (creation->basis == ON_AN_UPSTREAM && !can_end)
        ask(draft, format("which call gives its memory back to the upstream?"));
    /* Heaps that keep memory of their own for good would pile up. */
    creation->is_single =
        is_corrected(draft, SINGLE_HEAP) || (creation->basis == MADE_ALONE && !can_end) ||
        (creation->basis != ON_AN_UPSTREAM && takes_memory_itself(api->choices->create));
    if (creation->is_single)
        draft->calls[MEMBER_DESTROY].text = NULL;
    else if (creation->basis == MADE_ALONE || !creation->heap_type)
        draft->doubts |= creation->basis == ON_AN_UPSTREAM ? 0 : SINGLE_HEAP;
}
