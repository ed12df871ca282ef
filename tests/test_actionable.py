"""What a maintainer gets: the worst finding first, only what happened, and a short program."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import (ALLOCVET, Report, allocvet, assert_reproduces, compile_c, library,
                     reference, run, shared_library, statements)

HEAP = """#include <errno.h>
#include <stdint.h>
#include <stdlib.h>
void *__libc_malloc(size_t), __libc_free(void *);
struct head { size_t size, mark; };
#define HEAD(block) ((struct head *)(block) - 1)
static void *get(size_t size) {
    struct head *head = size >> 40 ? NULL : __libc_malloc(size + sizeof *head);
    return head ? *head = (struct head){size}, head + 1 : (errno = ENOMEM, NULL);
}
static void put(void *block) { if (block) __libc_free(HEAD(block)); }
"""
PLAIN = {"malloc": "void *my_malloc(size_t size) { return get(size); }",
         "free": "void my_free(void *block) { put(block); }"}


def heap(name="heap.so", top="", **functions):
    code = HEAP + top + "\n" + "\n".join((PLAIN | functions).values())
    return shared_library(code, name, "-g", "-O1")


def replay(target, *traces, options=()):
    for number, text in enumerate(traces):
        Path(f"{number}.trace").write_text(text.replace("; ", "\n") + "\n")
    return Report("replay", target, "--prefix", "my_", *options,
                  *(f"{number}.trace" for number in range(len(traces))))


def line_at_fault(failure):
    frame = failure["stack"][failure["place"]]
    return Path(frame["file"]).read_text().splitlines()[frame["line"] - 1]


THREE_FAULTS = """void *my_malloc(size_t size) {
    if (size == 1UL << 50) return NULL;
    if (size == SIZE_MAX) abort();
    return (char *)get(size) + (size == 100);
}"""
LOW, MEDIUM, HIGH = "a = malloc 2^50", "a = malloc max", "a = malloc 100"


def test_every_format_has_the_worst_first():
    forms = ("text", "sarif", "junit", "markdown", "html")
    report = replay(heap(malloc=THREE_FAULTS, free="void my_free(void *block) {}"), LOW, MEDIUM,
                    HIGH, options=[f"--report={form}={form}" for form in forms])
    order = ["alignment.fundamental", "size.impossible", "errno.enomem"]
    assert [(each["rule"], each["severity"]) for each in report.results[:3]] == list(
        zip(order, ["high", "medium", "low"]))
    assert re.findall(r"found (\S+) in my_malloc", report.process.stderr) == order[::-1]
    assert [(each["ruleId"], each["level"]) for each in json.loads(
        Path("sarif").read_text())["runs"][0]["results"]] == list(
            zip(order, ["error", "warning", "note"]))
    assert [each.get("type") for each in ElementTree.parse("junit").iter("failure")] == order
    for form in ("text", "markdown", "html"):
        assert sorted(order, key=Path(form).read_text().index) == order
    *_, first, second, third, next_step, _ = Path("text").read_text().splitlines()
    assert [line.split()[1:3] for line in (first, second, third)] == [
        [severity, rule + ":"] for severity, rule in zip(["high", "medium", "low"], order)]
    assert next_step.startswith("next: ") and report.failures[0]["reproducer"] in next_step


def test_fail_on_gates_the_exit_status_and_hides_nothing():
    target = heap(malloc=THREE_FAULTS)
    for trace, level, status in ((LOW, "low", 1), (LOW, "medium", 0), (MEDIUM, "Medium", 1),
                                 (MEDIUM, "high", 0)):
        report = replay(target, trace, "a = malloc 1", options=["--fail-on", level])
        assert (report.status, len(report.failures)) == (status, 1)
    done = allocvet("check", target, "--fail-on", "worst")
    assert done.returncode == 2 and "low, medium or high" in done.stderr


def test_a_lesser_finding_does_not_use_up_max_findings_or_excuse_an_untested_rule():
    options = ("check", library("no-errno-when-early"), "--only", "errno.enomem,realloc.null",
               "--fail-on", "high", "--max-findings", "1", "-j", "1")
    report = Report(*options)
    assert (report.status, report.verdicts("errno.enomem")) == (0, {"fail"})
    assert Report(*options, "--require", "mcheck.mprobe").status == 2


def test_what_a_target_lacks_takes_one_line_unless_asked_for():
    rules = json.loads(allocvet("list", "--format", "json").stdout)["rules"]
    others = ",".join(rule["id"] for rule in rules
                      if not re.match(r"mallopt|new|symbols.missing|free.null", rule["id"]))
    command = ("check", heap(), "--prefix", "my_", "--skip", others)
    brief, whole = allocvet(*command).stdout, allocvet(*command, "--verbose").stdout
    (line, _) = brief.splitlines()
    assert re.match(r"skip \d+ checks .* lack of .*mallopt", line)
    assert "new.nothrow: the target has no" in whole


def test_a_note_about_damage_has_a_trace_and_a_program():
    faulty = library("trim-takes-foreign-memory")
    report = Report("check", faulty, "--only", "heap.shared-break")
    (note,) = report.with_verdict("note")
    assert report.status == 0 and statements(note["trace"])
    assert_reproduces(note, faulty, reference("freelist"))


def test_the_trace_has_the_call_for_the_usable_size_once():
    faulty = heap(free="void my_free(void *block) { if (HEAD(block)->mark) abort(); put(block); }",
                  usable="size_t my_malloc_usable_size(void *block) {"
                         "return HEAD(block)->mark ^= 1, HEAD(block)->size; }")
    failure = replay(faulty, "a = malloc 1; b = malloc 5; free a").failure("call.crash")
    assert statements(failure["trace"]) == ["a = malloc 1", "malloc_usable_size a", "free a"]
    assert_reproduces(failure, faulty, heap(
        "sound.so", usable="size_t my_malloc_usable_size(void *p) { return HEAD(p)->size; }"))


SLOTS = """static _Alignas(16) char memory[64 << 20], used[8];
void *my_malloc(size_t size) {
    if (size > 4 << 20 && size < 8 << 20) return memory;
    for (int i = 0; size < 4 && i < 8; i++)
        if (!used[i]) return used[i] = 1, memory + (5 << 20) + 12345 + 3 * i;
    return errno = ENOMEM, NULL;
}
void my_free(void *block) {
    if (block > (void *)memory) used[((char *)block - memory - (5 << 20) - 12345) / 3] = 0;
}
"""


def test_an_innocent_resize_is_not_blamed_and_a_far_overlap_has_a_program():
    faulty = heap(malloc=SLOTS, free="void *my_realloc(void *p, size_t n) { return my_malloc(n); }")
    (failure,) = replay(faulty, "a = malloc 1; a = realloc a max; b = malloc 6000000").failures
    assert failure["rule"] == "block.overlap" and len(statements(failure["trace"])) == 2
    assert_reproduces(failure, faulty, heap("sound.so"))


def test_a_guilty_resize_is_blamed_at_once_however_blocks_are_aligned():
    faulty = heap(malloc=SLOTS, free="void *my_realloc(void *block, size_t size) {"
                                     "return my_free(block), errno = ENOMEM, NULL; }")
    replay(faulty, "a = malloc 1; a = realloc a max; b = malloc 1").failure(
        "realloc.failure-keeps-block", "my_malloc")


def test_a_null_pointer_is_placed_in_the_caller_that_passed_it():
    faulty = heap(top="__attribute__((noinline)) size_t size_of(void *p) { return HEAD(p)->size; }",
                  malloc="void *my_malloc(size_t n) { void *p = get(n); return size_of(p)?p:0; }",
                  usable="size_t my_malloc_usable_size(void *p) { return size_of(p); }")
    failures = replay(faulty, "a = malloc 2^50", "malloc_usable_size null").failures
    assert len({each["defect"] for each in failures}) == 2
    for failure in failures:
        assert "just below a null pointer" in failure["message"]
        assert failure["function"] in line_at_fault(failure)


def test_a_panic_is_placed_above_its_runtime():
    faulty = heap(top="__attribute__((noinline)) int begin(void) { if (errno++) abort(); }\n"
                      "__attribute__((noinline, noreturn)) void panic(void) { for (;;) begin(); }",
                  malloc="void *my_malloc(size_t size) {\nif (size == 7) panic();\n"
                         "if (size == 9) panic();\nreturn get(size); }")
    failures = replay(faulty, "a = malloc 7", "a = malloc 9").failures
    assert sorted(map(line_at_fault, failures)) == [f"if (size == {n}) panic();" for n in (7, 9)]


def test_a_report_in_the_init_of_a_table_names_init():
    Path("table.c").write_text("""#include <allocvet/backend.h>
        #include <stdlib.h>
        static volatile int shift = 40;
        static int init(void) { shift = 1 << shift; return 0; }
        const struct allocvet_backend allocvet_backend = {1, .init = init, .allocate = malloc,
                                                          .release = free};""")
    report = Report("check", "table.c", "--only", "free.null")
    assert report.status == 1
    assert report.failure("sanitizer.report", "init")["message"].startswith("init: UBSan")


def test_the_first_sign_of_a_size_cut_to_32_bits_has_a_program():
    faulty = heap(malloc="void *my_malloc(size_t size) { return get((uint32_t)size); }",
                  usable="size_t my_malloc_usable_size(void *p) { return HEAD(p)->size; }")
    report = Report("check", faulty, "--prefix", "my_", "--max-findings", "1", "-j", "1", "--only",
                    "usable-size.covers-request,block.accessible")
    assert report.failures and all(each["reproducer"] for each in report.failures)


@pytest.mark.parametrize("name, trace, call", [
    ("header-wraps", "a = malloc max-17", "malloc("),
    ("zero-shares-address", "a = malloc 0\nb = malloc 0", "malloc(0)"),
    ("mem-rounding-wraps", "a = malloc max", "mem_alloc("),
    ("pool-overstates-alignment", "a = malloc 1\nb = malloc 1", "allocvet_backend.allocate(")])
def test_a_plain_fault_is_a_short_program_that_calls_by_name(name, trace, call):
    Path("t").write_text(trace + "\n")
    failure = Report("replay", library(name), "t").failures[0]
    text = Path(failure["reproducer"]).read_text()
    assert len(text.splitlines()) < 25 and call in text.split("main(")[1] and "dlopen" not in text
    compile_c(failure["reproducer"], "program", "-Wall", "-Werror", "-O2")
    assert failure["reproducer_remark"] is None


@pytest.mark.parametrize("name, trace, function", [
    ("crashes-at-one-size", "a = malloc 777", "malloc"),
    ("munmap-failure-aborts", "a = malloc 262144\nfail 1 munmap\nfree a", "mapped_release")])
def test_the_first_comment_runs_it_under_gdb_and_musl_compiles_it(name, trace, function):
    Path("t").write_text(trace + "\n")
    program = Path(Report("replay", library(name), "t").failures[0]["reproducer"])
    build, debug = (line[3:] for line in program.read_text().splitlines()[2:4])
    assert run("sh", "-c", build, cwd=program.parent).returncode
    assert f" {function} (" in run("sh", "-c", debug, cwd=program.parent, input="bt\n").stdout
    compile_c(program, "for-musl", "-Werror=implicit-function-declaration", compiler="musl-gcc")


def test_a_program_that_passes_or_was_not_run_says_so():
    faulty = heap(top="extern char *program_invocation_short_name;\n#include <string.h>",
                  malloc="void *my_malloc(size_t size) { if (size == 7 && strstr("
                         'program_invocation_short_name, "worker")) abort(); return get(size); }')
    (failure,) = replay(faulty, "a = malloc 7").failures
    assert failure["reproducer"] is None and "do not fail" in failure["reproducer_remark"]
    assert not list(Path("allocvet-out").glob("*.c"))
    done = run(ALLOCVET, "replay", faulty, "--prefix", "my_", "0.trace", env={"PATH": "/none"})
    assert "it was not run" in done.stdout and list(Path("allocvet-out").glob("*.c"))


def test_a_program_with_many_blocks_has_no_huge_pages():
    Path("t").write_text("sparse\nrepeat 71\na = malloc 1g\nend\n")
    failure = Report("replay", library("page-map-covers-32-gib"), "t").failure("call.crash")
    watch = shared_library("#include <sys/prctl.h>\n#include <unistd.h>\nvoid *malloc(size_t size)"
                           "{ _exit(40 + prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0)); }", "watch.so")
    program = compile_c(failure["reproducer"], "program")
    assert run(program, env={"LD_PRELOAD": str(watch)}).returncode == 41
