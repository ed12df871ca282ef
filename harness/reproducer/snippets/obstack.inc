/* The macros of <obstack.h> are pointed at the library's functions. */
static void (*new_chunk)(struct obstack *, int), (*free_back)(struct obstack *, void *);
#define _obstack_newchunk new_chunk
#undef __obstack_free
#define __obstack_free free_back
#define PATTERN(seed, i) (unsigned char)(1 + (((seed) * 40503u + (i)) * 2654435761u >> 16) % 255)

static struct obstack stack;
static struct object { unsigned char *p; size_t size, seed; int name; } objects[1 << 20], *growing = objects;
static struct chunk { char *p; size_t size; } chunks[1 << 16];
static size_t chunk_count, chunk_bytes, allowance = SIZE_MAX, chunk_size, alignment, refusals;
static int begun, refused;
static jmp_buf on_failure;

static void *get_chunk(long size) {
    EXPECT((size_t)size >= chunk_size);
    static _Alignas(4096) char arena[128 << 20];
    char *top = chunk_count ? chunks[chunk_count - 1].p + chunks[chunk_count - 1].size : arena;
    char *p = arena + ((top - arena + 48) & ~15);
    if ((refused = size > 16 << 20 || p + size > arena + sizeof arena || chunk_bytes + size > allowance)) return NULL;
    chunk_bytes += size;
    return (chunks[chunk_count++] = (struct chunk){p, size}).p;
}

static struct chunk *chunk_holding(void *p, size_t size) {
    for (struct chunk *chunk = chunks + chunk_count; chunk-- > chunks;)
        if ((char *)p >= chunk->p && (char *)p + size <= chunk->p + chunk->size) return chunk;
    return NULL;
}

static void put_chunk(void *p) {
    struct chunk *chunk = chunk_holding(p, 0);
    EXPECT(chunk && chunk->p == p);
    chunk_bytes -= chunk->size;
    memset(p, 0xdd, chunk->size);
    memmove(chunk, chunk + 1, (chunks + --chunk_count - chunk) * sizeof *chunk);
}

static void *get_chunk_for(void *argument, long size) { EXPECT(argument == &stack); return get_chunk(size); }
static void put_chunk_for(void *argument, void *p) { EXPECT(argument == &stack); put_chunk(p); }
static void fail(void) { EXPECT(refused); refused = 0; refusals++; longjmp(on_failure, 1); }

static void check(struct object *object) {
    EXPECT(!object->size || chunk_holding(object->p, object->size));
    for (size_t i = 0; i < object->size; i++) EXPECT(object->p[i] == PATTERN(object->seed, i));
}

static void check_growing(void) {
    growing->p = obstack_base(&stack);
    EXPECT(!refused && obstack_object_size(&stack) == growing->size);
    EXPECT(chunk_holding(growing->p, growing->size + obstack_room(&stack)));
    EXPECT((size_t)((int (*)(struct obstack *))find("_obstack_memory_used"))(&stack) == chunk_bytes);
    check(growing);
}

/* Frees the newest object of a name, or with name 0 the whole obstack. */
static void release(int name) {
    struct object *object = growing;
    while (object > objects && (object == growing || !name || object->name != name)) check(--object);
    if (!begun || (name && (object == growing || object->name != name))) return;
    obstack_free(&stack, name ? object->p : NULL);
    EXPECT(name ? obstack_base(&stack) == object->p && chunk_holding(object->p, 0) == chunks + chunk_count - 1 : !chunk_count);
    (growing = object)->size = 0;
    begun = name;
}

/* The header and the alignment must fit a chunk, and seeing to that is the caller's job. */
static int is_workable(size_t size, size_t align) {
    return align && !(align & (align - 1)) && align <= 4096 && size <= 1 << 20 && (size ? size : 4000) >= 64 + 2 * align;
}

static void begin(size_t size, size_t align) {
    if (!is_workable(size, align ? align : _Alignof(max_align_t))) return;
    release(0);
    chunk_size = size;
    alignment = align ? align : _Alignof(max_align_t);
    if (align) ((int (*)(struct obstack *, int, int, void *, void *, void *))find("_obstack_begin_1"))(&stack, size, align, get_chunk_for, put_chunk_for, &stack);
    else ((int (*)(struct obstack *, int, int, void *, void *))find("_obstack_begin"))(&stack, size, 0, get_chunk, put_chunk);
    begun = 1;
}

/* Every way of growing reaches the library in the same way: by asking for room. */
static inline void grow(int size) {
    static size_t seeds;
    if (!growing->size) growing->seed = ++seeds;
    obstack_blank(&stack, size);
    EXPECT(chunk_holding(obstack_base(&stack), growing->size + size));
    for (; size > 0; size--, growing->size++)
        ((unsigned char *)obstack_base(&stack))[growing->size] = PATTERN(growing->seed, growing->size);
}

static inline void shrink(size_t size) {
    size = size < growing->size ? size : growing->size;
    obstack_blank_fast(&stack, -(int)size);
    growing->size -= size;
}

static inline void finish(int name) {
    check_growing();
    growing->name = name;
    growing->p = obstack_finish(&stack);
    EXPECT(!growing->size || (uintptr_t)growing->p % alignment == 0);
    (++growing)->size = 0;
}

static inline void set_alignment(int align) {
    if (growing > objects || growing->size || !is_workable(chunk_size, align)) return;
    obstack_alignment_mask(&stack) = (alignment = align) - 1;
    (void)obstack_finish(&stack);
}

static inline void set_chunk_size(size_t size) {
    if (size && is_workable(size, alignment)) obstack_chunk_size(&stack) = chunk_size = size;
}

#define STEP(...) do { if (setjmp(on_failure) == 0) { if (!begun) begin(0, 0); __VA_ARGS__; if (begun) check_growing(); } } while (0)

