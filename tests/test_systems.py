"""What the kernel refuses, what the loader refuses, and what the C library passes on."""

import errno
import os
import shutil
from pathlib import Path

import pytest
import seccomp

from small_heaps import over_glibc, plain, save, trace, wrapper
from support import BUILD, Report, library, run

FUZZ = ("--seed", "1", "--runs", "6000")
SOME_CHECKS = ("--only", "exhaustion.*,free.*,heap.*,thread.destructor,fork.*,mtrace.*,size.*")
OPTIONAL_CALLS = ("personality", "memfd_create", "pidfd_open", "prctl", "seccomp", "setrlimit",
                  "prlimit64", "sched_setattr", "sched_getaffinity", "madvise", "sendfile", "mlock",
                  "mlock2", "munlockall", "clock_getres", "setpgid")


def refusing(*calls, action=seccomp.ERRNO(errno.EPERM)):
    def load_filter():
        rules = seccomp.SyscallFilter(seccomp.ALLOW)
        for call in calls:
            rules.add_rule(action, call)
        rules.load()
    return {"preexec_fn": load_filter}


def reason_for(report, check):
    return next(result["message"] for result in report.with_verdict("skip")
                if result["id"] == check)


def test_refused_calls_give_skips_with_their_reasons():
    report = Report("check", "ref:debug", *SOME_CHECKS, **refusing(*OPTIONAL_CALLS))
    report.assert_clean()
    assert "seccomp" in reason_for(report, "exhaustion.system-calls")
    assert "cannot be limited" in reason_for(report, "exhaustion.clean-failure")
    assert "cannot be locked" in reason_for(report, "heap.locked-pages")
    assert "file in memory" in reason_for(report, "mtrace.logs-calls")
    assert report.verdicts("size.impossible") == report.verdicts("thread.destructor") == {"pass"}


def test_faults_are_still_found_when_calls_are_refused():
    source = wrapper(top="static char seen[4];", alloc="if (size == 5) seen[size]++")
    Report("check", source, "--only", "alignment.*",
           **refusing("personality", "memfd_create", "pidfd_open", "sendfile")
           ).failure("sanitizer.report")
    Report("fuzz", library("header-wraps"), "--seed", "1", "--max-findings", "1",
           **refusing(*OPTIONAL_CALLS)).failure("size.impossible")


@pytest.mark.parametrize("call", ["tgkill", "rt_sigaction"])
def test_no_schedules_without_signals(call):
    report = Report("check", "ref:heaps", "--only", "thread.schedule,thread.destructor",
                    **refusing(call))
    report.assert_clean()
    assert "forbids the signals" in reason_for(report, "thread.schedule")


def test_no_threads_and_no_fork():
    no_clones = refusing("clone", "clone3")
    report = Report("check", "ref:freelist", *SOME_CHECKS, **no_clones)
    report.assert_clean()
    assert "could not be started" in reason_for(report, "thread.destructor")
    assert report.verdicts("fork.child-allocates") == {"skip"}


def test_fuzzer_goes_on_without_what_is_refused():
    report = Report("fuzz", "ref:freelist", *FUZZ, **refusing(*OPTIONAL_CALLS, "clone", "clone3"))
    report.assert_clean()
    assert report.target["calls"] > 100000
    for statement in ("limit", "mlock", "thread", "fork"):
        assert report.process.stderr.count(f"what '{statement}' needs") == 1


def test_fork_that_one_input_is_too_large_for_is_not_the_systems_refusal():
    Path("corpus").mkdir()
    Path("corpus/small").write_text("fork\nb = malloc 1\nend\n")
    # By default the kernel will not copy one mapping that is larger than its memory.
    Path("corpus/giant").write_text("repeat 100\na = malloc 4g\nend\nfork\nb = malloc 1\nend\n")
    report = Report("fuzz", "ref:freelist", "--no-seeds", "--runs", "50", "--corpus", "corpus")
    assert (report.status, report.process.stderr) == (0, "")


def test_filter_that_kills_is_no_finding():
    report = Report("check", "ref:freelist", "--only", "heap.locked-pages,size.impossible",
                    **refusing("mlock2", action=seccomp.KILL_PROCESS))
    report.assert_clean()
    assert "seccomp filter ended" in reason_for(report, "heap.locked-pages")


def test_one_page_is_locked_where_the_block_cannot_be():
    Report("check", library("free-leaves-madvise-errno"), "--only", "free.keeps-errno",
           **refusing("mlock2")).failure("free.keeps-errno")


