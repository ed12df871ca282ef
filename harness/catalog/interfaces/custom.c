/* A user's table of functions, as allocvet/backend.h defines it. */
#include <dlfcn.h>
#include <link.h>

#include "allocvet/backend.h"
#include "catalog/interfaces/shared.h"

static const struct allocvet_backend *table;

static bool start_table(void) {
    table = find("allocvet_backend");
    return !table->init || table->init() == 0;
}

static void reset_table(void) {
    if (table->reset)
        table->reset();
}

static uint64_t table_capacity(void) {
    return table->capacity && !(table->version > 1 && table->heap.create) ? table->capacity
                                                                          : UINT64_MAX;
}

END_OF_SHARED_CODE;
SHARE_FILE(HARNESS_DIR "/../include/allocvet/backend.h");

#define MEMBER(kind, member, ...)                                                                  \
    { OP_##kind, #member, CALL_ROW(__VA_ARGS__), offsetof(struct allocvet_backend, member) }
#define OF_HEAP(kind, member, ...) MEMBER(kind, heap.member, __VA_ARGS__)

/* Where a table has several members for one kind of call, the first counts.  */
static const struct interface_call members[] = {
    MEMBER(MALLOC, allocate, ALLOCATES, POINTER, (SIZE), 0),
    MEMBER(FREE, release, RELEASES, VOID, (BLOCK), 0),
    MEMBER(CALLOC, allocate_zeroed, ALLOCATES, POINTER, (COUNT, SIZE), 0),
    MEMBER(REALLOC, resize, RESIZES, POINTER, (BLOCK, SIZE), 0),
    MEMBER(MEMALIGN, allocate_aligned, ALLOCATES, POINTER, (ALIGNMENT, SIZE), 0),
    MEMBER(USABLE_SIZE, usable_size, TELLS_SIZE, BYTES, (BLOCK), 0),

    OF_HEAP(CREATE, create, CREATES_HEAP, POINTER, (MEMORY, REGION_SIZE), 0),
    OF_HEAP(CREATE_ON, create, CREATES_HEAP, POINTER, (MEMORY, REGION_SIZE), 0),
    OF_HEAP(CREATE, create_with_upstream, CREATES_HEAP, POINTER, (UPSTREAM), 0),
    OF_HEAP(CREATE, create_alone, CREATES_HEAP, POINTER, (NONE), 0),
    OF_HEAP(DESTROY, destroy, DROPS_HEAP, VOID, (HEAP), 0),
    OF_HEAP(CLEAR, reset, EMPTIES_HEAP, VOID, (HEAP), 0),
    OF_HEAP(MALLOC, allocate, ALLOCATES, POINTER, (HEAP, SIZE), 0),
    OF_HEAP(CALLOC, allocate_zeroed, ALLOCATES, POINTER, (HEAP, COUNT, SIZE), 0),
    OF_HEAP(MALLOC, allocate_aligned, ALLOCATES, POINTER, (HEAP, USUAL_ALIGNMENT, SIZE), 0),
    OF_HEAP(MEMALIGN, allocate_aligned, ALLOCATES, POINTER, (HEAP, ALIGNMENT, SIZE), 0),
    OF_HEAP(MALLOC, allocate_with_token, ALLOCATES, POINTER, (HEAP, SIZE, NEW_TOKEN), 0),
    OF_HEAP(MALLOC, allocate_offset, ALLOCATES, TRUTH, (HEAP, SIZE, NEW_OFFSET, NEW_TOKEN), 0),
    OF_HEAP(FREE, release, RELEASES, VOID, (HEAP, BLOCK), NO_NULL),
    OF_HEAP(FREE, release_sized, RELEASES, VOID, (HEAP, BLOCK, ITS_SIZE, ITS_ALIGNMENT), NO_NULL),
    OF_HEAP(FREE, release_with_token, RELEASES, VOID, (HEAP, BLOCK, ITS_TOKEN), NO_NULL),
    OF_HEAP(FREE, release_offset, RELEASES, VOID, (HEAP, ITS_OFFSET, ITS_SIZE, ITS_TOKEN), NO_NULL),
    OF_HEAP(REALLOC, resize, RESIZES, POINTER, (HEAP, BLOCK, SIZE), NO_NULL | NO_ZERO),
    OF_HEAP(REALLOC, resize_sized, RESIZES, POINTER, (HEAP, BLOCK, ITS_SIZE, ITS_ALIGNMENT, SIZE),
            KEEPS_ALIGNMENT | NO_NULL | NO_ZERO),
    OF_HEAP(RESIZE_IN_PLACE, resize_in_place, RESIZES, TRUTH, (HEAP, BLOCK, ITS_SIZE, SIZE),
            IN_PLACE | KEEPS_ALIGNMENT | NO_NULL | NO_ZERO),
    OF_HEAP(USABLE_SIZE, usable_size, TELLS_SIZE, BYTES, (HEAP, BLOCK), NO_NULL),
    OF_HEAP(MARK, mark, MARKS, VOID, (HEAP, MARK), 0),
    OF_HEAP(REWIND, rewind, REWINDS, VOID, (HEAP, MARK), 0),
    OF_HEAP(ADD_REGION, add_region, ADDS_REGION, TRUTH, (HEAP, MEMORY, REGION_SIZE), 0),
    OF_HEAP(RESIZE_REGION, resize_region, RESIZES_REGION, POINTER,
            (HEAP, OLD_REGION_SIZE, REGION_SIZE), 0),
    OF_HEAP(MAINTAIN, maintain, MAINTAINS, VOID, (HEAP, NUMBER), 0),
    OF_HEAP(CHECK, check, CHECKS_HEAP, TRUTH, (HEAP), 0),
    OF_HEAP(STATISTICS, statistics, COUNTS_HEAP, VOID, (HEAP, STATISTICS), 0),
    OF_HEAP(WALK, walk, WALKS_HEAP, VOID, (HEAP, VISITOR, ZERO), 0),
    /* For an arena with no handle, whose blocks can end in no other way. */
    MEMBER(CLEAR, reset, EMPTIES_HEAP, VOID, (NONE), 0),
    {0}};

/* A table of version 1 ends before `heap`, but its source may have been compiled with a later
 * header. The symbol's size tells which. */
static const char *read_table(struct allocvet_backend *whole) {
    const size_t first_version = offsetof(struct allocvet_backend, heap);
    if (!table->version || table->version > ALLOCVET_BACKEND_VERSION)
        return "allocvet_backend.version must be ALLOCVET_BACKEND_VERSION, which is 2 here";
    Dl_info unused;
    const ElfW(Sym) *symbol = NULL;
    dladdr1(table, &unused, (void **)&symbol, RTLD_DL_SYMENT);
    size_t size = table->version > 1 ? sizeof *table : symbol ? symbol->st_size : first_version;
    /* memcpy would have ASan object to the padding that it counts into that size. */
    for (size_t i = 0; i < MIN(size, sizeof *table); i++) {
        ((char *)whole)[i] = ((const volatile char *)table)[i];
        if (table->version == 1 && i >= first_version && ((char *)whole)[i])
            return "allocvet_backend.heap and .limits need .version = ALLOCVET_BACKEND_VERSION";
    }
    return NULL;
}

static const char *find_gap(const struct allocvet_backend *whole) {
    const struct allocvet_heap *heap = &whole->heap;
    int creators = !!heap->create + !!heap->create_with_upstream + !!heap->create_alone;
    bool has_global_calls = whole->allocate || whole->release || whole->allocate_zeroed ||
                            whole->resize || whole->allocate_aligned || whole->usable_size;
    bool has_tokens = heap->allocate_with_token || heap->allocate_offset;
    if (!backend.entries[OP_MALLOC])
        return "allocvet_backend.allocate is required, or one of those in .heap";
    if (whole->version == 1 && !whole->release)
        return "allocvet_backend.allocate and .release are required";
    if (creators > 1)
        return "allocvet_backend.heap has more than one way to create a heap";
    if (creators && (has_global_calls || whole->reset))
        return "allocvet_backend.heap creates heaps, so its other calls belong in .heap too";
    if (heap->create_with_upstream && !heap->destroy)
        return "allocvet_backend.heap.create_with_upstream needs .destroy";
    if (!heap->mark != !heap->rewind)
        return "allocvet_backend.heap needs both .mark and .rewind, or neither";
    if (!heap->create && (heap->add_region || heap->resize_region || heap->allocate_offset))
        return "allocvet_backend.heap needs .create for its regions or offsets";
    if (has_tokens &&
        (heap->allocate || backend.entries[OP_CALLOC] || backend.entries[OP_MEMALIGN] ||
         backend.entries[OP_REALLOC] || heap->resize_in_place))
        return "allocvet_backend.heap gives tokens or offsets, so no other call may give a block";
    if (backend.entries[OP_FREE] && (!heap->allocate_offset != !heap->release_offset ||
                                     !heap->allocate_with_token != !heap->release_with_token))
        return "allocvet_backend.heap must release its blocks in the form in which it gives them";
    return heap->allocate_offset && (heap->add_region || heap->usable_size)
               ? "allocvet_backend.heap gives offsets, so it has one region and no .usable_size"
               : NULL;
}

static const char *find_odd_limit(const struct allocvet_backend *whole) {
    const struct allocvet_limits *limits = &whole->limits;
    if (whole->alignment && !is_power_of_two(whole->alignment))
        return "allocvet_backend.alignment must be a power of two, or 0";
    FOR_EACH (alignment, limits->least_alignment, limits->greatest_alignment,
              limits->region_alignment)
        if (alignment && !is_power_of_two(alignment))
            return "each alignment in allocvet_backend.limits must be a power of two, or 0";
    if ((limits->greatest_size && limits->least_size > limits->greatest_size) ||
        (limits->greatest_alignment && limits->least_alignment > limits->greatest_alignment))
        return "a least value in allocvet_backend.limits is above the greatest";
    if (limits->last_in_first_out && whole->threads)
        return "allocvet_backend has threads, which cannot keep to .last_in_first_out";
    return NULL;
}

static struct promises promises_in(const struct allocvet_backend *whole) {
    const struct allocvet_limits *limits = &whole->limits;
    uint64_t unit = MAX(limits->region_multiple, 1),
             region = MAX(whole->capacity ?: backend.binding->heap_size, limits->least_region);
    return (struct promises){
        .capacity = whole->heap.create ? 0 : whole->capacity,
        .least_size = limits->least_size,
        .greatest_size = limits->greatest_size,
        .least_alignment = limits->least_alignment,
        .greatest_alignment = limits->greatest_alignment,
        .region_size = whole->heap.create ? (region + unit - 1) / unit * unit : 0,
        .least_region = limits->least_region,
        .region_alignment = whole->heap.allocate_offset ? 4 * KIB : limits->region_alignment,
        .region_multiple = limits->region_multiple,
        .has_owners = limits->owner_allocates,
        .has_offsets = whole->heap.allocate_offset,
        .releases_newest = limits->last_in_first_out,
        .aborts_when_full = limits->aborts_when_full,
        .empty_when_destroyed = limits->empty_when_destroyed && backend.entries[OP_FREE],
        .keeps_released = limits->keeps_released,
        .outgrows_region = limits->outgrows_region,
        .aborts_without_memory = limits->aborts_without_memory || limits->aborts_when_full};
}

static const char *start(void) {
    struct allocvet_backend whole = {0};
    if (!(table = find("allocvet_backend")))
        return "it does not export allocvet_backend";
    const char *problem = read_table(&whole);
    for (const struct interface_call *member = members; member->name; member++)
        if (member->offset != offsetof(struct allocvet_backend, reset) || !backend.entries[OP_FREE])
            backend_bind(member, *(void **)((char *)&whole + member->offset));
    if (problem || (problem = find_gap(&whole)) || (problem = find_odd_limit(&whole)))
        return problem;
    note_initialising("init");
    bool has_started = start_table();
    note_initialising("");
    if (!has_started)
        return "allocvet_backend.init reported failure";
    backend.alignment = MAX(whole.alignment, 1);
    backend.stated = promises_in(&whole);
    backend.threads = whole.threads || whole.limits.owner_allocates;
    return NULL;
}

static void judge_contracts(const struct demand *demand, const struct outcome *outcome) {
    if (!demand)
        return;
    if (rule_applies(RULE_COPIES_EQUAL))
        REQUIRE(RULE_COPIES_EQUAL, outcome->error != -3, "a copy of it does not compare equal");
    if (rule_applies(RULE_CXX_NEVER_NULL) && !outcome->block && demand->size)
        REQUIRE(RULE_CXX_NEVER_NULL, outcome->error != -2,
                "expected a block or an exception, but it returned null");
    if (!table->alignment && demand->size >= sizeof(void *) &&
        (uintptr_t)outcome->block % sizeof(void *) && demand->alignment_rule == RULE_ALIGNMENT)
        report_violation(RULE_UNSTATED_ALIGNMENT, "the block is not aligned for a pointer");
}
/* A reproducer tests the text of those conditions, and does not include the header. */
_Static_assert(ALLOCVET_GAVE_NULL == -2 && ALLOCVET_COPY_DIFFERS == -3, "see judge_contracts");

DEFINE_PROFILE(custom, "custom", "custom", "what a backend table states about itself",
               OTHER_HEAPS | OTHER_THREADED | HANDLES | OWNED_MEMORY, GROUP_ALL,
               "allocvet/backend.h", .fails = RULES(RULE_REQUESTED_ALIGNMENT, RULE_USABLE),
               .notes = RULES(RULE_ZERO, RULE_ZERO_DISTINCT, RULE_ZERO_CHOICE, RULE_REALLOC_ZERO,
                              RULE_REALLOC_ZERO_CHOICE, RULE_FREE_NULL),
               .undefined = RULES(RULE_ODD_ALIGNMENT, RULE_USABLE_NULL));

DEFINE_PROFILE(conventions, "conventions", "custom",
               "what callers expect of a heap in C or a class", .functions = GROUP_ALL,
               .source = "the conventions of malloc, C17 7.22.3",
               .notes = RULES(RULE_UNSTATED_ALIGNMENT), .extends = &custom_profile,
               .symbol = "allocvet_follows_conventions");
DEFINE_PROFILE(pmr, "pmr", "custom", "a std::pmr::memory_resource", .functions = GROUP_ALL,
               .source = "C++17 [mem.res.private]", .fails = RULES(RULE_CXX_NEVER_NULL, RULE_ZERO),
               .extends = &custom_profile, .symbol = "allocvet_follows_pmr");
DEFINE_PROFILE(cxx_allocator, "cxx-allocator", "custom", "the Allocator requirements of C++",
               .functions = GROUP_ALL, .source = "C++17 [allocator.requirements]",
               .fails = RULES(RULE_CXX_NEVER_NULL, RULE_COPIES_EQUAL), .extends = &custom_profile,
               .symbol = "allocvet_follows_cxx_allocator");
DEFINE_PROFILE(global_alloc, "global-alloc", "custom", "Rust's GlobalAlloc", .functions = GROUP_ALL,
               .source = "Rust core::alloc::GlobalAlloc", .extends = &custom_profile,
               .symbol = "allocvet_follows_global_alloc");

/* A table is written for allocvet, so it outranks whatever else the library exports. */
DEFINE_INTERFACE(custom, "custom", "a table of functions, as in allocvet/backend.h",
                 &custom_profile,
                 .calls = {[OP_MALLOC] = "allocate",
                           [OP_CALLOC] = "allocate_zeroed",
                           [OP_MEMALIGN] = "allocate_aligned",
                           [OP_REALLOC] = "resize",
                           [OP_FREE] = "release",
                           [OP_USABLE_SIZE] = "usable_size"},
                 .own_calls = members, .finds_its_calls = true, .table = "allocvet_backend",
                 .judge = judge_contracts,
                 .table_start_in_c = "if (allocvet_backend.init) allocvet_backend.init();",
                 .signature = {"allocvet_backend"}, .rank = 1, .source = __FILE__, .start = start,
                 .start_in_c = "start_table();", .reset = reset_table,
                 .reset_in_c = "reset_table();", .alignment_in_c = "table->alignment",
                 .heap_bytes = table_capacity, .heap_bytes_in_c = "table_capacity()");
