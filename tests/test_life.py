"""Start and exit, counts, failing system calls, time and settings: that each condition is real."""

import json
import resource
from pathlib import Path

import pytest

from support import (FAULTY, Report, allocvet, assert_reproduces, compile_c, entries, library,
                     reference, shared_library, statements, status_on)

WRAPPER = """#define _GNU_SOURCE
    #include <errno.h>
    #include <pthread.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <sys/mman.h>
    #include <sys/syscall.h>
    #include <sys/time.h>
    #include <time.h>
    #include <unistd.h>
    #include <fcntl.h>
    void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), __libc_free(void *);
    #define LOG(...) do { char text[99]; \\
        int fd = open("log", O_WRONLY | O_CREAT | O_APPEND, 0600); \\
        write(fd, text, sprintf(text, __VA_ARGS__)); write(fd, "\\n", 1); close(fd); } while (0)
    #define MAP(at, bytes) mmap((void *)(at), bytes, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
    %s
    void *malloc(size_t n) { if (n == 777) { %s; } return __libc_malloc(n); }
    void *calloc(size_t count, size_t n) { return __libc_calloc(count, n); }
    void free(void *p) { __libc_free(p); }"""
LOGGED = "a = malloc 777\n"


def log_of(text, action, top="", *options):
    """Replays a trace on a malloc that does `action` when it is asked for 777 bytes."""
    Path("t").write_text(text)
    report = Report("replay", shared_library(WRAPPER % (top, action), "lib.so"), "t", *options)
    report.assert_clean()
    assert report.target["files"][0]["verdict"] == "pass"
    return Path("log").read_text().splitlines()


STAGES = """static const char *stage = "early";
    __attribute__((constructor)) static void up(void) { stage = "up"; }
    __attribute__((destructor)) static void down(void) { stage = "down"; }"""


@pytest.mark.parametrize("text, stages", [
    (f"early\n{LOGGED}end\n{LOGGED}at_exit\n{LOGGED}end\n", ["early", "up", "up"]),
    (f"{LOGGED}after_destructors\n{LOGGED}end\n", ["up", "down"]),
])
def test_calls_come_before_the_constructors_and_after_the_destructors(text, stages):
    action = 'LOG("%s %s", stage, getenv("MODE"))'
    assert log_of(text, action, STAGES, "--env", "MODE=on") == [f"{stage} on" for stage in stages]


def test_a_thread_loads_the_library_and_the_main_thread_ends():
    top = """static int loader;
        __attribute__((constructor)) static void up(void) { loader = gettid(); }"""
    action = 'LOG("%d %d %d", loader == getpid(), loader == gettid(), gettid() == getpid())'
    text = f"load 2\nthread 2\n{LOGGED}end\njoin 2\n{LOGGED}main_ends\n{LOGGED}end\n"
    assert log_of(text, action, top) == ["0 1 0", "0 0 1", "0 0 0"]


def test_a_key_destructor_runs_in_the_round_that_is_named():
    top = """static pthread_key_t key; static __thread int rounds;
        static void count(void *unused) { rounds++; pthread_setspecific(key, &key); }
        __attribute__((constructor)) static void up(void) { pthread_key_create(&key, count); }"""
    text = "".join(f"thread 1\n{LOGGED}end\ndestructor 1 {round}\n{LOGGED}end\n"
                   for round in ("1", "", "4"))
    log = log_of(text, 'pthread_setspecific(key, &key); LOG("%d", rounds)', top)
    assert log[1::2] == ["1", "2", "4"]


def test_the_threads_of_a_crowd_are_all_alive_at_once():
    assert len(set(log_of(f"crowd 1100\n{LOGGED}end\n", 'LOG("%lx", pthread_self())'))) == 1100


@pytest.mark.parametrize("condition, results", [
    ("fail 2 mmap", "0 12 0"), ("fail_from 2 mmap", "0 12 12"), ("fail 4 mmap munmap", "0 0 0"),
    ("fail 1 mmap\nrelent", "0 0 0")])
