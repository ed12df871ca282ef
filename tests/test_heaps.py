"""Heaps of any shape: their tables, their capacity, and what the small interfaces add."""

from pathlib import Path

import pytest

from small_heaps import lab, over_glibc, plain, save, trace
from support import ROOT, Report, allocvet, assert_reproduces, library

INCLUDE = ("-I", ROOT / "include")
STUBS = ("-I", ROOT / "examples/rtos/stubs")


def twins(make, fault, *flags):
    """The libraries that `make` gives with a fault and without."""
    sound = plain(make(), *flags).rename("sound.so").resolve()
    return plain(make(fault), *flags), sound


def table(members, code=""):
    return save("table.c", f"""#include <allocvet/backend.h>
        {code}
        const struct allocvet_backend allocvet_backend = {{{members}}};""")


@pytest.mark.parametrize("target, must_pass", [
    ("ref:region", ["region.bounds", "region.changes", "heap.separate", "heap.drops-blocks",
                    "heap.upkeep", "heap.own-check", "heap.statistics", "heap.walk",
                    "resize.in-place", "exhaustion.recovers"]),
    ("ref:arena", ["upstream.releases", "upstream.all-back", "upstream.refusal",
                   "heap.drops-blocks", "reuse.levels-off"]),
    ("ref:pool", ["region.bounds", "thread.hand-off", "thread.schedule"]),
    ("ref:offsets", ["region.bounds", "block.overlap"]),
    ("ref:cii-arena", ["heap.separate", "cii.caller-location", "reuse.levels-off"]),
])
def test_reference_passes(target, must_pass):
    report = Report("check", target)
    report.assert_clean()
    assert [check for check in must_pass if report.verdicts(check) != {"pass"}] == []


def test_calls_beside_malloc_pass():
    checks = ["heap.separate", "heap.drops-blocks", "heap.upkeep", "resize.in-place",
              "usable-size.predicted", "alignment.requested", "realloc.keeps-prefix",
              "free.other-forms"]
    report = Report("check", "ref:extended", "--only", ",".join(checks))
    report.assert_clean()
    assert [check for check in checks if report.verdicts(check) != {"pass"}] == []


ZEROING_CALLS = """
    size_t malloc_usable_size(void *block) {
        size_t header = block ? ((size_t *)block)[-1] : 8;
        return (header & ~7UL) - (header & 2 ? 16 : 8); }
    static void *cleared(char *block, size_t from, int call) {
        if (block && call != FAULT && from < malloc_usable_size(block))
            memset(block + from, 0, malloc_usable_size(block) - from);
        return block; }
    void *mi_zalloc(size_t size) { return cleared(malloc(size), 0, 1); }
    void *mi_rezalloc(void *block, size_t size) {
        size_t old = malloc_usable_size(block);
        return cleared(realloc(block, size), old, 2); }
    void *mi_heap_new(void) { return malloc(1); }
    void mi_heap_delete(void *heap) { free(heap); }
    void *mi_heap_calloc(void *heap, size_t count, size_t size) {
        if (__builtin_mul_overflow(count, size, &size) && FAULT != 4) return NULL;
        return cleared(malloc(size), 0, 3); }"""


@pytest.mark.parametrize("fault, failures", [
    (0, set()), (1, {("calloc.zero", "mi_zalloc")}), (2, {("calloc.zero", "mi_rezalloc")}),
    (3, {("calloc.zero", "mi_heap_calloc")}), (4, {("size.product-overflow", "mi_heap_calloc")})])
def test_a_check_takes_up_each_call_with_its_trait(fault, failures):
    sound = over_glibc("-DFAULT=0", top=ZEROING_CALLS).rename("sound.so").resolve()
    target = over_glibc(f"-DFAULT={fault}", top=ZEROING_CALLS)
    report = Report("check", target, "--only", "calloc.zero,size.product-overflow")
    assert {(failure["rule"], failure["function"]) for failure in report.failures} == failures
    for failure in report.failures:
        assert_reproduces(failure, target, sound)