def test_sanitizer_that_crashes_as_it_starts_is_started_again():
    shutil.copytree(BUILD / "lib", "lib", ignore=shutil.ignore_patterns("i386", "*fuzzer*"))
    command = Path(shutil.copy(BUILD / "allocvet", ".")).resolve()
    worker = Path("lib/allocvet/allocvet-worker-asan").resolve()
    real = worker.rename(worker.with_name("allocvet-real"))
    worker.write_text(f"""#!/bin/sh
        echo >>"{Path.cwd()}/starts"
        [ $(($(wc -l <"{Path.cwd()}/starts") % 3)) = 0 ] || kill -SEGV $$
        exec "{real}"
        """)
    worker.chmod(0o755)
    source = wrapper(top="static char seen[4];", alloc="if (size == 5) seen[size]++")
    done = run(command, "replay", source, trace("a = malloc 5"))
    assert done.returncode == 1 and "FAIL sanitizer.report" in done.stdout, done.stderr
    assert "reproduce" not in done.stdout.replace("reproducer", "")


@pytest.mark.parametrize("advice, error", [
    ("MADV_DONTNEED", 0), ("MADV_FREE", 0), ("MADV_WILLNEED", errno.ENOMEM),
    ("MADV_DONTDUMP", errno.EAGAIN)])
def test_denied_madvise_fails_as_its_manual_allows(advice, error):
    target = over_glibc(top="#include <errno.h>\n", malloc=f"""if (size == 77) {{
        void *page = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (madvise(page, 4096, {advice})) exit(errno); }}""")
    report = Report("replay", target, trace("deny madvise; a = malloc 77"))
    assert [failure["message"].split()[-1] for failure in report.failures] == (
        [str(error)] if error else [])


def test_abort_on_locked_pages_is_only_a_note():
    target = library("aborts-on-locked-pages")
    report = Report("check", target, "--only", "free.*,heap.locked-pages,exhaustion.system-calls")
    report.assert_clean()
    assert report.verdicts("heap.locked-pages") == {"note"}
    assert report.verdicts("free.keeps-errno") == {"pass"}
    Report("fuzz", target, *FUZZ).assert_clean()
    Report("replay", target, trace("a = malloc 1m; mlock a; limit 0; free a")).assert_clean()


# glibc's freeifaddrs is a call of the process's free, as its free_sized is from 2.43 on.
PASSES_ON = """
    void freeifaddrs(void *block);
    void free_sized(void *block, size_t size) { freeifaddrs(block); }
    """


@pytest.mark.parametrize("flags", [[], ["-Wl,-z,nodlopen"]], ids=["opened", "preloaded"])
def test_calls_that_the_c_library_passes_on_reach_the_target(flags):
    target = over_glibc(*flags, top=PASSES_ON)
    calls = trace("a = malloc 24; free_sized a")
    Path("corpus").mkdir()
    shutil.copy(calls, "corpus")
    Report("fuzz", target, *FUZZ, "--corpus", "corpus").assert_clean()


def test_prefixed_allocator_may_free_what_the_c_library_allocated():
    target = plain(save("heap.c", """
        void *my_malloc(size_t size) { return reallocarray(NULL, 1, size); }
        void my_free(void *block) { free(strdup("note")); free(block); }"""))
    Report("fuzz", target, "--prefix", "my_", "--profile", "c23", *FUZZ).assert_clean()


FAULT = "if (size == SIZE_MAX) size = 1"


@pytest.mark.parametrize("flags, top", [
    (["-Wl,-z,nodlopen"], "void *_Znwm(size_t size) { abort(); }"),
    (["-ftls-model=initial-exec"], "_Thread_local char cache[1 << 18];"
                                   "char *used(void) { return cache; }"),
    (["-Wl,-z,lazy"], "void absent(void); void unused(void) { absent(); }")],
    ids=["nodlopen", "much thread-local storage", "undefined function"])
def test_whatever_can_be_checked_can_be_fuzzed(flags, top):
    target = over_glibc(*flags, top=top, malloc=FAULT)
    # The profile has no operator new, so only libFuzzer itself could meet the one that aborts.
    report = Report("fuzz", target, "--seed", "1", "--max-findings", "1", "--only", "size.*",
                    "--profile", "c23")
    assert [failure["rule"] for failure in report.failures] == ["size.impossible"]


def test_other_interface_that_refuses_dlopen():
    target = plain(wrapper(alloc=FAULT), "-Wl,-z,nodlopen")
    Report("fuzz", target, "--seed", "1", "--max-findings", "1").failure("size.impossible")
    failure = Report("check", target, "--only", "size.impossible").failure("size.impossible")
    command = Path(failure["reproducer"]).read_text().splitlines()[2][3:]
    done = run("sh", "-c", command, cwd=os.path.dirname(failure["reproducer"]))
    assert "expected p == NULL" in done.stderr
