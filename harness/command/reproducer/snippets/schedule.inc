/* Threads and turns for the reproducer of a race. A worker needs them fast, and has its own in
 * worker/traps/scheduler.c. These only have to be short, so they ask the kernel whether a thread waits. */
#include <fcntl.h>
#include <link.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

/* Numbered threads, each of which runs the tasks that it is handed. */
static struct runner { pthread_t id; sem_t go; thread_task *volatile task; volatile int tid, is_stopped, ends, steps; } runners[THREAD_NUMBERS];

static _Thread_local struct runner *this_runner;
static pthread_key_t last_key; //@destructor
#define threads_prepare() ((void)0) //@!destructor
#define threads_prepare() pthread_key_create(&last_key, run_last_task) //@destructor
static void run_last_task(void *task) { //@destructor
    if (this_runner->ends++ < destructor_round) pthread_setspecific(last_key, task); //@destructor
    else ((thread_task *)task)(this_runner - runners); //@destructor
} //@destructor

static void *serve(void *runner) {
    if (thread_prologue) thread_prologue(); //@starves
    (this_runner = (struct runner *)runner)->tid = syscall(SYS_gettid);
    do {
        while (sem_wait(&this_runner->go)) continue;
        if (this_runner->ends) pthread_setspecific(last_key, (void *)this_runner->task), this_runner->task = NULL; //@destructor
        if (this_runner->task) this_runner->task(this_runner - runners);
    } while (!this_runner->ends && (this_runner->task = NULL, true));
    return NULL;
}

static bool thread_start(int number) {
    static char stacks[2][THREAD_NUMBERS][1 << 20];
    struct runner *runner = &runners[number];
    pthread_attr_t place;
    pthread_attr_init(&place);
    pthread_attr_setstack(&place, stacks[this_runner != NULL][number], sizeof **stacks);
    if (runner->tid) return true;
    suspend_limit(true); //@starves
    if (sem_init(&runner->go, 0, 0) || pthread_create(&runner->id, &place, serve, runner)) fputs("a thread could not be started\n", stderr), _exit(UNDECIDED);
    while (!runner->tid) usleep(10);
    suspend_limit(false); //@starves
    return true;
}

#define thread_assign(number, its_task) (thread_start(number), runners[number].task = its_task, sem_post(&runners[number].go))
#define thread_await(number) while (runners[number].task) usleep(10)
#define thread_run(number, task) do { thread_assign(number, task); thread_await(number); } while (0)
#define start_child(task) ({ pid_t child = fork(); if (!child) memset(runners, 0, sizeof runners), task(0), _exit(42); child; })

static void thread_end(int number, thread_task *last_task) {
    if (!runners[number].tid && !last_task) return;
    thread_start(number);
    runners[number].ends = 1;
    thread_assign(number, last_task);
    pthread_join(runners[number].id, NULL);
    memset(&runners[number], 0, sizeof *runners);
}

/* A thread stops before the library's instruction at `offset`, the `times`th time that it gets there. With the offset 0, any instruction counts. */
static struct stop { uintptr_t offset; long times, steps, arrivals; } *schedule;

static _Thread_local struct stop *volatile next_stop, *volatile end_of_stops;
static bool skips_stops; //@reclaim
enum { UNDECIDED = 3, MOST_STEPS = 25000, TRAP_FLAG = 0x100, SCHEDULE_SECONDS = 5, SPIN_MICROSECONDS = 10000, STEP_MICROSECONDS = 100 };
#define SAVED(name) ((ucontext_t *)context)->uc_mcontext.gregs[REG_##name]
#define AT SAVED(RIP) //@!i386
#define AT SAVED(EIP) //@i386
#define RESULT SAVED(RAX) //@!i386
#define RESULT SAVED(EAX) //@i386
#define CALL_OF(f) ((greg_t (*)(greg_t, greg_t, greg_t))f)(SAVED(RDI), SAVED(RSI), SAVED(RDX)) //@!i386
#define CALL_OF(f) ((greg_t (*)(greg_t, greg_t, greg_t))f)(((greg_t *)SAVED(ESP))[1], ((greg_t *)SAVED(ESP))[2], ((greg_t *)SAVED(ESP))[3]) //@i386

