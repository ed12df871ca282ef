"""A pass has tested something, one fault hides no other, and a finding says no false word."""

import re
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, save, slots, trace, wrapper
from support import Report, allocvet, reference, statements

FUZZ = ("--seed", "1", "--runs", "10000")


def assert_consistent(report):
    skipped = {result["id"] for result in report.with_verdict("skip")}
    assert not skipped & {result[key] for result in report.failures for key in ("id", "rule")}


def test_refused_resize_to_zero_does_not_fill_the_heap():
    report = Report("fuzz", plain(slots()), *FUZZ)
    report.assert_clean()
    assert report.verdicts("exhaustion.recovers") == {"pass"}
    assert report.target["fuzz"]["fresh_starts"] == 0


def test_campaign_starts_afresh_on_a_heap_that_has_stopped_serving():
    source = slots(top="static long calls;", alloc="if (++calls > 5000) return NULL")
    report = Report("fuzz", plain(source), *FUZZ)
    assert report.target["fuzz"]["fresh_starts"] > 3
    assert report.target["requests"] - report.target["refused"] > 3 * 5000 / 2


def test_campaign_goes_round_an_impossible_size_that_is_filled():
    source = wrapper(alloc="while (size > SIZE_MAX / 2) memset(malloc(1 << 20), 1, 1 << 20)")
    report = Report("fuzz", plain(source), *FUZZ, "--memory", "200m", "--time", "100")
    assert report.target["fuzz"]["inputs"] >= 10000 and report.target["skipped_calls"]


def test_summaries_count_what_was_refused_and_left_out():
    target = plain(slots())
    calls = trace("repeat 30; a = malloc 1000; end; b = malloc 8; c = valloc 8; d = calloc 1 1")
    report = Report("replay", target, calls)
    for counts in (report.target, report.target["files"][0]):
        assert (counts["refused"], counts["requests"], counts["skipped_calls"]) == (30, 31, 2)
    for form in ("text", "markdown", "html", "junit"):
        text = allocvet("replay", target, calls, "--format", form).stdout
        assert "30 of 31 requests refused" in text and "2 calls left out" in text, form
    for command in (("check", "--only", "size.*"), ("fuzz", "--runs", "200")):
        assert re.search(r"\d+ of \d+ requests refused", allocvet(*command, target).stdout)


def test_refusing_a_small_request_on_an_empty_heap_is_a_note():
    assert not Report("check", plain(slots()), "--only", "block.*").with_verdict("note")
    report = Report("check", plain(slots(alloc="if (size == 3) return NULL")), "--only", "block.*")
    report.assert_clean()
    assert [note["message"].split(":")[0] for note in report.with_verdict("note")] == [
        "mem_alloc(3)"]


def test_replay_that_stops_early_is_no_pass():
    source = wrapper(alloc="if (size >> 29) memset(malloc(size), 1, size)")
    calls = trace("a = malloc 8; b = malloc 1g; c = malloc 8")
    report = Report("replay", plain(source), calls, "--memory", "200m")
    file = report.target["files"][0]
    assert (report.status, file["verdict"], file["stopped"]) == (2, "skip", True)
    assert file["skipped_calls"] == 1 and "did not run to its end" in report.process.stderr


def fills_a_gibibyte(sharing):
    """Code that then waits, so that a missing bound shows as a hang and costs no more memory."""
    flags = f"{sharing} | MAP_ANONYMOUS"
    return f"{{ memset(mmap(0, 1 << 30, PROT_WRITE, {flags}, -1, 0), 1, 1 << 30); pause(); }}"


@pytest.mark.parametrize("sharing, calls", [
    ("MAP_PRIVATE", "fork; a = malloc 7; end"), ("MAP_SHARED", "a = malloc 7"),
    ("MAP_SHARED", "fork; a = malloc 7; end")], ids=["child", "shared", "shared-in-child"])
