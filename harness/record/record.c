#include "record/record.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>

#include "base/util.h"
#include "record/transcribe.h"
#include "trace/trace.h"

static pid_t program;

static void pass_on(int signal) {
    kill(program, signal);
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
    int ring_fd = shared_file_create(sizeof(struct ring)),
        shim_fd = open(shim, O_RDONLY | O_CLOEXEC), errors[2], error = 0;
    if (shim_fd < 0 || ring_fd < 0 || pipe2(errors, O_CLOEXEC) != 0)
        die("cannot prepare the recording with %s: %s", shim, strerror(errno));
    struct ring *ring = shared_file_map(ring_fd, true);
    if (!ring)
        die("cannot map shared memory: %s", strerror(errno));
    ring->reader = getpid();
    program = fork();
    if (program < 0)
        die("cannot start %s: %s", words[0], strerror(errno));
    if (program == 0)
        become_program(words, ring_fd, errors[1], shim, shim_fd);
    close(errors[1]);
    if (read(errors[0], &error, sizeof error) > 0)
        die("cannot run %s: %s", words[0], strerror(error));
    /* The terminal sends its signals to the program too; others are passed on. */
    signal(SIGINT, SIG_IGN);
    signal(SIGQUIT, SIG_IGN);
    signal(SIGTERM, pass_on);
    signal(SIGHUP, pass_on);
    signal(SIGXFSZ, SIG_IGN);
    return ring;
}

int record_program(char **words, const char *output) {
    /* Not emptied until the program has started, so that a mistyped name loses no recording. */
    bool existed = access(output, F_OK) == 0;
    struct transcript transcript = {.file = fopen(output, "ae")};
    if (!transcript.file)
        die("cannot write %s: %s", output, strerror(errno));
    fclose(transcript.file);
    if (!existed)
        unlink(output);
    signal(SIGCHLD, SIG_DFL);
    struct ring *ring = start_program(words);
    if (!(transcript.file = fopen(output, "we")))
        die("cannot write %s: %s", output, strerror(errno));
    fputs(TRACE_HEADER, transcript.file);
    int status = 0;
    for (bool running = true; running;) {
        running = waitpid(program, &status, WNOHANG) == 0;
        if (!transcribe(&transcript, ring) && running)
            usleep(1000);
    }
    if (ferror(transcript.file) | fclose(transcript.file))
        die("cannot write %s: %s", output, strerror(errno));
    if (!ring->attached)
        warn("%s did not load the recorder: it may be statically linked or set-user-ID", words[0]);
    if (WIFSIGNALED(status)) {
        forbid_core_files();
        signal(WTERMSIG(status), SIG_DFL);
        raise(WTERMSIG(status));
    }
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
