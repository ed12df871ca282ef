#include "command/target/support.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <gnu/lib-names.h>
#include <gnu/libc-version.h>
#include <spawn.h>
#include <sys/wait.h>

#include "core/base/util.h"

char *support_file(const char *name, uint64_t size_max) {
    AUTO_FREE char *file = format("%s%s", size_max == SIZE_MAX ? "" : "i386/", name);
    return support_path(file);
}

bool has_support_file(const char *name, uint64_t size_max) {
    AUTO_FREE char *path = support_file(name, size_max);
    return access(path, strstr(name, ".so") ? R_OK : X_OK) == 0;
}

void require_worker(uint64_t size_max) {
    if (has_support_file("allocvet-worker", size_max))
        return;
    if (size_max != SIZE_MAX)
        die(LACKS_32_BITS);
    AUTO_FREE char *path = support_file("allocvet-worker", size_max);
    die("cannot run %s", path);
}

unsigned clang_release_of_workers(void) {
    AUTO_FREE char *path = support_path("clang-version");
    char text[16];
    read_kernel_text(path, text, sizeof text);
    return (unsigned)strtoul(text, NULL, 10);
}

char *worker_program(const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    bool fuzzes = request->mode == MODE_FUZZ;
    require_worker(binding->size_max);
    AUTO_FREE char *name =
        format("allocvet-%s%s", fuzzes ? "fuzzer" : "worker", binding->sanitized ? "-asan" : "");
    if (!has_support_file(name, binding->size_max))
        die("%s needs clang, and this allocvet was built without it. Install clang and its runtime "
            "(on Debian: apt-get install clang libclang-rt-dev llvm%s), then build allocvet again",
            fuzzes ? "fuzzing" : "an instrumented library",
            binding->size_max == SIZE_MAX ? "" : " g++-multilib");
    return support_file(name, binding->size_max);
}

char *ask_loader_for(const char *name, uint64_t size_max) {
    int ends[2];
    if (!*name || strpbrk(name, " :$\t\n") || pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    const char *search_path = getenv("LD_LIBRARY_PATH");
    AUTO_FREE char *preload = format("LD_PRELOAD=%s", name);
    AUTO_FREE char *search = format("LD_LIBRARY_PATH=%s", search_path ? search_path : "");
    AUTO_FREE char *worker =
        worker_program(&(struct request){.subject.binding.size_max = size_max});
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child = 0;
    posix_spawn(&child, worker, &actions, NULL, (char *[]){worker, NULL},
                (char *[]){"LD_TRACE_LOADED_OBJECTS=1", preload, search, NULL});
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    /* Each line of the listing is: NAME => PATH (ADDRESS) */
    AUTO_FREE char *start = format("\t%s => /", name);
    char line[PATH_MAX + 512], *path = NULL;
    FILE *listing = fdopen(ends[0], "r");
    while (listing && fgets(line, sizeof line, listing)) {
        const char *address = strrchr(line, '('), *found = line + strlen(start) - 1;
        if (!path && address && strncmp(line, start, strlen(start)) == 0)
            path = format("%.*s", (int)(address - 1 - found), found);
    }
    if (listing)
        fclose(listing);
    if (child)
        waitpid(child, NULL, 0);
    return path;
}

char *libc_path(uint64_t size_max) {
    Dl_info own = {0};
    dladdr(gnu_get_libc_version(), &own);
    AUTO_FREE char *other = size_max == SIZE_MAX ? NULL : ask_loader_for(LIBC_SO, size_max);
    const char *found = size_max == SIZE_MAX ? own.dli_fname : other;
    char *path = found ? realpath(found, NULL) : NULL;
    if (!path)
        die("cannot find the %sC library", size_max == SIZE_MAX ? "" : "32-bit ");
    return path;
}