def test_memory_bound_covers_children_and_shared_mappings(sharing, calls):
    target = over_glibc(malloc=f"if (size == 7) {fills_a_gibibyte(sharing)}")
    report = Report("replay", target, trace(calls), "--memory", "100m")
    assert report.status == 2 and "outgrew its 100 MiB" in report.process.stderr


def test_memory_bound_covers_the_child_of_a_probe():
    target = over_glibc(top="static int first; int mcheck(void *f) { return !(first = getpid()); }",
                        malloc=f"if (first && getpid() != first) {fills_a_gibibyte('MAP_PRIVATE')}")
    report = Report("check", target, "--only", "mcheck.*", "--memory", "100m")
    assert not report.failures
    assert [skip for skip in report.with_verdict("skip") if "outgrew" in skip["message"]]


def test_replay_goes_on_after_a_crash_that_is_only_a_note():
    source = wrapper(release="if (!block) abort()", resize="if (size == 9) abort()")
    calls = trace("free null; a = malloc 8; a = realloc a 9")
    failure = Report("replay", plain(source), calls).failure("call.crash", "mem_realloc")
    assert failure["reproduced"] == failure["attempts"] > 0
    assert "free null" not in statements(failure["trace"])


def test_crash_in_one_function_does_not_end_the_check_of_another():
    target = over_glibc(pvalloc="raise(SIGSEGV)", top="static void *last;",
                        memalign="return last = __libc_memalign(alignment, size)",
                        realloc="if (block && block == last) return last = 0, malloc(size)")
    report = Report("check", target, "--only", "realloc.keeps-prefix,call.crash")
    assert report.failure("call.crash", "pvalloc") and report.failure("realloc.keeps-prefix")
    assert_consistent(report)


def test_misaligned_header_leaves_the_other_checks_to_run():
    source = slots(offset=4, release="if (block) *(long *)block = 0",
                   resize="if (block && size == 40) *(char *)block ^= 1")
    report = Report("check", source)
    assert "misaligned" in report.failure("sanitizer.report")["message"]
    assert report.failure("realloc.keeps-prefix") and len(report.with_verdict("pass")) > 8
    assert_consistent(report)


def test_each_leak_has_its_own_result_and_names_a_function():
    target = over_glibc(memalign="memset(malloc(4000), 1, 4000)",
                        realloc="memset(malloc(4000), 1, 4000)")
    only = ("--only", "reuse.levels-off", "--memory", "300m", "--shrink-time", "0.1")
    report = Report("check", target, *only)
    assert {"memalign", "realloc"} <= {failure["function"] for failure in report.failures}
    assert "steady" not in {failure["function"] for failure in report.failures}
    Path("stored").write_text("allocvet-baseline 1\nreuse.levels-off steady\n")
    report = Report("check", target, *only, "--baseline", "stored")
    report.assert_clean()
    assert report.with_verdict("known") and not report.target["stale_baseline"]


MAPPING = """
    static void *map(size_t size, int access) {
        size_t *header = mmap(0, size + 16, access, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        return header == MAP_FAILED ? NULL : (*header = size + 16, header + 2);
    }
    void mem_free(void *block) { if (block) munmap((size_t *)block - 2, ((size_t *)block)[-2]); }
    void *mem_realloc(void *block, size_t size) { return NULL; }"""


def test_block_larger_than_its_array_is_reported_as_that():
    source = slots(alloc="if (size >> 20 == 1) size = 1")
    failures = Report("replay", source, trace("a = malloc 1m")).failures
    assert [failure["rule"] for failure in failures] == ["block.accessible"]
    assert re.search("a block of 1048576 bytes", failures[0]["message"])


def test_block_larger_than_its_mapping_is_reported_as_that():
    source = save("heap.c", MAPPING + """
        void *mem_alloc(size_t size) {
            char *block = size >> 30 ? NULL : map(size + 4096, PROT_READ | PROT_WRITE);
            if (block && size == 20000)
                mprotect(block - 16 + 8192, 4096, PROT_NONE);
            return block;
        }""")
    failures = Report("replay", source, trace("a = malloc 20000")).failures
    assert [failure["rule"] for failure in failures] == ["block.accessible"]
    assert re.search("a block of 20000 bytes.*8176", failures[0]["message"])


