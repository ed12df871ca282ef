/* The data structures and the text helpers, each held against a plain equivalent. */
#include "support.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>

#include "command/replay/trace_settings.h"
#include "core/base/map.h"
#include "core/base/sha1.h"
#include "core/trace/load.h"
#include "worker/model/missing.h"
#include "worker/model/occupancy.h"
#include "worker/model/pattern.h"

TEST(map_matches_an_array) {
    uint32_t expected[500] = {0};
    struct map map = {0};
    uint64_t random = 1;
    for (uint32_t round = 1; round < 100000; round++) {
        uint64_t key = random_below(&random, COUNT(expected));
        assert_int_equal(map_get(&map, key << 12), expected[key]);
        expected[key] = random_below(&random, 2) ? round : 0;
        if (expected[key])
            map_put(&map, key << 12, round);
        else
            map_remove(&map, key << 12);
    }
    map_clear(&map);
}

/* A claim that fails may leave part of itself behind, so each round starts from nothing. */
TEST(occupancy_matches_a_list) {
    assert_true(occupancy_start());
    uint64_t random = 1, overlaps = 0;
    for (int round = 0; round < 3000; round++) {
        uint64_t starts[16], sizes[16], scale = BIT(8 + random_below(&random, 36));
        size_t count = 0;
        for (bool clash = false; !clash && count < COUNT(starts); overlaps += clash) {
            uint64_t start = 8 * random_below(&random, scale) + BIT(30) - 4096,
                     size = 1 + random_below(&random, scale);
            for (size_t i = 0; i < count; i++)
                clash |= start < starts[i] + sizes[i] && starts[i] < start + size;
            assert_int_equal(occupancy_claim(start, size, round % 2),
                             clash ? CLAIM_OVERLAPS : CLAIMED);
            starts[count] = start;
            sizes[count++] = size;
            if (!clash && random_below(&random, 3) == 0)
                occupancy_release(start, sizes[--count], round % 2);
        }
        occupancy_clear();
    }
    assert_in_range(overlaps, 1000, 3000);
}

TEST(unaligned_neighbours_do_not_overlap) {
    assert_true(occupancy_start());
    for (uintptr_t address = 4097; address < 5000; address += 3)
        assert_int_equal(occupancy_claim(address, 3, false), CLAIMED);
    assert_int_equal(occupancy_claim(4200, 1, false), CLAIM_OVERLAPS);
}

static void *free_and_serve(void *block) {
    for (int round = 0; round < 200000; round++) {
        note_freed(block, 1);
        note_served(block, 1);
    }
    return NULL;
}

TEST(threads_keep_the_list_of_missing_blocks_whole) {
    char blocks[2];
    pthread_t other;
    assert_int_equal(pthread_create(&other, NULL, free_and_serve, blocks), 0);
    free_and_serve(blocks + 1);
    pthread_join(other, NULL);
    assert_int_equal(missing_count, 0);
}

TEST(pattern_shows_shifted_and_foreign_copies) {
    static uint8_t block[3 * 4096 + 1];
    pattern_start(MIB);
    pattern_fill(block, 7, sizeof block);
    assert_int_equal(pattern_check(block, 7, sizeof block, sizeof block), INTACT);
    FOR_EACH (shift, 1, 8, 16, 256, 4096)
        assert_int_not_equal(pattern_compare(block + shift, 7, 0, 16), INTACT);
    for (uint32_t seed = 8; seed < 2000; seed++)
        assert_int_not_equal(pattern_compare(block, seed, 0, 16), INTACT);
    block[sizeof block - 1] = 0;
    assert_int_equal(pattern_check(block, 7, sizeof block, sizeof block), sizeof block - 1);
}

TEST(text_from_outside_stays_text) {
    AUTO_FREE char *safe = printable("a\033[0m\xff\xc2\x9b é\n", false);
    AUTO_FREE char *word = shell_word("it's $HOME");
    assert_string_equal(safe, "a\\x1b[0m\\xff\\xc2\\x9b é\\x0a");
    assert_string_equal(word, "'it'\\''s $HOME'");
}

TEST(names_are_reused_once_freed) {
    const char text[] = "x = malloc 1\nfree x\ny = malloc 2\nz = malloc 3\n";
    struct trace trace = {0};
    assert_true(load_bytes(&trace, text, strlen(text)));
    assert_int_equal(trace.ops[2].to, 1);
    assert_int_equal(trace.ops[3].to, 2);
    trace_free(&trace);
}

/* The examples of FIPS 180. The padding of the last takes a block of its own. */
TEST(sha1_matches_known_digests) {
    static const struct {
        const char *text, *digits;
    } cases[] = {{"", "da39a3ee5e6b4b0d3255bfef95601890afd80709"},
                 {"abc", "a9993e364706816aba3e25717850c26c9cd0d89d"},
                 {"abcdbcdecdefdefgefghfghighijhijkijkljklmklmnlmnomnopnopq",
                  "84983e441c3bd26ebaae4aa1f95129e5e54670f1"}};
    FOR_ITEMS (each, cases, COUNT(cases)) {
        char digits[SHA1_DIGITS + 1];
        sha1((const uint8_t *)each->text, strlen(each->text), digits);
        assert_string_equal(digits, each->digits);
    }
}

TEST(only_the_targets_variables_come_from_a_file) {
    static const char *const allowed[] = {
        "MIMALLOC_PAGE_RESET=1", "MALLOC_CONF=junk:true", "MALLOC_PERTURB_=7", "PYTHONMALLOC=debug",
        "GLIBC_TUNABLES=glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0"};
    static const char *const refused[] = {
        "LD_PRELOAD=x.so",
        "LD_AUDIT=x.so",
        "LD_LIBRARY_PATH=.",
        "GCONV_PATH=.",
        "PATH=.",
        "GLIBC_TUNABLES=glibc.malloc.check=1:glibc.cpu.hwcaps=-AVX2",
        "PYTHONSTARTUP=x.py",
        "ASAN_OPTIONS=external_symbolizer_path=x",
        "MALLOC_TRACE=mm.c",
        "LLVM_PROFILE_FILE=mm.c",
        "ALLOCVET_CLANG=x",
        "BASH_FUNC_cc%%=() { x; }",
        " LD_PRELOAD=x.so",
        "=1"};
    FOR_ITEMS (setting, allowed, COUNT(allowed))
        assert_true(may_come_from_file(*setting));
    FOR_ITEMS (setting, refused, COUNT(refused))
        assert_false(may_come_from_file(*setting));
}

static atomic_bool is_listing;

static void *write_and_remove(void *path) {
    while (is_listing) {
        close(creat(path, 0600));
        unlink(path);
    }
    return NULL;
}

TEST(a_file_may_vanish_while_its_folder_is_listed) {
    AUTO_FREE char *folder = mkdtemp(temporary_template()), *lasting = format("%s/a", folder),
                   *fleeting = format("%s/b", folder);
    pthread_t writer;
    assert_true(write_file(lasting, ""));
    is_listing = true;
    pthread_create(&writer, NULL, write_and_remove, fleeting);
    for (int round = 0; round < 5000; round++) {
        char **files = NULL;
        size_t count = 0;
        list_files(folder, &files, &count);
        assert_string_equal(files[0], lasting);
        FOR_ITEMS (file, files, count)
            free(*file);
        free(files);
    }
    is_listing = false;
    pthread_join(writer, NULL);
    remove_tree(folder);
}