def test_the_numbered_system_call_fails(condition, results):
    action = """int e[3]; for (int i = 0; i < 3; i++) e[i] = MAP(0, 4096) == MAP_FAILED ? errno : 0;
        LOG("%d %d %d", e[0], e[1], e[2])"""
    assert log_of(f"a = malloc 1\n{condition}\n{LOGGED}", action) == [results]


PAGE = """static char *page;
    __attribute__((constructor)) static void up(void) { page = MAP(0, 4096); sbrk(8192); }"""
EACH_WAY = pytest.mark.parametrize("way", ["fail_from 1", "deny"])


@EACH_WAY
def test_each_call_fails_as_its_manual_allows(way):
    action = """char *p = page; void *end = sbrk(0);
        int protect = mprotect(p, 4096, 3) ? errno : 0,
        with_key = syscall(SYS_pkey_mprotect, p, 4096, 3, -1) ? errno : 0,
        remap = mremap(p, 4096, 8192, 1) == MAP_FAILED ? errno : 0,
        unmap = munmap(p, 4096) ? errno : 0, grow = sbrk(4096) == (void *)-1 ? errno : 0,
        guard = madvise(p, 4096, 102) ? errno : 0;
        LOG("%d %d %d %d %d %d %d", protect, with_key, remap, unmap, grow, guard, sbrk(0) == end)"""
    text = f"a = malloc 1\n{way} mprotect mremap munmap brk madvise\n{LOGGED}"
    assert log_of(text, action, PAGE) == ["12 12 12 12 12 12 1"]


@pytest.mark.parametrize("condition", ["limit 0", "fail_from 1 brk", "deny brk"])
def test_the_break_is_refused_as_the_kernel_refuses_it(condition):
    """Under the limit it is the kernel that answers."""
    action = """long end = syscall(SYS_brk, 0), grown = syscall(SYS_brk, end + (1 << 20));
        long shrunk = syscall(SYS_brk, end - 4096);
        LOG("%ld %ld", grown - end, shrunk - end)"""
    assert log_of(f"{condition}\n{LOGGED}", action, PAGE) == ["0 -4096"]


@EACH_WAY
def test_advice_that_is_tried_again_succeeds_and_discards_do_at_once(way):
    action = """int e[4], advice[] = {MADV_DONTNEED, MADV_FREE, MADV_RANDOM, MADV_RANDOM};
        for (int i = 0; i < 4; i++) e[i] = madvise(page, 4096, advice[i]) ? errno : 0;
        LOG("%d %d %d %d", e[0], e[1], e[2], e[3])"""
    assert log_of(f"a = malloc 1\n{way} madvise munmap\n{LOGGED}", action, PAGE) == ["0 0 11 0"]


@pytest.mark.parametrize("advice, verdict, rule", [
    ("MADV_DONTNEED", "note", "exhaustion.failed-discard"),
    ("MADV_RANDOM", "fail", "alignment.fundamental")])
def test_whatever_needs_a_failed_discard_is_a_note(advice, verdict, rule):
    action = f"if (madvise(page, 4096, {advice})) return page + 1"
    Path("t").write_text(f"a = malloc 1\nfail 1 madvise\n{LOGGED}")
    report = Report("replay", shared_library(WRAPPER % (PAGE, action), "lib.so"), "t")
    assert rule in [result["rule"] for result in report.with_verdict(verdict)]
    assert report.status == (verdict == "fail")


def test_the_kernel_makes_its_unusual_choices():
    action = """char *p = MAP(0, 4 << 20), *q = MAP(1UL << 40, 8192);
        munmap(q + 4096, 4096); *q = 7;
        char *moved = mremap(q, 4096, 8192, MREMAP_MAYMOVE);
        LOG("%d %d %d %d", (long)p % 8192 == 4096, q == (char *)(1UL << 40), moved == q, *moved)"""
    log = log_of(f"{LOGGED}kernel page_aligned ignores_hints moves_remaps\n" + LOGGED * 3, action)
    assert log[0].endswith("1 1 7") and log[1:] == ["1 0 0 7"] * 3


