"""Races are found by choosing the schedule, told as a story, and replayed every time."""

import os
import re
import subprocess
from pathlib import Path

import pytest

import variants
from support import (BUILD, VARIANTS, Report, allocvet, assert_reproduces, compile_c, library,
                     reference, run, shared_library, statements, status_on)

SCHEDULES = ("--only", "thread.schedule")
ONE_PROCESSOR = {"preexec_fn": lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})}

# A stack of blocks over the C library's malloc. Its pop has a window between two instructions.
STACK = """#include <stddef.h>
void *__libc_malloc(size_t), __libc_free(void *);
static char pool[64][48] __attribute__((aligned(16)));
static volatile int used;
static volatile int stage, turn;
void *NAME(malloc)(size_t size) {
    if (size != 48 || used >= 64) return __libc_malloc(size);
    BEFORE;
    int mine = TAKE;
    AFTER;
    return pool[mine];
}
void NAME(free)(void *block) {
    if ((size_t)((char *)block - *pool) >= sizeof pool) __libc_free(block);
}"""
PLAIN, ATOMIC = "used++", "__atomic_fetch_add(&used, 1, __ATOMIC_SEQ_CST)"
TWO_MALLOCS = "interleave\nthread 1\n{}a = malloc 48\nend\nthread 2\n{}b = malloc 48\nend\nend\n"


def stack(output, take=PLAIN, *flags, before="", after="", prefix="", top=""):
    code = STACK.replace("BEFORE", before).replace("AFTER", after).replace("TAKE", take)
    code = re.sub(r"NAME\((\w+)\)", prefix + r"\1", code)
    return shared_library(top + code, output, "-O2", "-g", "-fno-builtin", *flags)


def race_in(target, *options, preemptions=1, rule="thread.parallel"):
    """Any stop will do, since a replay goes on to the others."""
    stop = "preempt 0x1\n"
    Path("t").write_text(TWO_MALLOCS.format(stop, stop * (preemptions > 1)))
    return Report("replay", target, "t", *options).failure(rule)


def preemptions_in(failure):
    return sum(line.startswith("preempt") for line in statements(failure["trace"]))


def test_a_finding_tells_the_story_and_counts_the_schedules():
    report = Report("check", library("stack-has-aba"), *SCHEDULES, "--max-findings", "1",
                    **ONE_PROCESSOR)
    failure = report.failure("thread.parallel")
    place = failure["stack"][failure["place"]]
    assert (failure["id"], Path(place["file"]).name) == ("thread.schedule", "medium.c")
    assert failure["message"].startswith(f"thread 1 was in malloc, at medium.c:{place['line']}, "
                                         "when thread 2 called malloc twice, then free; ")
    assert failure["reproduced"] == failure["attempts"] > 1 == preemptions_in(failure)
    assert report.target["schedules"] > 1
    program = compile_c(failure["reproducer"], "reproducer", "-Wall", "-Werror")
    for options in ({}, ONE_PROCESSOR):
        assert all(status_on(program, library("stack-has-aba"), **options) for _ in range(20))
    replayed = allocvet("replay", library("stack-has-aba"), failure["trace"]).stdout
    assert "; 1 schedule explored; " in replayed


@pytest.mark.parametrize("flags", [[], ["-m32"]])
def test_a_stripped_library_and_then_another_build_of_it(flags):
    failure = race_in(stack("first.so", PLAIN, "-s", *flags))
    assert re.match(r"thread 1 was in malloc, at first.so\+0x\w+, when thread 2 called malloc; ",
                    failure["message"])
    moved = stack("moved.so", PLAIN, "-O0", *flags, before="for (int i = 0; i < 9; i++) turn = i")
    sound = stack("sound.so", ATOMIC, *flags)
    assert_reproduces(failure, moved, sound, *flags)
    Report("replay", moved, failure["trace"]).failure("thread.parallel")
    Report("replay", sound, failure["trace"]).assert_clean()


def test_a_race_behind_a_long_way_is_never_a_pass():
    failure = race_in(stack("first.so"))
    far, farther = (stack(f"{rounds}.so", before=f"for (int i = 0; i < {rounds}; i++) turn = i")
                    for rounds in (1500, 9000))
    Report("replay", far, failure["trace"], "--shrink-time", "0.001").failure("thread.parallel")
    # Time runs out among the schedules of the first, and before any of the second.
    sound = stack("sound.so", ATOMIC)
    sleepy = stack("sleepy.so", ATOMIC, before="usleep(300000)", top="#include <unistd.h>\n")
    for target, options, cause in ((farther, [], "longer than the 20000 instructions"),
                                   (sound, ["--part-time", "0.0001"], "raise --part-time"),
                                   (sleepy, ["--part-time", "0.0001"], "raise --part-time")):
        done = allocvet("replay", target, failure["trace"], *options)
        assert done.returncode == 2 and cause in done.stderr
    program = Path(failure["reproducer"])
    program.write_text(program.read_text().replace("recorded, 60)", "recorded, 0)"))
    assert status_on(compile_c(program, "reproducer"), far) == 3


