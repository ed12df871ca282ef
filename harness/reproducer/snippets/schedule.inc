/* What a reproducer needs to force a schedule, beside the worker's own code in inside/turns.c. */
#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>

static struct stop *schedule;
static bool skips_stops; //@reclaim
/* Makes a call, in which the thread stops at so many places of the schedule, from `first` on. */
#define PREEMPTED(first, count, call) ({ __attribute__((cleanup(end_stops))) int stops = begin_stops(schedule + first, count); call; }) //@!reclaim
#define PREEMPTED(first, count, call) ({ __attribute__((cleanup(end_stops))) int stops = begin_stops(schedule + first, skips_stops ? 0 : count); call; }) //@reclaim

enum { SCHEDULE_SECONDS = 5 };

/* Returns true in a child, which is to run the calls. If that fails, so does the program. */
static bool try_schedule(int count) {
    for (int i = 0; i < count; i++) schedule[i].is_reached = false;
    pid_t child = fork();
    if (child == 0) return alarm(SCHEDULE_SECONDS), true;
    int status = await_child(child);
    if (status == 0) return false;
    for (int i = 0; i < count; i++) fprintf(stderr, "preempted at instruction %ld of its call\n", schedule[i].steps);
    if (WIFSIGNALED(status)) fprintf(stderr, "%s\n", WTERMSIG(status) == SIGALRM ? "it hangs" : strsignal(WTERMSIG(status)));
    _exit(1);
}

/* The recorded stops come first. In another build of the library their offsets mean nothing, so it
 * goes on to every instruction of the same calls, outwards from where the recorded ones lay. */
static void run_under_schedules(int count, const struct stop *recorded, int seconds) {
    struct link_map *map;
    if (!dladdr1(dlsym(library ? library : RTLD_NEXT, ANCHOR), &(Dl_info){0}, (void **)&map, RTLD_DL_LINKMAP)) _exit(2);
    take_library_code(map);
    schedule = mmap(NULL, count * sizeof *schedule, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    memcpy(schedule, recorded, count * sizeof *schedule);
    if (try_schedule(count)) return;
    long length[count], farthest = 0;
    for (int i = 0; i < count; i++) length[i] = MOST_STEPS;
    for (long distance = 0, end = time(NULL) + seconds; distance <= farthest; distance++)
        for (long long choice = 0, rest = 0; !rest; choice++) {
            bool is_new = false, fits = true;
            rest = choice, farthest = 0;
            for (int i = 0; i < count; rest /= 2 * distance + 1, i++) {
                long shift = rest % (2 * distance + 1) - distance;
                schedule[i] = (struct stop){0, recorded[i].steps + shift};
                is_new |= labs(shift) == distance;
                fits &= schedule[i].times > 0 && schedule[i].times <= length[i];
                farthest = MAX(farthest, MAX(recorded[i].steps, length[i] - recorded[i].steps));
            }
            if (time(NULL) > end) fputs("time ran out before every schedule was tried\n", stderr), _exit(0);
            if (rest || !is_new || !fits) continue;
            if (try_schedule(count)) return;
            for (int i = 0; i < count; i++)
                if (!schedule[i].is_reached) length[i] = schedule[i].steps;
        }
    _exit(0);
}
