"""The allocator's own paths choose the work, so faults that no scenario names are found."""

from pathlib import Path

import pytest

from small_heaps import over_glibc, save
from support import Report, assert_reproduces, reference, statements

TABLE = """
const struct allocvet_backend allocvet_backend = {
    .version = 1, .alignment = 16, .threads = true, .allocate = take, .release = give};"""

# Pieces of the break, which are never used again. Only sbrk needs the lock.
BREAK = """#include <allocvet/backend.h>
#include <pthread.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char *grow(size_t size) {
    LOCK(pthread_mutex_lock(&lock));
    char *start = sbrk(size);
    LOCK(pthread_mutex_unlock(&lock));
    return start;
}
static void *take(size_t size) {
    char *start = size == 48 ? grow(4096) : (char *)-1;
    return start == (char *)-1 ? NULL : start + (-(uintptr_t)start & 15);
}
static void give(void *block) {}"""

# A thread that has never allocated leaves its 90th free block where new threads look first.
HAND_ME_DOWN = """#include <allocvet/backend.h>
static void *volatile left;
static __thread int takes, gives;
static void *take(size_t size) {
    void *block = !takes++ && size <= 700 ? TAKE : NULL;
    return block ? block : size > 1 << 30 ? NULL : malloc(size < 700 ? 700 : size);
}
static void give(void *block) {
    free(!takes && ++gives == 90 ? __atomic_exchange_n(&left, block, __ATOMIC_SEQ_CST) : block);
}"""


@pytest.mark.parametrize("code, faulty, sound", [
    (BREAK, "LOCK(call)=", "LOCK(call)=call"),
    (HAND_ME_DOWN, "TAKE=({ void *seen = left; if (seen) left = 0; seen; })",
     "TAKE=__atomic_exchange_n(&left, 0, __ATOMIC_SEQ_CST)"),
], ids=["in-sbrk", "after-a-long-history"])
def test_a_race_on_a_rare_path(code, faulty, sound):
    source = save("heap.c", code + TABLE)
    arguments = ("check", source, "--only", "thread.schedule", "--max-findings", "1")
    failure = Report(*arguments, flags=[f"-D{faulty}"]).failure("thread.parallel")
    assert "preempt" in Path(failure["trace"]).read_text() and failure["reproducer"]
    Report(*arguments, flags=[f"-D{sound}"]).assert_clean()


def test_the_fuzzer_races_the_paths_of_its_corpus():
    # Only an input that asks for these two sizes in a row gets to the race.
    heap = over_glibc("-O1", top="static __thread size_t last __attribute__((tls_model("
                      '"initial-exec"))); static volatile int busy;',
                      malloc="if (last * 31 + size == 2345 * 31 + 777) { if (busy) abort(); "
                      "busy = 1; busy = 0; } last = size")
    Path("corpus").mkdir()
    Path("corpus/input").write_text("thread 1\nb = malloc 2345\nend\na = malloc 2345\n"
                                    "a = malloc 777\n")
    report = Report("fuzz", heap, "--corpus", "corpus", "--no-seeds", "--only", "thread.schedule",
                    "--seed", "2", "--time", "120", "--max-findings", "1")
    assert "preempt" in Path(report.failure("thread.parallel")["trace"]).read_text()


def test_a_fault_that_only_a_tour_meets_is_reported():
    heap = over_glibc(top='static __thread int takes __attribute__((tls_model("initial-exec"))),'
                      ' gives __attribute__((tls_model("initial-exec")));', malloc="takes++",
                      free="if (block && !takes && ++gives == 1400) abort()")
    Report("check", heap, "--only", "long-run.wraps", "--max-findings", "1").failure("call.crash")


OWNERS = """#include <malloc.h>
#include <pthread.h>
static pthread_t main_thread;
__attribute__((constructor)) static void start(void) { main_thread = pthread_self(); }"""


def test_a_leak_in_one_regime_and_across_threads():
    heap = over_glibc(top=OWNERS, free="""
        size_t size = block ? malloc_usable_size(block) : 0;
        if (size > 70000 && size < 75000 && pthread_self() != main_thread) return""")
    report = Report("check", heap, "--only", "reuse.*", "--max-findings", "1", "--shrink-time",
                    "0.001", "-j", "1")
    assert [failure["rule"] for failure in report.failures] == ["reuse.threads"]


def rounds_of(trace, **bodies):
    Path("t").write_text(trace)
    report = Report("replay", over_glibc(**bodies), "t", "--shrink-time", "0.001")
    return report, report.target["calls"] // 2


LOOP = "steady 64\na = malloc 100\nfree a\nend\n"
MAP_A_PAGE = "mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)"


def test_a_loop_with_a_quota_passes_as_soon_as_nothing_grows():
    report, rounds = rounds_of(LOOP)
    assert (report.status, rounds) == (0, 64)


def test_a_page_that_each_round_loses_is_told_from_a_quarantine_at_once():
    report, rounds = rounds_of(LOOP, free=MAP_A_PAGE)
    assert report.failure("reuse.levels-off") and rounds == 8192


def test_a_bounded_store_of_pages_passes():
    report, rounds = rounds_of(LOOP, free=f"static int pages; if (pages++ < 3000) {MAP_A_PAGE}")
    assert (report.status, rounds) == (0, 8192)


