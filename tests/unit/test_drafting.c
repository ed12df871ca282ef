/* Which function of an allocator gets which job, by its declaration alone. */
#include "support.h"

#include "command/adapter/members.h"
#include "command/adapter/names.h"
#include "command/adapter/summary.h"
#include "command/binary/demangle.h"

/* "void*", "void**", "char*", "Heap*", "Heap**", "Heap", "handle", a typedef of void *, and so on.
 */
static struct value_type type_from(const char *text) {
    static const struct {
        const char *name;
        struct value_type type;
    } known[] = {{"void", {NO_VALUE, .identity = ""}},
                 {"bool", {TRUTH_VALUE, .identity = ""}},
                 {"size_t", {INTEGER, .identity = "size_t", .number = UINT64_MAX, .bytes = 8}},
                 {"int", {INTEGER, .identity = "", .number = INT32_MAX, .bytes = 4}},
                 {"status", {ENUMERATION, .identity = "status", .number = 1}},
                 {"void*", {BYTES_POINTER, false, "void *", ""}},
                 {"void**", {BYTES_POINTER, true, "void *", ""}},
                 {"text", {TEXT_POINTER, .identity = ""}},
                 {"handle", {BYTES_POINTER, false, "handle", "handle"}}};
    FOR_ITEMS (each, known, COUNT(known))
        if (strcmp(each->name, text) == 0)
            return each->type;
    char *name = format("%.*s", (int)strcspn(text, "*"), text);
    return (struct value_type){strchr(text, '*') ? OBJECT_POINTER : OBJECT, strstr(text, "**"),
                               format("%s *", name), name,
                               .bytes = strcmp(name, "Opaque") ? 24 : 0};
}

static struct signature signature_from(char *text) {
    struct signature function = {.source = "", .result = type_from(next_piece(&text, " "))};
    function.name = format("%s", next_piece(&text, "("));
    for (char *parameter; (parameter = next_piece(&text, ",)")) && *parameter;) {
        struct value_type type = type_from(next_piece(&parameter, " "));
        function.parameters[function.parameter_count++] =
            (struct parameter){format("%s", parameter ?: ""), type};
    }
    return function;
}

/* Takes "DECLARATION; ...", and after a "|" the expression of --create. */
static char *drafted(char *input) {
    char *declarations = next_piece(&input, "|");
    const struct choices choices = {.create = next_piece(&input, "|")};
    struct api api = {LANGUAGE_C, &choices};
    for (char *each; (each = next_piece(&declarations, ";"));)
        APPEND(api.functions.items, api.functions.count, signature_from(each));
    const struct draft *draft = draft_from_api(&api, (struct corrections){0});
    if (!draft || draft->question)
        return format("%s", draft ? draft->question : "nothing");
    char *text = format("%s", "");
    struct summary_line lines[MEMBERS + 1];
    size_t count = calls_of(draft, lines);
    FOR_ITEMS (line, lines, count) {
        append_item(&text, "; ", "%s: %s", line->job, line->call);
        free(line->call);
    }
    AUTO_FREE char *greatest = greatest_size_of(draft);
    if (greatest)
        append(&text, "; up to %s", greatest);
    append(&text, "%s%s", draft->is_stack ? "; stack" : "",
           draft->creation.is_single ? "; single" : "");
    return text;
}

TEST(a_handle_is_returned_or_filled_in) {
    EXPECT_TABLE(
        drafted,
        {"handle h_create(void* mem); handle h_create_with_pool(void* mem, size_t bytes);"
         "void* h_malloc(handle h, size_t size); void h_free(handle h, void* ptr)",
         "create: h_create_with_pool(memory, size); allocate: h_malloc(heap, size); "
         "release: h_free(heap, block)"},
        {"bool HeapInit(Heap* h, void* start, void* end); void* HeapAllocate(size_t n, Heap* h)",
         "create: HeapInit(heap, memory, (void *)((char *)memory + size)); "
         "allocate: HeapAllocate(size, heap)"},
        {"Arena arena_new(size_t capacity); void* arena_push(Arena* a, size_t size);"
         "void arena_free(Arena* a); void arena_clear(Arena* a)",
         "create: arena_new(size); destroy: arena_free(heap); reset: arena_clear(heap); "
         "allocate: arena_push(heap, size)"},
        {"void* aalloc(Arena* a, int size); void adestroy(Arena* a)",
         "create: a zeroed struct; destroy: adestroy(heap); allocate: aalloc(heap, size); "
         "up to 2147483647"},
        {"Heap* h_new(); void h_init(Heap* h, void* buf, size_t len); void h_destroy(Heap* h);"
         "void h_deinit(Heap* h); void* h_alloc(Heap* h, size_t size)",
         "create: h_init(heap, memory, size); destroy: h_deinit(heap); "
         "allocate: h_alloc(heap, size)"},
        {"void h_init(Heap* h); int h_add_pool(Heap* h, void* mem, size_t size);"
         "void* h_alloc(Heap* h, size_t size)",
         "create: h_init(heap), then h_add_pool(heap, memory, size) == 0; "
         "allocate: h_alloc(heap, size); add_region: h_add_pool(heap, memory, size) == 0"},
        {"void* kmalloc(size_t size); void kfree(void* p); void* krealloc(void* p, size_t size)",
         "allocate: kmalloc(size); release: kfree(block); resize: krealloc(block, size); single"});
}

