/* Preloaded into a recorded program: passes each call to the real allocator, and reports it. */
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>

#include "core/protocol/ring.h"

#define EXPORTED __attribute__((visibility("default")))
#define PER_THREAD static _Thread_local __attribute__((tls_model("initial-exec")))

static struct ring *volatile ring;
static pthread_mutex_t ring_lock = PTHREAD_MUTEX_INITIALIZER;
/* The forms of the calls would bring all of the harness into the program. */
static const char *const keywords[] = {
#define CALL(kind, keyword, ...) #keyword,
#include "core/contract/register.def"
};
static void *real[OP_FREE + 1];
/* Set inside a call, so that the calls which it makes itself are not reported twice. */
PER_THREAD bool inside;

static void report(struct event event) {
    static uint32_t threads_seen;
    PER_THREAD uint32_t thread_plus_one;
    int saved_errno = errno;
    if (!thread_plus_one)
        thread_plus_one = thread_id() == getpid() ? 1 : 2 + threads_seen++ % MAX_THREAD;
    event.thread = thread_plus_one - 1;
    struct ring *shared = ring;
    while (shared &&
           shared->written - __atomic_load_n(&shared->read, __ATOMIC_ACQUIRE) == RING_EVENTS)
        if (getppid() == shared->reader)
            yield_processor();
        else
            shared = ring = NULL;
    if (shared) {
        shared->events[shared->written % RING_EVENTS] = event;
        __atomic_store_n(&shared->written, shared->written + 1, __ATOMIC_RELEASE);
    }
    errno = saved_errno;
}

static void stop_in_child(void) {
    ring = NULL;
}

static void attach(void) {
    char *setting = getenv(RING_VARIABLE);
    if (!setting || strtol(setting, &setting, 10) != getpid() || *setting != ' ')
        return;
    int fd = open(setting + 1, O_RDWR | O_CLOEXEC);
    void *shared = shared_file_map(fd, true);
    close(fd);
    if (!shared)
        return;
    pthread_atfork(NULL, NULL, stop_in_child);
    ring = shared;
    if (ring->attached)
        report((struct event){.kind = OP_RESET});
    ring->attached = true;
}

/* Also runs from the first call, since other libraries' constructors may come before this one. */
__attribute__((constructor)) static void start(void) {
    static bool started;
    if (started)
        return;
    int saved_errno = errno;
    started = inside = true;
    for (enum op_kind kind = 0; kind <= OP_FREE; kind++)
        real[kind] = dlsym(RTLD_NEXT, keywords[kind]);
    attach();
    inside = false;
    errno = saved_errno;
}

static bool is_resize(unsigned kind) {
    return kind == OP_REALLOC || kind == OP_REALLOCARRAY;
}

static uint64_t pass_on(struct event *event) {
    void *function = real[event->kind], *block = (void *)(uintptr_t)event->block, *result = NULL;
    uint64_t code = 0;
    if (!function)
        return (uint64_t)(errno = ENOMEM);
    if (event->kind == OP_FREE)
        ((void (*)(void *))function)(block);
    else if (event->kind == OP_POSIX_MEMALIGN)
        code = (uint64_t)((int (*)(void **, size_t, size_t))function)(&result, event->arg[0],
                                                                      event->arg[1]);
    else if (is_resize(event->kind))
        result = ((void *(*)(void *, size_t, size_t))function)(block, event->arg[0], event->arg[1]);
    else
        result = ((void *(*)(size_t, size_t))function)(event->arg[0], event->arg[1]);
    event->result = code ? 0 : (uintptr_t)result;
    return code;
}

/* A release is reported before it happens and an allocation after, so that the order holds when
 * another thread gets the same address. A resize is both, and keeps the lock throughout. */
static uint64_t intercept(struct event *event) {
    start();
    if (inside || !ring)
        return pass_on(event);
    inside = true;
    bool resizes = is_resize(event->kind), frees = event->kind == OP_FREE;
    uint64_t code = resizes || frees ? 0 : pass_on(event);
    pthread_mutex_lock(&ring_lock);
    if (resizes)
        pass_on(event);
    report(*event);
    pthread_mutex_unlock(&ring_lock);
    if (frees)
        pass_on(event);
    inside = false;
    return code;
}

static void *call(enum op_kind kind, void *block, size_t first, size_t second) {
    struct event event = {kind, .arg = {first, second}, .block = (uintptr_t)block};
    intercept(&event);
    return (void *)(uintptr_t)event.result;
}

EXPORTED void *malloc(size_t size) {
    return call(OP_MALLOC, NULL, size, 0);
}

EXPORTED void *calloc(size_t count, size_t size) {
    return call(OP_CALLOC, NULL, count, size);
}

EXPORTED void *realloc(void *block, size_t size) {
    return call(OP_REALLOC, block, size, 0);
}

EXPORTED void *reallocarray(void *block, size_t count, size_t size) {
    return call(OP_REALLOCARRAY, block, count, size);
}

EXPORTED void *aligned_alloc(size_t alignment, size_t size) {
    return call(OP_ALIGNED_ALLOC, NULL, alignment, size);
}

EXPORTED void *memalign(size_t alignment, size_t size) {
    return call(OP_MEMALIGN, NULL, alignment, size);
}

EXPORTED void *valloc(size_t size) {
    return call(OP_VALLOC, NULL, size, 0);
}

EXPORTED void *pvalloc(size_t size) {
    return call(OP_PVALLOC, NULL, size, 0);
}

EXPORTED int posix_memalign(void **result, size_t alignment, size_t size) {
    struct event event = {OP_POSIX_MEMALIGN, .arg = {alignment, size}};
    int code = (int)intercept(&event);
    if (!code)
        *result = (void *)(uintptr_t)event.result;
    return code;
}

EXPORTED void free(void *block) {
    call(OP_FREE, block, 0, 0);
}
