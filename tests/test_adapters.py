"""Allocators in C, C++ and Rust for which allocvet drafts the adapter. unit/test_drafting.c has the
choice of functions."""

import json
import os
import shutil
from pathlib import Path

import pytest

from support import ROOT, Report, allocvet, run

EXAMPLES = ROOT / "examples"
POOL = ("--create", "PoolAllocator(memory, size, 64)")
BUMP = ("--create", "BumpHeap::new(memory, size)")
# Debian's compiler is the oldest that has to work, and the one on PATH may be the newest.
TOOLCHAINS = sorted({str(Path(path).parent) for path in ("/usr/bin/rustc", shutil.which("rustc"))
                     if path and Path(path).exists()})
# These take most of a check's time, and no adapter has a part in what they find.
BRIEFLY = ("--skip", "long-run.*,calloc.zero,heap.utilisation,block.contents")


def edited(example, name, old, new):
    text = (EXAMPLES / example).read_text()
    assert old in text
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text.replace(old, new))
    return name


def written(name, text):
    Path(name).write_text(text)
    return name


def replayed(*arguments, calls, **options):
    return Report("replay", *arguments, written("calls.trace", "allocvet-trace 1\n" + calls),
                  **options)


def run_as_told(result, **options):
    """Runs the command in a reproducer's first comment."""
    command = Path(result["reproducer"]).read_text().splitlines()[2].removeprefix(" * ")
    return run("bash", "-c", command, **options)


def assert_fails_until_fixed(result, call, source, sound, **options):
    program = Path(result["reproducer"]).read_text()
    assert call in program and "allocvet_backend" not in program, program
    assert run_as_told(result, **options).returncode != 0
    shutil.copy(EXAMPLES / sound, source)
    fixed = run_as_told(result, **options)
    assert fixed.returncode == 0, fixed.stderr


ARENA = """
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
typedef struct { char *start; size_t size, used, last; } Arena;
static inline void arena_init(Arena *a, void *buffer, size_t size) {
    *a = (Arena){buffer, size};
}
static inline void *arena_alloc(Arena *a, size_t size) {
    if (size > a->size - a->used) FULL;
    a->last = a->used;
    a->used += size;
    return a->start + a->last;
}
static inline size_t arena_mark(Arena *a) { return a->used; }
static inline void arena_rewind(Arena *a, size_t mark) { a->used = mark; }
static inline void arena_reset(Arena *a) { a->used = 0; }
"""


def test_a_heap_in_c_is_shown_and_passes():
    done = allocvet("check", EXAMPLES / "handle/arena.c", "--heap-size", "8k", *BRIEFLY)
    assert done.returncode == 0, done.stdout
    assert [line.split() for line in done.stdout.splitlines()[1:4]] == [
        ["create", "arena_create(memory,", "size)"], ["allocate", "arena_get(heap,", "size)"],
        ["release", "arena_put(heap,", "block)"]]
    assert "profile conventions" in done.stdout


def test_a_fault_in_c_is_reproduced_in_its_own_calls():
    shutil.copy(EXAMPLES / "handle/arena.h", ".")
    source = edited("handle/arena.c", "my heap.c", "(size - 1) / ARENA_ALIGNMENT + 1",
                    "(size + ARENA_ALIGNMENT - 1) / ARENA_ALIGNMENT")
    report = Report("check", source, "--only", "size.impossible")
    assert_fails_until_fixed(report.failure("size.impossible"), "arena_get(heap, SIZE_MAX)", source,
                             "handle/arena.c")


def test_the_printed_adapter_is_a_target():
    shutil.copytree(EXAMPLES / "handle", "src")
    written("adapter.c", allocvet("adapt", "src/arena.c").stdout.replace(
        ".alignment = 0,", ".alignment = 32,"))
    report = replayed("adapter.c", "src/arena.c", calls="repeat 2\na = malloc 16\nend\n")
    assert report.failure("alignment.fundamental") and report.target["adapter"] is None


def test_a_header_of_inline_functions_that_aborts_when_full():
    header = written("arena.h", ARENA.replace("FULL", "abort()"))
    report = Report("check", header, "--only", "exhaustion.*,size.*,heap.drops-blocks")
    report.assert_clean()
    assert report.target["adapter"]["calls"]["rewind"] == "arena_rewind(heap, mark)"
    assert "in place of refusing a request" in " ".join(report.target["adapter"]["assumed"])
    assert report.verdicts("heap.drops-blocks") == {"pass"}