def test_mapping_that_asks_only_for_writing_is_usable():
    source = save("heap.c", MAPPING + """
        void *mem_alloc(size_t size) { return size >> 40 ? NULL : map(size, PROT_WRITE); }""")
    Report("replay", source, trace("a = malloc 100; b = malloc 1m; c = malloc 64m")).assert_clean()


@pytest.mark.parametrize("command", ["check", "fuzz"])
def test_sanitizer_causes_no_note_of_its_own(command):
    assert allocvet("build", "-o", "heap.so", wrapper()).returncode == 0
    # ASan's shadow of a large heap grows up to whatever bound there is.
    report = Report(command, "heap.so", *(FUZZ if command == "fuzz" else ("--memory", "400m")))
    report.assert_clean()
    assert {note["rule"] for note in report.with_verdict("note")} <= {"size.zero-result",
                                                                      "realloc.zero-result"}


def test_sanitizer_report_has_its_line_when_system_calls_fail():
    source = wrapper(top="static char seen[4];", alloc="if (size == 5) seen[size]++")
    report = Report("replay", source, trace("deny mmap brk mprotect madvise munmap; a = malloc 5"))
    assert {failure["rule"] for failure in report.failures} == {"sanitizer.report"}
    assert all(re.search(r"mem_alloc \S*heap\.c:\d+", failure["output"])
               for failure in report.failures)


def test_crash_is_named_by_the_rule_that_its_trace_needs():
    target = plain(wrapper(resize="if (!block) raise(SIGSEGV)"))
    report = Report("check", target)
    assert {(failure["id"], failure["rule"]) for failure in report.failures} == {
        ("realloc.null", "realloc.null")}
    assert statements(report.failures[0]["trace"]) == ["a = realloc null 1"]
    assert [skip["id"] for skip in report.with_verdict("skip")
            if not skip["message"].startswith("the target has no ")] == ["time.passes"]


def test_block_from_the_c_library_is_not_shown_as_null():
    source = save("heap.c", """
        void *malloc(size_t size) {
            void *block = mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            return block == MAP_FAILED ? NULL : block;
        }
        void free(void *block) {}""")
    text = allocvet("check", plain(source), "--only", "symbols.one-owner").stdout
    assert "FAIL symbols.one-owner" in text and "free null" not in text


def test_text_of_an_assert_is_kept_beside_another_crash():
    source = wrapper(resize="assert(size != 48)", alloc="if (size >> 32 == 1) raise(SIGSEGV)")
    text = allocvet("check", plain(source), "--only", "block.*,realloc.*,call.*").stdout
    assert re.search(r"heap\.c:\d+: mem_realloc: Assertion `size != 48' failed", text)
    assert "mem_alloc(2^32): the process was killed by SIGSEGV" in text


@pytest.mark.parametrize("bodies, calls, words", [
    ({"malloc": "void *block = __libc_malloc(size); if (!block) abort(); return block"},
     "limit 1m; a = malloc 64m", "under a memory limit"),
    ({"free": "if (madvise(0, 0, MADV_NORMAL)) abort()"},
     "a = malloc 8; deny madvise; free a", "with madvise refused"),
    ({"free": "if (getpid() != gettid() && madvise(0, 0, MADV_NORMAL)) abort()"},
     "a = malloc 8; thread 1; deny madvise; free a; end",
     "with madvise refused and a second thread:"),
    ({"top": "static void *last;", "memalign": "return last = __libc_memalign(alignment, size)",
      "realloc": "if (block && block == last && (uintptr_t)block % 4096 == 0) abort()"},
     "a = memalign 4096 8; a = realloc a 99", "of an over-aligned block")],
    ids=["limit", "deny", "two", "alignment"])
