"""The interfaces that are not malloc's, as third parties write them."""

from pathlib import Path

import pytest

from support import (ROOT, Report, allocvet, assert_reproduces, compile_c, reference, run,
                     shared_library)

CII_CLIENT = r"""
#include <allocvet/cii.h>
#include <assert.h>
#include <limits.h>
#include <string.h>
int main(void) {
    long *slots[2] = {0}, **cursor = slots, count = 3, size = 8;
    NEW0(*cursor++);
    NEW(*cursor++);
    assert(cursor == slots + 2 && *slots[0] == 0 && slots[1]);
    char *text = CALLOC(count++, size++), *other = ALLOC(size++);
    assert(count == 4 && size == 10 && !text[23]);
    strcpy(text, "kept");
    assert(RESIZE(text, size++ * 1000) == text && size == 11 && !strcmp(text, "kept"));
    volatile int line = 0, caught = 0;
    TRY
        TRY
            line = __LINE__; RESIZE(text, LONG_MAX);
        EXCEPT(Assert_Failed)
            assert(0);
        END_TRY;
    EXCEPT(Mem_Failed)
        caught = except_frame.line == line && !strcmp(except_frame.file, __FILE__);
    END_TRY;
    TRY ALLOC(0); ELSE caught++; END_TRY;
    TRY FREE(other); END_TRY;
    assert(caught == 2 && !Except_stack && !other && !strcmp(text, "kept"));
    FREE(text);
    FREE(text);
    assert(!text);
    ALLOC(LONG_MAX);
}
"""


@pytest.mark.parametrize("name", ["cii", "cii-checked"])
def test_cii_macros_and_exceptions(name):
    Path("client.c").write_text(CII_CLIENT)
    done = run(compile_c("client.c", "client", "-I", ROOT / "include", reference(name)))
    assert done.stderr == "Uncaught exception: Allocation failed, raised at client.c:31\n"


STUDENT = """
#include <cmath>
#include <cstring>
static unsigned *heap, *top, words;
void %s(int bytes) { static unsigned pool[4096]; heap = top = pool; words = pow(bytes, 1) / 4; }
void *mem_alloc(unsigned size) {
    unsigned need = size / 4 + 2;
    if (need > words - (top - heap)) return 0;
    *top = size; top += need; return top - need + 1;
}
void mem_free(void *block) {
    unsigned *p = (unsigned *)block - 1;
    if (p + *p / 4 + 2 == top) top = p;
}
void *mem_realloc(void *block, unsigned size) {
    void *moved = mem_alloc(size);
    unsigned old = block ? ((unsigned *)block)[-1] : 0;
    return moved && block ? memcpy(moved, block, (old < size ? old : size) / %d) : moved;
}
"""


@pytest.mark.parametrize("init, options", [("mem_init", []), ("set_up", ["--init", "set_up"])])
def test_student_allocator_in_cpp_with_a_tiny_heap(init, options):
    sound = shared_library(STUDENT % (init, 1), "sound.so", "-fno-builtin", suffix=".cpp")
    faulty = shared_library(STUDENT % (init, 2), "faulty.so", "-fno-builtin", suffix=".cpp")
    options = ["--heap-size", "1k", *options]
    report = Report("check", sound, *options)
    report.assert_clean()
    assert report.verdicts("realloc.failure-keeps-block") == {"pass"}
    assert report.verdicts("alignment.fundamental") == report.verdicts("free.null") == {"note"}
    failure = Report("check", faulty, *options, "--only", "realloc.*").failure(
        "realloc.keeps-prefix")
    program = compile_c(failure["reproducer"], "reproducer")
    assert [run(program, *library).returncode for library in ([], [faulty], [sound])] == [1, 1, 0]


@pytest.mark.parametrize("members, cause", [
    (".version = 9", "version"), (".version = 1", "required"),
    (".version = 1, .allocate = malloc, .release = free, .alignment = 3", "power of two"),
    (".version = 1, .allocate = malloc, .release = free, .init = rand", "init reported failure"),
])
def test_bad_backend_table_is_refused(members, cause):
    table = shared_library("#include <allocvet/backend.h>\n#include <stdlib.h>\n"
                           f"const struct allocvet_backend allocvet_backend = {{{members}}};",
                           "table.so", "-I", ROOT / "include")
    done = allocvet("check", table)
    assert done.returncode == 2 and cause in done.stderr


def test_backend_table_with_every_optional_function():
    code = """#include <allocvet/backend.h>
        #include <malloc.h>
        static void *aligned(size_t alignment, size_t size) { return memalign(%s, size); }
        const struct allocvet_backend allocvet_backend = {.version = 1, .alignment = 16,
            .threads = true, .allocate = malloc, .release = free, .allocate_zeroed = calloc,
            .resize = realloc, .allocate_aligned = aligned, .usable_size = malloc_usable_size};"""
    sound = shared_library(code % "alignment", "sound.so", "-I", ROOT / "include")
    faulty = shared_library(code % "64", "faulty.so", "-I", ROOT / "include")
    options = ("--only", "alignment.requested,usable*,thread.hand-off")
    Report("check", sound, *options).assert_clean()
    failure = Report("check", faulty, *options).failure("alignment.requested", "allocate_aligned")
    assert_reproduces(failure, faulty, sound)
