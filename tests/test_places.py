"""The line at fault: stacks, stores, overlaps, and one finding for each defect."""

import errno
import os
import re
from pathlib import Path

import pytest
import seccomp

from small_heaps import over_glibc
from support import Report, allocvet, library, run, shared_library, statements

HEADERS = "".join(f"#include <{name}.h>\n" for name in (
    "assert", "fcntl", "pthread", "sched", "signal", "stdio", "stdlib", "string", "sys/mman",
    "unistd"))
# Each block has pages of its own, and is followed by a page that is not there.
HEAP = HEADERS + """
static char *oldest, *newest;
static volatile int sink;
%(top)s
void *mem_alloc(size_t size) {
    %(alloc)s
    size_t bytes = (size + 8191) / 4096 * 4096;
    char *start = size >> 24 ? MAP_FAILED : mmap(0, bytes + 4096, 3, 0x22, -1, 0);
    if (start == MAP_FAILED)
        return NULL;
    mprotect(start + bytes, 4096, PROT_NONE);
    *(size_t *)start = size;
    newest = start + 4096;
    oldest = size == 777 ? newest : oldest;
    return newest;
}
void mem_free(void *given) {
    char *block = given;
    if (!block)
        return;
    size_t size = *(size_t *)(block - 4096);
    oldest = block == oldest ? NULL : oldest;
    newest = block == newest ? NULL : newest;
    munmap(block - 4096, (size + 8191) / 4096 * 4096 + 4096);
    %(free)s
}
void *mem_realloc(void *block, size_t size) {
    char *moved = mem_alloc(size);
    if (moved && block) {
        size_t old = *(size_t *)((char *)block - 4096);
        memcpy(moved, block, old < size ? old : size);
        mem_free(block);
    }
    return moved;
}
"""


def heap(*flags, name="heap.so", top="", alloc="", free=""):
    return shared_library(HEAP % {"top": top, "alloc": alloc, "free": free}, name,
                          *(flags or ("-O2", "-g")))


def line_of(mark):
    lines = Path("source.c").read_text().splitlines()
    (number,) = [number for number, line in enumerate(lines, 1) if f"/* {mark} */" in line]
    return number


def replay(target, *traces, **options):
    for number, trace in enumerate(traces):
        Path(f"{number}.trace").write_text(trace.replace("; ", "\n") + "\n")
    return Report("replay", target, *(f"{number}.trace" for number in range(len(traces))),
                  "--timeout", "0.5", **options)


def place(result):
    frame = result["stack"][result["place"]]
    return frame["function"], frame["line"]


def lines_by_defect(report):
    lines = {}
    for result in report.failures:
        lines.setdefault(result["defect"], set()).update(
            [place(result)[1]] if result["stack"] else [])
    return sorted(map(sorted, lines.values()))


DEATHS = {
    "null": ("((volatile int *)0)[2] = 1;", "null", "a write to a null pointer plus 8"),
    "failed mmap": ("sink = *(volatile char *)MAP_FAILED;", "minus-one", "a read of"),
    "past": ("sink = oldest[4096];", "past-mapping", "just past the end of a mapping"),
    "freed": ("sink = block[5];", "freed-block", "freed memory, in a block of 100 bytes"),
    "live": ("mprotect(oldest, 1, 0); sink = oldest[3];", "live-block", "byte 3 of a live block"),
    "constant": ('*(volatile char *)"text" = 1;', "read-only", "read-only memory"),
    "wild": ("*(volatile int *)(0xdeadUL << 48) = 1;", "wild", "wild"),
    "jump": ("((void (*)(void))(size_t)sink)(); sink++;", "null", "a jump to a null pointer"),
    "in memset": ("memset((char *)(size_t)sink, 1, size); sink++;", "null", "SIGSEGV"),
    "division": ("sink = size / sink;", None, "SIGFPE"),
    "assert": ("assert(sink);", None, "SIGABRT"),
    "exit": ("exit(3);", None, "status 3"),
    "_exit": ("_exit(3);", None, "status 3"),
    "spin": ("while (!sink) sched_yield();", None, "hangs"),
    "sleep": ("sleep(100); sink++;", None, "hangs"),
    "deadlock": ("static pthread_mutex_t m; while (!pthread_mutex_lock(&m)) {}", None, "a lock"),
}


