#include "command/process/environment.h"

#include "command/target/support.h"
#include "core/base/util.h"

struct environment {
    char **entries;
    size_t count;
};

/* Sets or removes a variable. With a separator, the user's own value follows the new one. */
static void put(struct environment *environment, const char *name, const char *value,
                const char *separator) {
    size_t length = strlen(name), kept = 0;
    AUTO_FREE char *old = NULL;
    for (size_t i = 0; i < environment->count; i++)
        if (strncmp(environment->entries[i], name, length) == 0 &&
            environment->entries[i][length] == '=') {
            free(old);
            old = environment->entries[i];
        } else {
            environment->entries[kept++] = environment->entries[i];
        }
    environment->count = kept;
    const char *own = separator && old ? old + length + 1 : NULL;
    if (value)
        environment->entries[environment->count++] =
            format("%s=%s%s%s", name, value, own ? separator : "", own ? own : "");
}

static void put_setting(struct environment *environment, const char *setting) {
    AUTO_FREE char *name = format("%s", setting);
    char *value = name;
    strsep(&value, "=");
    put(environment, name, value, NULL);
}

/* ASan's malloc spends an eighth of a block's size on its shadow, so it refuses very large ones. A
 * target with a start-up of its own may take its whole heap from there, as much as a GiB. */
static unsigned largest_megabytes_under_asan(const struct binding *binding) {
    return binding->init_count || interface_of(binding)->finds_its_calls ? 1100 : 256;
}

static void put_sanitizer_options(struct environment *environment, const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    /* Where the command reads the reports it also names their frames. A symboliser that the worker
     * started would inherit its limits and its failing system calls. */
    bool is_monitored = !request->foreground;
    /* The plain build of the same sources crashes too. ASan's report would make that look like a
     * second finding, so a crash of the sanitizer build is left to the signal. */
    bool reports_crashes = binding->sanitized && !(binding->is_sanitizer_build && is_monitored);
    /* To choose its colours, UBSan would ask whether it prints to a terminal, which changes errno.
     */
    AUTO_FREE char *common =
        format("exitcode=%d:symbolize=%d:print_stacktrace=1:abort_on_error=%d:"
               "handle_segv=%d:handle_sigbus=%d:handle_sigfpe=%d%s",
               SANITIZER_EXIT, !is_monitored, !is_monitored, reports_crashes, reports_crashes,
               reports_crashes, is_monitored ? ":color=never" : "");
    AUTO_FREE char *undefined = format("%s:halt_on_error=%d", common, !is_monitored);
    AUTO_FREE char *address =
        format("%s:allocator_may_return_null=1:detect_leaks=0:print_legend=0:quarantine_size_mb=16:"
               "max_allocation_size_mb=%u:detect_odr_violation=0:use_sigaltstack=0",
               common, largest_megabytes_under_asan(binding));
    put(environment, "ASAN_OPTIONS", address, ":");
    put(environment, "UBSAN_OPTIONS", undefined, ":");
}

static char *libraries_to_preload(const struct request *request) {
    const struct binding *binding = &request->subject.binding;
    char *list = format("%s", "");
    /* libFuzzer must not get the target's operator new, so the usual one comes first. */
    if (binding->preloaded)
        append(&list, "%s%s", request->mode == MODE_FUZZ ? "libstdc++.so.6 " : "", binding->path);
    if (!uses_operators(request))
        return list;
    AUTO_FREE char *path = support_file(CXX_LIBRARY, binding->size_max);
    /* The loader would split such a path, or expand parts of it. */
    if (strpbrk(path, " :$"))
        append(&list, " /proc/self/fd/%d/" CXX_LIBRARY, SUPPORT_FOLDER_FD);
    else
        append(&list, " %s", path);
    return list;
}

/* The command's own, with these settings and with room for a few more. */
static struct environment environment_of_command(const struct texts *settings) {
    enum { OWN_VARIABLES = 9 };
    struct environment environment = {0};
    while (environ[environment.count])
        environment.count++;
    environment.entries =
        zeroed(environment.count + settings->count + OWN_VARIABLES, sizeof(char *));
    for (size_t i = 0; i < environment.count; i++)
        environment.entries[i] = format("%s", environ[i]);
    FOR_ITEMS (setting, settings->items, settings->count)
        put_setting(&environment, *setting);
    return environment;
}

static char **finished(struct environment *environment) {
    environment->entries[environment->count] = NULL;
    return environment->entries;
}

char **environment_with(const char *name, const char *value) {
    struct environment environment = environment_of_command(&(struct texts){0});
    put(&environment, name, value, NULL);
    return finished(&environment);
}

char **environment_of_reproducer(const struct target *target, const char *setting) {
    const struct binding *binding = &target->subject.binding;
    struct environment environment = environment_of_command(&(struct texts){&setting, !!setting});
    put(&environment, "LD_PRELOAD", binding->preloaded ? binding->path : NULL, NULL);
    return finished(&environment);
}

void environment_free(char **environment) {
    for (char **variable = environment; *variable; variable++)
        free(*variable);
    free(environment);
}

char **environment_for(const struct run *run) {
    const struct request *request = &run->mailbox->request;
    const struct binding *binding = &request->subject.binding;
    struct environment environment = environment_of_command(&run->target->choices->environment);
    AUTO_FREE char *preload = libraries_to_preload(request);
    put(&environment, "LD_PRELOAD", *preload ? preload : NULL, NULL);
    /* Without this room, dlopen fails on allocators that use static thread-local storage. */
    if (!binding->interposed)
        put(&environment, "GLIBC_TUNABLES", "glibc.rtld.optional_static_tls=65536", ":");
    /* Loading through a descriptor hides the library's own folder from $ORIGIN. */
    if (strcmp(binding->path, run->target->path) != 0) {
        AUTO_FREE char *folder = format("/proc/self/fd/%d", LIBRARY_FOLDER_FD);
        put(&environment, "LD_LIBRARY_PATH", folder, ":");
    }
    if (binding->sanitized || request->mode == MODE_FUZZ)
        put_sanitizer_options(&environment, request);
    /* The command takes the stack of a panic itself. Rust's own would push the message out. */
    if (!request->foreground)
        put(&environment, "RUST_BACKTRACE", NULL, NULL);
    /* Lazy binding would add a thousand logged instructions to the first call of each function. */
    if (request->schedule.followed_steps && !run->target->binds_lazily)
        put(&environment, "LD_BIND_NOW", "1", NULL);
    if (request->needs.variable[0])
        put_setting(&environment, request->needs.variable);
    return finished(&environment);
}
