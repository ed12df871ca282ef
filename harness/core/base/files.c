/* Files and folders. */

#include <fts.h>
#include <ftw.h>
#include <pthread.h>
#include <sys/stat.h>

#include "core/base/util.h"

bool is_directory(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

bool is_regular_file(const char *path) {
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

bool is_same_file(const char *path, const char *other) {
    struct stat first, second;
    return stat(path, &first) == 0 && stat(other, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

bool has_ending(const char *path, const char *endings) {
    const char *dot = strrchr(basename(path), '.');
    AUTO_FREE char *word = format(" %s ", dot ? dot : "/");
    return strstr(endings, word);
}

char *read_text(const char *path) {
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *text = NULL;
    bool is_empty = getdelim(&text, &(size_t){0}, '\0', file) < 0, has_failed = ferror(file);
    fclose(file);
    if (!is_empty)
        return text;
    free(text);
    return has_failed ? NULL : format("%s", "");
}

bool make_directories(const char *path) {
    AUTO_FREE char *partial = format("%s/", path);
    for (char *slash = strchr(partial + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(partial, 0777) != 0 && !is_directory(partial))
            return false;
        *slash = '/';
    }
    return access(path, W_OK) == 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    return remove(path);
}

void remove_tree(const char *path) {
    nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static int by_name(const FTSENT **a, const FTSENT **b) {
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

void list_files(const char *path, char ***files, size_t *count) {
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_LOGICAL | FTS_NOCHDIR, by_name);
    if (!walk)
        die("cannot read '%s': %s", path, strerror(errno));
    for (FTSENT *entry; (entry = fts_read(walk));) {
        int kind = entry->fts_info;
        /* A fuzzer removes files from its corpus while that is being listed. */
        bool is_gone = kind == FTS_NS && entry->fts_errno == ENOENT;
        if (entry->fts_level > 0 && (entry->fts_name[0] == '.' || is_gone))
            fts_set(walk, entry, FTS_SKIP);
        else if (kind == FTS_NS || kind == FTS_DNR || kind == FTS_ERR)
            die("cannot read %s: %s", entry->fts_path, strerror(entry->fts_errno));
        else if (kind == FTS_F || (kind == FTS_DEFAULT && entry->fts_level == 0))
            APPEND(*files, *count, format("%s", entry->fts_path));
    }
    fts_close(walk);
}

bool write_file(const char *name, const char *text) {
    /* Renaming over a link or a device would replace it rather than write to it. */
    AUTO_FREE char *linked = is_regular_file(name) ? realpath(name, NULL) : NULL;
    const char *path = linked ? linked : name;
    struct stat status;
    bool exists = lstat(path, &status) == 0, in_place = exists && !S_ISREG(status.st_mode);
    AUTO_FREE char *draft =
        in_place ? format("%s", path)
                 : format("%s.%d-%lx.tmp", path, getpid(), (unsigned long)pthread_self());
    FILE *file = fopen(draft, "we");
    if (!file)
        return false;
    if (exists && !in_place)
        fchmod(fileno(file), status.st_mode & ACCESSPERMS);
    bool written = fputs(text, file) >= 0;
    if (fclose(file) == 0 && written && (in_place || rename(draft, path) == 0))
        return true;
    int cause = errno;
    if (!in_place)
        unlink(draft);
    errno = cause;
    return false;
}

const char *error_text(int error) {
    switch (error) {
    case EMFILE:
        return "too many open files; raise ulimit -n";
    case EFBIG:
        return "the file is too large; raise ulimit -f";
    case EAGAIN:
        return "too many processes or threads; raise ulimit -u";
    default:
        return strerror(error);
    }
}

char *temporary_template(void) {
    const char *folder = getenv("TMPDIR");
    return format("%s/allocvet-XXXXXX", folder && *folder ? folder : "/tmp");
}

static char *support_root;

static void find_support_root(void) {
    char *folder = support_root = realpath("/proc/self/exe", NULL);
    if (!folder)
        die("cannot find this program's own folder in /proc: %s", strerror(errno));
    *strrchr(folder, '/') = '\0';
    AUTO_FREE char *in_build_tree = format("%s/lib/allocvet", folder);
    if (!is_directory(in_build_tree) && *folder)
        *strrchr(folder, '/') = '\0';
}

char *support_path(const char *name) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_support_root);
    return format("%s/lib/allocvet/%s", support_root, name);
}

char *path_below(const char *folder, const char *path) {
    AUTO_FREE char *real_folder = realpath(folder, NULL), *real_path = realpath(path, NULL);
    const char *whole = real_path ? real_path : path;
    if (!real_folder)
        return NULL;
    size_t length = strcmp(real_folder, "/") == 0 ? 0 : strlen(real_folder);
    return strncmp(whole, real_folder, length) == 0 && whole[length] == '/'
               ? format("%s", whole + length + 1)
               : NULL;
}
