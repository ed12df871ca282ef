#include "command/record/record.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

#include "command/record/transcribe.h"
#include "core/base/util.h"
#include "core/machine/resources.h"
#include "core/trace/trace.h"

static pid_t program;

static volatile sig_atomic_t stop_signal;

/* The terminal sends its signals to the program too, which may well live on, as a shell does. */
static void pass_on(int number, siginfo_t *info, void *context) {
    if (info->si_code == SI_KERNEL && number == SIGINT)
        return;
    stop_signal = number;
    kill(program, number);
}

static _Noreturn void become_program(char **words, int ring_fd, int error_fd, const char *shim,
                                     int shim_fd) {
    const char *others = getenv("LD_PRELOAD");
    /* Through this process's descriptors, so that the program is handed none. */
    char *library =
        strpbrk(shim, " :$") ? format("/proc/%d/fd/%d", getppid(), shim_fd) : (char *)shim;
    setenv("LD_PRELOAD", format("%s%s%s", library, others ? ":" : "", others ? others : ""), 1);
    setenv(RING_VARIABLE, format("%d /proc/%d/fd/%d", getpid(), getppid(), ring_fd), 1);
    execvp(words[0], words);
    int error = errno;
    (void)!write(error_fd, &error, sizeof error);
    _exit(127);
}

static struct ring *start_program(char **words) {
    AUTO_FREE char *shim = support_path("allocvet-record.so");
    if (shell_limit(LIMIT_FILE_SIZE) < sizeof(struct ring))
        die("cannot share memory with the program: %s", error_text(EFBIG));
    int ring_fd = shared_file_create(sizeof(struct ring)),
        shim_fd = open(shim, O_RDONLY | O_CLOEXEC), errors[2], error = 0;
    if (shim_fd < 0 || ring_fd < 0 || pipe2(errors, O_CLOEXEC) != 0)
        die("cannot prepare the recording with %s: %s", shim, error_text(errno));
    struct ring *ring = shared_file_map(ring_fd, true);
    if (!ring)
        die("cannot map shared memory: %s", error_text(errno));
    ring->reader = getpid();
    program = fork();
    if (program < 0)
        die("cannot start %s: %s", words[0], error_text(errno));
    if (program == 0)
        become_program(words, ring_fd, errors[1], shim, shim_fd);
    close(errors[1]);
    if (read(errors[0], &error, sizeof error) > 0)
        die("cannot run %s: %s", words[0], strerror(error));
    FOR_EACH (number, SIGINT, SIGTERM, SIGHUP)
        sigaction((int)number,
                  &(struct sigaction){.sa_sigaction = pass_on, .sa_flags = SA_SIGINFO | SA_RESTART},
                  NULL);
    signal(SIGQUIT, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    return ring;
}

/* Returns the program's wait status. One that outlives a signal to end is left to go on unrecorded,
 * and the status is then as if it had died. */
static int follow_program(struct transcript *transcript, struct ring *ring) {
    const double seconds_to_end = 1.5;
    double last_unsignalled = now();
    int status = 0;
    for (bool running = true; running;) {
        running = waitpid(program, &status, WNOHANG) == 0;
        if (!transcribe(transcript, ring) && running)
            usleep(1000);
        if (!stop_signal) {
            last_unsignalled = now();
        } else if (running && now() > last_unsignalled + seconds_to_end) {
            warn("interrupted; the program, process %d, goes on unrecorded", program);
            return W_EXITCODE(0, stop_signal);
        }
    }
    return status;
}

int record_program(char **words, const char *output) {
    /* Not emptied until the program has started, so that a mistyped name loses no recording. */
    bool existed = access(output, F_OK) == 0;
    struct transcript transcript = {.file = fopen(output, "ae")};
    if (!transcript.file)
        die("cannot write %s: %s", output, error_text(errno));
    fclose(transcript.file);
    if (!existed)
        unlink(output);
    signal(SIGCHLD, SIG_DFL);
    struct ring *ring = start_program(words);
    if (!(transcript.file = fopen(output, "we")))
        die("cannot write %s: %s", output, error_text(errno));
    fputs(TRACE_HEADER, transcript.file);
    int status = follow_program(&transcript, ring);
    if (ferror(transcript.file) | fclose(transcript.file))
        die("cannot write %s: %s", output, error_text(errno));
    if (!ring->attached)
        warn("%s did not load the recorder: it may be statically linked or set-user-ID", words[0]);
    if (WIFSIGNALED(status)) {
        forbid_core_files();
        signal(WTERMSIG(status), SIG_DFL);
        raise(WTERMSIG(status));
    }
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
