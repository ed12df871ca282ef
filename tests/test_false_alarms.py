"""What the harness, a sanitizer or the loader does is no finding, and hides none."""

import os
import re
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, save, slots, trace, wrapper
from support import (BUILD, Report, allocvet, assert_reproduces, compile_c, reference, run,
                     shared_library)

PLAINLY = ("--prefix", "my_", "--single-threaded")


def backend(code, more=""):
    return save("heap.c", f"""#include <allocvet/backend.h>
        {code}
        const struct allocvet_backend allocvet_backend = {{
            .version = 1, .alignment = 16, .allocate = get, .release = put, {more}}};""")


@pytest.mark.parametrize("calls", [
    "crowd 1; fork; crowd 1; a = malloc 8; end; end; end",
    "crowd 2; limit 1m; a = malloc 8; unlimit; end",
    "limit 1000; main_ends; a = malloc 8; end",
    "deny mprotect; wait 1; a = malloc 8",
    "deny mmap; main_ends; a = malloc 8; end"])
def test_nested_conditions_pass_on_glibc(calls):
    Report("replay", "system", trace(calls)).assert_clean()


@pytest.mark.parametrize("stage, left_out", [("after_destructors", 1), ("at_exit", 0)])
def test_no_fork_races_once_the_handlers_are_gone(stage, left_out):
    calls = (f"{stage}; parallel; thread 1; fork; a = malloc 1; end; end; "
             "thread 2; b = malloc 1; end; end; end")
    report = Report("replay", "ref:freelist", trace(calls))
    report.assert_clean()
    assert report.target["skipped_calls"] == left_out


def test_program_of_a_race_can_load_on_a_thread():
    target = over_glibc(top="static volatile int inside, rounds;", malloc="""if (size == 77) {
        if (inside++) abort();
        for (rounds = 0; rounds < 100; rounds++) {}
        inside = 0; }""")
    calls = trace("load 2; interleave; thread 1; preempt 0 50; a = malloc 77; end; "
                  "thread 2; b = malloc 77; end; end")
    (failure,) = Report("replay", target, calls, "--shrink-time", "0.000001").failures
    assert "load_library" in Path(failure["reproducer"]).read_text()
    assert_reproduces(failure, target, reference("freelist"))
    said = run("./reproducer", env={"LD_PRELOAD": str(target)}).stderr
    assert "Aborted" in said and "hangs" not in said


def test_main_thread_ends_under_the_sanitizers():
    source = backend("static void *get(size_t n) { return malloc(n); }\n#define put free",
                     ".threads = true")
    report = Report("check", source, "--only", "exit.main-thread")
    assert report.target["sanitizers"] and report.verdicts("exit.main-thread") == {"pass"}


@pytest.mark.parametrize("fault, rules", [
    ("", {"sanitizer.report"}), ("errno = 0", {"sanitizer.report", "free.keeps-errno"})])
def test_a_report_of_ubsan_leaves_errno_alone(fault, rules):
    source = save("heap.c", f"""#include <errno.h>
        static volatile int shift = 40, sink;
        void *my_malloc(size_t size) {{ return malloc(size); }}
        void my_free(void *block) {{ sink = 1 << shift; free(block); {fault}; }}""")
    report = Report("replay", source, trace("a = malloc 8; free a"), *PLAINLY)
    assert {failure["rule"] for failure in report.failures} == rules


def test_the_quarantine_of_asan_is_no_leak():
    source = backend("""static _Alignas(16) char ram[512][32768];
        static void *records[512];
        static void *get(size_t size) {
            for (int i = 0; size <= sizeof *ram && i < 512; i++)
                if (!records[i]) return (records[i] = malloc(24)) ? ram[i] : NULL;
            return NULL;
        }
        static void put(void *block) {
            void **record = block ? &records[((char *)block - *ram) / sizeof *ram] : &block;
            free(*record), *record = NULL;
        }""", ".capacity = sizeof ram")
    assert allocvet("build", "-o", "heap.so", source).returncode == 0
    Report("replay", "heap.so", trace("steady; a = malloc 100; free a; end")).assert_clean()


def test_an_assertion_of_asan_is_not_the_allocators_exit():
    source = backend("""static void *aligned(size_t alignment, size_t size) {
            void *block;
            return posix_memalign(&block, alignment, size) ? NULL : block;
        }
        static void *get(size_t size) { return aligned(16, size); }
        #define put free""", ".allocate_aligned = aligned")
    assert not Report("replay", source, trace("a = aligned_alloc 2^63 1")).failures


