/* Where the next block to be kept comes from. */ //@cxx
static _Thread_local struct origin { bool is_new, is_array; size_t alignment; } next_origin; //@cxx

/* A name holds a stack of live blocks, each filled with a pattern of its own. */
struct block { unsigned char *p; size_t size, filled; unsigned seed; }; //@!cxx
struct block { unsigned char *p; size_t size, filled; unsigned seed; struct origin origin; }; //@cxx
struct name { struct block *ring; size_t room, first, end; char lock; }; extern struct name *all_names[NAMES];

static _Thread_local struct block taken;
static size_t refusals;
static struct block abandoned[1 << 16]; //@reclaim
static size_t abandoned_count; //@reclaim
static _Thread_local bool notes_frees; //@reclaim
static void *addresses[1 << 16]; //@distinct
#define LOCK(name) while (__atomic_test_and_set(&(name)->lock, __ATOMIC_ACQUIRE)) yield_processor() //@parallel
#define UNLOCK(name) __atomic_clear(&(name)->lock, __ATOMIC_RELEASE) //@parallel
#define PATTERN(block, i) (unsigned char)(1 + (((block).seed * 40503u + (i)) * 2654435761u >> 16) % 255)
/* Every byte of a block up to 4 MiB; both ends and a sample of a larger one. */
#define EACH_BYTE(i, size) for (size_t i = 0; i < (size); i = (size) <= 4 << 20 || i < 65536 || i >= (size) - 65536 \
    ? i + 1 : i + (size) / 64 < (size) - 65536 ? i + (size) / 64 : (size) - 65536)

static void check_block(struct block block, size_t limit) {
    EACH_BYTE(i, block.filled) EXPECT(i >= limit || block.p[i] == PATTERN(block, i));
}

static void keep(struct name *name, void *p, size_t size) {
    static unsigned seeds;
    struct origin origin = next_origin; //@cxx
    next_origin = {}; //@cxx
    refusals += !p && size; //@refusals
    if (!p) return;
    note_served(p, size); //@reclaim
    size = size ? malloc_usable_size_(p) : 0; //@c-surplus
    size = size && !origin.is_new ? malloc_usable_size_(p) : size; //@cxx-surplus
    struct block block = {(unsigned char *)p, size, size, __atomic_add_fetch(&seeds, 1, __ATOMIC_RELAXED)};
    block.origin = origin; //@cxx
    if (most_filled && most_filled < size) block.filled = most_filled; //@parallel
    /* Slow is not hung. A busy thread does not count: it goes on while another hangs. */ //@parallel
    if (!most_filled && block.seed % 1024 == 0) alarm(30); //@parallel
    if (is_sparse && size) block.filled = MIN(size, 64), (void)((volatile char *)p)[size - 1]; //@sparse
    for (struct name **other = all_names; is_sparse && other < all_names + NAMES; other++) { //@sparse
        LOCK(*other); //@sparse-parallel
        for (size_t i = (*other)->first; i != (*other)->end; i++) { //@sparse
            const struct block *live = &(*other)->ring[i % (*other)->room]; //@sparse
            EXPECT(live->p >= block.p + size || block.p >= live->p + live->size); //@sparse
        } //@sparse
        UNLOCK(*other); //@sparse-parallel
    } //@sparse
    /* A leak needs its pages touched, but no pattern in them. */ //@leak
    if (block.filled <= 4 << 20) memset(p, 1, block.filled), block.filled = 0; //@leak
    EACH_BYTE(i, block.filled) block.p[i] = PATTERN(block, i);
    for (unsigned i = 0; i < seeds && i < 1 << 16; i++) EXPECT(addresses[i] != p); //@distinct
    addresses[block.seed % (1 << 16)] = p; //@distinct
    LOCK(name); //@parallel
    if (name->end - name->first < name->room) name->ring[name->end++ % name->room] = block;
    UNLOCK(name); //@parallel
}

static void *take(struct name *name, int oldest) {
    LOCK(name); //@parallel
    taken = name->first == name->end ? (struct block){0} : name->ring[(oldest ? name->first++ : --name->end) % name->room];
    UNLOCK(name); //@parallel
    addresses[taken.seed % (1 << 16)] = NULL; //@distinct
    if (taken.p && notes_frees) note_freed(taken.p, taken.size); //@reclaim
    check_block(taken, taken.size);
    return taken.p;
}

static void put_back(struct name *name) {
    next_origin = taken.origin; //@cxx
    keep(name, taken.p, taken.size);
}

/* After a resize of the block that was taken: it moved with its contents, or it is still there. */
static void resized(struct name *from, struct name *to, void *p, size_t size) {
    if (p) check_block((struct block){(unsigned char *)p, taken.size, taken.filled, taken.seed}, size);
    else if (size) check_block(taken, taken.size);
    if (!p && size && taken.p) keep(from, taken.p, taken.size);
    if (!p && !size && taken.p) keep(from, taken.p, taken.size); //@zero-keeps
    keep(to, p, size);
}

#define INTACT SIZE_MAX
static size_t first_nonzero(const void *p, size_t size) {
    EACH_BYTE(i, size) if (((const char *)p)[i]) return i;
    return INTACT;
}

/* In a forked child, the thread that was changing a name is gone and will never unlock it. */
static void forget_locked_names(void) {
    for (struct name **name = all_names; name < all_names + NAMES; name++)
        if ((*name)->lock) (*name)->first = (*name)->end, (*name)->lock = 0;
}

/* Rounds that leave ever more blocks live would take all memory. */
static bool is_steady(long round) {
    static size_t after_first;
    size_t live = 0;
    for (struct name **name = all_names; name < all_names + NAMES; name++) live += (*name)->end - (*name)->first;
    return round < 2 ? after_first = live, true : live <= after_first;
}

static void check_all(void) {
    for (struct name **name = all_names; name < all_names + NAMES; name++)
        for (size_t i = (*name)->first; i != (*name)->end; i++)
            check_block((*name)->ring[i % (*name)->room], SIZE_MAX);
    for (size_t i = 0; i < COUNT(abandoned); i++) check_block(abandoned[i], SIZE_MAX); //@reclaim
}

static void free_all(void) {
    for (struct name **name = all_names; name < all_names + NAMES; name++)
        while (take(*name, 0)) free_(taken.p); //@!cxx
        while (take(*name, 0)) taken.origin.is_new ? delete_taken(0) : free_(taken.p); //@cxx
}

static void abandon_all(void) {
    for (struct name **name = all_names; name < all_names + NAMES; name++)
        while (take(*name, 0)) abandoned[abandoned_count++ % COUNT(abandoned)] = taken;
}