@pytest.mark.parametrize("code, kind, words", DEATHS.values(), ids=DEATHS)
def test_death_has_its_line_and_its_address(code, kind, words):
    target = heap(free=f"if (size == 100 && oldest) {{ {code} }} /* here */")
    (failure,) = replay(target, "a = malloc 777; b = malloc 100; free b").failures
    assert [(frame["function"], frame["line"]) for frame in failure["stack"]] == [
        ("mem_free", line_of("here"))]
    assert failure["stack"][0]["file"] == str(Path("source.c").resolve())
    assert words in failure["message"] and (failure["fault"] or {}).get("kind") == kind


INLINED = {"top": "static inline void inner(void) { *(volatile int *)8 = 1; } /* inner */",
           "alloc": "if (size == 100) inner(); /* outer */"}


@pytest.mark.parametrize("flags, compiler", [((), "cc"), (("-flto",), "cc"), ((), "clang"),
                                             (("-gsplit-dwarf",), "cc")])
def test_inlined_frames(flags, compiler):
    target = shared_library(HEAP % (INLINED | {"free": ""}), "heap.so", "-O2", "-g", *flags,
                            compiler=compiler)
    (failure,) = replay(target, "a = malloc 100").failures
    assert [(frame["function"], frame["line"]) for frame in failure["stack"]] == [
        ("inner", line_of("inner")), ("mem_alloc", line_of("outer"))]
    assert failure["fault"]["address"] == "0x8"


@pytest.mark.parametrize("flags, name", [(["-g"], "take"),
                                         ([], "pool::bin<100>::take(unsigned long)")])
def test_frames_of_cxx_are_not_mangled(flags, name):
    code = """#include <stdlib.h>
        namespace pool { template <int N> struct bin { static void take(size_t); }; }
        template <int N> void pool::bin<N>::take(size_t size) { if (size == N) abort(); }
        extern "C" void *mem_alloc(size_t size) { pool::bin<100>::take(size); return malloc(size); }
        extern "C" void *mem_realloc(void *block, size_t size) { return realloc(block, size); }
        extern "C" void mem_free(void *block) { free(block); }"""
    target = shared_library(code, "heap.so", *flags, compiler="c++", suffix=".cc")
    (failure,) = replay(target, "a = malloc 100").failures
    assert [frame["function"] for frame in failure["stack"]] == [name, "mem_alloc"]


def test_text_for_debug_data_that_is_there_apart_missing_or_damaged():
    target = heap(**INLINED, free="if (size == 100) abort(); if (size == 50) abort();")
    Path("t").write_text("a = malloc 100\n")
    Path("u").write_text("a = malloc 50\n")
    full = f"\nsource.c:{line_of('inner')}: inner\n{line_of('inner'):7} | static inline void inner"
    assert full in allocvet("replay", target, "t").stdout
    run("objcopy", "--only-keep-debug", target, "heap.debug")
    run("objcopy", "--strip-all", "--add-gnu-debuglink=heap.debug", target, "stripped.so")
    assert full in allocvet("replay", "stripped.so", "t").stdout
    Path("heap.debug").unlink()
    bare = allocvet("replay", "stripped.so", "t", "u").stdout
    assert re.search(r"^stripped.so\+0x[0-9a-f]+", bare, re.MULTILINE)
    assert "2 findings" in bare and bare.count("with -g") == 1
    Path("noise").write_bytes(b"\xff" * 500)
    run("objcopy", "--update-section", ".debug_info=noise", target, "damaged.so")
    damaged = allocvet("replay", "damaged.so", "t")
    assert damaged.returncode == 1 and "debug data is damaged" in damaged.stdout


@pytest.mark.parametrize("trace", ["a = malloc 100", "thread 1; a = malloc 100; end",
                                   "fork; a = malloc 100; end"])
def test_overflowed_stack(trace):
    code = HEADERS + """void *__libc_malloc(size_t), __libc_free(void *);
        int again(int n) { volatile char room[200]; return again(room[n & 1]) + room[9]; } /* in */
        void *malloc(size_t size) { return __libc_malloc(size == 100 ? again(0) : size); }
        void free(void *block) { __libc_free(block); }"""
    (failure,) = replay(shared_library(code, "heap.so", "-g"), trace).failures
    assert place(failure) == ("again", line_of("in"))
    assert failure["fault"]["kind"] == "stack-overflow"


STORES = {
    "store": "oldest[40] ^= 1;",
    "memset": "memset(oldest + 32, 0, size); sink++;",
    "tail call": "memset(oldest + 32, 0, size + sink);",
    "read": 'read(open("/dev/zero", O_RDONLY), oldest + 40, 8); sink++;',
    "madvise": "madvise(oldest, 4096, MADV_DONTNEED); sink++;",
    "munmap": "munmap(oldest, 4096); sink++;",
}


