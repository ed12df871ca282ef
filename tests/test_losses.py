"""Nothing is lost: not to an output, a full disk, an interrupt or the machine's limits."""

import contextlib
import hashlib
import json
import os
import resource
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from small_heaps import over_glibc, plain, trace, wrapper
from support import ALLOCVET, Report, allocvet, library, run, shared_library, statements, wait_until

QUICK = ("--only", "free.null")


@pytest.mark.parametrize("arguments, cause", [
    (["check", "--coverage", "helper.c", "heap.c"], "helper.c, which is a source"),
    (["check", "heap.c", "--coverage", "./heap.c"], "an input"),
    (["check", "heap.c", "--report", "json=link"], "an input"),
    (["check", "system", "--report", "json=heap.so"], "a library"),
    (["check", "system", "--report", "text=known"], "a baseline"),
    (["check", "system", "--write-baseline", "helper.c"], "a source"),
    (["check", "system", "--report", "json=new", "--report", "html=./new"], "both write"),
    (["replay", "system", ".", "--report", "text=calls.trace"], "a trace"),
    (["build", "-o", "./heap.c", "heap.c"], "an input"),
    (["build", "-o", "helper.c", "heap.c"], "a source"),
    (["record", "-o", "helper.c", "--", "true"], "a source")])
def test_no_output_replaces_the_users_files(arguments, cause):
    plain(wrapper())
    trace("a = malloc 1")
    Path("helper.c").write_text("int helper(void) { return 1; }\n")
    Path("known").write_text("call.crash malloc\n")
    Path("link").symlink_to("heap.c")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = allocvet(*arguments)
    assert done.returncode == 2 and cause in done.stderr
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("mistake", [["./absent.so"], ["system", "--bogus"],
                                     ["system", "--skip", "typo"],
                                     ["system", "--baseline", "none"]])
def test_a_green_report_does_not_outlive_a_failed_run(mistake):
    reports = [f"--report={form}={form}" for form in ("text", "json", "junit", "markdown", "sarif")]
    for _ in range(2):
        assert allocvet("check", "system", *QUICK, *reports).returncode == 0
    assert allocvet("check", *mistake, *QUICK, *reports).returncode == 2
    assert not list(Path().iterdir())


def test_minimize_removes_only_what_the_fuzzer_wrote():
    def put(folder, text, name=None):
        path = Path(folder, name or hashlib.sha1(text.encode()).hexdigest())
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    twins = [f"{name} = malloc 100\n" for name in "abcde"]
    own = [put("corpus", text) for text in twins[:3]]
    foreign = [put("corpus", twins[3], "0123456789" * 4), put("corpus", '{"not": "a trace"}\n'),
               put("corpus/other", twins[4])]
    assert allocvet("fuzz", "system", "--minimize", "--corpus", "corpus").returncode == 0
    assert all(path.exists() for path in foreign) and not all(path.exists() for path in own)


# Writes to files in a folder named "full" fail, once the file "filled" exists.
FULL_DISK = r"""#define _GNU_SOURCE
    #include <dlfcn.h>
    #include <errno.h>
    #include <fcntl.h>
    #include <stdio.h>
    #include <string.h>
    #include <unistd.h>
    static int fill(const char *path, int fd) {
        if (fd >= 0 && strstr(path, "full/") && !access("filled", F_OK))
            dup2(open("/dev/full", O_WRONLY), fd);
        return fd;
    }
    FILE *fopen(const char *path, const char *mode) {
        FILE *file = ((FILE *(*)())dlsym(RTLD_NEXT, "fopen"))(path, mode);
        if (file && *mode == 'w') fill(path, fileno(file));
        return file;
    }
    FILE *fopen64(const char *path, const char *mode) { return fopen(path, mode); }
    int mkostemp(char *path, int flags) {
        return fill(path, ((int (*)())dlsym(RTLD_NEXT, "mkostemp"))(path, flags));
    }
    int mkostemp64(char *path, int flags) { return mkostemp(path, flags); }"""