@pytest.mark.parametrize("opening", ["", "load\n"])
def test_wait_advances_each_clock_without_sleeping(opening):
    action = """struct timespec steady, raw, used; struct timeval day;
        clock_gettime(CLOCK_MONOTONIC_COARSE, &steady);
        syscall(SYS_clock_gettime, CLOCK_BOOTTIME, &raw);
        clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used); gettimeofday(&day, NULL);
        LOG("%ld %ld %ld %ld %ld", steady.tv_sec, raw.tv_sec, day.tv_sec, time(NULL),
            used.tv_sec)"""
    log = log_of(f"{opening}{LOGGED}wait 86399.5\nwait 0.5\n{LOGGED}", action)
    before, after = (map(int, line.split()) for line in log)
    assert [round((late - early) / 86400) for early, late in zip(before, after)] == [1, 1, 1, 1, 0]


def test_a_large_heap_stays_within_a_small_memory():
    report = Report("check", "system", "--only", "heap.large", "--memory", "200m")
    assert report.verdicts("heap.large") == {"pass"}


def test_a_limit_of_the_machine_is_a_skip():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    report = Report("check", "system", "--only", "heap.large,free.null", preexec_fn=limit)
    report.assert_clean()
    assert "refused so much address space" in report.with_verdict("skip")[0]["message"]


def test_an_overlap_deep_in_a_sparse_block_is_seen_and_reproduced():
    top = "static char *last;"
    code = WRAPPER.replace("if (n == 777) { %s; }", "%s").replace("__libc_free(p);", "") % (
        top, "if (n == 1 << 20) return last = last ? last + n / 2 : MAP(0, 4 * n);")
    Path("t").write_text("sparse\na = malloc 1m\nb = malloc 1m\n")
    faulty = shared_library(code, "lib.so")
    failure = Report("replay", faulty, "t", "--shrink-time", "0.000001").failure("block.overlap")
    assert "sparse" in statements(failure["trace"])
    assert_reproduces(failure, faulty, reference("freelist"))


def test_a_failing_call_shrinks_to_the_call_that_it_fails_in():
    Path("t").write_text("fail 6 mmap\na = malloc 1m\nb = malloc 2m\nc = malloc 3m\nfree a\n")
    failure, = Report("replay", library("second-mapping-unchecked"), "t").failures
    assert statements(failure["trace"]) == ["fail 2 mmap", "a = malloc 262144"]


@pytest.mark.parametrize("name, check, rule, profile", [
    ("only-works-preloaded", "start.loading-thread", "start.loading-thread", "linux"),
    ("aborts-when-a-discard-fails", "exhaustion.system-calls", "exhaustion.failed-discard",
     "linux"),
    ("needs-its-constructor", "start.before-constructors", "start.before-constructors", "c17"),
    ("destructor-unmaps-blocks", "exit.after-destructors", "exit.after-destructors", "posix2024"),
    ("refuses-small-alignments", "block.always-refused", "block.always-refused", "linux"),
])
def test_what_no_contract_covers_is_a_note(name, check, rule, profile):
    report = Report("check", library(name), "--only", check, "--profile", profile)
    report.assert_clean()
    assert rule in [note["rule"] for note in report.with_verdict("note")]


def test_a_fault_that_needs_no_exit_is_not_blamed_on_it():
    Path("t").write_text(f"after_destructors\n{LOGGED}end\n")
    failure, = Report("replay", shared_library(WRAPPER % ("", "abort()"), "lib.so"), "t").failures
    assert (failure["rule"], statements(failure["trace"])) == ("call.crash", [LOGGED.strip()])


@pytest.mark.parametrize("text, complaint", [
    ("a = malloc 1\nearly\nend\n", "2: this statement must be the first"),
    ("at_exit\nend\na = malloc 1\n", "3: nothing can follow the end of the process"),
    ("fork\nat_exit\nend\nend\n", "2: the process cannot exit inside"),
    ("load 64\n", "numbered from 1 to 63"), ("destructor 1 5\nend\n", "4 rounds at most"),
    ("crowd 20000\nend\n", "16384 threads at most"), ("fail 0 mmap\n", "counted from 1"),
    ("fail 1\n", "needs system calls"), ("wait -1\n", "not a number of seconds"),
    ("wait 1e30\n", "not a number of seconds"), ("kernel odd\n", "none of page_aligned"),
])
def test_a_bad_statement_is_refused_with_its_cause(text, complaint):
    Path("t").write_text(text)
    done = allocvet("replay", "system", "t")
    assert done.returncode == 2 and complaint in done.stderr


