//@if measures
/* In bytes: field 0 is the address space, and field 1 the resident memory. */
static long footprint(int field) {
    char text[128] = "", *rest = text;
    int fd = open("/proc/self/statm", O_RDONLY);
    EXPECT(read(fd, text, sizeof text - 1) > 0 && close(fd) == 0);
    long pages = strtol(rest, &rest, 10);
    return (field ? strtol(rest, NULL, 10) : pages) * getpagesize();
}

//@if limit
static struct rlimit unlimited, current;

/* Allows `slack` bytes of address space beyond what is mapped now; SIZE_MAX lifts the limit. */
static void limit(size_t slack) {
    if (!unlimited.rlim_max) getrlimit(RLIMIT_AS, &unlimited);
    current = unlimited;
    if (slack < SIZE_MAX / 2) current.rlim_cur = footprint(0) + slack;
    setrlimit(RLIMIT_AS, &current);
}

//@if deny
/* Makes a system call fail on this thread. brk fails by returning 0, but brk(0) only asks. */
static void deny(int call, int error) {
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[0])),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, call == SYS_brk, 0),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){6, code})) perror("seccomp");
}

//@if threads
/* Each thread runs the steps that it is handed, one at a time. */
static struct thread { pthread_t id; sem_t go, done; void (*step)(void); int alive; } threads[64];
static volatile int keep_busy; //@parallel

static void *serve(void *argument) {
    struct thread *thread = argument;
    for (; sem_wait(&thread->go) == 0 && thread->step; sem_post(&thread->done)) thread->step();
    return NULL;
}

static void start(int number, void (*step)(void)) {
    struct thread *thread = &threads[number];
    thread->step = step;
    if (!thread->alive) {
        sem_init(&thread->go, 0, 0);
        sem_init(&thread->done, 0, 0);
        if (unlimited.rlim_max) setrlimit(RLIMIT_AS, &unlimited); //@limit
        thread->alive = pthread_create(&thread->id, NULL, serve, thread) == 0;
        if (unlimited.rlim_max) setrlimit(RLIMIT_AS, &current); //@limit
    }
    if (thread->alive) sem_post(&thread->go);
}

static void await(int number) {
    if (threads[number].alive) sem_wait(&threads[number].done);
}

static inline void join(int number) {
    if (!threads[number].alive) return;
    start(number, NULL);
    pthread_join(threads[number].id, NULL);
    threads[number].alive = 0;
}

//@if destructor
/* The first round only sets the key again, so the step runs after the allocator's destructors. */
static pthread_key_t key;
static void (*last_step)(void);

static void on_thread_exit(void *round) {
    if (round == &key) pthread_setspecific(key, &last_step);
    else last_step();
}

static void set_key(void) {
    static int created;
    if (!created++) pthread_key_create(&key, on_thread_exit);
    pthread_setspecific(key, &key);
}

//@if fork
/* True in the child. The parent waits, and fails if the child does. */
static int in_child(void) {
    int status = 0;
    pid_t child = fork();
    if (child == 0) {
        alarm(3);
        memset(threads, 0, sizeof threads); //@threads
        return 1;
    }
    EXPECT(waitpid(child, &status, 0) == child && status == 42 << 8);
    return 0;
}

//@if supervised
/* The rest runs in a child that must end with status 42, so that any other exit shows. */
static void supervise(void) {
    int status = 0;
    if (fork() > 0) _exit(wait(&status) < 0 || status != 42 << 8);
    dup2(memfd_create("output", 0), STDOUT_FILENO); //@flood
    dup2(STDOUT_FILENO, STDERR_FILENO); //@flood
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}); //@flood
}

