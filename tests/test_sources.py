"""Targets that allocvet builds, starts and configures, so that their users write no glue."""

import re
import shutil
from pathlib import Path

import pytest

from small_heaps import lab, save, slots, trace, wrapper
from support import BUILD, ROOT, Report, allocvet, compile_c, run, shared_library, statements

QUICK = ("--only", "block.overlap,size.impossible")
WRAPS = "if (size > SIZE_MAX - 8) size = 8"


def run_reproducer(result):
    """Follows the file's first comment, from another folder, and returns the exit status."""
    folder = Path("else where")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    program = Path(shutil.copy(result["reproducer"], folder))
    build, start = program.read_text().splitlines()[2][3:].rsplit("&&", 1)
    built = run("sh", "-c", build, cwd=folder)
    assert built.returncode == 0, built.stderr
    return run("sh", "-c", start, cwd=folder).returncode


def refusal(*arguments):
    done = allocvet(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr


def test_reproducer_builds_with_the_sources_and_flags():
    source = wrapper("my $heap's.c", alloc="if (size > SIZE_MAX - SLACK) size = 8")
    report = Report("check", source, *QUICK, flags=["-DSLACK=8"])
    assert report.target["sanitizers"]
    failure = report.failure("size.impossible", "mem_alloc")
    assert run_reproducer(failure) != 0
    wrapper(source)
    assert run_reproducer(failure) == 0


def test_sanitizer_adds_to_the_plain_build():
    source = wrapper(top="static char seen[4];", alloc=f"{WRAPS}; if (size == 4) seen[size]++")
    report = Report("check", source, "--only", "block.contents,size.impossible,sanitizer.report")
    assert report.failure("size.impossible")
    failure = report.failure("sanitizer.report")
    assert "heap.c" in failure["output"] and run_reproducer(failure) != 0


def test_sanitizer_build_makes_the_calls_that_the_plain_one_went_round():
    source = save("heap.c", """static char seen[4];
        void __asan_init(void) __attribute__((weak));
        void *my_malloc(size_t size) { return malloc(size); }
        void my_free(void *block) { free(block); }
        void my_free_sized(void *block, size_t size) {
            if (!__asan_init) abort();
            seen[size]++; free(block); }
        """)
    report = Report("replay", source, trace("a = malloc 4; free_sized a"), "--prefix", "my_")
    assert sorted(failure["rule"] for failure in report.failures) == ["call.crash",
                                                                      "sanitizer.report"]


def test_sources_need_no_clang():
    report = Report("check", wrapper(alloc=WRAPS), *QUICK, env={"ALLOCVET_CLANG": "no-clang"})
    assert report.failure("size.impossible") and not report.target["sanitizers"]
    assert "without the sanitizers" in report.process.stderr


def test_cpp_source():
    source = wrapper("heap.cpp", top="#include <vector>\nstatic std::vector<int> sizes(3);",
                     alloc=f"sizes.at(1)++; {WRAPS}")
    assert run_reproducer(Report("check", source, *QUICK).failure("size.impossible")) == 1


@pytest.mark.parametrize("target", ["heap.o", "libheap.a"])
def test_object_and_archive_built_with_no_thought_of_allocvet(target):
    source = wrapper(alloc=f'if (size == 12345678) fputs("rare", stderr); {WRAPS}')
    compile_c(source, "heap.o", "-c")
    assert run("ar", "rc", "libheap.a", "heap.o").returncode == 0
    assert run_reproducer(Report("check", target, *QUICK).failure("size.impossible")) == 1


def test_every_command_takes_sources():
    source, calls = wrapper(alloc=WRAPS), trace("a = malloc 8; b = malloc max; free a")
    assert Report("replay", source, calls).failure("size.impossible")
    assert Report("fuzz", source, "--seed", "1", "--runs", "20000",
                  "--max-findings", "1").failure("size.impossible")
    assert statements(Report("shrink", source, calls).failures[0]["trace"]) == ["a = malloc max"]
    replies = allocvet("drive", source, input="malloc 0 8\n").stdout.splitlines()
    assert int(replies[1].split()[0]) > 0


def test_compiler_error_is_shown_as_it_is():
    source = wrapper(alloc="undeclared++")
    assert re.search(r"heap\.c:\d+:\d+: error: .*undeclared", refusal("check", source))


def test_misplaced_compiler_flag_is_explained():
    assert "flags for the compiler follow --" in refusal("check", wrapper(), "-Iinclude")


def test_missing_source_is_named():
    lab()
    assert re.search("undefined symbol: mem_sbrk.*Name the source", refusal("check", "mm.c"))


def test_two_dashes_still_precede_a_library():
    assert allocvet("check", "--only", "calloc.zero", "--", "ref:freelist").returncode == 0


@pytest.mark.parametrize("renames", ["", """
#ifdef DRIVER
#define malloc mm_malloc
#define free mm_free
#define realloc mm_realloc
#endif"""], ids=["plain", "renamed"])
def test_malloc_lab_needs_no_option(renames):
    report = Report("check", *lab(renames=renames))
    report.assert_clean()
    assert report.target["api"] == "csapp"
    assert report.verdicts("alignment.fundamental") == report.verdicts("block.contents") == {"pass"}


def test_malloc_lab_with_a_fault():
    sources = lab(guard="(unsigned)size > 1 << 20", megabytes=1024)
    failure = Report("check", *sources, "--only", "block.accessible").failure("block.accessible")
    assert re.search(r"a block of \d+ bytes from a heap of \d+", failure["message"])
    assert run_reproducer(failure) != 0
    lab(megabytes=1024)
    assert run_reproducer(failure) == 0


def test_malloc_lab_that_never_reuses_is_fuzzed_on_a_fresh_heap():
    report = Report("fuzz", *lab(), "--seed", "1", "--runs", "3000")
    report.assert_clean()
    assert report.target["refused"] < report.target["requests"] / 2


@pytest.mark.parametrize("example, api", [("rtos/heap.c", "freertos"),
                                          ("handle/backend.c", "custom")])
def test_examples_pass_by_their_own_command(example, api):
    words = re.search(r"allocvet (check .*) \*/", (ROOT / "examples" / example).read_text())[1]
    shutil.copytree(ROOT / "examples", "examples")
    arguments, _, flags = words.partition(" -- ")
    report = Report(*arguments.split(), flags=flags.split())
    report.assert_clean()
    assert report.target["api"] == api and report.verdicts("block.contents") == {"pass"}


def test_freertos_calloc_is_judged():
    source = save("heap.c", """
        void *pvPortMalloc(size_t size) { return malloc(size); }
        void *pvPortCalloc(size_t count, size_t size) { return calloc(1, count * size); }
        void vPortFree(void *block) { free(block); }""")
    report = Report("check", source, "--only", "size.product-overflow")
    assert run_reproducer(report.failure("size.product-overflow", "pvPortCalloc")) == 1


def test_first_example_of_the_readme():
    readme = (ROOT / "README.md").read_text()
    source = re.search(r"allocvet check (examples/\S+\.c)", readme)[1]
    done = allocvet("check", ROOT / source)
    shown = re.search(r"```text\n(.*?)```", readme, re.S)[1]
    assert done.returncode == 1 and "1 finding;" in done.stdout
    assert set(shown.splitlines()) <= set(done.stdout.splitlines())
    program, = Path("allocvet-out").glob("*mem_alloc*.c")
    shown, written = (re.sub(r"\(cd .*", "", text) for text in (
        re.search(r"```c\n(.*?)```", readme, re.S)[1], program.read_text()))
    assert shown == written
    assert allocvet("fuzz", ROOT / source, "--runs", "2000").returncode == 1
    assert allocvet("replay", ROOT / source, "allocvet-out").returncode == 1
    fix = re.search(r"```sh\n(sed .*?)```", readme, re.S)[1]
    for name, folder in (("examples", ROOT / "examples"), ("build", BUILD)):
        Path(name).symlink_to(folder)
    fixed = run("bash", "-ec", fix)
    assert fixed.returncode == 0 and " 0 findings;" in fixed.stdout, fixed.stderr


TWO_STEPS = """
    static char *board, *table;
    void board_setup(void) { board = calloc(1, 8); }
    void table_init(void) { table = board + *board; }"""


def test_crash_in_the_first_call_names_the_functions_to_try():
    source = wrapper(top=TWO_STEPS, alloc="if (*table) abort()")
    for command in ("check", "fuzz"):
        assert re.search("first call.*SIGSEGV.*board_setup.*--init", refusal(command, source))
    Report("check", source, *QUICK, "--init", "board_setup", "--init", "table_init").assert_clean()
    assert "SIGSEGV" in refusal("check", source, "--init", "table_init", "--init", "board_setup")
    assert "no_such" in refusal("check", source, "--init", "no_such")


def test_crash_at_one_size_is_a_finding_beside_an_init_function():
    source = wrapper(top=TWO_STEPS, alloc="if (size == 16) abort()")
    assert Report("check", source, "--only", "block.contents").failure("call.crash")


def test_init_of_a_malloc_reaches_the_reproducer():
    source = save("heap.c", """
        static char *heap, *end;
        void start(void) { end = heap = mmap(0, 1 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0); }
        void *malloc(size_t size) {
            size = (size + 15) / 16 * 16;
            if (size > (size_t)(heap + (1 << 20) - end))
                return NULL;
            *end = 0;
            return (end += size) - size;
        }
        void free(void *block) {}""")
    report = Report("check", source, "--init", "start", "--only", "size.impossible")
    failure = report.failure("size.impossible", "malloc")
    assert run_reproducer(failure) == 1


@pytest.mark.parametrize("code, advice", [
    ("void *my_malloc(size_t size) { return 0; } void my_free(void *p) {}", "it refuses a request"),
    ("void *pool_take(void *pool) { return 0; }", "pool_take.*backend.h"),
    ("static void *take(void) { return 0; }", "static or hidden")])
def test_no_allocator_found(code, advice):
    assert re.search(advice, refusal("check", save("heap.c", code)))


def test_a_library_with_a_prefix_gets_that_advice():
    code = "void *my_malloc(long size) { return 0; } void my_free(void *p) {}"
    built = shared_library(code, "my.so")
    assert "try --prefix my_" in refusal("check", built)


def test_env_is_for_the_target_and_its_reproducer():
    source = wrapper(top='static int on; __attribute__((constructor)) static void start(void) '
                         '{ on = getenv("MODE") && !strcmp(getenv("MODE"), "a \\"b\\"=*/"); }',
                     alloc=f"if (on) {WRAPS}")
    Report("check", source, *QUICK).assert_clean()
    report = Report("check", source, *QUICK, "--env", 'MODE=a "b"=*/', "--env", "PATH=/nowhere")
    assert run_reproducer(report.failure("size.impossible")) == 1
    assert "NAME=VALUE" in refusal("check", source, "--env", "MODE")


@pytest.mark.parametrize("command", [("check", *QUICK),
                                     ("fuzz", "--runs", "3000", "--seed", "1", "--only", "size.*")])
def test_an_opened_target_finds_its_settings_in_environ(command):
    source = wrapper(top="""extern char **environ;
        static int is_on(void) {
            for (char **each = environ; each && *each; each++)
                if (!strcmp(*each, "MODE=1")) return 1;
            return 0; }""", alloc=f"if (is_on()) {WRAPS}")
    target = compile_c(source, "heap.so", "-shared", "-fPIC", "-w")
    Report(*command, target).assert_clean()
    report = Report(*command, target, "--env", "MODE=1")
    assert run_reproducer(report.failure("size.impossible")) == 1


def test_max_size_bounds_every_request_of_a_check():
    report = Report("check", slots(alloc="if (size > 200) abort()",
                                   resize="if (size > 200) abort()"), "--max-size", "200")
    report.assert_clean()
    assert report.verdicts("size.impossible") == {"skip"}
    assert report.verdicts("block.contents") == {"pass"}
