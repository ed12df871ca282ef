/* Each call runs under an exception frame of the documented layout. */
static struct frame {
    struct frame *previous;
    jmp_buf environment;
    const char *file;
    const char *function, *reason; //@lower
    int line;
    const void *exception;
} frame;
#define RAISED(name) (frame.exception && frame.exception == dlsym(library, name))
#define AT_CALLER (frame.line == 4321 && frame.file && strcmp(frame.file, "caller.c") == 0)
//@if upper
#define MEM_FAILED RAISED("Mem_Failed")
#define ASSERT_FAILED RAISED("Assert_Failed")
#define STACK ((struct frame **)dlsym(library, "Except_stack"))
#define PLACE "caller.c", 4321
#define PLACE_TYPES const char *, int
//@if lower
#define MEM_FAILED RAISED("MemFailedException")
#define ASSERT_FAILED RAISED("AssertFailedException")
#define STACK ((struct frame **)dlsym(library, "except_ctx") + 1)
#define PLACE "caller.c", "caller", 4321
#define PLACE_TYPES const char *, const char *, int
//@if
#define CAUGHT(name, types, ...) \
    static void *(*call) types; \
    static struct frame **stack; \
    void *volatile result = NULL; \
    if (!call) call = find(name), stack = STACK; \
    frame = (struct frame){.previous = *stack}; \
    *stack = &frame; \
    if (setjmp(frame.environment) == 0) result = call(__VA_ARGS__, PLACE); \
    *stack = frame.previous; \
    return result
//@if upper
void *malloc_(size_t size) { CAUGHT("Mem_alloc", (long, PLACE_TYPES), size); }
void *calloc_(size_t count, size_t size) { CAUGHT("Mem_calloc", (long, long, PLACE_TYPES), count, size); }
void *realloc_(void *p, size_t size) { CAUGHT("Mem_resize", (void *, long, PLACE_TYPES), p, size); }
void *free_(void *p) { CAUGHT("Mem_free", (void *, PLACE_TYPES), p); }
//@if lower
void *malloc_(size_t size) { CAUGHT("mem_alloc", (long, PLACE_TYPES), size); }
void *calloc_(size_t count, size_t size) { CAUGHT("mem_calloc", (long, long, PLACE_TYPES), count, size); }
void *realloc_(void *p, size_t size) { CAUGHT("mem_resize", (long, void *, PLACE_TYPES), size, p); }
void *free_(void *p) { CAUGHT("mem_free", (void *, PLACE_TYPES), p); }
//@if
#define asserted_at_caller() (ASSERT_FAILED && AT_CALLER) //@probe