@pytest.mark.parametrize("code", STORES.values(), ids=STORES)
def test_damage_names_the_store_and_its_call(code):
    target = heap("-O2", "-g", "-fno-builtin",
                  free=f"if (size == 100 && oldest) {{ {code} }} /* here */")
    (failure,) = replay(target, "a = malloc 777; b = malloc 100; free b; c = malloc 9").failures
    assert place(failure) == ("mem_free", line_of("here"))
    assert failure["other_call"] == {"function": "mem_free", "call": "mem_free(p)", "statement": 3}
    assert statements(failure["trace"])[2] == "free b"


def test_damage_that_is_noticed_thousands_of_calls_later():
    target = heap(alloc="if (oldest && ++sink == 500) oldest[7] ^= 1; /* here */")
    Path("t").write_text("a = malloc 777\nrepeat 4000\nb = malloc 9\nfree b\nend\nfree a\n")
    (failure,) = Report("replay", target, "t", "--shrink-time", "0.001").failures
    assert place(failure) == ("mem_alloc", line_of("here"))
    assert "during mem_alloc(9), in statement 3" in failure["message"]


def test_stacks_and_stores_of_a_32_bit_library():
    if allocvet("check", "system32", "--only", "free.null").returncode:
        pytest.skip("this build has no 32-bit worker")
    target = heap("-O2", "-g", "-m32", alloc="if (size == 50) abort(); /* abort */",
                  free="if (size == 100 && oldest) madvise(oldest, 1, MADV_DONTNEED); /* call */")
    report = replay(target, "a = malloc 50", "a = malloc 777; b = malloc 100; free b")
    assert lines_by_defect(report) == [[line_of("abort")], [line_of("call")]]


OVERLAP = "if (size == 60 && oldest) return oldest;"


def test_overlap_names_both_calls_and_stays_apart_from_a_crash():
    target = heap(alloc=OVERLAP, free="if (size == 100) *(volatile int *)0 = 1; /* crash */")
    report = replay(target, "c = malloc 5; a = malloc 777; b = malloc 60", "a = malloc 100")
    overlap = report.failure("block.overlap")
    assert overlap["message"].startswith("mem_alloc(60)") and overlap["stack"] is None
    assert overlap["other_call"] == {"function": "mem_alloc", "call": "mem_alloc(777)",
                                     "statement": 1}
    assert lines_by_defect(report) == [[], [line_of("crash")]]


TWO_PLACES = {
    "crashes": "*(volatile int *)0 = 1;",
    "hangs": "while (!sink) {}",
    "helper": "fail();",
    "stores": "if (newest) newest[0] ^= 1;",
}
FAIL = "__attribute__((noinline)) static _Noreturn void fail(void) { abort(); }"


@pytest.mark.parametrize("command, kind", [("check", "crashes"), ("check", "stores"),
                                           ("fuzz", "crashes"), ("fuzz", "stores")])
def test_two_places_in_one_function_are_two_findings(command, kind):
    code = TWO_PLACES[kind]
    target = shared_library(HEADERS + f"""static char *newest;
        void *mem_alloc(size_t size) {{
            if (size > 2000 && size < 3000) {{ {code} }} /* one */
            if (size > 1 << 20 && size < 1 << 23) {{ {code} }} /* two */
            return newest = size - 1 < 1 << 24 ? malloc(size) : NULL;
        }}
        void mem_free(void *block) {{ newest = block == newest ? NULL : newest; free(block); }}
        void *mem_realloc(void *block, size_t size) {{ return NULL; }}""", "heap.so", "-g")
    options = {"check": ["--only", "block.*,alignment.*"],
               "fuzz": ["--seed", "1", "--time", "100", "--max-findings", "2"]}[command]
    assert lines_by_defect(Report(command, target, *options)) == [[line_of("one")],
                                                                  [line_of("two")]]


@pytest.mark.parametrize("code", TWO_PLACES.values(), ids=TWO_PLACES)
def test_shrinking_keeps_the_place(code):
    """Lowering the size of the first fault would lead to the second."""
    target = heap("-g", top=FAIL, alloc=f"if (size > 5000 && size < 9000) {{ {code} }} /* one */\n"
                                        f"if (size == 512) {{ {code} }} /* two */")
    report = replay(target, "a = malloc 9; b = malloc 6000", "a = malloc 9; b = malloc 512")
    assert lines_by_defect(report) == [[line_of("one")], [line_of("two")]]


