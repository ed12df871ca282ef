/* What the worker gives to shared code, as a reproducer has it. */

#define EXPECT(holds) ((holds) ? (void)0 : (fprintf(stderr, "line %d: expected %s\n", __LINE__, #holds), _exit(1)))
#define report_fatal(rule, ...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), _exit(1))
#define REQUIRE(rule, holds, ...) ((holds) ? (void)0 : report_fatal(rule, __VA_ARGS__))
#define REQUIRE_OR_STOP REQUIRE
#define exercise(rule) ((void)0)
#define enter(phase, rule) ((void)0)
#define ON_THE_WAY(kind, call) call

#include <dlfcn.h>
static void *library = RTLD_DEFAULT;
#define find_anywhere(name) dlsym(library, name)
#define find(name) dlsym(library, name)

/* Only what the allocator itself defines, also under a version that dlsym passes over. */
static void *find_own(const char *name) {
    void *symbol = NULL;
    for (const char *const *version = symbol_versions; !symbol && *version; version++)
        symbol = dlvsym(library, name, *version);
    symbol = symbol ? symbol : dlsym(library, name);
    Dl_info owner, allocator;
    return symbol && dladdr(symbol, &owner) && dladdr(dlsym(library, ANCHOR), &allocator) && owner.dli_fbase == allocator.dli_fbase ? symbol : NULL;
}

/* The library is the program's argument, or else whatever is preloaded or linked in. */
static void open_library(const char *path) {
    Dl_info owner; //@fallback
    int present = dladdr(dlsym(RTLD_DEFAULT, ANCHOR), &owner) && !strstr(owner.dli_fname, "libc.so"); //@fallback
    if (!path && !present) path = TESTED_LIBRARY; //@fallback
    int flags = RTLD_NOW | RTLD_GLOBAL; //@!deep
    int flags = RTLD_NOW | RTLD_DEEPBIND; //@deep
    if (!path || !dlopen(path, flags)) dlopen("libm.so.6", RTLD_NOW | RTLD_GLOBAL);
    if (path && !(library = dlopen(path, flags))) {
        fprintf(stderr, "%s\n", dlerror());
        exit(2);
    }
    provide_thread_storage(); //@starves
    fix_mappings(LAYOUT);
}

/* This library must not be there from the start. If it is preloaded, the program starts anew with it as its argument. */
static const char *library_to_open(int argc, char **argv, const char *otherwise) {
    char *preloaded = getenv("LD_PRELOAD"), *arguments[] = {argv[0], argc > 1 ? argv[1] : preloaded && *preloaded ? preloaded : NULL, NULL};
    if (preloaded || !getenv("GLIBC_TUNABLES")) {
        unsetenv("LD_PRELOAD");
        setenv("GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=65536", 0);
        execv("/proc/self/exe", arguments);
    }
    return argc > 1 ? argv[1] : otherwise;
}

/* An allocator may read its settings as it is loaded, so the program starts anew with them. */
static void start_with(const char *name, const char *value, char **argv) {
    if ((!getenv(name) || strcmp(getenv(name), value) != 0) && setenv(name, value, 1) == 0)
        execv("/proc/self/exe", argv);
}

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
/* The rest runs in a child that must end with status 42, so that any other exit shows. */
static void supervise(void) {
    int status = 0;
    if (fork() > 0) _exit(wait(&status) < 0 || status != 42 << 8);
    dup2(memfd_create("output", 0), STDOUT_FILENO); //@flood
    dup2(STDOUT_FILENO, STDERR_FILENO); //@flood
    struct rlimit most = {1 << 20, 1 << 20}; //@flood
    setrlimit(RLIMIT_FSIZE, &most); //@flood
}

#include <signal.h>
#include <sys/time.h>
static void end_if_too_large(int unused) {
    if (footprint_of(0).resident > (uint64_t)MEMORY_MEGABYTES << 20) fputs("a call takes ever more memory\n", stderr), _exit(1);
}

/* A call that never returns must not take the machine's memory with it. */
static void sample_memory(void) {
    struct itimerval often = {{0, 10000}, {0, 10000}};
    signal(SIGPROF, end_if_too_large);
    setitimer(ITIMER_PROF, &often, NULL);
}

/* A process exits only once, and one try may miss a race. So the rest runs in so many children. */
static void live_many_times(int times) {
    for (int status = 0; fork() > 0;)
        if (wait(&status) < 0 || status || !--times) _exit(status != 0);
}

/* If not 0, a thread fills no more of a block than this, to spend its time inside the allocator. */
static _Thread_local size_t most_filled;
/* Blocks take address space and hardly any memory. */
static bool is_sparse;

static void *nap_for_ever(void *unused) {
    for (shorten_time_slice();;) usleep(1);
    return unused;
}

/* Each time a thread wakes, the kernel may switch between the others: so they race on one processor too. */
static void interrupt_often(void) {
    static pthread_t napper;
    if (!napper) pthread_create(&napper, NULL, nap_for_ever, NULL);
}