def test_a_call_that_needs_a_heap_is_not_made_without_one():
    target = over_glibc(top="void *mi_heap_malloc(void *heap, size_t size) { abort(); }")
    Report("replay", target, trace("a = malloc 8; b = mi_heap_malloc 8")).assert_clean()


def test_example_with_a_handle():
    sources = [ROOT / "examples/handle" / name for name in ("arena.c", "backend.c")]
    report = Report("check", *sources, "--only", "region.*,heap.separate")
    report.assert_clean()
    assert report.verdicts("region.bounds") == {"pass"}


@pytest.mark.parametrize("name, rule", [("region-shrinks-under-a-block", "region.bounds"),
                                        ("arena-trusts-its-upstream", "upstream.refusal")])
def test_fuzzer_makes_the_calls_on_heaps(name, rule):
    Report("fuzz", library(name), "--time", "60", "--max-findings", "1").failure(rule)


@pytest.mark.parametrize("members, cause", [
    (".version = 1, .heap = {.allocate = ANY}", "need .version"),
    (".heap = {.create = ANY}", "is required"),
    (".heap = {.create = ANY, .create_alone = ANY, .allocate = ANY}", "more than one way"),
    (".allocate = ANY, .heap = {.create = ANY}", "belong in .heap"),
    (".heap = {.create_with_upstream = ANY, .allocate = ANY}", "needs .destroy"),
    (".heap = {.allocate = ANY, .mark = ANY}", "both .mark and .rewind"),
    (".heap = {.allocate = ANY, .add_region = ANY}", "needs .create"),
    (".heap = {.allocate_with_token = ANY, .release = ANY}", "in the form in which"),
    (".allocate = ANY, .limits = {.least_size = 9, .greatest_size = 8}", "above the greatest"),
    (".allocate = ANY, .limits = {.region_alignment = 3}", "power of two"),
])
def test_a_table_that_contradicts_itself_is_refused(members, cause):
    source = table(".version = 2, " + members, "#define ANY (void *)abort")
    done = allocvet("check", plain(source, *INCLUDE))
    assert done.returncode == 2 and cause in done.stderr


def test_a_table_that_was_built_with_version_1_ends_there():
    source = save("table.c", """
        __asm__(".data; .balign 8; .globl allocvet_backend; .type allocvet_backend, @object;"
                "allocvet_backend: .quad 1, 16, 0, 0, 0, 0, malloc, free, 0, 0, 0, 0;"
                ".size allocvet_backend, . - allocvet_backend; .fill 64, 8, -1; .text");""")
    report = Report("check", plain(source), "--only", "block.overlap")
    assert (report.status, report.verdicts("block.overlap")) == (0, {"pass"})


@pytest.mark.parametrize("limits, demand, calls", [
    (".least_size = 16, .greatest_size = 32", "size >= 16 && size <= 32", "a = malloc 1"),
    (".least_size = 16, .greatest_size = 32", "size >= 16 && size <= 32", "a = malloc max"),
    (".greatest_alignment = 64", "alignment <= 64", "a = memalign 4k 8"),
    (".least_alignment = 8", "alignment >= 8", "a = memalign 1 8"),
])
def test_no_call_goes_beyond_a_stated_limit(limits, demand, calls):
    code = f"""static void *get(void *heap, size_t alignment, size_t size) {{
            assert({demand}); return aligned_alloc(alignment, size); }}
        static void put(void *heap, void *block) {{ free(block); }}"""
    for stated, status in ((limits, 0), ("0", 1)):
        source = table(".version = 2, .alignment = 8, .heap = {.allocate_aligned = get, "
                       f".release = put}}, .limits = {{{stated}}}", code)
        assert Report("replay", plain(source, *INCLUDE), trace(f"b = malloc 16; {calls}"),
                      "--shrink-time", "0.001").status == status