def test_a_sanitizer_that_is_starved_in_its_report_is_no_hang():
    source = slots(top="static volatile int shift = 40, sink;", alloc="sink = 1 << shift")
    report = Report("replay", source, trace("limit 1m; a = malloc 1"))
    assert {failure["rule"] for failure in report.failures} <= {"sanitizer.report"}


def test_a_wrapper_of_glibc_works_under_the_sanitizers():
    over_glibc()
    report = Report("replay", "heap.c", trace("a = memalign 64 100; a = realloc a 200; free a"))
    report.assert_clean()
    assert report.target["sanitizers"]


@pytest.mark.parametrize("calls", ["{}", "thread 1; {}; end", "crowd 2; {}; end"])
def test_a_thread_local_variable_needs_no_memory(calls):
    source = backend("""static __thread volatile char requests[1 << 20];
        static void *get(size_t size) { return requests[size % 64]++, malloc(size); }
        #define put free""", ".threads = true")
    Report("replay", plain(source, "-I", BUILD / "include"),
           trace(calls.format("limit 0; a = malloc 1; unlimit"))).assert_clean()


def test_a_target_that_changes_folder_is_fuzzed_like_any():
    target = over_glibc(top='__attribute__((constructor)) static void go(void) { chdir("/"); }')
    options = ("--corpus", "corpus", "--profile", "c23", "--no-seeds")
    Report("fuzz", target, "--runs", "1500", *options).assert_clean()
    assert len(os.listdir("corpus")) > 1
    assert allocvet("fuzz", target, "--minimize", *options).returncode == 0
    assert os.listdir("corpus")


def test_a_target_may_close_every_descriptor_as_it_starts():
    target = over_glibc(top="""__attribute__((constructor)) static void go(void) {
        for (int fd = 3; fd < 1024; fd++) close(fd); }""")
    assert Report("check", target, "--only", "free.null").verdicts("free.null") == {"pass"}


def test_a_daemon_of_the_target_is_ended_and_no_other_child():
    target = over_glibc(top=f"""__attribute__((constructor)) static void go(void) {{
        pid_t child = fork();
        if (!child) setsid(), close(1), close(2), sleep(60), _exit(0);
        FILE *list = fopen("{Path.cwd()}/daemons", "a");
        fprintf(list, "%d\\n", child), fclose(list);
        while (getsid(child) != child) usleep(100);
        }}""")
    done = run("sh", "-c", 'sleep 60 >/dev/null 2>&1 & echo $! >other; exec "$@"', "sh",
               BUILD / "allocvet", "check", target, "--only", "free.null")
    os.kill(int(Path("other").read_text()), 9)
    daemons = Path("daemons").read_text().split()
    assert done.returncode == 0 and daemons
    assert not [daemon for daemon in daemons if Path("/proc", daemon).exists()]


@pytest.mark.parametrize("kind, name, fails", [
    ("uint16_t", "my_", False), ("int", "my_", False), ("uint16_t", "", True)])
def test_a_narrow_parameter_gets_only_what_fits_unless_libc_declares_it(kind, name, fails):
    target = shared_library(f"""#include <stdint.h>
        void *__libc_malloc(unsigned long), __libc_free(void *);
        void *{name}malloc({kind} size) {{ return __libc_malloc(size); }}
        void {name}free(void *block) {{ __libc_free(block); }}""", "lib.so", "-g", "-fno-builtin")
    report = Report("replay", target, trace("a = malloc 60000; b = malloc 2^60"), "--prefix", name,
                    "--profile", "c23")
    assert report.status == fails and bool(report.failures) == fails


@pytest.mark.parametrize("flags, findings", [([], 2), (["-fno-sanitize=null"], 1)])
def test_each_use_of_a_macro_is_one_finding(flags, findings):
    source = slots(top="""struct slot { long used, next; }; static volatile size_t sink, shift = 70;
                          #define HEAD ((size_t) & ((struct slot *)0)->next)""",
                   alloc="sink = HEAD;\nsink = HEAD + 1", release="sink = HEAD;\nsink <<= shift")
    done = allocvet("replay", source, trace("a = malloc 8; free a"), "--", *flags)
    assert int(re.search(r": (\d+) findings?;", done.stdout)[1]) == findings