@pytest.mark.parametrize("flags", [[], ["-m32"]])
def test_a_reproducer_passes_a_lock_that_yields_on_a_busy_processor(flags):
    program = compile_c(race_in(stack("first.so", PLAIN, *flags))["reproducer"], "program", *flags)
    locked = stack("locked.so", PLAIN, *flags, after="__sync_lock_release(&turn)",
                   before="while (__sync_lock_test_and_set(&turn, 1)) sched_yield()")
    busy = [subprocess.Popen(["timeout", "120", "sh", "-c", "while :; do :; done"],
                             **ONE_PROCESSOR) for _ in range(3)]
    try:
        assert status_on(program, locked, **ONE_PROCESSOR) == 0
    finally:
        for each in busy:
            each.terminate()
            each.wait()


def test_a_reproducer_tells_a_deadlock_from_a_thread_that_gets_no_processor():
    program = compile_c(race_in(stack("first.so"))["reproducer"], "reproducer")
    # The parent of a vfork neither sleeps nor runs, like a thread that waits for a processor.
    starved = stack("starved.so", ATOMIC, top="#include <sys/prctl.h>\n#include <unistd.h>\n",
                    before="if (!turn++ && !vfork()) prctl(PR_SET_PDEATHSIG, 9), pause()")
    stuck = stack("stuck.so", ATOMIC, before="if (turn++) for (;;) pause()")
    runs = [subprocess.Popen([program], env={"LD_PRELOAD": str(allocator)}, text=True,
                             stderr=subprocess.PIPE) for allocator in (starved, stuck)]
    said = [each.communicate(timeout=120)[1] for each in runs]
    assert [each.returncode for each in runs] == [3, 1], said
    assert "no processor" in said[0] and "it hangs" in said[1]


def test_a_replay_is_undecided_if_the_calls_fail_only_in_the_search():
    Path("t").write_text(TWO_MALLOCS.format("preempt 0x1\n", ""))
    # The trace has only its first thread stepped through, and the search has both.
    shy = stack("shy.so", ATOMIC,
                before="if (turn++ && __builtin_ia32_readeflags_u64() & 0x100) __builtin_trap()")
    done = allocvet("replay", shy, "t")
    assert done.returncode == 2 and "no other schedule was tried" in done.stderr


@pytest.mark.parametrize("loop", ["reclaim", "repeat 5"])
def test_a_race_of_the_second_round_is_found_on_another_build(loop):
    Path("t").write_text(f"{loop}\n" + TWO_MALLOCS.format("preempt 0x1\n", "") + "end\n")
    racy = stack("racy.so", f"used < 2 ? {ATOMIC} : {PLAIN}")
    failure = Report("replay", racy, "t").failure("thread.parallel")
    assert preemptions_in(failure) == 1 and loop not in statements(failure["trace"])
    Report("replay", stack("sound.so", ATOMIC), "t").assert_clean()


def test_a_race_that_must_happen_twice_is_found_on_another_build():
    Path("t").write_text("reclaim\n" + TWO_MALLOCS.format("preempt 0x1\n", "") + "end\n")
    failure = Report("replay", library("slab-cut-after-unlock"), "t").failure("thread.parallel")
    assert preemptions_in(failure) == 1 and statements(failure["trace"])[0] == "repeat 2"


def test_a_check_says_when_a_call_was_too_long_for_its_schedules():
    slow = stack("slow.so", ATOMIC, before="for (int i = 0; i < 1500; i++) turn = i")
    result, = Report("check", slow, *SCHEDULES).results
    assert [gap for gap in result["parts_not_run"] if "3000 instructions" in gap["reason"]]


def test_the_race_may_lie_in_a_library_that_the_target_brings_along():
    stack("libinner.so", prefix="inner_")
    outer = shared_library("""void *inner_malloc(unsigned long), inner_free(void *);
        void *malloc(unsigned long size) { return inner_malloc(size); }
        void free(void *block) { inner_free(block); }""", "outer.so", Path("libinner.so").resolve())
    failure = race_in(outer)
    assert failure["stack"][0]["function"] == "inner_malloc"
    assert_reproduces(failure, outer, reference("heaps"))


def test_a_source_target_is_explored_in_its_plain_build():
    stack("unused.so")
    failure = race_in("source.c")
    assert "thread 1 was in malloc, at source.c:9" in failure["message"]