@pytest.fixture
def full_disk():
    Path("full").mkdir()
    return {"LD_PRELOAD": str(shared_library(FULL_DISK, "disk.so"))}


@pytest.mark.parametrize("option", ["--write-baseline=full/known", "--write-baseline=link",
                                    "--report=json=full/report", "--out=full"])
def test_a_full_disk_is_an_error_and_leaves_no_half_file(full_disk, option):
    Path("filled").touch()
    Path("full/known").write_text("size.zero malloc # kept\n")
    Path("link").symlink_to("full/known")
    done = allocvet("check", library("no-errno-when-early"), "--only", "errno.*", option,
                    env=full_disk)
    assert done.returncode == 2 and "No space left" in done.stderr and "FAIL" in done.stdout
    assert {path.name: path.read_text() for path in Path("full").iterdir()} == {
        "known": "size.zero malloc # kept\n"}


def test_a_full_disk_ends_a_campaign_and_leaves_no_empty_input(full_disk):
    with started("fuzz", "system", "--time", "200", "--seed", "1", "--corpus", "full",
                 env=full_disk) as command:
        wait_until(lambda: list(Path("full").glob("[0-9a-f]*")))
        # This is what libFuzzer leaves when it cannot write.
        Path("full", "e" * 40).touch()
        Path("filled").touch()
        assert "No space left" in command.communicate()[1] and command.returncode == 2
    assert all(path.stat().st_size for path in Path("full").iterdir())