def test_an_undefined_symbol_is_one_finding_by_that_name():
    target = over_glibc(top="""void nowhere(void *);
        void free_sized(void *block, size_t size) { nowhere(block); }
        void cfree(void *block) { nowhere(block); }""")
    report = Report("check", target, "--only", "free.null,free.other-forms")
    assert {failure["rule"] for failure in report.failures} == {"call.exit"}
    assert all("undefined symbol: nowhere" in failure["message"] for failure in report.failures)
    assert len({failure["defect"] for failure in report.failures}) == 1


def test_the_break_is_not_blamed_for_a_heap_that_is_misaligned_anyway():
    target = plain(save("heap.c", """static _Alignas(16) char ram[4 + (160004 << 4)], used[16];
        void *my_malloc(size_t size) {
            for (int i = 0; size <= 160004 && i < 16; i++)
                if (!used[i]) return used[i] = 1, ram + 4 + i * 160004;
            return NULL;
        }
        void my_free(char *block) { if (block) used[(block - ram) / 160004] = 0; }"""))
    report = Report("check", target, *PLAINLY, "--only", "heap.shared-break")
    assert report.verdicts("heap.shared-break") == {"pass"}


def test_a_request_that_fits_the_free_space_needs_no_mapping():
    report = Report("check", "system", "--only", "mallopt.mmap-*", "--env",
                    "GLIBC_TUNABLES=glibc.malloc.top_pad=8388608")
    assert report.verdicts("mallopt.mmap-threshold") | report.verdicts("mallopt.mmap-max") == {
        "pass"}


@pytest.mark.parametrize("largest, status", [("1ul << 32", 0), ("1ul << 27", 1)])
def test_aligned_new_gets_only_the_alignments_of_types(largest, status):
    target = shared_library(f"""#include <cstdlib>
        #include <new>
        void *operator new(std::size_t size, std::align_val_t alignment) {{
            if (std::size_t(alignment) > {largest}) *(volatile int *)8 = 0;
            throw std::bad_alloc();
        }}
        void *operator new(std::size_t size) {{ return malloc(size) ?: throw std::bad_alloc(); }}
        void operator delete(void *block) noexcept {{ free(block); }}
        void operator delete(void *, std::align_val_t) noexcept {{}}""", "lib.so", "-std=c++17",
                            compiler="c++", suffix=".cc")
    calls = "a = new 1; a = new_aligned 2^28 1; a = new_aligned 2^33 1; a = new_aligned 2^62 1"
    assert Report("replay", target, trace(calls)).status == status


def test_a_library_for_musl_is_named_as_that():
    compile_c(save("empty.c", ""), "musl.so", "-shared", "-nostdlib", "-Wl,-soname,libc.so")
    target = plain(wrapper(), "-Wl,--no-as-needed", "musl.so")
    done = allocvet("check", target)
    assert done.returncode == 2 and "built for musl" in done.stderr and "sources" in done.stderr


@pytest.mark.parametrize("release, advice", [(999, "clang 999 is newer"), (3, "Name the source")])
def test_a_newer_clang_is_named_as_the_cause(release, advice):
    source = wrapper(top=f"""asm(".ident \\"clang version {release}.0.0\\"");
        extern int __asan_option_of_the_future; int *option = &__asan_option_of_the_future;""")
    built = run("cc", "-c", "-fPIC", source)
    done = allocvet("check", "heap.o")
    assert (built.returncode, done.returncode) == (0, 2) and advice in done.stderr


def test_assembly_asks_for_no_executable_stack():
    Path("more.s").write_text(".text\n")
    assert allocvet("build", "-o", "heap.so", wrapper(), "more.s").returncode == 0
    assert re.search(r"GNU_STACK.* RW ", run("readelf", "-lW", "heap.so").stdout)


@pytest.mark.parametrize("usable, status", [("size + size / 4", 0), ("size - 1", 1)])
def test_a_giant_block_is_rounded_up_to_its_size_class(usable, status):
    target = over_glibc(top=f"""static char *giant; static const size_t size = 8UL << 40;
        size_t malloc_usable_size(void *block) {{
            return block == giant ? {usable} : (((size_t *)block)[-1] & ~7UL) - 16 + 8; }}""",
                        malloc="if (size >> 40) return giant = mmap(0, 2 * size, 3, 0x4022, -1, 0)",
                        free="if (block == giant) return")
    assert Report("replay", target, trace("a = malloc 2^43")).status == status
