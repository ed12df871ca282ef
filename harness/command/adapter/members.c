#include "command/adapter/members.h"

#include "command/adapter/creation.h"
#include "command/adapter/names.h"
#include "command/reproducer/code.h"
#include "core/base/util.h"

#define ARENAS " arena bump linear monotonic scratch frame "
#define ELEMENT_COUNT "adapted_count($size)"

static bool is_pointer_to_object(const struct value_type *type) {
    return type->shape == OBJECT_POINTER && !type->is_out;
}

/* Blocks that have a type are asked for by the element. C++ lets an allocator ignore an alignment
 * beyond the fundamental ones. */
static void declare_elements(struct draft *draft, const char *type, bool are_counted) {
    append(&draft->declarations, "using adapted_element = %s;\n", type);
    if (!are_counted)
        return;
    append(
        &draft->declarations,
        "\nstatic size_t adapted_count(size_t size) {\n"
        "    return size / sizeof(adapted_element) + (size %% sizeof(adapted_element) != 0);\n}\n");
    draft->alignment = "alignof(adapted_element) < 16 ? alignof(adapted_element) : 16";
    draft->least_size = 1;
    draft->has_elements = true;
}

static void declare_result_as_element(struct draft *draft, const struct candidate *allocate) {
    const struct value_type *result = &allocate->function->result;
    if (!draft->is_class || takes(allocate, AS_NEW_BLOCK) ||
        strcmp(result->spelling ?: "", "void *") == 0)
        return;
    AUTO_FREE char *call = call_text(draft, allocate, (const char *[AS_CONSTANT]){0});
    AUTO_FREE char *example =
        with_values(call, (struct values){"((adapted_heap *)nullptr)", .size = "1", .count = "1",
                                          .alignment = "1"});
    AUTO_FREE char *type = format("std::remove_pointer_t<decltype(%s)>", example);
    declare_elements(draft, type, is_pointer_to_object(result));
    if (is_pointer_to_object(result) && draft->has_one_size)
        draft->block_size = "sizeof(adapted_element)";
}

/* A number that does not fit its parameter would reach the allocator as another. */
static void keep_to_types(struct draft *draft, const struct candidate *candidate) {
    for (unsigned i = 0; i < candidate->function->parameter_count; i++) {
        uint64_t largest = candidate->function->parameters[i].type.number;
        enum parameter_role role = candidate->roles.of[i];
        if (largest == UINT64_MAX)
            continue;
        if (role == AS_SIZE || role == AS_COUNT || role == AS_OLD_SIZE)
            draft->greatest_size = MIN(draft->greatest_size ?: largest, largest);
        else if (role == AS_ALIGNMENT)
            draft->greatest_alignment =
                MIN(draft->greatest_alignment ?: largest, BIT(floor_log2(largest)));
    }
}

/* `size` and `count` are the arguments for those roles, or NULL. */
static void add_call(struct draft *draft, enum member member, const struct candidate *candidate,
                     const char *size, const char *count) {
    if (!candidate->function)
        return;
    const char *arguments[AS_CONSTANT] = {[AS_SIZE] = size, [AS_COUNT] = count};
    char *text = call_text(draft, candidate, arguments);
    const struct value_type *result = &candidate->function->result;
    if (takes(candidate, AS_NEW_BLOCK)) {
        AUTO_FREE char *success = success_of(draft, text, result, POSITIVE_STATUS);
        text = format("(served = NULL, %s ? served : NULL)", success);
    } else if (member == MEMBER_CHECK || member == MEMBER_ADD_REGION) {
        text = success_of(draft, text, result,
                          member == MEMBER_CHECK ? POSITIVE_CHECK : POSITIVE_STATUS);
    }
    if (member != MEMBER_ADD_REGION)
        keep_to_types(draft, candidate);
    draft->calls[member].text = text;
}

static void add_plain_call(struct draft *draft, enum member member,
                           const struct candidate *candidate) {
    add_call(draft, member, candidate, NULL, NULL);
}

