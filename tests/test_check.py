"""The check command on sound allocators, on bad input, and on allocators that misbehave."""

import json
import os
import pty
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from support import (ALLOCVET, LIBPYTHON, ROOT, Report, allocvet,
                     assert_reproduces, library, reference, run, shared_library, wait_until)


@pytest.mark.parametrize("target, options, must_pass", [
    ("system", [], ["fork.child-allocates", "exhaustion.system-calls", "reuse.threads",
                    "mallopt.perturb", "mallopt.top-pad", "alloca.released", "heap.shared-break",
                    "mallinfo.fields-agree", "thread.schedule"]),
    ("ref:freelist", [], ["free.other-forms", "mallopt.trim-threshold", "malloc_trim.result"]),
    ("ref:heaps", [], ["thread.schedule", "thread.parallel", "reuse.threads"]),
    ("ref:debug", [], ["mcheck.mprobe", "mcheck.handler", "malloc-check.aborts", "hooks.called",
                       "malloc_trim.result"]),
    ("libc_malloc_debug.so.0", ["--only", "m*,hooks.*"],
     ["mcheck.mprobe", "mcheck.handler", "malloc-check.aborts", "mtrace.logs-calls",
      "hooks.called"]),
    ("ref:cii", [], ["cii.caller-location"]),
    ("ref:cii-checked", ["--profile", "cii-checked"], ["cii.checked-frees"]),
    ("ref:cii-lower", ["--api", "cii"], ["cii.checked-arguments"]),
    ("ref:mem", [], ["realloc.failure-keeps-block"]),
    ("ref:pymem", ["--only", "pymem.*,size.*,realloc.*"], ["pymem.debug-fills"]),
    (LIBPYTHON, [], ["pymem.debug-detects", "pymem.size-limit", "thread.parallel",
                     "pymem.debug-keeps-contracts"]),
    ("ref:obstack", [], ["obstack.failure-handler"]),
    ("system", ["--api", "obstack"], ["obstack.growth", "obstack.free-back", "obstack.defaults"]),
])
def test_sound_allocator_passes(target, options, must_pass):
    report = Report("check", target, *options)
    report.assert_clean()
    assert {check: report.verdicts(check) for check in must_pass} == dict.fromkeys(must_pass,
                                                                                   {"pass"})
    assert not Path("allocvet-out").exists()


@pytest.mark.parametrize("profile", ["c11", "c17", "c23", "posix2017", "posix2024"])
def test_reference_keeps_each_standard(profile):
    Report("check", "ref:freelist", "--profile", profile, "--only",
           "align*,size.*,realloc.*,posix*,errno.*,free.*").assert_clean()


def test_undefined_calls_are_not_made():
    Report("check", library("realloc-zero-crashes"), "--profile", "c23", "--only",
           "realloc.*,reuse.levels-off").assert_clean()
    Report("check", library("alignment-zero-divides"), "--profile", "c11", "--only",
           "align*").assert_clean()


def test_fork_is_only_a_note_under_posix():
    report = Report("check", library("lock-held-across-fork"), "--profile", "posix2024", "--only",
                    "fork.*", "--timeout", "1")
    assert (report.status, report.verdicts("fork.child-allocates")) == (0, {"note"})


def test_single_threaded_allocator_skips_thread_checks():
    report = Report("check", library("missing-lock"), "--single-threaded", "--only",
                    "thread.*,free.null")
    assert (report.status, report.verdicts("thread.parallel")) == (0, {"skip"})


def test_other_checks_run_after_a_crash_and_one_defect_reads_as_one():
    done = allocvet("check", library("crashes-at-one-size"), "--only", "alignment.*,calloc.zero",
                    "--report", "json=report.json")
    assert done.stdout.count("FAIL") == 1
    assert "malloc(777): the process was killed by SIGSEGV" in done.stdout
    results = json.loads(Path("report.json").read_text())["targets"][0]["results"]
    verdicts = {result["id"]: result["verdict"] for result in results}
    assert (verdicts["alignment.fundamental"], verdicts["alignment.page"]) == ("fail", "pass")
    assert not list(Path().glob("core*"))


def test_two_runs_print_the_same_report():
    arguments = ("check", library("no-errno-when-early"), "--only", "errno.*,size.*")
    assert allocvet(*arguments).stdout == allocvet(*arguments, "-j", "1").stdout


def test_layer_over_libc_has_no_gap():
    layer = shared_library("""
        void *__libc_malloc(unsigned long); void __libc_free(void *);
        void *malloc(unsigned long size) { return __libc_malloc(size); }
        void free(void *block) { __libc_free(block); }""", "layer.so")
    report = Report("check", layer, "--only", "symbols.*,calloc.zero")
    assert (report.status, report.verdicts("symbols.one-owner")) == (0, {"pass"})
    assert report.verdicts("calloc.zero") == {"skip"}


def test_path_with_spaces_colons_and_markup():
    folder = Path("a dir:x/*$LIB")
    folder.mkdir(parents=True)
    odd = shutil.copy(library("zero-aborts"), folder / "lib*/'q'.so".replace("/", " "))
    failure = Report("check", odd, "--only", "size.zero").failure("size.zero")
    assert_reproduces(failure, library("zero-aborts"), None)
    command = Path(failure["reproducer"]).read_text().splitlines()[2][3:].replace("/ *", "/*")
    assert run("bash", "-c", command, cwd="allocvet-out").returncode == 128 + signal.SIGILL


def make_bad_file(kind):
    whole = reference("freelist").read_bytes()
    contents = {"empty": b"", "text": b"INPUT(libfoo.so.1)\n" * 9, "truncated": whole[:5000],
                "32-bit": whole[:4] + b"\1" + whole[5:], "arm": whole[:18] + b"\x28\0" + whole[20:]}
    if kind in contents:
        Path("bad.so").write_bytes(contents[kind])
    elif kind != "missing":
        shared_library(kind, "bad.so")


