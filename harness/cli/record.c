/* allocvet record: runs a program under the recording shim, and writes its calls as a trace. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/files.h"
#include "base/util.h"
#include "cli/cli.h"
#include "record/transcribe.h"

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

int command_record(const struct options *options) {
    if (!options->output || !options->rest_count)
        die("usage: allocvet record %s", commands[COMMAND_RECORD].operands);
    /* Not emptied until the program has started, so that a mistyped name loses no recording. */
    bool existed = access(options->output, F_OK) == 0;
    struct transcript transcript = {.file = fopen(options->output, "ae")};
    if (!transcript.file)
        die("cannot write %s: %s", options->output, strerror(errno));
    fclose(transcript.file);
    if (!existed)
        unlink(options->output);
    signal(SIGCHLD, SIG_DFL);
    struct ring *ring = start_program(options->rest);
    if (!(transcript.file = fopen(options->output, "we")))
        die("cannot write %s: %s", options->output, strerror(errno));
    fputs(TRACE_HEADER, transcript.file);
    int status = 0;
    for (bool running = true; running;) {
        running = waitpid(program, &status, WNOHANG) == 0;
        if (!transcribe(&transcript, ring) && running)
            usleep(1000);
    }
    if (ferror(transcript.file) | fclose(transcript.file))
        die("cannot write %s: %s", options->output, strerror(errno));
    if (!ring->attached)
        warn("%s did not load the recorder: it may be statically linked or set-user-ID",
             options->rest[0]);
    if (WIFSIGNALED(status)) {
        forbid_core_files();
        signal(WTERMSIG(status), SIG_DFL);
        raise(WTERMSIG(status));
    }
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}
