/* How the reproducer of a race gives the worker's scheduler its stops, and looks for other stops if
 * the library has been built anew. Each schedule runs in a child, which its parent watches. */
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

#include "core/machine/code.h"
#include "program/given.h"
#include "worker/model/live.h"
#include "worker/traps/scheduler.h"

extern void *library;

/* The parent shares these with its child. The second counts the interleaves that have begun. */
static struct stop *schedule;
static volatile long *races_begun;
bool skips_stops;

/* The status of a program that could not tell. */
enum { UNDECIDED = 3 };

/* The thread's next call stops at so many places of the schedule, from `first` on. */
int stop_at(int first, int count) {
    for (int i = first; i < first + count; i++)
        schedule[i].steps = 0;
    begin_stops(schedule + first, skips_stops ? 0 : count);
    return 0;
}

void leave_call(int *unused) {
    end_stops();
}

#define PREEMPTED(first, count, call)                                                              \
    ({                                                                                             \
        __attribute__((cleanup(leave_call), unused)) int stops = stop_at(first, count);            \
        call;                                                                                      \
    })

void interleave(int count, struct scheduled_thread *members) {
    FOR_ITEMS (member, members, count)
        if (!thread_start(member->thread))
            fputs("a thread could not be started\n", stderr), _exit(UNDECIDED);
    if (races_begun)
        *races_begun = *races_begun + 1;
    blocks.shared = true;
    run_scheduled(count, members);
    blocks.shared = false;
    live_verify_all();
}

void find_code_to_stop_in(void) {
    find_library_around(dlsym(library ? library : RTLD_NEXT, ANCHOR));
}

/* Whether each of its threads sleeps. opendir would call the allocator. */
static bool is_asleep(pid_t process) {
    enum { LENGTH_IN_ENTRY = 16, NAME_IN_ENTRY = 19 };
    char path[64], status[128];
    unsigned char entries[4096];
    snprintf(path, sizeof path, "/proc/%d/task", process);
    int folder = open(path, O_RDONLY);
    long end = syscall(SYS_getdents64, folder, entries, sizeof entries);
    close(folder);
    for (long at = 0; at < end; at += entries[at + LENGTH_IN_ENTRY]) {
        snprintf(path, sizeof path, "/proc/%d/task/%.16s/stat", process,
                 entries + at + NAME_IN_ENTRY);
        read_kernel_text(path, status, sizeof status);
        if (entries[at + NAME_IN_ENTRY] != '.' && !strstr(status, ") S ") &&
            !strstr(status, ") Z "))
            return false;
    }
    return true;
}

static long milliseconds_on(clockid_t clock) {
    struct timespec reading = {0};
    clock_gettime(clock, &reading);
    return (long)(reading.tv_sec % 1000000) * 1000 + reading.tv_nsec / 1000000;
}

static void end_child(pid_t child, const char *complaint, int status) {
    kill(child, SIGKILL);
    fprintf(stderr, "%s\n", complaint);
    _exit(status);
}

/* Returns its wait status. Time in which it waits for a processor does not count towards a hang. */
static int watch_child(pid_t child, const sigset_t *its_end) {
    enum { PAUSE_MILLISECONDS = 10, LEAST_SHARE = 20 };
    const struct timespec pause = {0, PAUSE_MILLISECONDS * 1000000L};
    clockid_t own_clock;
    clock_getcpuclockid(child, &own_clock);
    int status = 0;
    for (long races = -1, ran_before = 0, slept = 0, waited = 0;
         waitpid(child, &status, WNOHANG) == 0;) {
        if (sigtimedwait(its_end, NULL, &pause) > 0)
            continue;
        long ran = milliseconds_on(own_clock);
        if (races != *races_begun)
            races = *races_begun, ran_before = ran, slept = waited = 0;
        *(is_asleep(child) ? &slept : &waited) += PAUSE_MILLISECONDS;
        if (ran - ran_before + slept > HANG_MILLISECONDS)
            end_child(child, "it hangs", 1);
        if (waited > 5000 + LEAST_SHARE * (ran - ran_before))
            end_child(child, "a thread got no processor", UNDECIDED);
    }
    return status;
}

/* Returns true in a child, which is to run the calls. If that fails, so does the program. */
static bool try_schedule(void) {
    sigset_t child_ends, usual;
    sigemptyset(&child_ends);
    sigaddset(&child_ends, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_ends, &usual);
    pid_t child = fork();
    int status = child > 0 ? watch_child(child, &child_ends) : child ? UNDECIDED << 8 : 0;
    sigprocmask(SIG_SETMASK, &usual, NULL);
    if (WIFSIGNALED(status))
        fprintf(stderr, "%s\n", strsignal(WTERMSIG(status)));
    if (status == UNDECIDED << 8)
        _exit(UNDECIDED);
    if (status) {
        fprintf(stderr, "it failed with a stop at instruction %ld of a call\n", schedule->steps);
        _exit(1);
    }
    return child == 0;
}

/* Moves each stop by up to `distance` instructions, as the digits of `choice` say. Returns whether
 * that is a schedule which no smaller distance gives, and whose stops lie within their calls. */
static bool choose_stops(int count, const struct stop *recorded, const long *lengths, long distance,
                         long long choice) {
    bool is_new = false, fits = true;
    for (int i = 0; i < count; choice /= 2 * distance + 1, i++) {
        long shift = (long)(choice % (2 * distance + 1)) - distance;
        schedule[i] = (struct stop){0, recorded[i].steps + shift};
        is_new |= labs(shift) == distance;
        fits &= schedule[i].times > 0 && schedule[i].times <= lengths[i];
    }
    return is_new && fits;
}

/* The recorded stops come first. In another build of the library their offsets mean nothing, so the
 * program goes on to every instruction of the same calls, outwards from where the recorded ones
 * lay.
 */
void run_under_schedules(int count, const struct stop *recorded, int seconds) {
    enum { LONGEST_CALL = 25000 };
    schedule = (struct stop *)mmap(NULL, (count + 1) * sizeof *schedule, PROT_READ | PROT_WRITE,
                                   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    races_begun = &schedule[count].steps;
    stay_on_processor();
    long *lengths = (long *)alloca(count * sizeof *lengths), farthest = 0;
    for (int i = 0; i < count; i++)
        schedule[i] = recorded[i], lengths[i] = LONGEST_CALL;
    if (try_schedule())
        return;
    time_t end = time(NULL) + seconds;
    for (long distance = 0; distance <= farthest; distance++) {
        long long choices = 1;
        for (int i = 0; i < count; i++)
            choices *= 2 * distance + 1;
        for (long long choice = 0; choice < choices; choice++) {
            if (time(NULL) > end)
                fputs("time ran out before every schedule was tried\n", stderr), _exit(UNDECIDED);
            if (!choose_stops(count, recorded, lengths, distance, choice))
                continue;
            if (try_schedule())
                return;
            for (int i = 0; i < count; i++)
                lengths[i] = schedule[i].steps < schedule[i].times ? schedule[i].steps : lengths[i];
        }
        farthest = 0;
        for (int i = 0; i < count; i++)
            farthest = MAX(farthest, MAX(recorded[i].steps, lengths[i] - recorded[i].steps));
    }
    _exit(0);
}