def test_one_stray_store_is_one_finding_with_all_that_it_leads_to():
    target = heap(free="if (size == 100 && newest) newest[0] ^= 1; /* here */\n")
    report = replay(target, "a = malloc 100; b = malloc 9; free a",
                    "a = malloc 100; a = realloc a 200")
    assert {result["rule"] for result in report.failures} == {"block.contents",
                                                              "realloc.keeps-prefix"}
    assert lines_by_defect(report) == [[line_of("here")]]


def test_abort_that_needs_the_stray_store_joins_it_and_another_does_not():
    target = heap(alloc="if (size == 50) abort(); /* apart */",
                  free="if (size == 776) abort(); /* effect */\n"
                       "if (oldest) oldest[size == 100 ? 0 : -4096] ^= 1; /* store */")
    report = replay(target, "a = malloc 777; b = malloc 100; free b",
                    "a = malloc 777; b = malloc 9; free b", "a = malloc 50")
    assert lines_by_defect(report) == [[line_of("apart")], [line_of("effect"), line_of("store")]]


def test_a_double_free_after_a_failed_resize_joins_that_resize_and_another_crash_does_not():
    target = over_glibc("-g", top="static void *lost;",
                        realloc="if (block && size == 5000) return *(char *)block = 0, NULL;\n"
                                "if (block && size == 6000) return lost = block, NULL",
                        free="if (block && block == lost) abort()",
                        malloc="if (size == 50) *(volatile int *)0 = 1")
    report = replay(target, "a = malloc 9; a = realloc a 5000",
                    "a = malloc 9; a = realloc a 6000; free a",
                    "a = malloc 9; a = realloc a 2^40; b = malloc 50")
    harm = report.failure("realloc.failure-keeps-block")
    assert harm["joined_by"].startswith("one way of failing")
    assert report.failure("call.crash", "free")["defect"] == harm["defect"]
    assert report.failure("call.crash", "malloc")["defect"] != harm["defect"]


def test_a_fault_that_needs_only_many_calls_is_no_race_where_blocks_are_reclaimed():
    report = Report("check", library("counter-wraps"), "--only", "thread.schedule",
                    "--max-findings", "1")
    assert {result["rule"] for result in report.failures} == {"block.overlap"}


def test_crashes_on_the_programs_own_bytes_are_one_finding():
    target = heap(alloc="if (oldest && size == 60) sink = **(char **)oldest; /* one */\n"
                        "if (size == 50) *(volatile int *)0 = 1; /* apart */",
                  free="if (oldest && size == 100) sink = **(char **)oldest; /* two */")
    report = replay(target, "a = malloc 777; b = malloc 60", "a = malloc 50",
                    "a = malloc 777; b = malloc 100; free b")
    assert lines_by_defect(report) == [[line_of("one"), line_of("two")], [line_of("apart")]]


def test_crashes_in_code_that_works_at_other_times_are_one_finding():
    target = heap("-g", top="static volatile int *slot = &sink;",
                  alloc="slot = (int *)((size_t)slot * (size != 777));\n"
                        "if (size == 60) sink = *slot; /* one */\n"
                        "if (size == 50) *(volatile int *)0 = 1; /* apart */",
                  free="if (size == 100) sink = *slot; /* two */")
    report = replay(target, "a = malloc 777; b = malloc 60", "a = malloc 50",
                    "a = malloc 777; b = malloc 100; free b")
    assert lines_by_defect(report) == [[line_of("one"), line_of("two")], [line_of("apart")]]
    assert {result["joined_by"] for result in report.failures} == {
        None, "a damaged heap, and the code that they run"}


def test_one_line_with_a_null_pointer_and_an_overrun_is_two_findings():
    Path("source.c").write_text(HEADERS + """
        void *mem_alloc(size_t size) { return size >> 20 ? NULL : malloc(size); }
        void mem_free(void *block) { free(block); }
        void *mem_realloc(void *block, size_t size) {
            return memcpy(mem_alloc(size), block, size); /* here */
        }""")
    report = replay("source.c", "a = malloc 5; a = realloc a 90", "a = realloc null 9")
    assert lines_by_defect(report) == [[line_of("here")]] * 2
    assert len({result["defect"] for result in report.failures
                if "null" in result["message"]}) == 1