@pytest.mark.parametrize("statement, fault", [
    ("fail", "void *p = MAP(0, 4096), *q = MAP(0, 4096), *r = MAP(0, 4096);"
             "if (p != MAP_FAILED && q == MAP_FAILED && r != MAP_FAILED) abort();"
             "munmap(p, 4096), munmap(q, 4096), munmap(r, 4096)"),
    ("kernel", "static long next;"
               "char *at = (char *)(1UL << 44) + 4096 * __sync_fetch_and_add(&next, 1);"
               "char *p = MAP(at, 4096); if (p != MAP_FAILED && p != at) abort(); munmap(p, 4096)"),
    ("wait", "struct timespec t; timespec_get(&t, TIME_UTC); static time_t last;"
             "if (last && t.tv_sec > last + 200) abort(); last = t.tv_sec")],
    ids=["fail", "kernel", "wait"])
def test_the_fuzzer_makes_the_condition(statement, fault):
    code = WRAPPER.replace("n == 777", "n > 64 && n < 1 << 20") % ("", fault)
    report = Report("fuzz", shared_library(code, "lib.so"), "--no-seeds", "--seed", "1", "--time",
                    "100", "--max-findings", "1", "--shrink-time", "1")
    assert statement in [line.split()[0] for line in statements(report.failures[0]["trace"])]


@pytest.mark.parametrize("name", ["cache-gone-at-exit", "lives-with-its-loader"])
def test_a_campaign_starts_and_ends_processes(name):
    rule = FAULTY[name].breaks
    failure = Report("fuzz", library(name), "--seed", "1", "--time", "100", "--only", rule,
                     "--max-findings", "1").failure(rule)
    assert_reproduces(failure, library(name), reference("freelist"))


def test_several_values_of_a_variable_give_a_matrix():
    action = 'if (*getenv("A") == \'2\' && *getenv("B") == \'x\') abort()'
    target = shared_library(WRAPPER % ("", action), "lib.so")
    Path("t").write_text(LOGGED)
    settings = [f"--env={setting}" for setting in ("A=1", "B=x", "C=same", "A=2", "B=y z", "A=1")]
    done = allocvet("replay", target, "t", *settings, "--report", "json=report",
                    "--write-baseline", "baseline")
    columns = json.loads(Path("report").read_text())["targets"]
    assert [column["env"] for column in columns] == [
        [a, b, "C=same"] for b in ("B=x", "B=y z") for a in ("A=1", "A=2")]
    assert f"== 2: {target} A=2 B=x" in done.stdout
    assert [entry.split()[:3] for entry in entries("baseline")] == [
        ["call.crash", "malloc", "lib.so+A_2_B_x"]]
    failure, = [result for column in columns for result in column["results"]
                if result["reproducer"]]
    assert_reproduces(failure, target, None)
    assert allocvet("replay", target, "t", *settings, "--baseline", "baseline").returncode == 0
    assert allocvet("replay", target, failure["trace"]).returncode == 1
    assert allocvet("replay", target, failure["trace"], "--baseline", "baseline").returncode == 0
    assert allocvet("check", target, "--only", "alignment.fundamental", *settings).returncode == 1
    assert "only check and replay" in allocvet("fuzz", target, *settings).stderr


def test_a_misaligned_mapping_is_not_left_to_luck_in_the_reproducer():
    faulty = library("aligns-by-a-hint")
    failure = Report("check", faulty, "--only", "kernel.any-address").failure("alignment.requested")
    program = compile_c(failure["reproducer"], "reproducer")
    assert all(status_on(program, faulty) for _ in range(20))