# Each goes wrong only if the two calls overlap in this order. No plain write gives it away.
STAGE = "__atomic_fetch_add(&stage, 1, __ATOMIC_SEQ_CST)"
CROSSING = f"int a = {STAGE}, b = {STAGE}; if (b == a + 2) __builtin_trap()"
CROSSING_TWICE = f"int a = {STAGE}, b = {STAGE}, c = {STAGE}; " \
                 "if (b == a + 2 && c == b + 3) __builtin_trap()"


@pytest.mark.parametrize("code, needed", [(CROSSING, 2), (CROSSING_TWICE, 3)])
def test_races_that_need_more_preemptions(code, needed):
    faulty = stack("faulty.so", ATOMIC, before=code)
    failure = race_in(faulty, preemptions=2)
    assert preemptions_in(failure) == needed
    assert "thread 2 ran until it was in malloc, at source.c:8" in failure["message"]
    assert status_on(compile_c(failure["reproducer"], "reproducer"),
                     stack("moved.so", ATOMIC, before=f"turn = 1; turn = 2; {code}")) != 0


def test_deep_and_fuzz_go_on_to_two_preemptions():
    every_size = variants.Variant("crossing", "", "heaps", top="static int stage;",
                                  start={"core_allocate": CROSSING + ";"})
    builder = variants.Builder(Path.cwd())
    builder.prepare()
    faulty = builder.build_variant(every_size)
    Report("check", faulty, *SCHEDULES).assert_clean()
    for command in (["check", "--deep"], ["fuzz", "--seed", "3", "--time", "200"]):
        report = Report(command[0], faulty, *command[1:], *SCHEDULES, "--max-findings", "1")
        assert preemptions_in(report.failure("thread.parallel")) == 2


def test_a_schedule_is_shrunk_to_the_fewest_preemptions():
    faulty = stack("faulty.so")
    needed = next(line for line in statements(race_in(faulty)["trace"]) if "preempt" in line)
    Path("t").write_text(TWO_MALLOCS.format(f"preempt 0 1\nc = malloc 1\n{needed}\n",
                                            "preempt 0 1\nd = malloc 1\n"))
    failure = Report("shrink", faulty, "t").failure("thread.parallel")
    assert statements(failure["trace"]) == [
        "interleave", "thread 1", needed, "a = malloc 48", "end", "thread 2", "b = malloc 48",
        "end", "end"]


def test_a_fault_that_needs_no_preemption_is_not_blamed_on_one():
    Path("t").write_text(TWO_MALLOCS.format("preempt 0 1\n", ""))
    failure = Report("replay", stack("faulty.so", "0"), "t").failure("block.overlap")
    assert statements(failure["trace"]) == ["a = malloc 48", "b = malloc 48"]


def test_threads_that_raced_by_luck_get_a_schedule():
    report = Report("check", library("missing-lock"), "--only", "thread.parallel", "--deep",
                    "--max-findings", "1", "--timeout", "1")
    assert preemptions_in(report.failure("thread.parallel")) == 1


def test_two_races_are_two_findings():
    both = variants.Variant("both", "", "heaps", replace=VARIANTS["stack-has-aba"].replace,
                            start=VARIANTS["remote-push-links-late"].start)
    builder = variants.Builder(Path.cwd())
    builder.prepare()
    report = Report("check", builder.build_variant(both), *SCHEDULES)
    files = {failure["defect"]: Path(failure["stack"][0]["file"]).name
             for failure in report.failures}
    assert sorted(files.values()) == ["medium.c", "small.c"]


def test_an_entry_for_a_race_outlasts_a_rebuild_and_covers_no_other_race():
    race_in(stack("faulty.so"))
    assert allocvet("replay", "faulty.so", "t", "--write-baseline", "known").returncode == 0
    moved = stack("faulty.so", top="\n\nint more(void) { return 1; }\n")
    Report("replay", moved, "t", "--baseline", "known").assert_clean()
    other = stack("faulty.so", "next_slot()", top="static volatile int slot;\n"
                  "__attribute__((noinline)) static int next_slot(void) { return slot++; }\n")
    race_in(other, "--baseline", "known")


def test_a_baseline_for_races_covers_those_that_a_schedule_finds():
    Path("known").write_text("thread.parallel *\n")
    report = Report("check", stack("faulty.so"), *SCHEDULES, "--baseline", "known")
    assert (report.status, report.verdicts("thread.schedule")) == (0, {"known"})


