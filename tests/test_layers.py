"""The check of the order of layers fails on each kind of include that it is for."""

import shutil
from pathlib import Path

import pytest

from support import ROOT, run


@pytest.mark.parametrize("file, line, complaint", [
    ("harness/model/judge.c", "", None),
    ("harness/model/judge.c", '#include "runner/run.h"', "runner/run.h is in a later layer"),
    ("harness/model/judge.c", '#include "../../fuzz/fuzz.h"', "is in a later layer"),
    ("harness/executor/calls.c", '#include "executor/executor.h"', "a cycle"),
    ("fuzz/cost.c", "#include <sys/prctl.h>", "belongs in harness/machine/"),
    ("harness/extra/new.c", "", "not among the layers"),
])
def test_layers(file, line, complaint):
    for folder in ("ci", "docs", "fuzz", "harness"):
        shutil.copytree(ROOT / folder, folder)
    Path(file).parent.mkdir(exist_ok=True)
    with open(file, "a") as source:
        print(line, file=source)
    done = run("/usr/bin/python3", "ci/layers.py")
    assert (done.returncode, (complaint or "") in done.stderr) == (bool(complaint), True)
