"""What the tests share: the built command, the variants, and ways to run reproducers."""

import glob
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import variants

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
ALLOCVET = BUILD / "allocvet"
VARIANTS = variants.load()
FAULTY = {name: variant for name, variant in VARIANTS.items() if variant.breaks}
LEGAL = {name: variant for name, variant in VARIANTS.items() if not variant.breaks}
LIBPYTHON = f"libpython3.{sys.version_info.minor}.so.1.0"
SCUDO = next(iter(glob.glob("/usr/lib/llvm-*/lib/clang/*/lib/linux/"
                            f"libclang_rt.scudo_standalone-{os.uname().machine}.so")), None)


def run(*command, timeout=240, env=None, **options):
    return subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          errors="replace", timeout=timeout, env=os.environ | (env or {}),
                          **options)


def allocvet(*arguments, **options):
    # Left alone, fuzz takes its seed from the clock.
    if arguments[:1] == ("fuzz",) and "--seed" not in arguments:
        arguments = ("fuzz", "--seed", "1", *arguments[1:])
    return run(ALLOCVET, *arguments, **options)


class Report:
    """The JSON report of a command on one target."""

    def __init__(self, *arguments, flags=(), **options):
        self.process = allocvet(*arguments, "--format", "json", *(["--", *flags] if flags else []),
                                **options)
        self.status = self.process.returncode
        assert self.process.stdout, self.process.stderr
        self.target = json.loads(self.process.stdout)["targets"][0]
        self.results = self.target["results"]
        self.failures = self.with_verdict("fail")

    def with_verdict(self, verdict):
        return [result for result in self.results if result["verdict"] == verdict]

    def verdicts(self, check):
        return {result["verdict"] for result in self.results if result["id"] == check}

    def failure(self, rule, function=None):
        found = [result for result in self.failures
                 if result["rule"] == rule and function in (None, result["function"])]
        assert found, self.failures or self.results
        return found[0]

    def assert_clean(self):
        assert (self.status, self.failures) == (0, []), self.process.stderr


def library(name):
    return BUILD / "variants" / f"{name}.so"


def reference(name):
    return BUILD / "lib/allocvet/ref" / f"{name}.so"


def sound_twin(variant):
    return library("pool-example") if variant.base == "example" else reference(variant.base)


def statements(path):
    lines = [line.split("#")[0].strip() for line in Path(path).read_text().splitlines()]
    return [line for line in lines if line and not line.startswith("allocvet-trace")]


def entries(path):
    return [line for line in Path(path).read_text().splitlines()[1:] if not line.startswith("#")]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def compile_c(source, output, *flags, compiler="cc"):
    built = run(compiler, "-pthread", source, "-o", output, *flags)
    assert built.returncode == 0, built.stderr
    return Path(output).resolve()


def shared_library(code, output, *flags, compiler="cc", suffix=".c"):
    source = Path("source" + suffix)
    source.write_text(code)
    return compile_c(source, output, "-shared", "-fPIC", "-w", *flags, compiler=compiler)


def run_on(program, allocator, timeout=120, **options):
    """Runs a reproducer with an allocator preloaded."""
    environment = {"LD_PRELOAD": str(allocator)} if allocator else {}
    return subprocess.run([program], env=environment, timeout=timeout, stdout=subprocess.DEVNULL,
                          **{"stderr": subprocess.DEVNULL, **options})


def status_on(program, allocator, **options):
    return run_on(program, allocator, **options).returncode


def assert_reproduces(result, faulty, sound, *flags):
    compiler, strictness = (("c++", "-std=c++17") if result["reproducer"].endswith(".cc")
                            else ("cc", "-Werror=implicit-function-declaration"))
    program = compile_c(result["reproducer"], "reproducer", "-O2", *flags, strictness,
                        compiler=compiler)
    assert status_on(program, faulty) != 0, Path(result["reproducer"]).read_text()
    # Two stops have more schedules than a program has time for, and it then says that it is
    # undecided.
    text = Path(result["reproducer"]).read_text()
    has_many_schedules = re.search(r"run_under_schedules\([2-9]", text)
    done = run_on(program, sound, stderr=subprocess.PIPE)
    assert done.returncode in ((0, 3) if has_many_schedules else (0,)), (
        f"{text}\nexit status {done.returncode} on {sound}: {done.stderr[-2000:]!r}")
