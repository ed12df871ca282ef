"""Operator new and delete: which forms are called, in which processes, and their reproducers."""

from pathlib import Path

import pytest

from support import (Report, allocvet, assert_reproduces, compile_c, library, reference, run,
                     shared_library, status_on)

QUICK = ("--only", "new.*,delete.*")
NEWS = [f"new{array}{aligned}{nothrow}" for array in ("", "_array") for aligned in ("", "_aligned")
        for nothrow in ("", "_nothrow")]
DELETES = ["delete", "delete_sized", "delete_nothrow"]


def cxx_library(code, name="lib.so", *flags):
    return shared_library(code, name, "-std=c++17", *flags, compiler="c++", suffix=".cc")


def test_each_of_the_twenty_forms_gets_the_arguments_of_its_block():
    """Each form of this library crashes on a wrong argument, and marks the blocks that it makes."""
    code = """#include <new>
        #include <cstdlib>
        #include <cstdio>
        using A = std::align_val_t; using N = const std::nothrow_t &;
        static void *get(size_t n, size_t a, size_t array) {
            if (n > 256) throw std::bad_alloc();
            size_t *p = (size_t *)aligned_alloc(256, 512) + 32;
            p[-1] = n, p[-2] = a, p[-3] = array;
            return p;
        }
        static void put(void *q, size_t n, size_t a, size_t array, const char *form) {
            size_t *p = (size_t *)q;
            if ((n && n != p[-1]) || a != p[-2] || array != p[-3]) abort();
            FILE *log = fopen("forms", "a"); fprintf(log, "%s\\n", form); fclose(log);
        }"""
    for array in ("", "[]"):
        for aligned, value in (("", "0"), (", A a", "size_t(a)")):
            rest = f"{value}, {len(array)}"
            for more in ("", ", N"):
                code += f"void *operator new{array}(size_t n{aligned}{more}) "
                code += f"{'noexcept' if more else ''} {{ return get(n, {rest}); }}"
            for first, size, last in (("", "0", ""), (", size_t n", "n", ""), ("", "0", ", N")):
                code += f"void operator delete{array}(void *p{first}{aligned}{last}) noexcept "
                code += f"{{ if (p) put(p, {size}, {rest}, __PRETTY_FUNCTION__); }}"
    Path("t").write_text("".join(f"a = {new} {'128 ' * ('aligned' in new)}40\n{delete} a\n"
                                 for new in NEWS for delete in DELETES))
    report = Report("replay", cxx_library(code), "t")
    report.assert_clean()
    assert report.target["api"] == "operators" and report.target["calls"] == 48
    assert len(set(Path("forms").read_text().splitlines())) == 12


def test_new_and_malloc_are_never_mixed():
    Path("t").write_text("a = new 24\na = realloc a 48\nmalloc_usable_size a\nfree a\n"
                         "b = malloc 8\ndelete_array b\nc = new_aligned 24 8\n")
    code = """#include <cstdlib>
        extern "C" void *__libc_malloc(size_t), __libc_free(void *);
        static char object[64] alignas(16);
        extern "C" void *malloc(size_t n) noexcept { return __libc_malloc(n); }
        extern "C" void free(void *p) noexcept { if (p == object) abort(); __libc_free(p); }
        extern "C" void *realloc(void *, size_t) noexcept { abort(); }
        extern "C" size_t malloc_usable_size(void *p) { if (p == object) abort(); return 8; }
        void *operator new(size_t) { return object; }
        void *operator new(size_t, std::align_val_t) { abort(); }
        void operator delete(void *p) noexcept { if (p != object) abort(); }"""
    report = Report("replay", cxx_library("#include <new>\n" + code), "t")
    report.assert_clean()
    assert (report.target["calls"], report.target["skipped_calls"]) == (4, 3)


@pytest.mark.parametrize("operators, is_loaded", [("", False), ("""
    void *_Znwm(unsigned long n) { return malloc(n); } void _ZdlPv(void *p) { free(p); }""", True)])
def test_the_cxx_library_is_loaded_only_for_operators(operators, is_loaded):
    code = """#define _GNU_SOURCE
        #include <dlfcn.h>
        #include <fcntl.h>
        void *__libc_malloc(unsigned long), __libc_free(void *);
        void *malloc(unsigned long n) { return __libc_malloc(n); }
        void free(void *p) { __libc_free(p); }
        __attribute__((constructor)) static void look(void) {
            if (dlsym(RTLD_DEFAULT, "__cxa_throw")) creat("loaded", 0600);
        }"""
    target = shared_library(code + operators, "lib.so")
    Report("check", target, "--only", "errno.never-cleared").assert_clean()
    assert not Path("loaded").exists()
    allocvet("check", target, "--only", "delete.forms,free.null")
    assert Path("loaded").exists() == is_loaded


def test_the_reference_passes_with_all_its_operators():
    report = Report("check", "ref:cxx", "--only",
                    "new.*,delete.*,size.*,free.null,exhaustion.clean*")
    report.assert_clean()
    assert all(report.verdicts(check) == {"pass"} for check in (
        "new.throws-bad-alloc", "new.aborts", "new.nothrow", "new.handler", "delete.forms"))


def test_the_operators_of_the_cxx_library_pass():
    report = Report("check", "libstdc++.so.6", "--only", "new.*,delete.*,size.*,alignment.fund*")
    assert report.verdicts("new.handler") == report.verdicts("delete.forms") == {"pass"}
    # The aligned forms of some releases round a size near SIZE_MAX up to 0, and serve that.
    Path("wrap.cc").write_text("""#include <new>
        int main() { volatile std::size_t n = -1;
            return !!operator new(n, std::align_val_t(16), std::nothrow); }""")
    wraps = run(compile_c("wrap.cc", "wrap", "-std=c++17", compiler="c++")).returncode
    assert {(failure["rule"], "aligned" in failure["function"]) for failure in report.failures} == (
        {("size.impossible", True)} if wraps else set())


