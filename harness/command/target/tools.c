#include "command/target/tools.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include "command/process/launch.h"
#include "core/base/util.h"

void add_word(struct words *words, const char *word) {
    words->items = resized(words->items, words->count + 2, sizeof *words->items);
    words->items[words->count++] = format("%s", word);
    words->items[words->count] = NULL;
}

void add_new_word(struct words *words, const char *word) {
    if (!has_word(words, word))
        add_word(words, word);
}

bool has_word(const struct words *words, const char *word) {
    FOR_ITEMS (each, words->items, words->count)
        if (strcmp(*each, word) == 0)
            return true;
    return false;
}

void add_word_list(struct words *words, const char *const *list) {
    while (list && *list)
        add_word(words, *list++);
}

void words_free(struct words *words) {
    while (words->count)
        free(words->items[--words->count]);
    free(words->items);
    words->items = NULL;
}

char *words_text(const struct words *words) {
    char *text = format("%s", "");
    FOR_ITEMS (word, words->items, words->count) {
        append(&text, "%s", word == words->items ? "" : " ");
        append_and_free(&text, shell_word(*word));
    }
    return text;
}

char *command_in_folder(const char *folder, const struct words *words, const char *ending) {
    AUTO_FREE char *here = get_current_dir_name(), *quoted = shell_word(folder ?: here ?: "."),
                   *line = words_text(words);
    return format("(cd %s && %s %s)", quoted, line, ending);
}

bool can_run(const char *program) {
    if (strchr(program, '/'))
        return access(program, X_OK) == 0;
    const char *search_path = getenv("PATH");
    AUTO_FREE char *folders = format("%s", search_path ? search_path : "/bin:/usr/bin");
    for (char *rest = folders; rest;) {
        const char *folder = strsep(&rest, ":");
        AUTO_FREE char *path = format("%s/%s", *folder ? folder : ".", program);
        if (access(path, X_OK) == 0)
            return true;
    }
    return false;
}

/* A compiler starts programs of its own, so an interrupt has to end its whole process group. */
static int await_tool(pid_t tool) {
    enum { POLL_MILLISECONDS = 10 };
    struct pollfd end = {process_descriptor(tool), POLLIN, 0};
    while (!interrupted && !process_has_ended(tool))
        poll(&end, 1, POLL_MILLISECONDS);
    if (end.fd >= 0)
        close(end.fd);
    /* On this signal it removes its temporary files. */
    if (interrupted && kill(-tool, SIGTERM) == 0)
        usleep(10 * POLL_MILLISECONDS * 1000);
    int status = 0;
    if (interrupted)
        return process_reap(tool);
    return waitpid(tool, &status, 0) == tool ? status : -1;
}

bool run_tool(const struct words *words, struct tool_run how) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    if (how.noise == SHOW_NOTHING)
        posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    if (how.output)
        posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, how.output,
                                         O_WRONLY | O_CREAT | O_TRUNC, 0600);
    else
        posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    posix_spawnattr_t own_group;
    posix_spawnattr_init(&own_group);
    posix_spawnattr_setflags(&own_group, POSIX_SPAWN_SETPGROUP);
    pid_t tool;
    int error = posix_spawnp(&tool, words->items[0], &actions, &own_group, words->items, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&own_group);
    if (error == EAGAIN || error == EMFILE)
        warn("cannot run %s: %s", words->items[0], error_text(error));
    else if (error)
        warn("cannot run %s: %s. Install %s", words->items[0], strerror(error), how.package);
    return !error && await_tool(tool) == 0;
}