ALLOCATOR = "void *malloc(unsigned long n) { return 0; } void free(void *p) {}"


@pytest.mark.parametrize("kind, cause", [
    ("missing", "No such file"), ("empty", "empty"), ("text", "not an ELF"),
    ("truncated", "truncated"), ("32-bit", "32-bit"), ("arm", "another processor"),
    ("int f(void) { return 0; }", "holds no allocator"),
    (ALLOCATOR + "__attribute__((constructor)) void c(void) { abort(); }", "SIGABRT"),
    (ALLOCATOR + "extern int absent; int f(void) { return absent; }", "undefined symbol: absent"),
    ("void *mem_alloc(long n) { return 0; } void mem_free(void *p) {}", "--api mem"),
    (ALLOCATOR + "void Mem_alloc() {} void Mem_free() {}", "--api cii"),
])
def test_bad_library_exits_2_with_the_cause(kind, cause):
    make_bad_file(kind)
    done = allocvet("check", "./bad.so")
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


@pytest.mark.parametrize("arguments, cause", [
    ([], "Usage"), (["frob"], "unknown command"), (["check"], "usage"),
    (["check", "libnone.so.9"], "finds no library"), (["check", "ref:x"], "no such reference"),
    (["check", "system", "--profile", "c99"], "unknown profile"),
    (["check", "system", "--profile", "cii"], "is for the cii API"),
    (["check", "system", "--only", "nothing"], "matches no check"),
    (["check", "system", "--format", "pdf"], "unknown format"),
    (["check", "system", "-j", "0"], "above 0"), (["check", "system", "--timeout", "x"], "seconds"),
    (["check", "system", "--time", "1"], "has no option"), (["check", "--bogus"], "--bogus"),
    (["check", "system", "--out", "/dev/null/x"], "--out"),
    (["check", "system", "--prefix", "my_"], "my_malloc"), (["explain", "x.y"], "no rule"),
    (["check", "ref:mem", "--only", "usable-size.*"], "matches no check"),
    (["check", "ref:freelist", "--only", "hooks.called"], "nothing could be tested"),
])
def test_bad_usage_exits_2_with_the_cause(arguments, cause):
    done = allocvet(*arguments)
    assert done.returncode == 2 and cause in done.stderr


def test_allocator_that_refuses_everything_does_not_pass():
    refuser = shared_library("""#include <errno.h>
        void *malloc(unsigned long n) { errno = ENOMEM; return 0; }
        void free(void *p) {}""", "r.so")
    done = allocvet("check", refuser, "--profile", "c17", "--single-threaded")
    assert done.returncode == 2 and "refuses every request" in done.stderr


def test_allocator_that_refuses_every_small_request_does_not_pass():
    refuser = shared_library("""void *__libc_malloc(unsigned long); void __libc_free(void *);
        void *malloc(unsigned long n) { return n > 100000 ? __libc_malloc(n) : 0; }
        void free(void *p) { __libc_free(p); }""", "r.so")
    done = allocvet("check", refuser, "--profile", "c17", "--only", "block.accessible")
    assert done.returncode == 2 and "refuses every request of up to 4 KiB" in done.stderr


def test_a_required_check_may_not_be_skipped():
    arguments = ("check", "system", "--only", "mtrace.*,free.null")
    assert allocvet(*arguments).returncode == 0
    done = allocvet(*arguments, "--require", "mtrace.*")
    assert done.returncode == 2 and "mtrace.logs-calls is required" in done.stderr


def workers_of(marker):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if marker.encode() in (process / "environ").read_bytes():
                found.append(process.name)
        except OSError:
            pass
    return found


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, stop):
    marker = f"marker-{tmp_path}"
    with subprocess.Popen([ALLOCVET, "check", library("hangs-in-calloc"), "--only", "calloc.zero",
                           "--timeout", "100", "-j", "2"], env={"MARKER": marker}) as command:
        wait_until(lambda: len(workers_of(marker)) == 3)
        command.send_signal(stop)
    assert command.returncode == -stop
    wait_until(lambda: not workers_of(marker))


def test_colour_and_progress_only_on_a_terminal():
    piped = allocvet("check", "system", "--only", "size.zero*")
    assert "\033" not in piped.stdout and piped.stderr == ""
    ours, theirs = pty.openpty()
    subprocess.run([ALLOCVET, "check", "system", "--only", "size.zero*"], stdout=theirs,
                   stderr=theirs, env={"TERM": "xterm"}, check=True)
    shown = b""
    while b"skip" not in shown:
        shown += os.read(ours, 4096)
    assert b"\033[36mnote" in shown and b"\r\033[K" in shown


def test_explain_and_the_generated_rules_page():
    assert "C17 7.22.3.5p3" in allocvet("explain", "realloc.failure-keeps-block").stdout
    assert allocvet("list", "--format", "markdown").stdout == (ROOT / "docs/rules.md").read_text()


@pytest.mark.parametrize("name", ["freelist", "debug", "heaps"])
def test_reference_runs_real_programs(name):
    preload = {"LD_PRELOAD": str(reference(name))}
    script = """
        git init -q . && seq 50000 > f && git add f &&
        git -c user.name=t -c user.email=t@example.org commit -qm first && git gc -q && git fsck &&
        /usr/bin/python3 -c 'import json; print(len(json.dumps([{n: "x"} for n in range(99999)])))'
    """
    done = run("bash", "-c", script, env=preload)
    assert (done.returncode, done.stdout, done.stderr) == (0, "1588874\n", "")
