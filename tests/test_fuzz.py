"""The fuzzer: what it finds, what it keeps, and how it works with instrumented libraries."""

import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import variants
from support import (ALLOCVET, BUILD, FAULTY, LIBPYTHON, ROOT, Report, allocvet, assert_reproduces,
                     compile_c, library, reference, run, shared_library, sound_twin, statements)

FROM_NOTHING = ("--no-seeds", "--seed", "1", "--time", "200", "--max-findings", "1")


@pytest.mark.parametrize("name", [
    "three-calls-in-order", "dirty-after-shrink-and-free", "header-wraps",
    "realloc-frees-on-failure", "free-changes-errno", "mmap-failure-unchecked",
    "free-leaves-madvise-errno",
    "first-call-of-thread-is-free", "cii-resize-frees-first", "mem-short-copy",
    "pymem-object-calloc-dirty", "pool-hands-out-last-twice", "obstack-short-copy"])
def test_fuzzer_finds_the_fault_and_reproduces_it(name):
    variant = FAULTY[name]
    report = Report("fuzz", library(name), *FROM_NOTHING, "--only", variant.breaks, *variant.args)
    failure = report.failure(variant.breaks)
    assert len(statements(failure["trace"])) <= 12
    assert_reproduces(failure, library(name), sound_twin(variant))


def test_a_fault_that_needs_very_many_calls_gets_a_short_loop():
    failure = Report("fuzz", library("live-count-wraps"), *FROM_NOTHING,
                     "--single-threaded").failure("call.crash")
    assert [line.split()[0] for line in statements(failure["trace"])][0] == "repeat"
    assert_reproduces(failure, library("live-count-wraps"), None)


def test_a_trivial_failure_does_not_hide_a_corruption():
    Path("known").write_text("errno.enomem *\n")
    report = Report("fuzz", library("errno-hides-corruption"), *FROM_NOTHING, "--baseline", "known")
    assert [failure["id"] for failure in report.failures] == ["realloc.keeps-prefix"]


@pytest.mark.parametrize("target", ["system", "ref:freelist", LIBPYTHON])
def test_sound_allocator_gives_no_finding(target):
    report = Report("fuzz", target, "--runs", "8000", "--seed", "1", "-j", "2")
    report.assert_clean()
    assert report.target["fuzz"]["calls"] > 8000


def test_fuzzer_takes_no_memory_from_the_target():
    picky = shared_library("""static _Alignas(16) char heap[1 << 26]; static unsigned long used;
        void *malloc(unsigned long n) {
            if (n > 8 && n < 1 << 12) abort();
            if (n > 8) return 0;
            return heap + (used += 16) % sizeof heap; }
        void free(void *p) {}""", "picky.so")
    Report("fuzz", picky, "--profile", "c23", "--single-threaded", "--max-size", "8", "--runs",
           "3000", "--seed", "1", "--only", "call.*").assert_clean()


def test_layer_that_passes_everything_to_libc_gives_no_finding():
    names = ["malloc", "calloc", "realloc", "reallocarray", "free"]
    layer = shared_library("#define _GNU_SOURCE\n#include <dlfcn.h>\n" + "".join(
        f"""void *{name}(long a, long b, long c) {{
                static void *(*next)();
                return (next = next ?: dlsym(RTLD_NEXT, "{name}"))(a, b, c); }}"""
        for name in names), "layer.so", "-fno-builtin")
    Report("fuzz", layer, "--runs", "3000", "--seed", "1").assert_clean()


