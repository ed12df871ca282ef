#include "command/process/scratch.h"

#include "core/base/util.h"

static char *root;

char *scratch_folder(void) {
    static unsigned count;
    if (!root) {
        AUTO_FREE char *name = temporary_template();
        if (!mkdtemp(name) || !(root = realpath(name, NULL)))
            die("cannot create %s: %s", name, error_text(errno));
        if (!count)
            atexit(remove_scratch);
    }
    char *folder = format("%s/%u", root, ++count);
    if (!make_directories(folder))
        die("cannot create %s: %s", folder, error_text(errno));
    return folder;
}

char *scratch_file(const char *name, const char *text) {
    char *path = scratch_folder();
    append(&path, "/%s", name);
    if (!write_file(path, text))
        die("cannot write %s: %s", path, error_text(errno));
    return path;
}

void remove_scratch_folder(const char *folder) {
    remove_tree(folder);
    if (rmdir(root) == 0) {
        free(root);
        root = NULL;
    }
}

void remove_scratch(void) {
    if (root)
        remove_tree(root);
}
