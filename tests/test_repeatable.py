"""The same seed gives the same campaign, and the same trace the same addresses."""

from pathlib import Path

import pytest

from support import (ROOT, Report, allocvet, assert_reproduces, compile_c, library, reference,
                     shared_library, statements, status_on)


def campaign(target, seed, folder, runs, **options):
    report = Report("fuzz", *target, "--runs", runs, "--seed", seed, "--corpus", folder, "--out",
                    f"{folder}.out", "--shrink-time", "0.001", **options)
    totals = [report.target["fuzz"][field] for field in ("inputs", "calls", "refused")]
    return totals, {path.name for path in Path(folder).iterdir()}


@pytest.mark.parametrize("target, runs", [
    (["system"], 6000), (["ref:heaps", "--no-seeds"], 6000), (["ref32:freelist"], 3000),
    ([ROOT / "examples/backend/pool.c"], 4000), ([library("crashes-at-one-size")], 3000)],
    ids=["system", "threaded", "i386", "source", "faulty"])
def test_a_seed_gives_the_same_inputs_and_corpus(target, runs):
    totals, corpus = campaign(target, 7, "first", runs)
    assert totals[0] == runs and len(corpus) > 10
    again = campaign(target, 7, "a longer name", runs, env={"PADDING": "x" * 5000})
    assert again == (totals, corpus)


def test_a_campaign_can_read_all_that_it_kept():
    campaign(["ref:freelist"], 1, "corpus", 20000)
    report = Report("fuzz", "ref:freelist", "--runs", "500", "--corpus", "corpus")
    assert (report.status, report.process.stderr) == (0, "")


def test_another_seed_gives_other_inputs():
    assert campaign(["ref:mem"], 1, "one", 1000)[1] != campaign(["ref:mem"], 2, "two", 1000)[1]


def test_the_clock_has_no_say():
    def corpus(folder, pause):
        slow = shared_library(f"""void *__libc_malloc(unsigned long); void __libc_free(void *);
            static unsigned calls; static volatile unsigned pause = {pause};
            void *malloc(unsigned long n) {{
                if (++calls % 64 == 0) usleep(pause);
                return __libc_malloc(n); }}
            void free(void *p) {{ __libc_free(p); }}""", "slow.so", "-fno-builtin")
        return campaign([slow, "--profile", "c23", "--single-threaded"], 3, folder, 1500)

    assert corpus("quick", 1) == corpus("slow", 500)


# It crashes where its memory falls on one page in eight.
PLACED = """#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
void *__libc_malloc(size_t); void __libc_free(void *);
void *malloc(size_t size) {
    static int placed;
    if (size == 7177 && !placed++ && (uintptr_t)(%s) / 4096 %% 8 == 5) abort();
    return __libc_malloc(size); }
void free(void *block) { __libc_free(block); }"""


@pytest.mark.parametrize("memory, flags", [
    ("mmap(0, 1 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)", []),
    ("mmap(0, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)", ["-m32"]),
    ("sbrk(0)", [])], ids=["mmap", "i386", "brk"])
def test_a_fault_that_needs_a_layout_replays_every_time(memory, flags):
    faulty = shared_library(PLACED % memory, "placed.so", "-fno-builtin", *flags)
    failures = []
    for layout in range(8):
        Path("t").write_text(f"layout {layout}\na = malloc 7177\n")
        failures += Report("replay", faulty, "t", "--profile", "c23", "--out", layout).failures
    assert len(failures) == 1
    failure = failures[0]
    assert failure["reproduced"] == failure["attempts"] > 1
    assert len(statements(failure["trace"])) <= 2
    assert_reproduces(failure, faulty, None if flags else reference("freelist"), *flags)
    program = compile_c(failure["reproducer"], "again", *flags)
    assert all(status_on(program, faulty) for _ in range(20))


def test_schedules_are_tried_in_several_layouts():
    logging = shared_library("""#include <fcntl.h>
        #include <sys/mman.h>
        void *__libc_malloc(size_t); void __libc_free(void *);
        __attribute__((constructor)) static void log_address(void) {
            void *page = mmap(0, 1 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            dprintf(open(LOG, O_WRONLY | O_APPEND), "%lx\\n", (long)page % (1 << 25)); }
        void *malloc(size_t size) { return __libc_malloc(size); }
        void free(void *block) { __libc_free(block); }""", "logging.so", "-fno-builtin",
                             f'-DLOG="{Path("log").resolve()}"')
    Path("log").touch()
    Report("check", logging, "--only", "thread.schedule", "--profile", "c23").assert_clean()
    assert len(set(Path("log").read_text().split())) > 3


def test_a_layout_out_of_range_is_an_error():
    Path("t").write_text("a = malloc 1\nlayout 1024\n")
    done = allocvet("replay", "system", "t")
    assert done.returncode == 2 and "t:2: layouts are numbered" in done.stderr
