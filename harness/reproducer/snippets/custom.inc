/* The table of allocvet/backend.h, version 1. */
static const struct {
    unsigned version;
    size_t alignment, capacity;
    _Bool threads;
    int (*init)(void);
    void (*reset)(void);
    void *allocate, *release, *allocate_zeroed, *resize, *allocate_aligned, *usable_size;
} *table;

