#include "command/fuzz/corpus_files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "core/base/sha1.h"
#include "core/base/util.h"
#include "core/trace/load.h"

char *lack_of_room(const char *folder) {
    static const char input[LONGEST_INPUT];
    AUTO_FREE char *path = format("%s/.room-XXXXXX", folder);
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    /* A write that falls short sets no error. */
    errno = fd < 0 ? errno : ENOSPC;
    bool has_room = fd >= 0 && write(fd, input, sizeof input) == sizeof input;
    char *lack = has_room ? NULL : format("cannot write to %s: %s", folder, error_text(errno));
    if (fd >= 0)
        close(fd);
    return lack;
}

/* Returns how many files there are below the folder. Visits only those that could be a fuzzer's. */
static uint64_t visit_inputs(const char *folder,
                             void (*visit)(const char *path, const void *context),
                             const void *context) {
    char **paths = NULL;
    size_t count = 0;
    list_files(folder, &paths, &count);
    FOR_ITEMS (path, paths, count) {
        const char *name = basename(*path);
        AUTO_FREE char *parent = format("%.*s", (int)(name - *path), *path);
        struct stat status;
        if (visit && strlen(name) == SHA1_DIGITS && !name[strspn(name, "0123456789abcdef")] &&
            lstat(*path, &status) == 0 && S_ISREG(status.st_mode) && is_same_file(parent, folder))
            visit(*path, context);
        free(*path);
    }
    free(paths);
    return count;
}

uint64_t count_files(const char *folder) {
    return visit_inputs(folder, NULL, NULL);
}

static uint64_t key_of(const char *path) {
    return hash_bytes(basename(path), SHA1_DIGITS);
}

static void note_file(const char *path, const void *names) {
    map_put((struct map *)names, key_of(path), 1);
}

void note_files(const char *folder, struct map *names) {
    visit_inputs(folder, note_file, names);
}

struct input {
    uint8_t bytes[LONGEST_INPUT + 1];
    ssize_t length;
};

/* Reads the file, and returns whether its name is the hash of all of it. */
static bool is_named_by_contents(const char *path, struct input *input) {
    char digits[SHA1_DIGITS + 1];
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    input->length = fd < 0 ? -1 : read(fd, input->bytes, sizeof input->bytes);
    if (fd >= 0)
        close(fd);
    if (input->length < 0 || input->length > LONGEST_INPUT)
        return false;
    sha1(input->bytes, (size_t)input->length, digits);
    return strcmp(digits, basename(path)) == 0;
}

/* A write that fails, or whose process is killed, ends at the edge of a block of the disk. */
static void remove_if_broken(const char *path, const void *earlier) {
    enum { SMALLEST_BLOCK = 512 };
    struct input input;
    if (!map_get(earlier, key_of(path)) && !is_named_by_contents(path, &input) &&
        input.length % SMALLEST_BLOCK == 0)
        unlink(path);
}

void remove_broken_inputs(const char *folder, const struct map *earlier) {
    visit_inputs(folder, remove_if_broken, earlier);
}

/* Other fuzzers name their inputs in the same way, but those are no traces. */
static void remove_unless_kept(const char *path, const void *kept) {
    AUTO_FREE char *twin = format("%s/%s", (const char *)kept, basename(path));
    struct input input;
    struct trace trace = {0};
    if (access(twin, F_OK) != 0 && is_named_by_contents(path, &input) &&
        load_bytes(&trace, input.bytes, (size_t)input.length))
        unlink(path);
    trace_free(&trace);
}

void remove_inputs_not_in(const char *folder, const char *kept) {
    visit_inputs(folder, remove_unless_kept, kept);
}