static void catch_steps(void (*handler)(int, siginfo_t *, void *)) {
    struct sigaction action = {.sa_flags = SA_SIGINFO};
    action.sa_sigaction = handler;
    sigaction(SIGTRAP, &action, NULL);
}

static void give_way(int unused) {
    int error = errno;
    if ((this_runner->is_stopped = this_runner->task != NULL)) while (sem_wait(&this_runner->go)) continue;
    errno = error;
}

/* With the trap flag set, this runs after each instruction. A copy is one step, and a change to the signals ends the stepping. */
static void after_each_step(int number, siginfo_t *info, void *context) {
    if (AT == (greg_t)memcpy || AT == (greg_t)memmove || AT == (greg_t)memset) RESULT = CALL_OF(AT), AT = (greg_t)only_return;
    uintptr_t offset = offset_of_code(AT);
    this_runner->steps++;
    if (next_stop < end_of_stops && offset && ++next_stop->steps &&
        (!next_stop->offset || next_stop->offset == offset) && ++next_stop->arrivals == next_stop->times) next_stop++, give_way(0);
    bool is_system_call = !memcmp((char *)AT, "\x0f\x05", 2) || !memcmp((char *)AT, "\x0f\x34", 2) || !memcmp((char *)AT, "\xcd\x80", 2);
    if (next_stop == end_of_stops || this_runner->steps > MOST_STEPS || (is_system_call && (RESULT == SYS_rt_sigprocmask || RESULT == SYS_rt_sigaction)))
        SAVED(EFL) &= ~TRAP_FLAG;
    else catch_steps(after_each_step);
}

__attribute__((noinline)) static int begin_stops(struct stop *first, int count) {
    if (skips_stops) return 0; //@reclaim
    this_runner->steps = 0;
    catch_steps(after_each_step);
    for (next_stop = end_of_stops = first; count--; end_of_stops++) end_of_stops->steps = end_of_stops->arrivals = 0;
    __asm__ volatile("pushf; pop %0; or $0x100, %0; push %0; popf" : "=r"(first)::"cc", "memory");
    return 0;
}

static void end_stops(int *unused) { end_of_stops = next_stop; }
/* Makes a call, in which the thread stops at so many places of the schedule, from `first` on. */
#define PREEMPTED(first, count, call) ({ __attribute__((cleanup(end_stops))) int stops = begin_stops(schedule + first, count); call; })
#define end_scheduled_thread() (this_runner->ends = 1)

static long long microseconds_on(clockid_t clock) {
    struct timespec now;
    return clock_gettime(clock, &now) ? -1 : now.tv_sec * 1000000LL + now.tv_nsec / 1000;
}

/* What is left of the time after which the threads count as hung. A turn takes little more of it than the processor time that it used, however busy the machine is. */
static long long patience;

/* A turn lasts until the thread sleeps or is gone, or has spun for long. Returns false if it is gone. */
static bool await_turn(const struct runner *runner) {
    for (long long start = -1, began = microseconds_on(CLOCK_MONOTONIC);; usleep(10)) {
        char text[256] = "";
        sprintf(text, "/proc/self/task/%d/stat", runner->tid);
        int file = open(text, O_RDONLY), length = read(file, text, sizeof text - 1);
        close(file);
        clockid_t clock;
        long long now = length <= 0 || pthread_getcpuclockid(runner->id, &clock) ? -1 : microseconds_on(clock);
        if (now < 0) return false;
        long long used = now - (start = start < 0 ? now : start), waited = microseconds_on(CLOCK_MONOTONIC) - began;
        if (strstr(text, ") S ") || used > SPIN_MICROSECONDS + STEP_MICROSECONDS * runner->steps) return patience -= MIN(waited, used + SPIN_MICROSECONDS), true;
        if (waited > 100 * used + SCHEDULE_SECONDS * 1000000) fputs("a thread got no processor\n", stderr), _exit(UNDECIDED);
    }
}