static void add_zeroed(struct draft *draft, const struct candidate *zeroed) {
    bool has_count = takes(zeroed, AS_COUNT);
    add_call(draft, MEMBER_ALLOCATE_ZEROED, zeroed, has_count ? NULL : "$count * $size", NULL);
    if (!has_count)
        draft->calls[MEMBER_ALLOCATE_ZEROED].guard = "$size && $count > (size_t)-1 / $size";
}

/* If every request has an alignment, the table states the usual one. A call that takes none could
 * not be held to that, and is left out. */
static void add_requests(struct draft *draft, const struct jobs *jobs, const char *size) {
    const struct candidate *allocate = &jobs->of[JOB_ALLOCATE], *zeroed = &jobs->of[JOB_ZEROED],
                           *resize = &jobs->of[JOB_RESIZE], *release = &jobs->of[JOB_RELEASE];
    bool is_aligned = takes(allocate, AS_ALIGNMENT),
         is_sized = takes(resize, AS_OLD_SIZE) || takes(resize, AS_ALIGNMENT);
    add_call(draft, is_aligned ? MEMBER_ALLOCATE_ALIGNED : MEMBER_ALLOCATE, allocate, size, "1");
    if (is_aligned)
        draft->alignment = USUAL_ALIGNMENT;
    if (size || draft->has_one_size)
        return;
    if (!is_aligned || takes(zeroed, AS_ALIGNMENT))
        add_zeroed(draft, zeroed);
    if (is_aligned == takes(resize, AS_ALIGNMENT))
        add_plain_call(draft, is_sized ? MEMBER_RESIZE_SIZED : MEMBER_RESIZE, resize);
    if (!is_aligned && !jobs->of[JOB_RELEASE_ALIGNED].function && !takes(release, AS_ALIGNMENT) &&
        !draft_has(draft, MEMBER_RESIZE_SIZED))
        add_call(draft, MEMBER_ALLOCATE_ALIGNED, &jobs->of[JOB_ALIGNED], NULL, "1");
}

static void add_marks(struct draft *draft, const struct jobs *jobs) {
    if (!jobs->of[JOB_REWIND].function)
        return;
    add_plain_call(draft, MEMBER_MARK, &jobs->of[JOB_MARK]);
    add_plain_call(draft, MEMBER_REWIND, &jobs->of[JOB_REWIND]);
    draft->calls[MEMBER_MARK].is_doubtful = true;
    AUTO_FREE char *no_heap = format("((%s)0)", draft->creation.heap_type ?: "void *");
    AUTO_FREE char *call = with_values(draft->calls[MEMBER_MARK].text, (struct values){no_heap});
    append(&draft->declarations, "typedef __typeof__(%s) adapted_mark;\n", call);
}

static bool is_called(const struct draft *draft, const char *name) {
    return has_word(&draft->called, name) || creation_uses(&draft->creation, name);
}

static void add_reset(struct draft *draft, const struct jobs *jobs) {
    const struct candidate *reset = &jobs->of[JOB_RESET];
    if (!reset->function)
        reset = &jobs->of[JOB_RELEASE_ALL];
    if (!reset->function || is_called(draft, reset->function->name))
        return;
    add_plain_call(draft, MEMBER_RESET, reset);
    draft->calls[MEMBER_RESET].is_doubtful = !name_has(reset->function->name, " reset ");
}