def test_an_exit_for_lack_of_memory_is_a_choice():
    source = written("arena.c", ARENA.replace("inline ", "").replace("FULL", "return NULL").replace(
        "void *buffer, size_t size) {",
        "size_t size) { char *buffer = malloc(size); if (!buffer) exit(1);") + """
        static void arena_destroy(Arena *a) { free(a->start); }
        int main(void) { Arena a; arena_init(&a, 1); arena_alloc(&a, 1); arena_destroy(&a); }""")
    report = Report("check", source, "--only", "exhaustion.*,size.impossible")
    report.assert_clean()
    assert report.verdicts("size.impossible") == {"pass"}


def test_a_header_with_its_implementation_behind_a_macro():
    header = written("arena.h", "#ifdef ARENA_IMPLEMENTATION\n" + ARENA.replace(
        "static inline ", "").replace("FULL", "return NULL") + "void arena_dump(void) {}\n#endif\n")
    report = replayed(header, calls="a = malloc 1\nb = malloc 8\n")
    report.assert_clean()
    assert report.verdicts("alignment.unstated") == {"note"}
    assert report.target["adapter"]["never_called"] == ["arena_dump"]


def test_a_release_that_takes_newer_blocks_along_is_no_finding():
    code = ARENA.replace("static inline ", "").replace("FULL", "return NULL") + """
        void arena_free(Arena *a, void *block) { a->used = (size_t)((char *)block - a->start); }"""
    assert "last_in_first_out = true" in allocvet("adapt", written("named.c", code)).stdout
    done = allocvet("check", written("heap.c", code.replace("arena", "heap").replace("Arena", "H")))
    assert done.returncode == 2 and not done.stdout
    assert "heap_free(heap, block)" in done.stderr and "last_in_first_out would rule" in done.stderr


def test_a_request_above_the_size_of_an_arena_s_chunks_is_still_made():
    source = written("chunks.c", ARENA.replace("static inline ", "").replace(
        "void *buffer, size_t size) {", "size_t chunk_size) { size_t size = chunk_size; "
        "char *buffer = malloc(size);").replace("FULL", "if (size <= a->size) return NULL"))
    assert replayed(source, calls="a = malloc 1m\n").failures


def test_guesses_that_the_first_calls_overturn():
    source = written("global.c", """
        #include <stddef.h>
        static char *next, *end;
        int mem_setup(void *start, size_t size) {
            if (!next) next = start, end = next + size;
            return 1;
        }
        void *mem_take(size_t n) { return n > (size_t)(end - next) ? NULL : (next += n) - n; }
        size_t mem_used(void) { return 1; }""")
    adapter = allocvet("adapt", source).stdout
    assert "mem_setup(memory, size) > 0" in adapter and ".init = adapter_init" in adapter
    assert "mem_used" not in adapter and "Its figures do not count" in adapter


def test_a_heap_that_needs_a_round_region_gets_one():
    source = written("round.c", ARENA.replace("static inline ", "").replace(
        "FULL", "return NULL").replace("a->start + a->last",
                                       "(char *)((uintptr_t)a->start ^ a->last)"))
    report = Report("check", source, "--only", "region.bounds")
    report.assert_clean()
    assert "power of two" in report.target["adapter"]["assumed"][1]


@pytest.mark.parametrize("arguments, message", [
    (["adapt", EXAMPLES / "first_malloc.c"], "needs no adapter"),
    (["adapt", "system"], "is no source"),
    (["check", "system", "--create", "f()"], "--create is for sources"),
    (["check", EXAMPLES / "handle/arena.c", "--create", "arena_create(memory, size"],
     "does not compile"),
    (["check", 'a"b.h'], "cannot include"),
    (["check", EXAMPLES / "crate/Cargo.toml", EXAMPLES / "first_malloc.c"], "one language")])
def test_bad_input_names_its_cause(arguments, message):
    written('a"b.h', ARENA)
    done = allocvet(*arguments)
    assert done.returncode == 2 and message in done.stderr, done.stderr


def test_a_class_passes():
    report = Report("check", EXAMPLES / "class/pool.hpp", *POOL, "--heap-size", "8k", *BRIEFLY)
    report.assert_clean()
    assert report.target["sanitizers"] and report.verdicts("exhaustion.recovers") == {"pass"}
    assert "The size of a block is 64" in report.target["adapter"]["assumed"]


