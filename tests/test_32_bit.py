"""i386 targets: sizes wrap at 4 GiB, and every command follows the target's word."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from small_heaps import lab, over_glibc, plain, slots, trace, wrapper
from support import (BUILD, ROOT, Report, allocvet, assert_reproduces,
                     compile_c, run, statements)

pytestmark = pytest.mark.skipif(os.uname().machine != "x86_64", reason="only x86-64 runs i386 code")

PARTS = BUILD / "lib/allocvet"
# Sound with 64 bits, where the first test stops every size whose rounding could wrap.
WRAPS = "if (size > UINT32_MAX) return NULL; size = (size + 7) & ~(size_t)7; size += !size"


@pytest.mark.parametrize("target", ["system32", "ref32:freelist", "ref32:cii-checked", "ref32:mem",
                                    "ref32:cii-lower", "ref32:obstack"])
def test_sound_allocator_passes(target):
    report = Report("check", target)
    report.assert_clean()
    assert report.verdicts("block.overlap") == {"pass"}
    if target in ("system32", "ref32:freelist"):
        for check in ("size.impossible", "size.product-overflow", "exhaustion.system-calls",
                      "exhaustion.errno", "symbols.one-owner"):
            assert report.verdicts(check) == {"pass"}
        Report("fuzz", target, "--runs", "3000", "--seed", "1").assert_clean()


@pytest.mark.parametrize("target, checks", [("ref32:debug", "mcheck.*,malloc-check.*,mtrace.*"),
                                            ("ref32:pymem", "pymem.*")])
def test_debugging_layouts_follow_the_word(target, checks):
    assert {result["verdict"] for result in Report("check", target, "--only", checks).results} == {
        "pass"}


def test_rounding_wraps_only_with_32_bits():
    source = slots(alloc=WRAPS)
    Report("check", source, "--only", "size.impossible").assert_clean()
    failure = Report("check", source, "--only", "size.impossible",
                     flags=["-m32"]).failure("size.impossible", "mem_alloc")
    assert statements(failure["trace"]) == ["a = malloc max"]
    assert "mem_alloc(SIZE_MAX)" in failure["message"]
    command = Path(failure["reproducer"]).read_text().splitlines()[2][3:]
    assert "expected p == NULL" in run("sh", "-c", command).stderr
    assert "-m32" in run("cc", "-pthread", failure["reproducer"]).stderr
    slots()
    assert run("sh", "-c", command).returncode == 0


def test_instrumented_library_is_fuzzed_and_replayed():
    assert allocvet("build", "-o", "heap.so", slots(alloc=WRAPS), "--", "-m32").returncode == 0
    failure = Report("fuzz", "heap.so", "--no-seeds", "--seed", "1", "--time", "200",
                     "--max-findings", "1").failure("size.impossible")
    Report("replay", "heap.so", failure["trace"]).failure("size.impossible")
    Report("fuzz", "heap.so", "--only", "block.*", "--seed", "1", "--runs", "4000").assert_clean()


@pytest.mark.parametrize("bodies, rule", [
    ({"calloc": "return __libc_calloc(1, count * size)"}, "size.product-overflow"),
    ({"malloc": "if (size < 1u << 31) size &= ~(1u << 30)"}, "block.accessible"),
    ({"malloc": "void *block = __libc_malloc(size); if (!block && size < 1 << 24) abort();"
                "return block"}, "exhaustion.system-calls"),
    ({"top": "size_t malloc_usable_size(void *block) { return !!block; }"},
     "usable-size.covers-request")], ids=["product", "flag bit", "mmap2", "usable size"])
def test_fault_has_a_32_bit_reproducer(bodies, rule):
    target = over_glibc("-m32", **bodies)
    failure = Report("check", target, "--only", rule, "--max-findings", "1").failure(rule)
    assert_reproduces(failure, target, None, "-m32")


def test_sanitizer_report_has_its_line_when_system_calls_fail():
    source = wrapper(top="static char seen[4];", alloc="if (size == 5) seen[size]++")
    report = Report("replay", source, trace("deny mmap brk mprotect munmap; a = malloc 5"),
                    flags=["-m32"])
    assert any("global-buffer-overflow" in failure["message"] and
               re.search(r"mem_alloc \S*heap\.c:\d+", failure["output"])
               for failure in report.failures), report.results


def test_malloc_lab():
    Report("check", *lab(megabytes=1024), "--only", "block.*,size.*",
           flags=["-m32"]).assert_clean()


def test_numbers_of_a_trace_follow_the_word():
    target = plain(wrapper(alloc='fprintf(stderr, "%zu ", size)'), "-m32")
    calls = trace("a = malloc max-15; b = malloc max/2+2; c = malloc 2^32+8; d = malloc 9")
    assert allocvet("replay", "--foreground", target, calls).stderr.endswith(
        f"{2**32 - 16} {2**31 + 1} 9 ")
    assert Report("replay", target, calls).target["skipped_calls"] == 1


def test_matrix_of_both_words():
    done = allocvet("check", "ref:mem", "ref32:mem", "--only", "size.impossible")
    assert done.returncode == 0 and "ref32:mem" in done.stdout


def test_second_model():
    done = run(sys.executable, "-B", ROOT / "conformance/hypothesis/machine.py", "--examples", "10",
               "ref32:freelist")
    assert (done.returncode, done.stdout) == (0, "# no rule was broken\n"), done.stderr


def test_both_workers_lay_out_shared_memory_alike():
    def layout(worker):
        questions = [word for name in ("mailbox", "op", "activity", "violation", "size_range")
                     for word in ("-ex", f"ptype/o struct {name}")]
        answers = run("gdb", "-batch", "-ex", "set max-value-size unlimited", *questions, worker)
        return re.findall(r"/\*[\d |]+\*/", answers.stdout)

    assert len(layout(PARTS / "allocvet-worker")) > 100
    assert layout(PARTS / "allocvet-worker") == layout(PARTS / "i386/allocvet-worker")


def test_missing_worker_names_the_package():
    shutil.copytree(PARTS, "lib/allocvet", ignore=shutil.ignore_patterns("i386", "*-asan"))
    command = shutil.copy(BUILD / "allocvet", ".")
    library = compile_c(wrapper(), "heap.so", "-m32", "-shared", "-fPIC")
    for words in (["check", library], ["fuzz", "system32"], ["check", "ref32:mem"],
                  ["build", "-o", "built.so", "heap.c", "--", "-m32"]):
        done = run(Path(command).resolve(), *words)
        assert done.returncode == 2 and "gcc-multilib" in done.stderr
    assert not Path("built.so").exists()


def test_operators_and_conditions_follow_the_word():
    report = Report("check", "ref32:cxx", "--only", "new.*,delete.*,start.*,exit.*,kernel.*")
    assert {result["verdict"] for result in report.results} == {"pass"}
    Path("late.cc").write_text("""#include <cstdlib>
        #include <ctime>
        #include <new>
        #include <sys/mman.h>
        static const time_t start = time(nullptr);
        void *operator new(size_t size) {
            if (time(nullptr) > start + 999 && mmap(nullptr, 1, 0, 0x22, -1, 0) == MAP_FAILED)
                return nullptr;
            if (void *block = malloc(size)) return block;
            throw std::bad_alloc();
        }
        void operator delete(void *block) noexcept { free(block); }""")
    faulty = compile_c("late.cc", "late.so", "-m32", "-shared", "-fPIC", compiler="c++")
    calls = trace("a = new 8; wait 2000; fail 1 mmap; b = new 8")
    failure = Report("replay", faulty, calls).failure("new.throws-bad-alloc")
    assert statements(failure["trace"]) == ["wait 2000", "fail 1 mmap", "a = new 1"]
    assert_reproduces(failure, faulty, PARTS / "i386/ref/cxx.so", "-m32")