def test_a_token_comes_back_with_its_block():
    def make(token="(uintptr_t)block + size"):
        return table(
            ".version = 2, .heap = {.allocate_with_token = get, .release_with_token = put}", f"""
            static void *get(void *heap, size_t size, uintptr_t *token) {{
                size_t *block = size < 4096 ? malloc(size + 16) : NULL;
                return block ? *block = size, *token = {token}, block + 2 : NULL; }}
            static void put(void *heap, void *given, uintptr_t token) {{
                size_t *block = (size_t *)given - 2;
                assert(token == (uintptr_t)block + *block); free(block); }}""")
    faulty, sound = twins(make, "(uintptr_t)block + size % 256", *INCLUDE)
    Report("check", sound, "--only", "block.overlap").assert_clean()
    assert_reproduces(Report("check", faulty, "--only", "block.overlap").failure("call.crash"),
                      faulty, sound)


def test_live_blocks_stay_within_the_stated_capacity():
    def make(most="4096"):
        return table(".version = 1, .capacity = 4096, .allocate = get, .release = put", f"""
            static size_t used;
            static void *get(size_t size) {{
                if (size > 4096 || used + size > {most}) return NULL;
                size_t *block = malloc(size + 16);
                return used += *block = size, block + 2; }}
            static void put(void *block) {{
                if (block) used -= ((size_t *)block)[-2], free((size_t *)block - 2); }}""")
    faulty, sound = twins(make, "4200", *INCLUDE)
    Report("check", sound, "--only", "region.bounds").assert_clean()
    assert_reproduces(Report("check", faulty, "--only", "region.bounds").failure("region.bounds"),
                      faulty, sound)


def test_mem_init_gets_odd_sizes():
    def make(slots="size / 64"):
        return save("heap.c", f"""static char *heap, used[1 << 14]; static size_t count;
            void mem_init(size_t size) {{ heap = malloc(size); count = {slots}; }}
            void *mem_alloc(size_t size) {{
                char *slot = size && size <= 64 ? memchr(used, 0, count) : NULL;
                if (slot && count == 65 && slot == used + 64) abort();
                return slot ? *slot = 1, heap + (slot - used) * 64 : NULL; }}
            void mem_free(void *block) {{ if (block) used[((char *)block - heap) / 64] = 0; }}""")
    faulty, sound = twins(make, "(size + 63) / 64")
    options = ("--api", "mem", "--only", "region.bounds", "--heap-size", "8k")
    Report("check", sound, *options).assert_clean()
    failure = Report("check", faulty, *options).failures[0]
    assert "init 4097" in Path(failure["trace"]).read_text()
    assert_reproduces(failure, faulty, sound)


@pytest.mark.parametrize("checker", [
    "int mm_check(void) { return !broken; }",
    "int mm_check(void) { return broken; }",
    'void mm_checkheap(int verbose) { puts(broken ? "Bad prologue header" : "Heap:"); }',
])
def test_a_labs_checker_names_the_first_call_that_broke_the_heap(checker):
    def make(fault="0"):
        mm, memlib = lab(guard=f"size > 1 << 20 || (broken |= {fault}, 0)",
                         renames=f"static int broken; {checker}")
        text = Path(mm).read_text()
        for name in ("malloc", "free", "realloc"):
            text = text.replace(f"*{name}(", f"*mm_{name}(").replace(f" {name}(", f" mm_{name}(")
        return save("heap.c", text + Path(memlib).read_text().split("unistd.h>")[1])
    faulty, sound = twins(make, "size == 40", "-O1", "-g")
    calls = trace("a = malloc 8; b = malloc 40; c = malloc 8; free a")
    Report("replay", sound, calls).assert_clean()
    failure = Report("replay", faulty, calls).failure("heap.own-check", "mm_malloc")
    assert "(40)" in failure["message"]
    assert_reproduces(failure, faulty, sound)


def test_the_statistics_of_freertos_are_judged():
    def make(spare="0"):
        return save("heap.c", (ROOT / "examples/rtos/heap.c").read_text() + f"""
            size_t xPortGetFreeHeapSize(void) {{ return SLOT_BYTES * (SLOTS - slots_used); }}
            void vPortGetHeapStats(size_t *stats) {{
                stats[1] = {spare}, stats[5] = slots_used;
                for (union slot *slot = returned; slot; slot = slot->next) stats[6]++; }}""")
    faulty, sound = twins(make, "SLOT_BYTES", *STUBS)
    report = Report("check", sound, "--only", "heap.statistics")
    assert (report.status, report.verdicts("heap.statistics")) == (0, {"pass"})
    failure = Report("check", faulty, "--only", "heap.statistics").failure("heap.statistics")
    assert_reproduces(failure, faulty, sound)