def test_a_fault_in_a_class_is_reproduced_in_cxx():
    header = edited("class/pool.hpp", "pool.hpp", "bytes / block_size", "(bytes + 8) / block_size")
    result = replayed(header, *POOL, calls="create_on 4088 0\nexhaust 99\na = malloc 64\nend\n",
                      env={"ALLOCVET_CLANG": "none"}).failure("region.bounds")
    assert result["reproducer"].endswith(".cc")
    assert_fails_until_fixed(result, "heap->allocate()", header, "class/pool.hpp")


RESOURCE = """
#include <memory_resource>
struct resource : std::pmr::memory_resource {
    std::pmr::memory_resource *upstream;
    explicit resource(std::pmr::memory_resource *upstream) : upstream(upstream) {}
    void *do_allocate(size_t size, size_t alignment) override {
        return size == 777 ? nullptr : upstream->allocate(size, alignment);
    }
    void do_deallocate(void *block, size_t size, size_t alignment) override {
        upstream->deallocate(block, size, alignment);
    }
    bool do_is_equal(const memory_resource &it) const noexcept override { return this == &it; }
};
"""


def test_a_resource_may_throw_and_forward_but_not_return_null():
    report = replayed(written("resource.cpp", RESOURCE), "--create", "resource(upstream)",
                      calls="a = malloc max\nfail_upstream 1\na = malloc 1\na = memalign 64 0\n"
                            "destroy\ncreate\nb = malloc 777\n", env={"ALLOCVET_CLANG": "none"})
    assert report.target["profile"] == "pmr"
    assert [result["rule"] for result in report.failures] == ["allocate.never-null"]
    assert "heap->allocate(777, 16)" in Path(report.failures[0]["reproducer"]).read_text()


ALLOCATOR = """
#include <memory>
template <class T, bool Equal> struct Forward {
    using value_type = T;
    T *allocate(size_t n) { return std::allocator<T>().allocate(n); }
    void deallocate(T *block, size_t n) { std::allocator<T>().deallocate(block, n); }
    bool operator==(const Forward &) const { return Equal; }
};
"""


@pytest.mark.parametrize("equal, rules", [("true", []), ("false", ["allocator.copies-equal"])])
def test_the_copies_of_an_allocator_must_be_equal(equal, rules):
    report = replayed(written("forward.h", ALLOCATOR), "--create", f"Forward<long, {equal}>()",
                      calls="a = malloc 9\nb = malloc max\nfree a\n",
                      env={"ALLOCVET_CLANG": "none"})
    assert report.target["profile"] == "cxx-allocator"
    assert [result["rule"] for result in report.failures] == rules


def test_a_crate_passes_and_only_it_is_covered():
    report = Report("check", EXAMPLES / "crate/Cargo.toml", *BUMP, *BRIEFLY,
                    "--coverage", "lines.info")
    report.assert_clean()
    assert report.target["profile"] == "global-alloc" and report.target["coverage"]["blocks"] < 100
    assert report.target["adapter"]["never_called"] == ["used"]
    assert "It is for one thread" in report.target["adapter"]["assumed"]
    assert [line for line in Path("lines.info").read_text().split() if line.startswith("SF:")] == [
        f"SF:{EXAMPLES}/crate/src/lib.rs"]
    assert sorted(os.listdir(EXAMPLES / "crate")) == ["Cargo.toml", "src"]


@pytest.mark.parametrize("toolchain", TOOLCHAINS)
def test_a_panic_is_placed_in_the_crate_and_reproduced_in_rust(toolchain):
    env = {"PATH": f"{toolchain}:{os.environ['PATH']}", "RUST_BACKTRACE": "1"}
    source = edited("crate/src/lib.rs", "my crate/src/lib.rs", "layout.size() > left - padding",
                    "left - padding - layout.size() > left")
    shutil.copy(EXAMPLES / "crate/Cargo.toml", "my crate")
    result = replayed("my crate/Cargo.toml", *BUMP, calls="a = malloc 2m\n",
                      env=env).failure("call.crash")
    place = result["stack"][0]
    assert place["function"] == "<bump_heap::BumpHeap as core::alloc::global::GlobalAlloc>::alloc"
    assert "left - padding" in Path(place["file"]).read_text().splitlines()[place["line"] - 1]
    assert_fails_until_fixed(result, "GlobalAlloc::alloc(heap, layout(", source,
                             "crate/src/lib.rs", env=env)