def test_message_says_what_it_takes(bodies, calls, words):
    assert words in Report("replay", over_glibc(**bodies), trace(calls)).failures[0]["message"]


QUARANTINE = MAPPING + """
    static size_t next;
    void *mem_alloc(size_t size) {
        for (volatile size_t i = 0; i < STEPS * (next < HELD ? next : HELD); i++) {}
        return size >> 40 ? NULL : map(size, PROT_READ | PROT_WRITE);
    }
    int munmap(void *start, size_t length) {
        static struct { void *start; size_t length; } held[HELD];
        if (length > 32 << 20) return syscall(SYS_munmap, start, length);
        size_t i = next++ % HELD;
        syscall(SYS_munmap, held[i].start, held[i].length);
        held[i].start = mmap(start, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
                             -1, 0);
        held[i].length = length;
        return 0;
    }"""
ONE_OF_THREE_IS_HELD = ("48m", "40m", "24m")


def loop_on_quarantine(sizes, held, steps_per_block=0):
    target = plain(save("heap.c", QUARANTINE), f"-DHELD={held}", f"-DSTEPS={steps_per_block}",
                   "-Wl,-Bsymbolic")
    body = "".join(f"a = malloc {size}; free a; " for size in sizes)
    return Report("replay", target, trace(f"steady; {body}end"), "--require", "reuse.levels-off",
                  "--shrink-time", "0.001")


@pytest.mark.parametrize("sizes, held, steps_per_block",
                         [(["256k"], 6000, 0), (["256k"], 6000, 20),
                          (ONE_OF_THREE_IS_HELD, 2000, 0)], ids=["fast", "slowing", "47-gib"])
def test_large_quarantine_is_no_leak(sizes, held, steps_per_block):
    report = loop_on_quarantine(sizes, held, steps_per_block)
    assert (report.status, report.target["files"][0]["verdict"]) == (0, "pass")
    assert not report.with_verdict("note")
    assert report.target["requests"] > held


def test_large_blocks_that_are_held_for_good_are_a_leak():
    loop_on_quarantine(ONE_OF_THREE_IS_HELD, 1000000).failure("reuse.levels-off")


def test_leak_of_an_allocator_that_walks_over_all_its_blocks():
    source = save("heap.c", MAPPING + """
        void *mem_alloc(size_t size) {
            static struct link { struct link *volatile next; } *blocks;
            for (struct link *each = blocks; each; each = each->next) {}
            struct link *link = size >> 30 ? NULL : map(size + 16, PROT_READ | PROT_WRITE);
            return link ? link->next = blocks, blocks = link, link + 2 : NULL;
        }
        int munmap(void *start, size_t length) { return 0; }""")
    report = Report("replay", plain(source, "-Wl,-Bsymbolic"), "--require", "reuse.levels-off",
                    trace("steady; a = malloc 256k; free a; end"))
    assert report.failure("reuse.levels-off", "mem_alloc") and not report.target["cut_short"]


def test_a_leak_that_does_not_reproduce_is_no_fact():
    once = f'static int once; if (size == 777 && (once |= !unlink("{Path.cwd()}/once")))'
    target = over_glibc(malloc=f"{once} memset(malloc(2000), 1, 2000)")
    Path("once").touch()
    report = Report("replay", target, trace("steady; a = malloc 777; free a; end"), "--memory",
                    "300m")
    report.assert_clean()
    assert [note for note in report.with_verdict("note") if "may be no leak" in note["message"]]


def test_rep_file_with_a_header_of_two_lines():
    Path("short.rep").write_text("2\n5\na 0 10\na 1 20\nr 0 300\nf 1\nf 0\n")
    file = Report("replay", reference("freelist"), "short.rep").target["files"][0]
    assert (file["format"], file["verdict"], file["calls"], file["peak_live_bytes"]) == (
        "rep", "pass", 5, 320)
    Path("short.rep").write_text("2\n5\na 0 10\n")
    assert "after 1 of the 5" in allocvet("replay", reference("freelist"), "short.rep").stderr