def test_short_copy_has_no_store_and_is_a_finding_of_its_own():
    code = HEAP.replace("old < size ? old : size);", "old == 50 ? 0 : old < size ? old : size);")
    stray = "if (size == 100 && newest) newest[0] ^= 1; /* here */"
    target = shared_library(code % {"top": "", "alloc": "", "free": stray}, "heap.so", "-g")
    report = replay(target, "a = malloc 50; a = realloc a 90", "a = malloc 100; a = realloc a 200")
    assert lines_by_defect(report) == [[], [line_of("here")]]
    assert any("never copied" in (result["stack_remark"] or "") for result in report.failures)


def test_hang_in_a_thread_that_ends():
    code = HEADERS + """void *__libc_malloc(size_t), __libc_free(void *);
        static void leave(void *unused) { for (;;) sched_yield(); } /* here */
        void *malloc(size_t size) {
            pthread_key_t key;
            if (size == 100 && pthread_key_create(&key, leave) == 0)
                pthread_setspecific(key, &key);
            return __libc_malloc(size);
        }
        void free(void *block) { __libc_free(block); }"""
    (failure,) = replay(shared_library(code, "heap.so", "-g"),
                        "thread 1; a = malloc 100; end; join 1").failures
    assert place(failure) == ("leave", line_of("here"))


def test_start_up_that_crashes_names_its_line():
    target = heap(top="void set_up(void) { *(volatile int *)0 = 1; } /* here */")
    for command in ("check", "fuzz"):
        done = allocvet(command, target, "--init", "set_up")
        assert done.returncode == 1 and f"source.c:{line_of('here')}: set_up" in done.stdout
        assert "FAIL call.crash\n  set_up: the process was killed by SIGSEGV" in done.stdout


def test_baseline_survives_a_rebuild_that_moves_lines():
    Path("t").write_text("a = malloc 100\n")
    assert allocvet("replay", heap(**INLINED), "t", "--write-baseline", "known").returncode == 0
    moved = heap(top="\n\nint more(void) { return 1; }\n" + INLINED["top"], alloc=INLINED["alloc"])
    report = Report("replay", moved, "t", "--baseline", "known")
    assert report.status == 0 and place(report.with_verdict("known")[0])[1] == line_of("inner")


def test_entry_for_a_crash_covers_one_with_odder_arguments_elsewhere():
    target = heap(alloc="if (size == -1UL) *(volatile int *)8 = 1;\n"
                        "if (size >> 40) *(volatile int *)16 = 1;")
    Path("t").write_text("a = malloc max\n")
    assert allocvet("replay", target, "t").stdout.startswith("FAIL size.impossible")
    Path("known").write_text("call.crash mem_alloc\n")
    assert allocvet("replay", target, "t", "--baseline", "known").returncode == 0


def test_crash_does_not_hide_a_wrong_result_under_the_same_rule():
    target = heap(alloc="if (size == -1UL) return &oldest; if (size >> 60) abort();")
    report = replay(target, "a = malloc 2^62", "a = malloc max")
    assert [(result["rule"], bool(result["stack"])) for result in report.failures] == [
        ("size.impossible", False), ("size.impossible", True)]


def forbid(call, *arguments):
    def install():
        rules = seccomp.SyscallFilter(seccomp.ALLOW)
        rules.add_rule(seccomp.ERRNO(errno.EPERM), call, *arguments)
        rules.load()
    return install


@pytest.mark.parametrize("code, obstacle, reason", [
    ("_exit(3);", ("prctl", seccomp.Arg(0, seccomp.EQ, 22)), "forbids the seccomp filter"),
    ("abort();", ("rt_sigaction", seccomp.Arg(0, seccomp.EQ, 6)), "forbids the signal handler"),
    ("oldest[1] ^= 1;", ("rt_sigaction", seccomp.Arg(0, seccomp.EQ, 5)), "one instruction at a"),
    ("signal(SIGSEGV, SIG_DFL); *(volatile int *)0 = 1;", None, "the library handles"),
])
def test_finding_without_a_place_gives_the_reason(code, obstacle, reason):
    target = heap(free=f"if (size == 100 && oldest) {{ {code} }}")
    (failure,) = replay(target, "a = malloc 777; b = malloc 100; free b",
                        preexec_fn=obstacle and forbid(*obstacle)).failures
    assert failure["stack"] is None and reason in failure["stack_remark"]
    assert failure["reproduced"] and os.path.exists(failure["reproducer"])