def test_a_finding_that_will_not_reproduce_says_so():
    once = shared_library("""void *__libc_malloc(unsigned long); void __libc_free(void *);
        extern char *program_invocation_name;
        void *malloc(unsigned long n) {
            if (n == 24 && program_invocation_name[0] == '.') abort();
            return __libc_malloc(n); }
        void free(void *p) { __libc_free(p); }""", "once.so")
    failure = Report("fuzz", once, *FROM_NOTHING).failure("call.crash")
    assert "did not reproduce" in failure["message"] and failure["reproducer"] is None
    assert any("malloc 24" in line for line in statements(failure["trace"]))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_corpus_survives_and_resumes(stop):
    corpus = Path("my corpus; $(x)")
    with subprocess.Popen([ALLOCVET, "fuzz", "ref:debug", "--time", "200", "--corpus", corpus,
                           "--no-seeds", "--seed", "2"], stdout=subprocess.DEVNULL,
                          env={"TMPDIR": str(Path.cwd())}) as command:
        while len(list(corpus.glob("*"))) < 20 and command.poll() is None:
            time.sleep(0.02)
        command.send_signal(stop)
    assert command.returncode == (0 if stop == signal.SIGINT else -stop)
    (corpus / "mine.trace").write_text("a = malloc 1\n")
    before = set(corpus.glob("*"))
    Report("fuzz", "ref:debug", "--runs", "3000", "--corpus", corpus).assert_clean()
    grown = set(corpus.glob("*"))
    assert before <= grown
    assert allocvet("fuzz", "ref:debug", "--minimize", "--corpus", corpus).returncode == 0
    assert corpus / "mine.trace" in set(corpus.glob("*")) < grown


def test_corpus_takes_logs_and_passes_over_bad_files():
    Path("corpus").mkdir()
    Path("corpus/long.rep").write_text("1\n1\n4001\n1\na 0 777\n" + "f 0\na 0 8\n" * 2000)
    Path("corpus/bad").write_text("a = mallok 1\n")
    report = Report("fuzz", library("crashes-at-one-size"), "--corpus", "corpus", "--no-seeds",
                    "--max-findings", "1", "--max-size", "777", "--runs", "60")
    report.failure("call.crash")
    assert "corpus/bad:1: unknown operation" in report.process.stderr


def test_asan_finds_what_the_model_cannot_see():
    instrumented = variants.Builder(Path("asan"), ALLOCVET).build_variant(FAULTY["table-overrun"])
    failure = Report("fuzz", instrumented, *FROM_NOTHING).failure("sanitizer.report")
    assert "global-buffer-overflow" in failure["message"]
    assert " in layer_allocate " in failure["output"]
    Report("replay", library("table-overrun"), failure["trace"]).assert_clean()
    Report("check", instrumented, "--only", "alignment.fundamental").failure("sanitizer.report")
    program = compile_c(failure["reproducer"], "reproducer", "-O2", "-fsanitize=address,undefined",
                        compiler="clang")
    unrandomised = ("setarch", "-R", program)
    assert "global-buffer-overflow" in run(*unrandomised, instrumented.resolve()).stderr
    assert run(*unrandomised, reference("freelist")).returncode == 0


def test_a_starved_sanitizer_runtime_is_no_finding():
    Path("starved.c").write_text("""#include <stdio.h>
        #include <unistd.h>
        void free(void *block) {}
        void *malloc(unsigned long size) {
            if (size != 777) return size == 1 ? "" : 0;
            fputs("==1==ERROR: AddressSanitizer failed to allocate 0x1000 bytes", stderr);
            _exit(86); }""")
    allocvet("build", "-o", "starved.so", "starved.c")
    Path("t").write_text("a = malloc 777\n")
    report = Report("replay", "starved.so", "t")
    assert (report.status, report.failures) == (2, [])
    assert "runtime ran out of memory" in report.process.stderr


def test_printed_flags_give_a_library_that_is_recognised():
    flags = allocvet("build", "--print-flags").stdout.split()
    pool = compile_c(ROOT / "examples/backend/pool.c", "pool.so", "-shared", "-I", ROOT / "include",
                     *flags, compiler="clang")
    Report("check", pool).assert_clean()


def test_without_clang_check_works_and_fuzz_says_what_to_install():
    shutil.copy(ALLOCVET, "allocvet")
    shutil.copytree(BUILD / "lib", "lib", ignore=shutil.ignore_patterns("*fuzzer*", "*asan"))
    assert run("./allocvet", "check", "system", "--only", "free.null").returncode == 0
    for command in (["fuzz", "system"], ["build", "-o", "x.so", ROOT / "allocators/mem/mem.c"]):
        done = run("./allocvet", *command, env={"PATH": "/nowhere"})
        assert done.returncode == 2 and "apt-get install clang" in done.stderr