static void add_queries(struct draft *draft, const struct jobs *jobs) {
    const struct candidate *usable = &jobs->of[JOB_USABLE_SIZE];
    if (!is_corrected(draft, NO_USABLE_SIZE))
        add_plain_call(draft, MEMBER_USABLE_SIZE, usable);
    if (usable->function && !name_has(usable->function->name, " usable "))
        draft->doubts |= NO_USABLE_SIZE;
    add_plain_call(draft, MEMBER_CHECK, &jobs->of[JOB_CHECK]);
    if (is_corrected(draft, NO_STATISTICS))
        return;
    add_plain_call(draft, MEMBER_USED_BYTES, &jobs->of[JOB_USED_BYTES]);
    add_plain_call(draft, MEMBER_FREE_BYTES, &jobs->of[JOB_FREE_BYTES]);
    if (draft_has(draft, MEMBER_USED_BYTES) || draft_has(draft, MEMBER_FREE_BYTES))
        draft->doubts |= NO_STATISTICS;
}

static void settle_block_size(struct draft *draft, const struct api *api, const char *function) {
    if (!draft->has_one_size) {
        draft->doubts |= draft->block_size ? EXACT_SIZE | UP_TO_BLOCK_SIZE : 0;
        return;
    }
    draft->least_size = 1;
    if (api->choices->max_size)
        draft->block_size = format("%" PRIu64, api->choices->max_size);
    if (draft->block_size)
        return;
    draft->block_size = "1 /* ? */";
    ask(draft, format("how many bytes has a block from %s? Give that with --max-size", function));
}

static bool is_named_with(const struct api *api, const struct jobs *jobs, const char *words) {
    const struct signature *release = jobs->of[JOB_RELEASE].function;
    AUTO_FREE char *class_name = format("%s", api->description.name ?: "");
    *strchrnul(class_name, '<') = '\0';
    return name_has(jobs->of[JOB_ALLOCATE].function->name, words) || name_has(class_name, words) ||
           (jobs->heap && name_has(jobs->heap->identity, words)) ||
           (release && name_has(release->name, words));
}

static void follow_conventions(struct draft *draft, const struct api *api,
                               const struct jobs *jobs) {
    const struct candidate *allocate = &jobs->of[JOB_ALLOCATE], *release = &jobs->of[JOB_RELEASE];
    const char *size = is_pointer_to_object(&allocate->function->result) ? ELEMENT_COUNT : NULL;
    draft->profile = "conventions";
    draft->has_one_size = !takes(allocate, AS_SIZE);
    if (jobs->other_allocate)
        ask(draft, format("is the allocator %s or %s? Say with --create how to make its heap",
                          allocate->function->name, jobs->other_allocate->name));
    declare_result_as_element(draft, allocate);
    draft_creation(draft, api, jobs);
    /* The block size of an arena is that of its chunks, and bounds no request. */
    if (!draft->has_one_size && (!release->function || is_named_with(api, jobs, ARENAS)))
        draft->block_size = NULL;
    settle_block_size(draft, api, allocate->function->name);
    add_requests(draft, jobs, size);
    bool is_sized = takes(release, AS_SIZE) || takes(release, AS_ALIGNMENT);
    if (!is_corrected(draft, NO_RELEASE))
        add_call(draft, is_sized ? MEMBER_RELEASE_SIZED : MEMBER_RELEASE, release, size, NULL);
    add_reset(draft, jobs);
    add_marks(draft, jobs);
    add_queries(draft, jobs);
    if (draft->creation.basis == ON_A_REGION && !draft->creation.is_single)
        add_plain_call(draft, MEMBER_ADD_REGION, &jobs->of[JOB_ADD_REGION]);
    /* posix_memalign takes no smaller alignment, and many heaps follow it in that. */
    draft->least_alignment = draft_has(draft, MEMBER_ALLOCATE_ALIGNED) ? sizeof(void *) : 0;
    draft->is_stack = release->function && (is_named_with(api, jobs, " stack lifo pop ") ||
                                            is_corrected(draft, LAST_IN_FIRST_OUT));
    draft->doubts |= ABORTS_WHEN_FULL;
    /* Of an arena, nobody expects that a release works as free does. */
    if (is_named_with(api, jobs, ARENAS))
        draft->doubts |= KEEPS_RELEASED | (release->function ? LAST_IN_FIRST_OUT | NO_RELEASE : 0);
    else if (draft_has(draft, MEMBER_RESET))
        draft->doubts |= KEEPS_RELEASED;
}