TEST(the_usual_conventions_are_followed) {
    EXPECT_TABLE(
        drafted,
        {"status p_init(Pool* p, void* buffer, size_t block_size, size_t count);"
         "status p_get(Pool* p, void** out); status p_put(Pool* p, void* block)",
         "create: (int)p_init(heap, memory, 64, size / 64) == 1; "
         "allocate: (served = NULL, (int)p_get(heap, &served) == 1 ? served : NULL); "
         "release: p_put(heap, block); up to 64"},
        {"void a_init(A* a, void* buf, size_t len); void* a_alloc(A* a, size_t size, size_t align);"
         "void* a_calloc(A* a, size_t size); Temp a_temp_begin(A* a); void a_temp_end(Temp t)",
         "create: a_init(heap, memory, size); allocate_aligned: a_alloc(heap, size, alignment); "
         "mark: a_temp_begin(heap); rewind: a_temp_end(mark)"},
        {"void s_init(S* s, void* buf, size_t len); void* stack_alloc(S* s, size_t size, text file,"
         "int line); void stack_free(S* s, void* p, size_t size); size_t stack_used(S* s);"
         "size_t stack_free_bytes(S* s)",
         "create: s_init(heap, memory, size); allocate: stack_alloc(heap, size, \"allocvet\", 0); "
         "release_sized: stack_free(heap, block, size); used_bytes: stack_used(heap); "
         "free_bytes: stack_free_bytes(heap); stack"},
        {"Pool* pool_make(int a, size_t item_size); void* pool_take(Pool* p);"
         "void pool_put(Pool* p, void* item); void pool_delete(Pool* p) | pool_make(3, "
         "sizeof(long))",
         "create: pool_make(3, sizeof(long)); destroy: pool_delete(heap); "
         "allocate: pool_take(heap); release: pool_put(heap, block); up to sizeof(long)"});
}

TEST(a_function_that_might_mean_something_else_is_left_out) {
    EXPECT_TABLE(
        drafted,
        {"void* a_alloc(A* a, size_t size); void a_free(A* a, size_t size); size_t a_size(A* a);"
         "void* a_alloc_string(A* a, size_t size); void a_free_after(A* a, void* p);"
         "size_t a_pos(A* a); void a_set(A* a, size_t n); void b_reset(B* b)",
         "create: a zeroed struct; allocate: a_alloc(heap, size); single"},
        {"void* m_alloc(size_t size); void* m_alloc_aligned(size_t size, size_t align);"
         "void m_free_aligned(void* p)",
         "allocate: m_alloc(size); single"},
        {"void* list_get(List* l, size_t index); void* heap_get_start(Heap* h)", "nothing"});
}

TEST(what_is_ambiguous_is_asked) {
    EXPECT_TABLE(
        drafted,
        {"void* a_alloc(A* a, size_t size); void* b_alloc(B* b, size_t size)",
         "is the allocator a_alloc or b_alloc? Say with --create how to make its heap"},
        {"void* a_alloc(A* a, size_t size); void* b_alloc(B* b, size_t size);"
         "void b_init(B* b, void* p, size_t size) | b_init(&heap, memory, size)",
         "create: b_init(heap, memory, size); allocate: b_alloc(heap, size)"},
        {"void* h_alloc(H* h, size_t size, int zone)",
         "what is to be passed as parameter 3 of h_alloc, `zone`?"},
        {"H* h_init(void* base, size_t size, int policy); void* h_alloc(H* h, size_t size)",
         "what is to be passed as parameter 3 of h_init, `policy`? Give the whole call with "
         "--create"},
        {"H* h_init(void* base); void* h_alloc(H* h, size_t size)",
         "how much memory does h_init take? Give the whole call with --create"},
        {"void* h_alloc(Opaque* h, size_t size)",
         "where does h_alloc get its handle from? Give that call with --create"},
        {"void* pool_alloc(); void pool_free(void* p)",
         "how many bytes has a block from pool_alloc? Give that with --max-size"});
}

static char *words(char *name) {
    return words_of(name);
}

TEST(names_are_split_into_words) {
    EXPECT_TABLE(words, {"pvPortMalloc", " pv port malloc "}, {"TLSFAlloc", " tlsf alloc "},
                 {"__arena__realloc", " arena realloc "}, {"mydealloc", " my dealloc "},
                 {"blocksize", " block size "}, {"resize", " resize "}, {"", " "});
}

static char *readable(char *symbol) {
    return demangled(symbol);
}

TEST(rust_symbols_are_demangled) {
    EXPECT_TABLE(readable,
                 {"_ZN4heap4hole8HoleList3new17h0123456789abcdefE", "heap::hole::HoleList::new"},
                 {"_ZN38_$LT$a..B$u20$as$u20$c..D$LT$T$GT$$GT$5alloc17h0123456789abcdefE",
                  "<a::B as c::D<T>>::alloc"},
                 {"_ZN4heap3getEv", "heap::get()"});
}