@contextlib.contextmanager
def started(*arguments, env=None, **options):
    with subprocess.Popen([ALLOCVET, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          text=True, env=os.environ | (env or {}), **options) as command:
        try:
            yield command
        finally:
            command.kill()


def interrupt(command, stop):
    """Each command here would go on for minutes."""
    wait_until(Path("waiting").exists)
    command.send_signal(stop)
    output = command.communicate(timeout=30)[0]
    assert command.returncode == -stop
    return output


WAIT = '{ close(creat("waiting", 0600)); pause(); }'
CREAT = "int creat(const char *, unsigned);"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_check_keeps_its_findings_and_reports(stop):
    target = over_glibc(top=CREAT, malloc="if (size == SIZE_MAX) size = 1",
                        free=f"if (!block && !access(\"armed\", F_OK)) {WAIT}")
    Path("armed").touch()
    Path("known").write_text("# as it was\n")
    with started("check", target, "--only", "size.impossible,free.null,reuse.*", "-j", "1",
                 "--timeout", "200", "--report", "json=json", "--report", "junit=junit",
                 "--write-baseline", "known") as command:
        text = interrupt(command, stop)
    report = json.loads(Path("json").read_text())["targets"][0]
    verdicts = {result["id"]: result["verdict"] for result in report["results"]}
    assert report["interrupted"] and "interrupted" in text and 'errors="1"' in Path(
        "junit").read_text()
    assert [verdicts[check] for check in ("size.impossible", "free.null", "reuse.levels-off")] == [
        "fail", "skip", "skip"]
    assert statements(report["results"][0]["trace"])
    assert Path("known").read_text() == "# as it was\n"


def test_an_interrupted_shrink_writes_its_best_trace():
    """The fault needs the first call and the last, and the shrinker's tenth try stands still."""
    counts = 'if (size == 1001 && (log = fopen("log", "a"))) { fputc(1, log); ' \
             f"if (ftell(log) > 10) {WAIT} fclose(log); first = 1; }}"
    target = plain(wrapper(top=CREAT + "FILE *log; int first;",
                           alloc=counts + "if (size == 1002 && first) abort()"))
    calls = trace("a = malloc 1001; " + "b = malloc 8; " * 4000 + "c = malloc 1002")
    with started("shrink", target, calls, "--time", "200", "--format", "json") as command:
        report = json.loads(interrupt(command, signal.SIGINT))["targets"][0]
    failure, = [result for result in report["results"] if result["verdict"] == "fail"]
    assert 2 <= len(statements(failure["trace"])) < 2000 and failure["reproducer"]


@pytest.mark.parametrize("arguments", [["check", "heap.c"], ["build", "-o", "heap.so", "heap.c"]])
def test_an_interrupt_ends_the_compiler(arguments):
    wrapper()
    Path("compiler").write_text("#!/bin/sh\nsleep 200 & echo $! >pid; mv pid waiting; wait\n")
    Path("compiler").chmod(0o755)
    with started(*arguments, env={"CC": "./compiler", "ALLOCVET_CLANG": "./compiler"}) as command:
        interrupt(command, signal.SIGTERM)
    assert not Path("/proc", Path("waiting").read_text().strip()).exists()


def test_an_interrupt_ends_a_replay_that_waits_for_its_file():
    os.mkfifo("pipe")
    with started("replay", "system", "pipe") as command, open("pipe", "w"):
        Path("waiting").touch()
        interrupt(command, signal.SIGTERM)


def test_workers_that_fit_only_one_at_a_time_take_turns():
    """Each worker that has its 120 MiB takes a lock, and aborts if another holds that."""
    hold = """if (!held++) {
        memset(mmap(0, 120 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, 120 << 20);
        usleep(300000);
        int fd = open("lock", O_CREAT | O_RDWR, 0600);
        if (lockf(fd, F_TLOCK, 0)) abort();
        usleep(100000);
        close(fd); }"""
    target = over_glibc(top="#include <fcntl.h>\nstatic int held;", calloc=hold, memalign=hold,
                        pvalloc=hold)
    arguments = ("check", target, "--only", "size.zero", "-j", "6", "--memory")
    report = Report(*arguments, "200m")
    report.assert_clean()
    assert not report.results[0]["parts_not_run"]
    # Which call meets the lock is a matter of chance, and so is the rule that gets the blame.
    failures = Report(*arguments, "2g", "--max-findings", "1", "--shrink-time", "0.001").failures
    assert {failure["id"] for failure in failures} == {"size.zero"}
    assert all("SIGABRT" in failure["message"] for failure in failures)


def test_memory_bound_covers_the_sum_with_what_the_allocator_forks():
    fill = "memset(mmap(0, 70 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 1, 70 << 20)"
    target = plain(wrapper(alloc=f"if (size == 777) {{ fork(); fork(); {fill}; pause(); }}"))
    report = Report("replay", target, trace("a = malloc 777"), "--memory", "200m")
    assert report.status == 2 and "outgrew its 200 MiB" in report.process.stderr


@pytest.mark.parametrize("limit, value, name", [
    (resource.RLIMIT_NOFILE, 64, "-n"), (resource.RLIMIT_STACK, 256 << 10, "-s"),
    (resource.RLIMIT_FSIZE, 1 << 20, "-f"), (resource.RLIMIT_NPROC, 4, "-u")])
def test_a_low_limit_is_named(limit, value, name):
    def lower():
        resource.setrlimit(limit, (value, value))

    # The limit on processes does not bind root, and no other user may reach this folder.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        user = {"user": 65534} if os.geteuid() == 0 else {}
        done = run(shutil.copy(ALLOCVET, folder), "check", "system", *QUICK, preexec_fn=lower,
                   cwd=folder, **user)
    assert done.returncode == 2 and f"ulimit {name}" in done.stderr


@pytest.mark.parametrize("first_free", range(192, 202, 3))
def test_inherited_descriptors_do_not_displace_those_of_a_worker(first_free):
    def occupy():
        for number in range(3, first_free):
            os.dup2(2, number)

    Report("check", "ref:freelist", *QUICK, preexec_fn=occupy, close_fds=False).assert_clean()