def test_the_handler_loop_is_a_note_under_iso_c():
    report = Report("check", library("handler-called-once"), "--profile", "c17", *QUICK)
    assert (report.status, report.verdicts("new.handler")) == (0, {"note"})


def test_one_line_of_a_baseline_accepts_aborts_in_place_of_throws():
    Path("baseline").write_text("new.aborts *\n")
    report = Report("check", library("new-aborts"), "--baseline", "baseline", "--only",
                    "new.*,size.impossible,exhaustion.clean-failure")
    report.assert_clean()
    assert {result["rule"] for result in report.with_verdict("known")} == {"new.aborts"}


def test_a_general_rule_cites_cxx_for_an_operator():
    failure = Report("check", library("one-new-ignores-alignment"), "--only",
                     "alignment.requested").failure("alignment.requested")
    assert failure["function"] == "new_array_aligned_nothrow"
    assert "[basic.stc.dynamic.allocation]" in failure["source"]


EVERY_CONDITION = """repeat 1
    a = new_array 24\na = malloc 24\na = new_aligned_nothrow 64 8\nb = calloc 2 8\nmlock a
    a = realloc a 100\nmalloc_usable_size a\ndelete_sized a\nfree_sized a\nfree_sized b
    delete_aligned_nothrow null\nb = posix_memalign 32 8\nmallinfo\nmallopt M_TOP_PAD 0
    wait 1.5\nkernel page_aligned\nfail 1 mmap\nrelent\nlimit 1g\nunlimit\nrecover 24\nverify
    thread 1\nc = new 8\ndeny madvise\nend\ndestructor 1 4\nfree c\nend
    crowd 3\nd = new 8\nend\nexhaust 3\nd = new 8\nend\nfork\nfree d\nend
    parallel\nthread 2\nfree d\nend\nbusy 3 5\ne = new 8\nfree e\nend\nend
    new_handler frees\nf = new_nothrow 2^47\nnew_handler none\nsparse\nf = new 2^47\nend\n"""


@pytest.mark.parametrize("text", [
    EVERY_CONDITION,
    "early\nb = new 8\nrepeat 1\nfree b\nend\na = new 2^47\nend\n",
    "main_ends\nb = new 8\nafter_destructors\nfree b\na = new 2^47\nend\nend\n",
], ids=["conditions", "start", "exit"])
def test_every_statement_is_valid_cxx(text):
    Path("t").write_text(text)
    faulty = library("new-returns-null")
    report = Report("replay", faulty, "t", "--shrink-time", "0.000001")
    failure = report.failure("new.throws-bad-alloc")
    assert Path(failure["trace"]).read_text().count("\n") > text.count("\n") - 2
    for compiler in ("c++", "clang++"):
        program = compile_c(failure["reproducer"], "program", "-std=c++17", compiler=compiler)
        assert (status_on(program, faulty), status_on(program, reference("cxx"))) == (1, 0)
        assert status_on(program, None) == 0


RACY = """#include <new>
    #include <cstdlib>
    static void *volatile spare;
    void *operator new(size_t n) {
        if (void *p = n <= 64 ? spare : nullptr) return spare = nullptr, p;
        if (size_t *p = (size_t *)(n < 1 << 30 ? malloc((n < 64 ? 64 : n) + 16) : nullptr))
            return *p = n, p + 2;
        throw std::bad_alloc();
    }
    void operator delete(void *p) noexcept {
        if (p && ((size_t *)p)[-2] <= 64) p = __atomic_exchange_n(&spare, p, __ATOMIC_SEQ_CST);
        if (p) free((size_t *)p - 2);
    }"""


def test_a_race_in_new_has_a_reproducer_in_cxx():
    faulty = cxx_library(RACY, "lib.so", "-O1")
    report = Report("check", faulty, "--only", "thread.schedule", "--max-findings", "1")
    failure = report.failure("thread.parallel")
    assert "was in new" in failure["message"]
    assert_reproduces(failure, faulty, reference("cxx"))
    compile_c(failure["reproducer"], "program", "-std=c++17", compiler="clang++")


def test_operators_in_a_source_are_checked_with_the_sanitizers():
    Path("mine.cc").write_text("""#include <new>
        #include <cstdlib>
        void *operator new(size_t n) {
            if (void *p = malloc(n == 33 ? 32 : n)) return p;
            throw std::bad_alloc();
        }
        void *operator new(size_t n, std::align_val_t) { throw std::bad_alloc(); }
        void operator delete(void *p) noexcept { free(p); }""")
    report = Report("check", "mine.cc", "--only", "alignment.fundamental,new.throws-bad-alloc")
    assert report.verdicts("new.throws-bad-alloc") == {"pass"}
    program = Path(report.failure("block.accessible")["reproducer"])
    command = program.read_text().split("\n * ")[2].split("\n")[0]
    done = run("sh", "-c", command)
    assert "clang++" in command and done.returncode and "expected" in done.stderr, done.stderr


@pytest.mark.parametrize("name, rule", [("handler-called-once", "new.handler"),
                                        ("one-new-ignores-alignment", "alignment.requested")])
def test_the_fuzzer_calls_operators(name, rule):
    failure = Report("fuzz", library(name), "--no-seeds", "--seed", "1", "--time", "100",
                     "--max-findings", "1").failure(rule)
    assert_reproduces(failure, library(name), reference("cxx"))