def test_a_foreign_page_is_a_failure_at_the_line_of_its_call():
    Path("t").write_text("audit\na = malloc 2m\nfree a\n")
    heap = over_glibc("-g", free="""if (block) {
        char *page = mmap(0, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        munmap(page, 4097); }""")
    failure = Report("replay", heap, "t").failure("mapping.foreign")
    place = failure["stack"][failure["place"]]
    assert "munmap" in Path(place["file"]).read_text().splitlines()[place["line"] - 1]
    assert (failure["severity"], failure["function"]) == ("high", "free")
    assert statements(failure["trace"]) == ["audit", "a = malloc 1", "free a"]
    assert_reproduces(failure, heap, reference("freelist"))


def test_an_allocator_may_name_its_own_pages_in_any_way():
    heap = over_glibc(top="static _Alignas(4096) char own[8192];", free="""
        char *pages = mmap(0, 4 * 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        madvise(own, sizeof own, MADV_DONTNEED);
        mmap(pages + 4096, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
        mprotect(pages, 3 * 4096 + 1, PROT_NONE);
        munmap(pages + 8192, 4096);
        munmap(pages, 4 * 4096);
        madvise(0, 0, MADV_DONTNEED)""")
    Path("t").write_text("audit\na = malloc 1\nfree a\n")
    Report("replay", heap, "t").assert_clean()


def test_a_hole_that_a_race_leaves_is_no_lost_block():
    Path("t").write_text("reclaim\nthread 1\nrepeat 2\na = malloc 48\nend\nend\ninterleave\n"
                         "thread 1\npreempt 0x1\na = realloc a 96\nend\nthread 2\n"
                         "a = realloc a 96\nend\nend\nb = malloc 48\nend\n")
    Report("replay", "ref:freelist", "t", "--part-time", "30").assert_clean()


def test_a_block_that_waits_in_an_ended_threads_heap_is_not_lost():
    """A free that meets another goes to a list which only the heap's owner takes, and seldom."""
    heap = save("heap.c", """#include <allocvet/backend.h>
#include <pthread.h>
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void *ready, *delayed;
static int freeing, requests;
static void *take(size_t size) {
    if (size > 64 || gettid() == getpid())
        return size > 64 ? NULL : malloc(64);
    pthread_mutex_lock(&lock);
    if (!ready && ++requests % 5000 == 0)
        ready = delayed, delayed = NULL;
    void **block = ready;
    ready = block ? *block : NULL;
    pthread_mutex_unlock(&lock);
    return block ? block : malloc(64);
}
static void give(void *block) {
    void **list = __atomic_fetch_add(&freeing, 1, __ATOMIC_SEQ_CST) ? &delayed : &ready;
    if (block) {
        pthread_mutex_lock(&lock);
        *(void **)block = *list, *list = block;
        pthread_mutex_unlock(&lock);
    }
    __atomic_fetch_sub(&freeing, 1, __ATOMIC_SEQ_CST);
}""" + TABLE)
    Path("t").write_text("reclaim\nthread 1\na = malloc 48\nb = malloc 48\nend\ninterleave\n"
                         "thread 1\npreempt 0x1\nfree a\nend\nthread 2\nfree b\nend\nend\nend\n")
    Report("replay", heap, "t", "--part-time", "30").assert_clean()


def test_the_report_says_where_the_budget_for_races_ended():
    result = Report("check", "libmimalloc.so.2", "--only", "fork.child-allocates").results[0]
    assert ["each_path_beside_a_fork"] == [
        gap["part"] for gap in result["parts_not_run"] if "before the last scen" in gap["reason"]]


GIANT_WORK = {
    "realloc.keeps-prefix": {"realloc": """if (block && size >> 32) {
        size_t had = malloc_usable_size(block);
        void *moved = malloc(size);
        if (moved) memcpy(moved, block, (LENGTH)(had < size ? had : size)), free(block);
        return moved; }"""},
    "calloc.zero": {
        "free": "if (!spare && malloc_usable_size(block) >> 32) { spare = block; return; }",
        "calloc": """if (spare && count == 1 && size >> 32 && size <= malloc_usable_size(spare))
            return memset(__atomic_exchange_n(&spare, 0, 0), 0, (LENGTH)size)"""}}


def test_a_cut_length_shows_though_it_is_that_of_the_larger_block():
    heap = over_glibc(top="#include <malloc.h>", realloc="""if (block && size >> 32) {
        size_t had = malloc_usable_size(block);
        if (had >= size) return block;
        void *moved = malloc(size);
        if (moved) memcpy(moved, block, had >> 32 ? (unsigned)size : had), free(block);
        return moved; }""")
    Report("check", heap, "--only", "realloc.keeps-prefix", "--shrink-time", "0.001").failure(
        "realloc.keeps-prefix")


@pytest.mark.parametrize("rule", GIANT_WORK)
def test_a_giant_block_is_copied_and_cleared_whole(rule):
    def check(length):
        heap = over_glibc(f"-DLENGTH={length}", top="#include <malloc.h>\nstatic void *spare;",
                          **GIANT_WORK[rule])
        return Report("check", heap, "--only", rule, "--shrink-time", "0.001")
    check("unsigned").failure(rule)
    sound = check("size_t")
    sound.assert_clean()
    assert not [gap for gap in sound.results[0]["parts_not_run"] if "giant" in gap["part"]]