def test_utilisation_of_workloads():
    note, = Report("check", "ref:pool", "--only", "heap.utilisation").results
    assert note["verdict"] == "note" and "fill 99% of the heap with sizes of 64" in note["message"]


def test_utilisation_of_a_replayed_trace():
    """The lab's heap has 16 bytes at its start and before each block, and reuses nothing."""
    calls = trace("a = malloc 480; free a; a = malloc 496")
    file, = Report("replay", *lab(), calls).target["files"]
    assert file["utilisation"] == 496 / 1024
    assert Report("replay", "system", calls).target["files"][0]["utilisation"] is None


def test_a_pool_replays_the_requests_that_fit_its_slots():
    file, = Report("replay", "ref:pool", trace("a = malloc 8; b = malloc 65")).target["files"]
    assert (file["requests"], file["skipped_calls"], file["peak_live_bytes"]) == (1, 1, 64)


def test_an_empty_block_that_waits_may_share_its_address():
    Path("bump.c").write_text("""
        #include <allocvet/backend.h>
        static char pool[4096], *next = pool;
        static void *get(size_t n) { return n > pool + 4096 - next ? 0 : (next += n) - n; }
        const struct allocvet_backend allocvet_backend = {2, .allocate = get};""")
    Path("empty.trace").write_text("allocvet-trace 1\na = malloc 0\nfree a\nb = malloc 1\n")
    report = Report("replay", "bump.c", "empty.trace", env={"ALLOCVET_CLANG": "none"})
    assert not report.failures and report.verdicts("size.zero-distinct") == {"note"}


def on_a_region(name, serve="return 0", grow="", limits=""):
    """A bump heap whose region can grow. `serve` is what it does when that is full."""
    return save(name, """
        #include <allocvet/backend.h>
        #include <stdlib.h>
        #include <string.h>
        struct heap { size_t size, used; };
        static void *create(void *memory, size_t size) {
            if (size < 64 || (size_t)memory % 16) return 0;
            *(struct heap *)memory = (struct heap){size, 16};
            return memory;
        }
        static void *get(void *handle, size_t n) {
            struct heap *heap = handle;
            if (n > heap->size - heap->used) { SERVE; }
            return (char *)heap + (heap->used += n) - n;
        }
        static void *grow(void *handle, size_t old, size_t size) {
            if (size <= old) return 0;
            GROW;
            ((struct heap *)handle)->size = size;
            return handle;
        }
        const struct allocvet_backend allocvet_backend = {2, .limits = {.least_size = 1, LIMITS},
            .heap = {.create = create, .allocate = get, .resize_region = grow}};
        """.replace("SERVE", serve).replace("GROW", grow).replace("LIMITS", limits))


def test_a_region_that_barely_grows_cannot_hold_a_record():
    record = "memset((char *)handle + old, 0, 16)"
    options = ("--only", "region.changes")
    env = {"ALLOCVET_CLANG": "none"}
    assert Report("check", on_a_region("faulty.c", grow=record), *options,
                  env=env).failure("region.bounds")
    report = Report("check", on_a_region("sound.c", grow=f"if (size - old >= 16) {record}"),
                    *options, env=env)
    report.assert_clean()
    assert report.verdicts("region.changes") == {"pass"}


@pytest.mark.parametrize("serve, limits, rules", [
    ("return malloc(n)", ".outgrows_region = true", []),
    ("return malloc(n)", "", ["region.bounds"]),
    ("", ".outgrows_region = true", ["region.bounds"])])
def test_a_heap_may_say_that_it_leaves_a_full_region_but_not_overrun_it(serve, limits, rules):
    report = Report("replay", on_a_region("heap.c", serve, limits=limits),
                    trace("create_on 4096 0; a = malloc 4100"), env={"ALLOCVET_CLANG": "none"})
    assert [result["rule"] for result in report.failures] == rules
