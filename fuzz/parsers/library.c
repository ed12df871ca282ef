/* A libFuzzer target for the reader of ELF files, and the hints that are made of their names. */
#include "command/binary/library.h"

#include "command/target/hints.h"
#include "core/base/util.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    int fd = shared_file_create(0);
    if (write(fd, data, size) != (ssize_t)size)
        abort();
    AUTO_FREE char *path = format("/proc/self/fd/%d", fd);
    struct library library;
    file_kind_of(path);
    if (!library_read(&library, path)) {
        struct binding binding = {.size_max = library.size_max};
        binding_resolve(&binding, "", library_find, &library);
        free(hint_at_interface(&library));
        free(hint_at_init(&library, &binding));
    }
    library_free(&library);
    close(fd);
    return 0;
}