RESTARTABLE = r"""
#include <sys/rseq.h>
static void restartable_sequence(void) {
    struct rseq *area = (void *)((char *)__builtin_thread_pointer() + __rseq_offset);
    __asm__ volatile(".pushsection .data; .balign 32; 3: .long 0, 0; .quad 1f, 2f - 1f, 4f;"
                     ".popsection;"
                     "5: lea 3b(%%rip), %%rax; mov %%rax, %0; 1: nop; nop; 2: jmp 6f;"
                     ".long 0x53053053; 4: jmp 5b; 6:" : "=m"(area->rseq_cs) : : "rax");
}
"""
MUTEX = "#include <pthread.h>\nstatic pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;\n"


@pytest.mark.parametrize("take, code", [
    (ATOMIC, {"top": RESTARTABLE, "after": "restartable_sequence()"}),
    (ATOMIC, {"top": "#include <signal.h>\nstatic void ignore(int number) {}\n"
                     "__attribute__((constructor)) static void start(void) {"
                     " signal(SIGTRAP, ignore); }\n", "after": '__asm__("int3")'}),
    (PLAIN, {"top": MUTEX, "before": "pthread_mutex_lock(&lock)",
             "after": "pthread_mutex_unlock(&lock)"}),
    (PLAIN, {"before": "while (__atomic_exchange_n(&turn, 1, __ATOMIC_SEQ_CST)) "
                       "__builtin_ia32_pause()", "after": "turn = 0"}),
    (PLAIN, {"top": MUTEX + "#include <signal.h>\n",
             "before": "sigset_t all; sigfillset(&all);"
                       "if (pthread_mutex_trylock(&lock)) pthread_sigmask(SIG_BLOCK, &all, 0),"
                       " pthread_mutex_lock(&lock), pthread_sigmask(SIG_UNBLOCK, &all, 0)",
             "after": "pthread_mutex_unlock(&lock)"}),
], ids=["restartable", "own-trap", "mutex", "pause", "waits-with-signals-blocked"])
def test_waiting_and_signals_are_no_finding(take, code):
    sound = stack("sound.so", take, **code)
    Path("t").write_text(TWO_MALLOCS.format("preempt 0 3\n", ""))
    report = Report("replay", sound, "t")
    report.assert_clean()
    assert report.target["schedules"] > 1


def test_the_time_that_stepping_takes_is_no_hang():
    slow = stack("slow.so", ATOMIC, before="for (int i = 0; i < 12000; i++) turn = i")
    Path("t").write_text("interleave\nthread 1\npreempt 0x1\na = malloc 48\nend\nend\n")
    report = Report("replay", slow, "t", "--timeout", "0.2")
    assert (report.status, report.with_verdict("note")) == (0, [])


def test_an_instrumented_build_skips_with_the_reason():
    stack("unused.so")
    assert allocvet("build", "-o", "asan.so", "source.c", "--", "-w").returncode == 0
    report = Report("check", "./asan.so", "--only", "thread.schedule,thread.destructor")
    assert [skip["message"] for skip in report.with_verdict("skip")] == [
        "allocvet cannot step through an instrumented build; check a plain one"]
    Path("t").write_text(TWO_MALLOCS.format("preempt 0 3\n", ""))
    done = allocvet("replay", "./asan.so", "t")
    assert done.returncode == 2 and "cannot step" in done.stderr


def test_a_schedule_is_printed_as_it_was_read():
    text = ("reclaim\n  interleave\n    thread 1\n      preempt 0x1a2b 2\n      preempt 0x10\n"
            "      a = malloc 1\n    end\n    thread 2\n      preempt 0 7\n      exit\n    end\n"
            "  end\nend\n")
    assert run(BUILD / "objects/tests/reprint", input=text).stdout == text


@pytest.mark.parametrize("text, line, cause", [
    ("preempt 1", 1, "directly inside a thread of an interleave"),
    ("thread 1\nexit", 2, "directly inside a thread of an interleave"),
    ("interleave\na = malloc 1", 2, "only thread statements"),
    ("interleave\nthread 1\npreempt", 3, "needs an instruction's offset"),
    ("interleave\nthread 1\npreempt 1\nend", 4, "a call or exit must follow"),
    ("interleave\nthread 1\nexit\na = malloc 1", 4, "nothing can follow exit"),
    ("interleave\nthread 1\nend\nthread 1", 4, "already running"),
    ("interleave\nthread 1\n" + "preempt 1\n" * 5, 7, "4 times at most"),
    ("fork\ninterleave", 2, "cannot stand inside"),
])
def test_a_malformed_schedule_names_its_line(text, line, cause):
    Path("t").write_text(text)
    done = allocvet("replay", "system", "t")
    assert done.returncode == 2 and f"t:{line}: " in done.stderr and cause in done.stderr