static void follow_memory_resource(struct draft *draft, const struct api *api) {
    draft->profile = "pmr";
    draft->alignment = USUAL_ALIGNMENT;
    draft->calls[MEMBER_ALLOCATE_ALIGNED].text = format("$heap->allocate($size, $alignment)");
    draft->calls[MEMBER_RELEASE_SIZED].text =
        format("$heap->deallocate($block, $size, $alignment)");
    if (api->has_release)
        draft->calls[MEMBER_RESET] = (struct drafted_call){format("$heap->release()"), NULL, true};
    ADD_WORDS(&draft->called, "allocate", "deallocate", "release");
}

/* A container never asks for more than max_size, and may release through any copy. */
static void follow_allocator_requirements(struct draft *draft) {
    draft->profile = "cxx_allocator";
    declare_elements(draft, "adapted_heap::value_type", true);
    append(
        &draft->declarations,
        "\nstatic void adapted_deallocate(adapted_heap &heap, void *block, size_t count) {\n"
        "    static bool copies_differ;\n"
        "    copies_differ = copies_differ || !(adapted_heap(heap) == heap);\n"
        "    if (copies_differ)\n        heap.deallocate((adapted_element *)block, count);\n"
        "    else\n        adapted_heap(heap).deallocate((adapted_element *)block, count);\n}\n");
    draft->calls[MEMBER_ALLOCATE] =
        (struct drafted_call){format("$heap->allocate(" ELEMENT_COUNT ")"),
                              "!allocvet::may_ask(*$heap, " ELEMENT_COUNT ")"};
    draft->calls[MEMBER_RELEASE_SIZED].text =
        format("adapted_deallocate(*$heap, $block, " ELEMENT_COUNT ")");
    ADD_WORDS(&draft->called, "allocate", "deallocate", "max_size");
}

static void follow_contract(struct draft *draft, const struct api *api) {
    draft_creation(draft, api, &(struct jobs){0});
    draft->block_size = NULL;
    draft->must_throw = true;
    draft->doubts |= KEEPS_RELEASED;
    if (api->kind == MEMORY_RESOURCE)
        follow_memory_resource(draft, api);
    else
        follow_allocator_requirements(draft);
}

/* The adapter takes in each source that defines a function which it calls, and so sees all the
 * types that those use. */
static void list_functions(struct draft *draft, const struct api *api) {
    FOR_ITEMS (function, api->functions.items, api->functions.count) {
        if (!is_called(draft, function->name)) {
            bool is_constructor =
                api->kind && function->owner && starts_with(function->owner, function->name);
            if (!is_constructor && !starts_with(function->name, "__") &&
                !starts_with(function->name, "allocvet_") && strcmp(function->name, "main") != 0)
                add_new_word(&draft->uncalled, function->name);
        } else if (*function->source && !starts_with(basename(function->source), ADAPTER_STEM)) {
            add_new_word(&draft->includes, function->source);
        }
    }
}

struct draft *draft_from_api(const struct api *api, struct corrections corrections) {
    bool has_contract = api->kind == MEMORY_RESOURCE || api->kind == ALLOCATOR_CLASS;
    const struct jobs jobs = has_contract ? (struct jobs){0} : assign_jobs(api);
    if (!has_contract && !jobs.of[JOB_ALLOCATE].function)
        return NULL;
    struct draft *draft = zeroed(1, sizeof *draft);
    *draft = (struct draft){api->language, .macros = api->macros, .is_class = api->kind != NO_CLASS,
                            .declarations = format("%s", ""), .corrections = corrections};
    add_word_list(&draft->includes, (const char *const *)api->includes.items);
    if (has_contract)
        follow_contract(draft, api);
    else
        follow_conventions(draft, api, &jobs);
    list_functions(draft, api);
    return draft;
}