PRIVATE = """
use std::alloc::{GlobalAlloc, Layout, System};
struct Wrapper;
unsafe impl GlobalAlloc for Wrapper {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 { System.alloc(layout) }
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) { System.dealloc(block, layout) }
    #[cfg(dirty)]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 { System.alloc(layout) }
}
fn main() {}
"""


def test_a_rust_file_needs_no_expression_and_is_fuzzed_with_its_flags():
    report = Report("fuzz", written("main.rs", PRIVATE), "--runs", "2000", "--max-findings", "1",
                    flags=["--cfg", "dirty"])
    result = report.failure("calloc.zero")
    assert result["reproducer"].endswith(".rs")
    assert "It is for one thread" not in report.target["adapter"]["assumed"]
    written("adapter.rs", allocvet("adapt", "main.rs").stdout)
    Report("replay", "adapter.rs", "main.rs", result["trace"]).assert_clean()


def test_a_campaign_replaces_a_heap_that_is_spent_and_would_abort():
    source = written("bump.c", """
        #include <stdlib.h>
        static char pool[4096];
        static size_t used;
        void *bump_alloc(size_t size) {
            if (size > sizeof pool - used) abort();
            return pool + (used += size) - size;
        }""")
    report = Report("fuzz", source, "--runs", "50", env={"ALLOCVET_CLANG": "none"})
    report.assert_clean()
    assert report.target["fuzz"]["fresh_starts"] > 0


def test_without_rust_it_says_what_is_missing():
    done = allocvet("check", written("main.rs", PRIVATE), env={"RUSTC": "no-rustc"})
    assert done.returncode == 2 and "apt-get install rustc cargo" in done.stderr


def test_a_reproducer_that_needs_the_model_builds_the_draft_again():
    source = written("main.rs", PRIVATE.replace("{ System.dealloc(", """{
        extern "C" { fn gettid() -> u32; }
        assert!(layout.size() != 777 || gettid() == std::process::id());
        System.dealloc("""))
    result = replayed(source, calls="a = malloc 777\nthread 1\nfree a\nend\n").failures[0]
    assert result["reproducer"].endswith(".c") and run_as_told(result).returncode in (134, -6)


def test_the_action_takes_an_expression():
    shutil.copytree(EXAMPLES / "handle", "src")
    done = run(ROOT / "ci/action", env={
        "SOURCES": "src/arena.c", "CREATE": "arena_create(memory, size / 2)", "FUZZ_SECONDS": "0.5",
        "OPTIONS": "--only=size.* --seed=1", "STATE": "state"})
    assert done.returncode == 0, done.stdout + done.stderr
    assert Path("state/summary.md").read_text().count("arena_create(memory, size / 2)") == 3
    assert "arena.c" in Path("state/coverage.txt").read_text()


def test_the_cmake_function_takes_sources_and_an_expression():
    written("CMakeLists.txt", f"""
        cmake_minimum_required(VERSION 3.16)
        project(user NONE)
        enable_testing()
        add_executable(allocvet::allocvet IMPORTED)
        set_target_properties(allocvet::allocvet PROPERTIES IMPORTED_LOCATION /bin/true)
        include({ROOT}/packaging/allocvet-functions.cmake)
        allocvet_add_test(heap SOURCES lib.rs CREATE "{{ let h = H::<8>::new(); h }}"
                          FLAGS --cfg x)""")
    assert run("cmake", "-B", "build").returncode == 0
    listed = json.loads(run("ctest", "--test-dir", "build", "--show-only=json-v1").stdout)
    command = listed["tests"][0]["command"]
    assert command[1:4] == ["check", str(Path("lib.rs").resolve()),
                            "--create={ let h = H::<8>::new(); h }"]
    assert command[-3:] == ["--", "--cfg", "x"]


def test_an_arena_need_not_reuse_what_is_released():
    source = written("arena.c", ARENA.replace("static inline ", "").replace("FULL", "return NULL")
                     + "void arena_free(Arena *a, void *block) {}")
    options, env = ("--only", "exhaustion.recovers,block.overlap"), {"ALLOCVET_CLANG": "none"}
    report = Report("check", source, *options, env=env)
    report.assert_clean()
    assert "need not reuse released memory" in " ".join(report.target["adapter"]["assumed"])
    written("adapter.c", allocvet("adapt", source).stdout.replace(".keeps_released = true,", ""))
    assert Report("check", "adapter.c", source, *options, env=env).failure("exhaustion.recovers")