struct scheduled_thread { int thread; thread_task *task; };
static void run_scheduled(int count, const struct scheduled_thread *members) {
    signal(SIGRTMIN + 10, give_way);
    for (int i = 0; i < count; i++) thread_start(members[i].thread);
    unsigned seconds_left = alarm(0);
    patience = SCHEDULE_SECONDS * 1000000;
    for (int turn = 0, idle_turns = 0; idle_turns < count; turn++) {
        if (patience < 0) raise(SIGALRM);
        struct runner *runner = &runners[members[turn % count].thread];
        if (turn < count) thread_assign(members[turn].thread, members[turn].task);
        else if (runner->is_stopped) runner->is_stopped = false, sem_post(&runner->go);
        if (runner->task && !await_turn(runner)) runner->task = NULL;
        /* One that waits is held back too, or it would go on as soon as its lock is free. */
        if (runner->task && !runner->is_stopped) syscall(SYS_tgkill, getpid(), runner->tid, SIGRTMIN + 10), await_turn(runner);
        idle_turns = runner->task ? 0 : idle_turns + 1;
    }
    alarm(seconds_left);
    for (int i = 0; i < count; i++) if (runners[members[i].thread].ends) thread_end(members[i].thread, NULL);
}

static void find_code_to_stop_in(void) {
    Dl_info unused;
    EXPECT(dladdr1(dlsym(library ? library : RTLD_NEXT, ANCHOR), &unused, (void **)&target_map, RTLD_DL_LINKMAP));
}

/* Returns true in a child, which is to run the calls. If that fails, so does the program. */
static bool try_schedule(void) {
    pid_t child = fork();
    if (child == 0) return alarm(SCHEDULE_SECONDS), true;
    int status = await_child(child);
    if (WIFSIGNALED(status)) fprintf(stderr, "%s\n", WTERMSIG(status) == SIGALRM ? "it hangs" : strsignal(WTERMSIG(status)));
    if (status == UNDECIDED << 8) _exit(UNDECIDED);
    if (status) fprintf(stderr, "it failed with a stop at instruction %ld of a call\n", schedule->steps), _exit(1);
    return false;
}

/* A lock that yields would hand a busy processor to other programs, and take minutes to use up a turn. */
static void ignore_yields(void) {
    struct sock_filter code[] = {LOAD(LOW(nr)), JUMP(BPF_JEQ, SYS_sched_yield, 0, 1), RETURN(SECCOMP_RET_ERRNO), RETURN(SECCOMP_RET_ALLOW)};
    install_filter(code, COUNT(code));
}

/* The recorded stops come first. In another build of the library their offsets mean nothing, so the
 * program goes on to every instruction of the same calls, outwards from where the recorded ones lay. */
static void run_under_schedules(int count, const struct stop *recorded, int seconds) {
    schedule = (struct stop *)mmap(NULL, count * sizeof *schedule, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    stay_on_processor();
    ignore_yields();
    long length[count], farthest = 0;
    for (int i = 0; i < count; i++) schedule[i] = recorded[i], length[i] = MOST_STEPS;
    if (try_schedule()) return;
    for (long distance = 0, end = time(NULL) + seconds; distance <= farthest; distance++)
        for (long long choice = 0, rest = 0; !rest; choice++) {
            bool is_new = false, fits = true;
            rest = choice, farthest = 0;
            for (int i = 0; i < count; rest /= 2 * distance + 1, i++) {
                long shift = rest % (2 * distance + 1) - distance;
                schedule[i] = (struct stop){0, recorded[i].steps + shift};
                is_new |= labs(shift) == distance, fits &= schedule[i].times > 0 && schedule[i].times <= length[i];
                farthest = MAX(farthest, MAX(recorded[i].steps, length[i] - recorded[i].steps));
            }
            if (time(NULL) > end) fputs("time ran out before every schedule was tried\n", stderr), _exit(UNDECIDED);
            if (rest || !is_new || !fits) continue;
            if (try_schedule()) return;
            for (int i = 0; i < count; i++) if (schedule[i].steps < schedule[i].times) length[i] = schedule[i].steps;
        }
    _exit(0);
}
