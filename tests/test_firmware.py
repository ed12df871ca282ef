"""The heaps of FreeRTOS on the shipped stubs, and the alignment that a port or a lab asks for."""

from pathlib import Path

import pytest

from small_heaps import lab, plain, save, trace
from support import ROOT, Report, assert_reproduces

STUBS = ("-I", ROOT / "examples/rtos/stubs")
BRIEFLY = ("--only", "alignment.*,block.overlap,size.*,exhaustion.recovers,reuse.*")


def bump_heap(step="size", release="configASSERT(block == NULL)"):
    """It never frees. `step` is the room that a block takes, before that is aligned."""
    return save("heap.c", f"""#include "FreeRTOS.h"
        static _Alignas(16) char ram[65536];
        static size_t used;
        void *pvPortMalloc(size_t size) {{
            if (!size || size > sizeof ram / 2 || used > sizeof ram / 4) return NULL;
            char *block = ram + used;
            used += ({step} + portBYTE_ALIGNMENT_MASK) & ~portBYTE_ALIGNMENT_MASK;
            return block;
        }}
        void vPortFree(void *block) {{ {release}; }}
        void vPortInitialiseBlocks(void) {{ used = 0; }}""")


def test_a_heap_that_forbids_free_is_tested_without():
    report = Report("check", bump_heap(), *BRIEFLY, flags=STUBS)
    report.assert_clean()
    assert report.target["api"] == "freertos-no-free" and "forbids" in report.process.stderr
    assert report.verdicts("block.overlap") == {"pass"}


def test_its_other_faults_are_still_found():
    sound = plain(bump_heap(), *STUBS).rename("sound.so").resolve()
    faulty = plain(bump_heap(step="(size == 24 ? 8 : size)"), *STUBS)
    failure = Report("check", faulty, "--only", "block.overlap").failure("block.overlap")
    assert_reproduces(failure, faulty, sound)


@pytest.mark.parametrize("fault", [dict(step="size + 16"), dict(release="configASSERT(used == 1)")])
def test_a_slip_in_a_heap_that_should_free_is_a_crash(fault):
    report = Report("replay", plain(bump_heap(**fault), *STUBS), trace("a = malloc 8; free a"))
    assert report.target["api"] == "freertos" and report.failure("call.crash")


def test_regions_are_defined_before_the_first_call():
    target = plain(save("heap.c", """#include "FreeRTOS.h"
        static uint8_t *next, *end;
        void vPortDefineHeapRegions(const HeapRegion_t *regions) {
            assert(!next && regions[0].pucStartAddress < regions[1].pucStartAddress);
            assert(!regions[2].xSizeInBytes);
            next = regions->pucStartAddress, end = next + regions->xSizeInBytes;
        }
        void *pvPortMalloc(size_t size) {
            assert(next && size != 77);
            return size > 99 || next + 128 > end ? NULL : (next += 128) - 128;
        }
        void vPortFree(void *block) {}"""), *STUBS)
    Report("replay", target, trace("a = malloc 8; b = malloc 99")).assert_clean()
    failure = Report("replay", target, trace("a = malloc 77")).failure("call.crash")
    assert "define_regions(1048576)" in Path(failure["reproducer"]).read_text()


@pytest.mark.parametrize("port, rules", [(4, set()), (8, {"alignment.fundamental",
                                                          "sanitizer.report"})])
def test_a_port_is_held_to_its_own_alignment(port, rules):
    source = save("heap.c", """#include "FreeRTOS.h"
        void *pvPortMalloc(size_t size) {
            char *start = size < 1000 ? malloc(size + 12) : NULL;
            return start ? *(size_t *)(start + 4) = size, start + 12 : NULL;
        }
        void vPortFree(void *block) { free(block ? (char *)block - 12 : NULL); }""")
    report = Report("replay", source, trace("a = malloc 64; free a"),
                    flags=[*STUBS, f"-DportBYTE_ALIGNMENT={port}"])
    assert {failure["rule"] for failure in report.failures} == rules


@pytest.mark.parametrize("flags, settings, status", [
    ([], "", 1), (["-m32"], "", 0), ([], "#define ALIGNMENT 8 /* this course's */", 0),
    (["-m32"], "\ufeff#  define ALIGNMENT (16)\r\n", 1)])
def test_a_lab_is_held_to_the_alignment_of_its_edition(flags, settings, status):
    Path("config.h").write_text(settings)
    report = Report("check", *lab(alignment=8), "--only", "alignment.fundamental", flags=flags,
                    env={"ALLOCVET_CLANG": "no-clang"})
    assert report.status == status
