"""The check of the boundaries between processes fails on each kind of include that it is for."""

import shutil
from pathlib import Path

import pytest

from support import ROOT, run


@pytest.mark.parametrize("file, line, complaint", [
    ("harness/worker/model/judge.c", "", None),
    ("harness/worker/model/judge.c", '#include "command/process/run.h"', "worker/ may not include"),
    ("harness/command/cli/main.c", '#include "worker/model/model.h"', "command/ may not include"),
    ("harness/core/trace/op.c", '#include "../../worker/model/model.h"', "core/ may not include"),
    ("harness/worker/executor/calls.c", '#include "worker/executor/executor.h"', "a cycle"),
    ("fuzz/generate/cost.c", "#include <sys/prctl.h>", "belongs in harness/core/machine/"),
    ("harness/command/cli/main.c", "#include <gelf.h>", "belongs in harness/command/binary/"),
    ("harness/extra/new.c", "", "belongs to no program"),
])
def test_layers(file, line, complaint):
    for folder in ("ci", "conformance", "fuzz", "harness"):
        shutil.copytree(ROOT / folder, folder)
    Path(file).parent.mkdir(exist_ok=True)
    with open(file, "a") as source:
        print(line, file=source)
    done = run("/usr/bin/python3", "ci/layers.py")
    assert (done.returncode, (complaint or "") in done.stderr) == (bool(complaint), True)
